"""A chain's ground state as the estimator takes it: a shallow circuit, and how good it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import HGate

from ..common.progress import Reporter
from ..common.validation import count
from ..problem.hamiltonian import split_hamiltonian
from . import dmrg, geometry
from .ansatz import circuit_of
from .charges import Charge, conserved_charges, raising_and_lowering
from .growth import LITTLE_GAIN, MAX_LAYERS, Fit, grow
from .reading import arrays_of
from .tensors import canonical, charges_of

# A bar appears only once the wait is noticeable, in seconds.
_BAR_DELAY = 1.0
# A fit to a cat state, as of an ordered Ising chain, sticks to one branch, at a fidelity of about a
# half. Below this it is tried again in the X basis, where gates that keep the parity hold both.
_ONE_BRANCH = 0.6


@dataclass(frozen=True)
class ChainState:
    """A shallow circuit that approximates a state of a chain, for use as ``state_preparation``.

    Make one with :meth:`from_dmrg` or :meth:`from_mps`. The same call gives the same circuit on
    the same installation. To resume a checkpoint elsewhere, save the circuit with ``qiskit.qpy``.

    Attributes:
        circuit: Layers of two-qubit gates on a basis state.
        fidelity: The circuit's squared overlap with the matrix product state (MPS).
        energy: DMRG's energy, or ``None``. It is for comparison, and never enters an estimate.
    """

    circuit: QuantumCircuit = field(repr=False)
    fidelity: float
    energy: float | None

    @classmethod
    def from_dmrg(
        cls,
        hamiltonian: Any,
        start: str,
        *,
        layers: int | None = None,
        seed: int | np.random.Generator | None = None,
    ) -> ChainState:
        """Find a ground state by DMRG, and fit a circuit to it. This needs the extra ``[lattice]``.

        Every gate conserves the particle numbers, magnetisation and parities that the Hamiltonian
        does. A DMRG that does not converge gives a :class:`PhaseEstimationWarning`.

        Args:
            hamiltonian: Any form that ``estimate_hamiltonian`` takes, on qubits that lie along a
                line or a ladder, in any order. A Hubbard chain is a ladder.
            start: A bit string, with qubit 0 rightmost. The state has the same conserved charges.
            layers: How many layers of two-qubit gates to use, alternately on even and odd bonds. A
                ladder's rungs are a third kind of layer. By default, layers are added until the
                fidelity is 0.95, or until more of them gain little.
            seed: Picks the fit's random starts. ``None`` is the same as 0.

        Raises:
            ValueError: If the Hamiltonian is no chain or ladder.
            ImportError: If TeNPy is not installed.
        """
        dmrg.require_tenpy()
        layers, rng = _checked_options(layers, seed)
        num_qubits, constant, terms = split_hamiltonian(hamiltonian)
        _require_bit_string(start, num_qubits)
        if not terms:
            raise ValueError("The Hamiltonian is a constant, so every state is a ground state.")
        reporter = Reporter(None)
        line = geometry.line_of(terms, num_qubits)
        reporter.warn(geometry.check_locality(terms, line))
        products = raising_and_lowering(geometry.on_line(terms, line))
        charges = conserved_charges(products, num_qubits)
        bits = [int(start[-1 - qubit]) for qubit in line]
        with reporter.bar(None, "sweep", _BAR_DELAY, "DMRG") as advance:
            found = dmrg.ground_state(products, charges, bits, advance)
        reporter.warn(found.warnings)
        bonds = geometry.layers_of(terms, line)
        circuit, fidelity = _fitted(canonical(found.tensors), line, bonds, charges, layers, rng)
        return cls(circuit, fidelity, found.energy + constant)

    @classmethod
    def from_mps(
        cls, mps: Any, *, layers: int | None = None, seed: int | np.random.Generator | None = None
    ) -> ChainState:
        """Fit a circuit to a matrix product state, which need not be normalised.

        If the state has a definite number of ones, or else a parity, every gate conserves that.

        Args:
            mps: A TeNPy or quimb MPS, or a list of arrays with the axes (left, site, right). Site j
                is qubit j. TeNPy's spin up is 0, and so is its empty mode. Pass quimb's
                object itself, since its ``arrays`` have other axes.
            layers: As in :meth:`from_dmrg`.
            seed: As in :meth:`from_dmrg`.

        Raises:
            ValueError: If the tensors do not fit together, or a site is not a qubit.
        """
        layers, rng = _checked_options(layers, seed)
        target = canonical(arrays_of(mps))
        line = range(len(target))
        bonds = geometry.brickwork(len(target))
        return cls(*_fitted(target, line, bonds, charges_of(target), layers, rng), None)


def _fitted(
    target: list[np.ndarray],
    line: Sequence[int],
    bonds: list[list[geometry.Bond]],
    charges: list[Charge],
    layers: int | None,
    rng: np.random.Generator,
) -> tuple[QuantumCircuit, float]:
    """Return the circuit for a state along ``line``, and its fidelity."""
    if len(line) < 2:
        raise ValueError("A chain needs at least two qubits.")

    def fitted(state: list[np.ndarray], kept: list[Charge]) -> Fit:
        with Reporter(None).bar(layers, "layer", _BAR_DELAY, "Fitting gates") as advance:
            return grow(state, bonds, kept, layers, rng, advance)[-1]

    fit = fitted(target, charges)
    if not charges and fit.fidelity < _ONE_BRANCH:
        turned = [HGate().to_matrix().real @ tensor for tensor in target]
        if x_charges := charges_of(turned):
            symmetric = fitted(turned, x_charges)
            if symmetric.fidelity > (1 + LITTLE_GAIN) * fit.fidelity:
                circuit = circuit_of(symmetric.bits, symmetric.gates, line)
                circuit.h(circuit.qubits)
                return circuit, symmetric.fidelity
    return circuit_of(fit.bits, fit.gates, line), fit.fidelity


def _checked_options(layers: object, seed: object) -> tuple[int | None, np.random.Generator]:
    if not isinstance(seed, int | np.integer | np.random.Generator | None):
        raise TypeError(f"seed must be an integer or a NumPy Generator, not {seed!r}.")
    if isinstance(seed, int | np.integer) and seed < 0:
        raise ValueError(f"seed must not be negative, but is {seed}.")
    # A checkpoint knows its state by the gates, so no call may draw fresh entropy.
    rng = np.random.default_rng(0 if seed is None else seed)
    return None if layers is None else count("layers", layers, MAX_LAYERS), rng


def _require_bit_string(start: object, num_qubits: int) -> None:
    if not isinstance(start, str):
        raise TypeError(f"start must be a bit string such as '0101', not {type(start).__name__}.")
    if start.strip("01"):
        raise ValueError(f"start must be a bit string of 0 and 1 only, not {start!r}.")
    if len(start) != num_qubits:
        raise ValueError(
            f"The widths differ: start has {len(start)} bits, but the Hamiltonian has {num_qubits} "
            "qubits."
        )

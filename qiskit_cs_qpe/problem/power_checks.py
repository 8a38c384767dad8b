"""Checks that the circuits from a user's function are the powers of one unitary."""

from __future__ import annotations

from functools import cached_property
from typing import TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator, SparsePauliOp, Statevector

from .gates import ROUNDED_UNITARY
from .paulis import Span, Term, from_operator
from .state import State

# A dense check is made on this many qubits, and for this many gates in all. Both are design
# choices, which keep it to about a second.
_DENSE_QUBITS = 8
_DENSE_GATES = 5000
# A signal may be off by this much without a warning, by design: it takes a million shots to show.
_TOLERANCE = 1e-3

_STRETCHED = (
    "unitary(n) stretches the angles of one Trotter step, as PauliEvolutionGate.power does. That "
    "is one longer step, and not n steps. Pass the step itself, or use estimate_hamiltonian."
)
# The Pauli strings that stand for each qubit's X and Z.
_Frame: TypeAlias = list[tuple[Term, Term]]


class PowerCheck:
    """Compares each circuit of a function with that for the first power, as far as that is cheap.

    Args:
        circuit: The function's flat circuit for the first power.
        state: The initial state. Powers need to agree on it alone.
    """

    def __init__(self, circuit: QuantumCircuit, state: State) -> None:
        self._circuit = circuit
        self._state = state
        self._gates_left = _DENSE_GATES - len(circuit)
        if isinstance(state, QuantumCircuit):
            self._gates_left -= len(state)
        self._squares: list[np.ndarray] = []
        self._commutes = False

    def fault(self, power: int, circuit: QuantumCircuit) -> str | None:
        """Say why a flat circuit is not the ``power``-th; ``None`` if nothing shows that."""
        doubt = "unitary(1) to that power, so the phases may be wrong."
        if circuit.num_qubits > _DENSE_QUBITS or len(circuit) > self._gates_left:
            if self._is_stretched(power, circuit):
                return f"unitary({power}) seems not to be {doubt} {_STRETCHED}"
            return None
        self._gates_left -= len(circuit)
        difference = self._vector.evolve(circuit).data - self._after(power)
        miss = abs(np.vdot(self._vector.data, difference))
        if miss <= _TOLERANCE + power * ROUNDED_UNITARY:
            return None
        cause = "Check the function, and its global phase."
        if self._is_stretched(power, circuit):
            cause = _STRETCHED
        return (
            f"unitary({power}) is not {doubt} On the initial state their signals differ by "
            f"{miss:.2g}. {cause}"
        )

    def _is_stretched(self, power: int, circuit: QuantumCircuit) -> bool:
        """Whether a circuit is the first, with the angles of non-commuting gates multiplied."""
        if self._commutes or not _is_scaled(self._circuit, circuit, power):
            return False
        self._commutes = _scaled_gates_commute(self._circuit, circuit)
        return not self._commutes

    @cached_property
    def _vector(self) -> Statevector:
        return Statevector(self._state)

    def _after(self, power: int) -> np.ndarray:
        """Return Uⁿ·ψ, by repeated squaring."""
        squares = self._squares
        while len(squares) < power.bit_length():
            squares.append(squares[-1] @ squares[-1] if squares else Operator(self._circuit).data)
        vector = self._vector.data
        for bit, square in enumerate(squares):
            if power >> bit & 1:
                vector = square @ vector
        return vector


def _is_scaled(first: QuantumCircuit, later: QuantumCircuit, power: int) -> bool:
    """Whether two circuits have the same gates, each angle equal or multiplied by ``power``."""
    return len(first) == len(later) and all(
        (one.name, one.qubits) == (other.name, other.qubits)
        and all(
            np.array_equal(before, after) or np.allclose(power * before, after, atol=0)
            for before, after in zip(one.params, other.params, strict=True)
        )
        for one, other in zip(first.data, later.data, strict=True)
    )


def _scaled_gates_commute(first: QuantumCircuit, later: QuantumCircuit) -> bool:
    """Whether the Pauli terms of the gates whose angles differ commute, as far as that shows.

    The terms are compared at the circuit's start, to which they are taken back through the Clifford
    gates. Those on two sides of any other gate are not compared.
    """
    width = first.num_qubits
    frame = [(Term(1 << qubit, 0, 1), Term(0, 1 << qubit, 1)) for qubit in range(width)]
    earlier = Span()
    known: dict[tuple, _Frame | None] = {}
    for gate, scaled in zip(first.data, later.data, strict=True):
        qubits = [first.find_bit(qubit).index for qubit in gate.qubits]
        own = [frame[qubit] for qubit in qubits]
        if not gate.is_standard_gate():
            earlier = Span()
            continue
        if gate.params != scaled.params:
            parts = from_operator(SparsePauliOp.from_operator(gate.matrix))
            terms = [_in_frame(part, own) for part in parts]
            if not all(map(earlier.commutes, terms)):
                return False
            for term in terms:
                earlier.add(term)
            continue
        kind = gate.name, *gate.params
        if kind not in known:
            known[kind] = _images(gate.operation)
        if images := known[kind]:
            for qubit, (x, z) in zip(qubits, images, strict=True):
                frame[qubit] = _in_frame(x, own), _in_frame(z, own)
        else:
            earlier = Span()
    return True


def _images(gate: Gate) -> _Frame | None:
    """Return G†·X·G and G†·Z·G for each qubit of a gate G, if it is a Clifford gate."""
    try:
        inverse = Clifford(gate).adjoint()
    except QiskitError:
        return None
    labels = inverse.to_labels(mode="D"), inverse.to_labels(mode="S")
    return list(zip(*(from_operator(SparsePauliOp(each)) for each in labels), strict=True))


def _in_frame(term: Term, frame: _Frame) -> Term:
    """Return a Pauli string, up to its sign, with each X and Z replaced by its image."""
    x = z = 0
    for qubit, images in enumerate(frame):
        for bits, image in zip((term.x, term.z), images, strict=True):
            if bits >> qubit & 1:
                x ^= image.x
                z ^= image.z
    return Term(x, z, 1)

"""A molecule as the estimator takes it: a qubit Hamiltonian, observables and initial states."""

from __future__ import annotations

import importlib
import os
import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ..common.limits import MAX_TERMS
from ..common.progress import PhaseEstimationWarning
from ..common.validation import count
from ..problem.state import MAX_DETERMINANTS
from . import operators
from .cisd import cisd_state
from .fcidump import read_fcidump
from .integrals import Integrals, costly_core
from .mean_field import active_integrals, checked_active_space, checked_filling

# A design choice: each root has at most 1/roots of the weight, and the cost of a run grows as the
# weight falls.
_MAX_ROOTS = 32
# Amplitudes are rounded, since a threaded eigensolver does not repeat its last digits.
_AMPLITUDE_DIGITS = 9


class Molecule:
    """A molecule's electrons in an active space, on qubits.

    Make one with :meth:`from_pyscf` or :meth:`from_fcidump`. Both need the extra ``[chemistry]``.

    The mapping is Jordan–Wigner, as in ffsim and qiskit-nature: with n active orbitals, qubit p is
    the p-th of them with spin α, and qubit n + p the same with spin β. Units are atomic.
    """

    def __init__(self, integrals: Integrals) -> None:
        if not isinstance(integrals, Integrals):
            raise TypeError("Make a Molecule with Molecule.from_pyscf or Molecule.from_fcidump.")
        # The repulsion between opposite spins alone has one Pauli term for each entry.
        if (terms := np.count_nonzero(integrals.two_body)) > MAX_TERMS:
            raise ValueError(
                f"The Hamiltonian of these {integrals.num_orbitals} orbitals has at least "
                f"{terms:,} Pauli terms, above the limit of {MAX_TERMS:,}. Choose a smaller "
                "active space."
            )
        self._integrals = integrals

    @classmethod
    def from_pyscf(cls, scf: Any, active_space: Iterable[int] | None = None) -> Molecule:
        """Take the molecule of a PySCF mean field.

        A core orbital in the active space gives a :class:`PhaseEstimationWarning` if it makes runs
        many times more expensive.

        Args:
            scf: A converged restricted field, closed or open shell, such as ``RHF`` or ``ROHF``.
            active_space: The indices of the active orbitals, counted from 0; all by default. The
                other occupied orbitals are frozen, and the other empty ones are dropped.

        Raises:
            ValueError: If the field is unconverged or unrestricted, or the active space is invalid
                or past a limit.
            ImportError: If PySCF or ffsim is not installed.
        """
        _require_extra()
        filling = checked_filling(scf)
        active = checked_active_space(active_space, filling)
        molecule = cls(active_integrals(scf, filling, active))
        molecule._warn_of_core(active, "Leave them out of active_space to freeze them.")
        return molecule

    @classmethod
    def from_fcidump(cls, path: str | os.PathLike[str]) -> Molecule:
        """Read the molecule in an FCIDUMP file of real, restricted integrals.

        All its orbitals are active. They may be listed by energy or by symmetry: the Hartree–Fock
        determinant is found from the integrals. Such a file holds no dipole.

        Raises:
            ValueError: If the file is cut off, malformed, unrestricted or past a limit. The message
                gives the line.
            ImportError: If PySCF or ffsim is not installed.
        """
        _require_extra()
        integrals = read_fcidump(path)
        molecule = cls(integrals)
        names = list(range(1, integrals.num_orbitals + 1))
        molecule._warn_of_core(names, "Freeze them in the program that writes the file.")
        return molecule

    @property
    def hamiltonian(self) -> SparsePauliOp:
        """The Hamiltonian. Its eigenvalues are total energies in hartree, the nuclei's included."""
        return self._hamiltonian.copy()

    @property
    def observables(self) -> dict[str, SparsePauliOp]:
        """The total spin ``"S²"``, and from PySCF ``"dipole_x"``, ``"dipole_y"``, ``"dipole_z"``.

        The dipole includes the nuclei and the frozen core, and is taken about the origin.
        """
        return operators.observables(self._integrals)

    def state(self, determinants: int = 1, roots: int = 1) -> dict[str, float]:
        """Return an initial state with the molecule's spin, as bit strings and their amplitudes.

        By default it is the Hartree–Fock determinant. Otherwise it is cut from configuration
        interaction with single and double excitations (CISD).

        Args:
            determinants: About how many of the leading determinants to keep. Those that spin ties
                together are kept or dropped together, and every root gets some.
            roots: How many of the lowest CISD states to superpose, with equal weights. Each state
                of a degenerate level counts.

        Raises:
            ValueError: If CISD has fewer states than ``roots``, or is past its limit.
        """
        determinants = count("determinants", determinants, MAX_DETERMINANTS // 2)
        roots = count("roots", roots, _MAX_ROOTS)
        if determinants == roots == 1:
            return {_label(self._integrals.occupied): 1.0}
        occupied, amplitudes = cisd_state(self._integrals, determinants, roots)
        pairs = zip(
            map(_label, occupied), amplitudes.round(_AMPLITUDE_DIGITS).tolist(), strict=True
        )
        return dict(sorted(pairs, key=lambda pair: (-abs(pair[1]), pair[0])))

    def __repr__(self) -> str:
        alpha, beta = self._integrals.occupied.sum(axis=1)
        size = self._integrals.num_orbitals
        return f"<Molecule: {alpha} α and {beta} β electrons in {size} orbitals, {2 * size} qubits>"

    @cached_property
    def _hamiltonian(self) -> SparsePauliOp:
        return operators.hamiltonian(self._integrals)

    def _warn_of_core(self, names: list[int], advice: str) -> None:
        """Warn of costly core orbitals, which the user knows by ``names``."""
        core, widening = costly_core(self._integrals)
        if core:
            warnings.warn(
                f"The active space holds the core orbitals {[names[index] for index in core]}, "
                f"which widen the range of orbital energies {widening:.0f} times. Trotter steps "
                f"must be shorter, so a run takes many times more gates. {advice}",
                PhaseEstimationWarning,
                stacklevel=3,
            )


def _label(occupied: np.ndarray) -> str:
    """Return a determinant's bit string, in which qubit 0 is rightmost."""
    return "".join("1" if filled else "0" for filled in occupied.ravel()[::-1])


def _require_extra() -> None:
    try:
        for package in ("pyscf", "ffsim"):
            importlib.import_module(package)
    except ImportError as error:
        raise ImportError(
            "Molecule needs PySCF and ffsim. Install them with: pip install "
            "'qiskit-cs-qpe[chemistry]'"
        ) from error

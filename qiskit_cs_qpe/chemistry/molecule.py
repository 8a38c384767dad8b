"""A molecule as the estimator takes it: a qubit Hamiltonian, observables and initial states."""

from __future__ import annotations

import importlib
import numbers
import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit.quantum_info import SparsePauliOp

from ..common.limits import MAX_TERMS
from ..common.progress import PhaseEstimationWarning
from ..common.validation import count, number_array, read_only
from ..problem.state import MAX_DETERMINANTS
from . import operators
from .ci_vectors import leading_determinants
from .fcidump import read_fcidump
from .initial_state import InitialState, around, is_mean_field, searched_state
from .integrals import Integrals, costly_core, hartree_fock_determinant, rounded
from .mean_field import (
    active_integrals,
    cas_integrals,
    changes_chosen_orbitals,
    checked_active_space,
    checked_filling,
    is_cas,
)

# A design choice: each root has at most 1/roots of the weight, and the cost of a run grows as the
# weight falls.
_MAX_ROOTS = 32
# Amplitudes are rounded, since a threaded eigensolver does not repeat its last digits.
_AMPLITUDE_DIGITS = 9
# A matrix that was stored to six digits is still taken as Hermitian.
_HERMITIAN = 1e-5
_CHANGED_ORBITALS = (
    "The orbitals that you chose were flipped or rotated, to make the operator reproducible. So "
    "your own CI vectors and matrices do not match the qubits. Pass keep_orbitals=True, or convert "
    "them with state_from_ci and one_body."
)


class Molecule:
    """A molecule's electrons in an active space, on qubits.

    Make one with :meth:`from_pyscf` or :meth:`from_fcidump`. Both need the extra ``[chemistry]``.

    The mapping is Jordan–Wigner, as in ffsim and qiskit-nature: with n active orbitals, qubit p is
    the p-th of them with spin α, and qubit n + p the same with spin β. Units are atomic.
    :attr:`orbitals` holds those orbitals, which for a mean field need not be the ones passed in.
    """

    def __init__(self, integrals: Integrals) -> None:
        if not isinstance(integrals, Integrals):
            raise TypeError("Make a Molecule with Molecule.from_pyscf or Molecule.from_fcidump.")
        if (terms := integrals.least_pauli_terms) > MAX_TERMS:
            raise ValueError(
                f"The Hamiltonian of these {integrals.num_orbitals} orbitals has at least "
                f"{terms:,} Pauli terms, above the limit of {MAX_TERMS:,}. Choose a smaller "
                "active space: without symmetry, 20 orbitals fit."
            )
        self._integrals = integrals

    @classmethod
    def from_pyscf(
        cls,
        scf: Any,
        active_space: Iterable[int] | None = None,
        *,
        keep_orbitals: bool | None = None,
    ) -> Molecule:
        """Take the molecule of a PySCF mean field, or of a CASCI or CASSCF object.

        A core orbital in the active space gives a :class:`PhaseEstimationWarning` if it makes runs
        many times more expensive.

        Args:
            scf: A converged restricted field, closed or open shell, such as ``RHF`` or ``ROHF``.
                Or a CAS object that has been run, which brings its own active space.
            active_space: The indices of the active orbitals, counted from 0; all by default. The
                other occupied orbitals are frozen, and the other empty ones are dropped.
            keep_orbitals: ``True`` uses the given orbitals exactly. ``False`` fixes their signs and
                degenerate bases, so that the operator is the same in every process. The default
                is ``True`` for a CAS object and ``False`` for a mean field.

        Raises:
            ValueError: If the field is unconverged or unrestricted, or the active space is invalid
                or past a limit.
            ImportError: If PySCF or ffsim is not installed.
        """
        _require_extra()
        if keep_orbitals is not None and not isinstance(keep_orbitals, bool | np.bool_):
            raise TypeError(f"keep_orbitals must be True, False or None, not {keep_orbitals!r}.")
        if is_cas(scf):
            if active_space is not None:
                raise ValueError("A CAS object has its own active space. Leave active_space out.")
            molecule = cls(cas_integrals(scf, keep_orbitals is None or bool(keep_orbitals)))
            names = list(range(scf.ncore, scf.ncore + scf.ncas))
            _warn(molecule._about_core(names, "Freeze them, with a smaller active space."))
            return molecule
        filling = checked_filling(scf)
        _warn(_about_cas_notation(active_space))
        active = checked_active_space(active_space, filling)
        integrals = active_integrals(scf, filling, active, bool(keep_orbitals))
        molecule = cls(integrals)
        assert integrals.orbitals is not None
        if keep_orbitals is None and changes_chosen_orbitals(scf, integrals.orbitals):
            _warn([_CHANGED_ORBITALS])
        _warn(molecule._about_core(active, "Leave them out of active_space to freeze them."))
        return molecule

    @classmethod
    def from_fcidump(cls, path: str | os.PathLike[str]) -> Molecule:
        """Read the molecule in an FCIDUMP file of real, restricted integrals.

        All its orbitals are active. They may be in any order, localised, or complex with real
        integrals. :meth:`state` honours ``ORBSYM`` and ``ISYM``. Such a file holds no dipole.

        Raises:
            ValueError: If the file is cut off, malformed, unrestricted or past a limit. The message
                gives the line.
            ImportError: If PySCF or ffsim is not installed.
        """
        _require_extra()
        integrals, texts = read_fcidump(path)
        molecule = cls(integrals)
        names = list(range(1, integrals.num_orbitals + 1))
        texts += molecule._about_core(names, "Freeze them in the program that writes the file.")
        _warn(texts)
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

    @property
    def orbitals(self) -> np.ndarray | None:
        """The orbitals of the qubits, as columns in the atomic basis; ``None`` from a file."""
        orbitals = self._integrals.orbitals
        return None if orbitals is None else read_only(orbitals.active.copy())

    def one_body(self, matrix: ArrayLike) -> SparsePauliOp:
        r"""Return a one-body operator on the qubits, with the frozen core's share as its constant.

        It is :math:`\sum_{pq\sigma} M_{pq} a^\dagger_{p\sigma} a_{q\sigma}`.

        Args:
            matrix: The Hermitian matrix M in the atomic basis, such as ``mol.intor("int1e_kin")``.
                For a molecule from a file, it is in the file's orbitals.
        """
        orbitals = self._integrals.orbitals
        size = self._integrals.num_orbitals if orbitals is None else len(orbitals.active)
        given = number_array("matrix", matrix)
        if given.shape != (size, size):
            basis = "the file's orbitals" if orbitals is None else "the atomic basis"
            raise ValueError(
                f"matrix must have the shape {(size, size)} of {basis}, not {given.shape}."
            )
        if not np.allclose(given, given.conj().T, rtol=0, atol=_HERMITIAN * np.abs(given).max()):
            raise ValueError(
                "matrix must be finite and Hermitian. Multiply an antisymmetric one, such as "
                "PySCF's int1e_ipovlp, by 1j."
            )
        constant, active = (0.0, given) if orbitals is None else orbitals.active_part(given)
        active = (active + active.conj().T) / 2
        # Rounding is relative here, since the operator may be in any units.
        scale = 2.0 ** np.frexp(np.abs(given).max())[1]
        active = scale * (rounded(active.real / scale) + 1j * rounded(active.imag / scale))
        return operators.one_body_operator(scale * float(rounded(constant / scale)), active)

    def state(
        self, determinants: int = 1, roots: int = 1, *, nelec: tuple[int, int] | None = None
    ) -> dict[str, float]:
        """Return an initial state, as bit strings and their amplitudes.

        By default it is the Hartree–Fock determinant. Otherwise it is cut from configuration
        interaction with single and double excitations (CISD). So is the default, with as many
        determinants as it needs, where no single one holds the ground level: in localised
        orbitals, or where several symmetries compete.

        Args:
            determinants: About how many of the leading determinants to keep. Those that spin ties
                together are kept or dropped together, and every root gets some.
            roots: How many of the lowest CISD states to superpose, with equal weights. Each state
                of a degenerate level counts.
            nelec: The active α and β electrons, for another spin or charge than the molecule's.
                The spin is the lowest that they allow.

        Raises:
            ValueError: If CISD has fewer states than ``roots``, or is past its limit.
        """
        determinants = count("determinants", determinants, MAX_DETERMINANTS // 2)
        roots = count("roots", roots, _MAX_ROOTS)
        integrals = self._integrals
        electrons = self._checked_electrons(nelec)
        start = integrals.occupied
        if electrons != integrals.electrons:
            start = hartree_fock_determinant(integrals.one_body, integrals.two_body, electrons)
            # A file's ISYM is about its own electrons.
            integrals = replace(integrals, symmetry=None)
        elif integrals.orbitals is not None and is_mean_field(integrals, start):
            return _as_dict(around(integrals, start, determinants, roots))
        found = searched_state(integrals, start, determinants, roots)
        _warn(found.warnings)
        return _as_dict(found)

    def state_from_ci(
        self, ci: ArrayLike, determinants: int = 64, *, nelec: tuple[int, int] | None = None
    ) -> dict[str, float]:
        """Return the leading determinants of a CI vector, as bit strings and their amplitudes.

        Args:
            ci: A vector of PySCF or ffsim, such as ``cas.ci``, in the orbitals that you passed in.
            determinants: At most how many to keep.
            nelec: The vector's active α and β electrons, if they are not the molecule's.
        """
        determinants = count("determinants", determinants, MAX_DETERMINANTS)
        electrons = self._checked_electrons(nelec)
        return _as_dict(leading_determinants(ci, self._integrals, electrons, determinants))

    def __repr__(self) -> str:
        alpha, beta = self._integrals.electrons
        size = self._integrals.num_orbitals
        return f"<Molecule: {alpha} α and {beta} β electrons in {size} orbitals, {2 * size} qubits>"

    @cached_property
    def _hamiltonian(self) -> SparsePauliOp:
        return operators.hamiltonian(self._integrals)

    def _checked_electrons(self, nelec: Any) -> tuple[int, int]:
        if nelec is None:
            return self._integrals.electrons
        if np.shape(nelec) != (2,) or not all(isinstance(n, numbers.Integral) for n in nelec):
            raise TypeError(f"nelec must be two whole numbers (α, β), not {nelec!r}.")
        alpha, beta = map(int, nelec)
        size = self._integrals.num_orbitals
        if not 0 <= min(alpha, beta) <= max(alpha, beta) <= size:
            raise ValueError(
                f"nelec={(alpha, beta)} does not fit into {size} active orbitals. Count the active "
                f"electrons alone: the molecule's own are {self._integrals.electrons}."
            )
        return alpha, beta

    def _about_core(self, names: list[int], advice: str) -> list[str]:
        """The warning of costly core orbitals, which the user knows by ``names``."""
        core, widening = costly_core(self._integrals)
        if not core:
            return []
        return [
            f"The active space holds the core orbitals {[names[index] for index in core]}, "
            f"which widen the range of orbital energies {widening:.0f} times. Trotter steps "
            f"must be shorter, so a run takes many times more gates. {advice}"
        ]


def _about_cas_notation(active_space: Any) -> list[str]:
    """The warning of a pair that reads like CAS(electrons, orbitals)."""
    if not isinstance(active_space, tuple) or len(active_space) != 2:
        return []
    first, second = active_space
    is_whole = isinstance(first, numbers.Integral) and isinstance(second, numbers.Integral)
    if not (is_whole and 0 < first < 2 * second):
        return []
    return [
        f"active_space={active_space} is read as the two orbitals {first} and {second}; write it "
        f"as a list if that is meant. For CAS({first}e, {second}o), pass "
        f"pyscf.mcscf.CASCI(scf, {second}, {first}).run() in place of scf."
    ]


def _warn(texts: Iterable[str]) -> None:
    for text in texts:
        warnings.warn(text, PhaseEstimationWarning, stacklevel=3)


def _as_dict(state: InitialState) -> dict[str, float]:
    """Return a state's bit strings and amplitudes, largest first."""
    amplitudes = state.amplitudes.round(_AMPLITUDE_DIGITS).tolist()
    pairs = zip(map(_label, state.occupied), amplitudes, strict=True)
    return dict(sorted(pairs, key=lambda pair: (-abs(pair[1]), pair[0])))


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

"""A molecule as the estimator takes it: a qubit Hamiltonian, observables and initial states."""

from __future__ import annotations

import importlib
import numbers
import os
import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit.quantum_info import SparsePauliOp

from ..common.limits import MAX_TERMS
from ..common.progress import PhaseEstimationWarning
from ..common.validation import count, number_array, read_only, require_type
from ..problem.state import MAX_DETERMINANTS
from . import operators
from .alignment import aligned
from .cas import cas_integrals, cas_orbitals, cas_roots, is_cas, starting_determinant
from .ci_vectors import checked_vector, on_qubit_orbitals
from .expansion import as_occupied, as_strings
from .fcidump import read_fcidump
from .initial_state import InitialState, usual_state
from .integrals import Integrals, costly_core, rounded
from .mean_field import (
    changes_chosen_orbitals,
    checked_active_space,
    checked_filling,
    field_integrals,
    field_orbitals,
)
from .own_level import OwnLevels
from .symmetry import Sector
from .tapering import SectorOperators, Tapering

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
    :meth:`tapered` gives the same molecule on fewer qubits.
    """

    _own_levels: OwnLevels | None = None
    _tapering: Tapering | None = None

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
        align_with: Molecule | None = None,
    ) -> Molecule:
        """Take the molecule of a PySCF mean field, or of a CASCI or CASSCF object.

        A core orbital in the active space gives a :class:`PhaseEstimationWarning` if it makes runs
        many times more expensive. So does a CAS object whose energy the Hamiltonian does not give.

        Args:
            scf: A converged restricted field, closed or open shell, such as ``RHF`` or ``ROHF``.
                Or a CAS object that has been run, which brings its own active space, integrals,
                spin and level.
            active_space: The indices of the active orbitals, counted from 0; all by default. The
                other occupied orbitals are frozen, and the other empty ones are dropped.
            keep_orbitals: ``True`` uses the given orbitals exactly. ``False`` fixes their signs and
                degenerate bases, so that the operator is the same in every process. The default
                is ``True`` for a CAS object and ``False`` for a mean field.
            align_with: The same molecule at a nearby geometry. The orbitals take the order, signs
                and degenerate bases that match its own best, so that the operators of the two can
                be compared term by term. A poor match gives a warning.

        Raises:
            ValueError: If the field is unconverged or unrestricted, or the active space is invalid
                or past a limit.
            ImportError: If PySCF or ffsim is not installed.
        """
        _require_extra()
        if keep_orbitals is not None and not isinstance(keep_orbitals, bool | np.bool_):
            raise TypeError(f"keep_orbitals must be True, False or None, not {keep_orbitals!r}.")
        reference = _checked_reference(align_with, keep_orbitals)
        if is_cas(scf):
            if active_space is not None:
                raise ValueError("A CAS object has its own active space. Leave active_space out.")
            molecule, texts = cls._from_cas(scf, keep_orbitals, reference)
        else:
            molecule, texts = cls._from_field(scf, active_space, keep_orbitals, reference)
        _warn(texts)
        return molecule

    @classmethod
    def _from_cas(
        cls, cas: Any, keep_orbitals: bool | None, reference: Integrals | None
    ) -> tuple[Molecule, list[str]]:
        orbitals = cas_orbitals(cas, keep_orbitals is None or bool(keep_orbitals))
        roots = cas_roots(cas)
        occupied = starting_determinant(roots[0], int(cas.ncas))
        texts: list[str] = []
        if reference is not None:
            orbitals, occupied, texts = aligned(orbitals, occupied, reference)
        integrals, doubts = cas_integrals(cas, orbitals, occupied, roots)
        molecule = cls(integrals)
        has_wfnsym = getattr(cas.fcisolver, "wfnsym", None) is not None
        molecule._own_levels = OwnLevels.of(roots, integrals, has_wfnsym)
        names = list(range(cas.ncore, cas.ncore + cas.ncas))
        texts += molecule._about_core(names, "Freeze them, with a smaller active space.")
        return molecule, doubts + texts

    @classmethod
    def _from_field(
        cls,
        scf: Any,
        active_space: Iterable[int] | None,
        keep_orbitals: bool | None,
        reference: Integrals | None,
    ) -> tuple[Molecule, list[str]]:
        filling = checked_filling(scf)
        # This may explain the error that comes next.
        _warn(_about_cas_notation(active_space), depth=1)
        active = checked_active_space(active_space, filling)
        orbitals, occupied = field_orbitals(scf, filling, active, bool(keep_orbitals))
        texts: list[str] = []
        if reference is not None:
            orbitals, occupied, texts = aligned(orbitals, occupied, reference)
        elif keep_orbitals is None and changes_chosen_orbitals(scf, orbitals):
            texts = [_CHANGED_ORBITALS]
        molecule = cls(field_integrals(scf, orbitals, occupied))
        texts += molecule._about_core(active, "Leave them out of active_space to freeze them.")
        return molecule, texts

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
        found = operators.observables(self._integrals)
        return found if self._tapering is None else SectorOperators(found, self._tapering)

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
        operator = operators.one_body_operator(scale * float(rounded(constant / scale)), active)
        if self._tapering is None:
            return operator
        _warn(self._tapering.about_leaving("This operator", operator, scale))
        return self._tapering.operator(operator)

    def state(
        self, determinants: int = 1, roots: int = 1, *, nelec: tuple[int, int] | None = None
    ) -> dict[str, float]:
        """Return an initial state, as bit strings and their amplitudes.

        By default it is the Hartree–Fock determinant. Otherwise it is cut from configuration
        interaction with single and double excitations (CISD). So is the default, with as many
        determinants as it needs, where no single one holds the ground level: in localised
        orbitals, or where several symmetries compete.

        For a CAS object, the state holds that object's own level. If that is another one, as for a
        higher root or a chosen symmetry, the state is cut from the object's CI vector.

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
        electrons = self._checked_electrons(nelec)
        found = self._untapered_state(electrons, determinants, roots)
        tapering = self._tapering
        if tapering is not None and not tapering.holds(as_strings(found.occupied)).all():
            if electrons != tapering.electrons:
                raise ValueError(
                    f"The state of nelec={electrons} lies outside this tapered molecule's sector. "
                    f"Take it from tapered(nelec={electrons})."
                )
            found = self._untapered_state(electrons, determinants, roots, tapering.sector)
        _warn(found.warnings)
        return self._as_dict(found.occupied, found.amplitudes)

    def state_from_ci(
        self, ci: Any, determinants: int = 64, *, nelec: tuple[int, int] | None = None
    ) -> dict[str, float]:
        """Return the leading determinants of a CI vector, as bit strings and their amplitudes.

        Args:
            ci: A vector in the orbitals that you passed in: a full one of PySCF or ffsim, such as
                ``cas.ci``, one of PySCF's selected CI, or an ``SCIState`` of qiskit-addon-sqd.
            determinants: At most how many to keep.
            nelec: The vector's active α and β electrons, if they are not the molecule's.

        Raises:
            ValueError: If the vector does not fit, or lies outside a tapered molecule's sector.
        """
        determinants = count("determinants", determinants, MAX_DETERMINANTS)
        size = self._integrals.num_orbitals
        vector = checked_vector(ci, size, self._checked_electrons(nelec))
        expansion = on_qubit_orbitals(vector, self._integrals)
        if self._tapering is not None:
            expansion, texts = self._tapering.inside(expansion)
            _warn(texts)
        strings, amplitudes = expansion.leading(determinants)
        return self._as_dict(as_occupied(strings, size), amplitudes)

    def tapered(self, nelec: tuple[int, int] | None = None) -> Molecule:
        """Return this molecule on fewer qubits, in the symmetry sector of ``state(nelec=nelec)``.

        Two qubits go for the parities of the α and β electrons, and one for each mirror symmetry
        of the integrals under which that state is even or odd. The new molecule's states and
        operators are those of the sector, so it has no level of another symmetry.

        An operator that leads out of the sector, as a dipole may, comes with a
        :class:`PhaseEstimationWarning`. What is left of it has the right expectation values, but
        as an excitation it lacks the lines of other sectors.

        Args:
            nelec: The active α and β electrons, for another spin or charge than the molecule's.
        """
        electrons = self._checked_electrons(nelec)
        found = self._untapered_state(electrons, 1, 1)
        _warn(found.warnings)
        order = np.argsort(-np.abs(found.amplitudes), kind="stable")
        sector = Sector.of(self._integrals, as_strings(found.occupied[order]))
        molecule = type(self)(self._integrals)
        molecule._own_levels = self._own_levels
        molecule._tapering = Tapering(sector, self._integrals.num_orbitals)
        return molecule

    def __repr__(self) -> str:
        alpha, beta = self._checked_electrons(None)
        size = self._integrals.num_orbitals
        width = f"{2 * size} qubits"
        if self._tapering is not None:
            width = f"tapered from {width} to {self._tapering.num_qubits}"
        return f"<Molecule: {alpha} α and {beta} β electrons in {size} orbitals, {width}>"

    @cached_property
    def _hamiltonian(self) -> SparsePauliOp:
        operator = operators.hamiltonian(self._integrals)
        return operator if self._tapering is None else self._tapering.operator(operator)

    def _untapered_state(
        self,
        electrons: tuple[int, int],
        determinants: int,
        roots: int,
        sector: Sector | None = None,
    ) -> InitialState:
        if self._own_levels is not None and electrons == self._integrals.electrons:
            return self._own_levels.state(determinants, roots, sector)
        return usual_state(self._integrals, electrons, determinants, roots, sector)

    def _as_dict(self, occupied: np.ndarray, amplitudes: np.ndarray) -> dict[str, float]:
        """Return determinants as bit strings, with qubit 0 rightmost, and largest first."""
        bits = occupied.reshape(len(occupied), -1)
        if self._tapering is not None:
            bits, amplitudes = self._tapering.state(bits, amplitudes)
        labels = ["".join("1" if bit else "0" for bit in row[::-1]) for row in bits]
        pairs = zip(labels, amplitudes.round(_AMPLITUDE_DIGITS).tolist(), strict=True)
        return dict(sorted(pairs, key=lambda pair: (-abs(pair[1]), pair[0])))

    def _checked_electrons(self, nelec: Any) -> tuple[int, int]:
        if nelec is None:
            return (self._tapering or self._integrals).electrons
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
        if (orbitals := self._integrals.orbitals) is not None:
            # Alignment may have moved them from the user's places.
            shares = (orbitals.rotation[:, core] ** 2).sum(axis=1)
            core = sorted(np.argsort(-shares)[: len(core)].tolist())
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


def _checked_reference(align_with: Molecule | None, keep_orbitals: bool | None) -> Integrals | None:
    """Check ``align_with``, and return its integrals."""
    require_type("align_with", align_with, Molecule)
    if align_with is None:
        return None
    if keep_orbitals:
        raise ValueError("align_with changes the orbitals, so leave keep_orbitals=True out.")
    if align_with._integrals.orbitals is None:
        raise ValueError("align_with is from an FCIDUMP file, which holds no orbitals to match.")
    return align_with._integrals


def _warn(texts: Iterable[str], depth: int = 0) -> None:
    """Warn at the user's line, from a public method or ``depth`` calls below one."""
    for text in texts:
        warnings.warn(text, PhaseEstimationWarning, stacklevel=3 + depth)


def _require_extra() -> None:
    try:
        for package in ("pyscf", "ffsim"):
            importlib.import_module(package)
    except ImportError as error:
        raise ImportError(
            "Molecule needs PySCF and ffsim. Install them with: pip install "
            "'qiskit-cs-qpe[chemistry]'"
        ) from error

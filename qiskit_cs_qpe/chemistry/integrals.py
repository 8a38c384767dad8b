"""The integrals of an active space, and what follows from them for single determinants."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# The two-electron integrals of this many orbitals take 134 MB, and their terms 128 qubits.
MAX_ORBITALS = 64
# Integrals are rounded to multiples of this, 2.3e-10 hartree, which moves an energy by about 1e-9.
# That hides the last digits, which a threaded program does not repeat. As it is a power of 2, sums
# of integrals are then exact, whatever their order.
_QUANTUM = 2.0**-32
# Integrals that a symmetry forbids come out of a converged field smaller than this.
_NEGLIGIBLE = 1e-9
# Energies closer than this, in hartree, count as equal.
DEGENERATE = 1e-6
# The orbital energies of a loosely converged field are right to this, in hartree.
_ORBITAL_ENERGY_ERROR = 1e-3
# At a stretched bond, a determinant gains up to 0.2 hartree for each degenerate pair of orbitals
# that it fills unequally (N₂ at 3 Å). It then breaks the symmetry that the ground state has.
_SPLITTING_PENALTY = 0.25
# A core orbital lies this far, in hartree, below the valence orbitals: 2.1 for the 1s of lithium.
_CORE_GAP = 1.5
# Core orbitals are worth a warning if they widen the range of orbital energies by this factor.
# The core of LiH widens it 3.5 times and takes 8 times the gates; that of water, 10 and 14 times.
_COSTLY_WIDENING = 2.5


class Orbitals(NamedTuple):
    """Orbitals as columns in the atomic basis."""

    core: np.ndarray
    active: np.ndarray
    """Those that the qubits stand for."""
    rotation: np.ndarray
    """``active`` is the user's active orbitals times this matrix."""
    overlap: np.ndarray
    """The overlap matrix of the atomic basis."""
    energies: np.ndarray | None
    """Those of ``active``, which tell the degenerate ones. ``None`` for a CAS object, for which
    any basis of the active space is as good as another."""

    def active_part(self, matrix: np.ndarray) -> tuple[float, np.ndarray]:
        """Return a one-electron operator's value in the core, and its active matrix."""
        frozen = 2 * np.einsum("pi,pq,qi->", self.core, matrix, self.core)
        return float(frozen.real), self.active.T @ matrix @ self.active


class StatedSymmetry(NamedTuple):
    """Irreducible representations of D₂ₕ or a subgroup, numbered from 0 so that XOR multiplies."""

    of_orbitals: np.ndarray
    of_state: int


@dataclass(frozen=True, eq=False)
class Integrals:
    """H = constant + Σ hₚq a†ₚσ aqσ + ½ Σ (pq|rs) a†ₚσ a†ᵣτ aₛτ aqσ, with real integrals."""

    constant: float
    one_body: np.ndarray
    two_body: np.ndarray
    """(pq|rs) in chemists' notation, with all four indices. It equals (rs|pq) and (qp|sr), and in
    real orbitals also (qp|rs)."""
    occupied: np.ndarray
    """Whether the reference determinant fills each orbital: a row for spin α and one for β."""
    dipole: tuple[np.ndarray, np.ndarray] | None = None
    """The dipole's three constants, and its three one-electron matrices."""
    orbitals: Orbitals | None = None
    """``None`` for a file."""
    symmetry: StatedSymmetry | None = None
    """What a file's ORBSYM and ISYM say."""

    @property
    def num_orbitals(self) -> int:
        """The number of spatial orbitals."""
        return len(self.one_body)

    @property
    def electrons(self) -> tuple[int, int]:
        """The numbers of α and β electrons."""
        alpha, beta = self.occupied.sum(axis=1).tolist()
        return alpha, beta

    @property
    def least_pauli_terms(self) -> int:
        """A lower bound on the Hamiltonian's terms, which for dense integrals is within 10%.

        Opposite spins give a term for each integral. Like spins give one for every two
        antisymmetrised integrals of four different orbitals.
        """
        apart = ~np.eye(self.num_orbitals, dtype=bool)
        distinct = np.einsum("pq,pr,ps,qr,qs,rs->pqrs", *[apart] * 6)
        like_spins = distinct & (self.two_body != self.two_body.swapaxes(1, 3))
        like_spins &= self.two_body != 0
        return int(np.count_nonzero(self.two_body) + np.count_nonzero(like_spins) // 2)


def rounded(values: ArrayLike) -> np.ndarray:
    """Return integrals without the digits that differ from one run of a program to the next."""
    values = np.asarray(values, dtype=float)
    return np.where(np.abs(values) < _NEGLIGIBLE, 0.0, np.round(values / _QUANTUM) * _QUANTUM)


def determinant_energies(
    one_body: np.ndarray, two_body: np.ndarray, occupied: np.ndarray
) -> np.ndarray:
    """Return ⟨D|H|D⟩, less the constant, for each determinant D.

    Args:
        one_body: The integrals hₚq.
        two_body: The integrals (pq|rs).
        occupied: Which orbitals each spin fills, in shape (..., 2, orbitals).
    """
    spins = occupied.astype(float)
    total = spins.sum(axis=-2)
    coulomb = (total @ np.einsum("ppqq->pq", two_body) * total).sum(axis=-1)
    exchange = (spins @ np.einsum("pqqp->pq", two_body) * spins).sum(axis=(-2, -1))
    return total @ np.diag(one_body) + (coulomb - exchange) / 2


def hartree_fock_determinant(
    one_body: np.ndarray, two_body: np.ndarray, electrons: tuple[int, int]
) -> np.ndarray:
    """Find the Hartree–Fock determinant among orbitals that come in any order.

    If filling the first orbitals gives orbital energies that rise, that is the determinant. But
    Molpro and Psi4 can list orbitals by symmetry. Then the electrons of two orbitals are exchanged
    for as long as that lowers the energy, starting from the given order and from two guesses. A
    closed shell is penalised for filling degenerate orbitals unequally.

    Args:
        one_body: The integrals h[p, q].
        two_body: The integrals (pq|rs), in chemists' order.
        electrons: The numbers of α and β electrons.

    Returns:
        Whether each orbital is occupied: a row for spin α and one for β.
    """
    size = len(one_body)
    counts = np.array(electrons)[:, None]
    given = np.arange(size) < counts
    binding = np.diag(one_body)
    rising = np.diff(_orbital_energies(one_body, two_body, given)) > -_ORBITAL_ENERGY_ERROR
    # Filling an orbital lowers its energy, so the electrons must also be more bound than average.
    if rising.all() and (given @ (binding - binding.mean())).sum() < DEGENERATE:
        return given

    first, second = np.triu_indices(size, 1)
    exchanges = np.tile(np.arange(size), (len(first) + 1, 1))
    rows = np.arange(1, len(exchanges))  # Row 0 changes nothing.
    exchanges[rows, first] = second
    exchanges[rows, second] = first
    twins = (np.abs(binding[first] - binding[second]) < DEGENERATE) & (counts[0] == counts[1])

    def lowest(trials: np.ndarray) -> int:
        split = (trials[:, 0, first[twins]] != trials[:, 0, second[twins]]).sum(axis=1)
        energies = determinant_energies(one_body, two_body, trials)
        return first_largest(-energies - _SPLITTING_PENALTY * split)

    found = []
    screened = _orbital_energies(one_body, two_body, np.tile(counts / size, size))
    for order in (np.arange(size), binding, screened):
        occupied = order.argsort(kind="stable").argsort() < counts
        while best := lowest(occupied[:, exchanges].swapaxes(0, 1)):
            occupied = occupied[:, exchanges[best]]
        found.append(occupied)
    return found[lowest(np.array(found))]


def _orbital_energies(
    one_body: np.ndarray, two_body: np.ndarray, occupied: np.ndarray
) -> np.ndarray:
    """Return the diagonal of one determinant's Fock matrix, averaged over the two spins."""
    field = np.einsum("ppqq->pq", two_body) - np.einsum("pqqp->pq", two_body) / 2
    return np.diag(one_body) + field @ occupied.sum(axis=0)


def costly_core(integrals: Integrals) -> tuple[list[int], float]:
    """Find the core orbitals that force short Trotter steps.

    A step must be short against the period of the fastest excitation, which the range of the
    orbital energies sets.

    Returns:
        The orbitals, if any, and the factor by which they widen that range.
    """
    energies = _orbital_energies(integrals.one_body, integrals.two_body, integrals.occupied)
    filling = integrals.occupied.sum(axis=0)
    order = np.argsort(energies, kind="stable")
    energies = energies[order]
    filling = filling[order]
    for size in range(len(order) - 2, 0, -1):
        is_core = (filling[:size] == 2).all() and filling[size]
        if is_core and energies[size] - energies[size - 1] > _CORE_GAP:
            widening = np.ptp(energies) / max(np.ptp(energies[size:]), _CORE_GAP / 2)
            if widening > _COSTLY_WIDENING:
                return sorted(order[:size].tolist()), float(widening)
    return [], 1.0


def first_largest(values: np.ndarray) -> int:
    """Return the index of the largest value. Of those that tie but for rounding, the first wins."""
    return int(np.argmax(values >= values.max() - DEGENERATE))


def standard_vectors(vectors: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """Remove an eigensolver's arbitrary choices: each sign, and the basis of a degenerate level.

    Each vector of a level becomes the projection of a coordinate axis on what is left of that
    level's space. The axis is the one with the longest projection.

    Args:
        vectors: Eigenvectors as columns, orthonormal in any metric.
        energies: Their eigenvalues, in any order.
    """
    vectors = vectors.copy()
    order = np.argsort(energies, kind="stable")
    for level in np.split(order, 1 + np.flatnonzero(np.diff(energies[order]) > DEGENERATE)):
        space = vectors[:, level]
        for column in sorted(level):
            lengths = np.linalg.norm(space, axis=1)
            # A field converged to the usual 1e-9 hartree has coefficients that are good to 1e-4.
            axis = np.argmax(lengths > (1 - 1e-3) * lengths.max())
            direction = space[axis] / lengths[axis]
            vectors[:, column] = space @ direction
            space = space - np.outer(vectors[:, column], direction)
    return vectors

"""Initial states from configuration interaction with single and double excitations (CISD).

A configuration says how many electrons each spatial orbital holds. Its determinants differ in which
of the unpaired electrons have spin α. The total spin acts within a configuration, so a state keeps
its spin if it is cut by whole configurations.

PySCF's CISD is not used: for an open shell it mixes spins, and it needs orbitals in rising order.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from .integrals import DEGENERATE, Integrals, determinant_energies, first_largest, standard_vectors

# 14 electrons in 30 orbitals have 36,870 determinants, whose matrix takes about 1 GB.
MAX_CISD_DETERMINANTS = 40_000
# Coupling this many spins takes a dense matrix of 3,432 rows, and some seconds.
_MOST_UNPAIRED = 14
# Up to this size a dense eigensolver takes under a second.
_LARGEST_DENSE = 1000
# States found beyond those asked for, so that the last degenerate level is whole. Six allows for
# the seven states of an atom's F term.
_SPARE_ROOTS = 6
# Configurations are added until they hold this much of every root, however few were asked for. It
# is a design choice, so that no root is left out.
_LEAST_SHARE = 0.05
# The weight w that is held of a root is valued as log(w + this), which favours the root of least
# weight. The offset is a design choice that keeps the value finite at w = 0.
_SHARE_OFFSET = 0.1
# An amplitude below this is what rounding left of one that a symmetry forbids.
_NEGLIGIBLE = 1e-7
# The matrix is built this many rows at a time, to bound the memory.
_ROWS_AT_ONCE = 256


class CisdTooLarge(ValueError):
    """The CISD space is past its limit."""


class CisdRoots(NamedTuple):
    """The lowest states in the space of one configuration's single and double excitations."""

    occupied: np.ndarray
    """The determinants, in shape (d, 2, orbitals). The reference configuration's come first."""
    starts: np.ndarray
    """The index at which each configuration starts among them."""
    energies: np.ndarray
    states: np.ndarray
    """A column for each root."""

    @property
    def configuration_weights(self) -> np.ndarray:
        """Each configuration's weight in the lowest root."""
        return np.add.reduceat(self.states[:, 0] ** 2, self.starts)

    def determinants_for(self, share: float) -> int:
        """Return about how many determinants hold this share of the lowest root."""
        weights = np.sort(self.states[:, 0] ** 2)[::-1]
        return int(np.searchsorted(np.cumsum(weights), share)) + 1

    def leading(self, determinants: int) -> tuple[np.ndarray, np.ndarray]:
        """Return an equal superposition of the roots, cut to about so many determinants.

        Returns:
            The determinants, and their normalised amplitudes.
        """
        kept = _leading_configurations(self.states, self.starts, determinants)
        amplitudes = _equal_superposition(self.states[kept])
        present = np.abs(amplitudes) > _NEGLIGIBLE
        return self.occupied[kept][present], amplitudes[present]


def cisd_roots(
    integrals: Integrals,
    reference: np.ndarray,
    roots: int,
    is_allowed: Callable[[np.ndarray], bool] = lambda _: True,
) -> CisdRoots:
    """Return the lowest CISD states of the lowest spin that the reference's electrons allow.

    Args:
        integrals: The Hamiltonian.
        reference: The determinant from whose configuration electrons are excited.
        roots: How many states to return.
        is_allowed: Whether a configuration has the wanted symmetry.
    """
    occupied, starts, spin_basis = _space(reference, is_allowed)
    if roots > spin_basis.shape[1]:
        raise ValueError(
            f"roots={roots} is more than the {spin_basis.shape[1]} CISD states that this active "
            "space has with the molecule's spin."
        )
    matrix = spin_basis.T @ hamiltonian_matrix(integrals, occupied) @ spin_basis
    energies, vectors = _lowest_states(matrix, min(roots + _SPARE_ROOTS, matrix.shape[0]))
    states = standard_vectors(spin_basis @ vectors, energies)[:, :roots]
    states[np.abs(states) < _NEGLIGIBLE] = 0
    return CisdRoots(occupied, starts, energies[:roots], states)


def configurations(filling: np.ndarray) -> Iterator[np.ndarray]:
    """Yield ``filling``, and every configuration that moving one or two electrons makes of it."""
    donors = np.flatnonzero(filling > 0)
    acceptors = np.flatnonzero(filling < 2)
    for moved in range(3):
        for sources in combinations_with_replacement(donors.tolist(), moved):
            for targets in combinations_with_replacement(acceptors.tolist(), moved):
                excited = filling.copy()
                for source, target in zip(sources, targets, strict=True):
                    excited[source] -= 1
                    excited[target] += 1
                if set(sources).isdisjoint(targets) and 0 <= excited.min() <= excited.max() <= 2:
                    yield excited


def _space(
    reference: np.ndarray, is_allowed: Callable[[np.ndarray], bool]
) -> tuple[np.ndarray, np.ndarray, scipy.sparse.csr_array]:
    """List the CISD space around the determinant ``reference``.

    Returns:
        The determinants, in shape (d, 2, orbitals); the index at which each configuration starts
        among them; and as columns, an orthonormal basis of the states with the reference's spin.
    """
    alpha, beta = reference.sum(axis=1).tolist()
    groups = []
    blocks = []
    total = 0
    for filling in filter(is_allowed, configurations(reference.sum(axis=0))):
        unpaired = np.flatnonzero(filling == 1)
        if len(unpaired) < abs(alpha - beta):
            continue
        total += math.comb(len(unpaired), (len(unpaired) + alpha - beta) // 2)
        if total > MAX_CISD_DETERMINANTS or len(unpaired) > _MOST_UNPAIRED:
            raise CisdTooLarge(
                f"CISD in this active space has more than the limit of {MAX_CISD_DETERMINANTS:,} "
                "determinants. Choose a smaller active space, or pass a state of your own."
            )
        is_alpha, functions = _spin_functions(len(unpaired), alpha - beta)
        group = np.tile(filling == 2, (len(is_alpha), 2, 1))
        group[:, 0, unpaired] = is_alpha
        group[:, 1, unpaired] = ~is_alpha
        # Spin functions list electrons by orbital, but the qubits list all α before all β.
        crossings = (group[:, 0] * (group[:, 1].cumsum(axis=1) - group[:, 1])).sum(axis=1)
        groups.append(group)
        blocks.append(scipy.sparse.coo_array((-1.0) ** crossings[:, None] * functions))
    starts = np.cumsum([0, *map(len, groups[:-1])])
    return np.concatenate(groups), starts, scipy.sparse.block_diag(blocks, format="csr")


@cache
def _spin_functions(unpaired: int, excess: int) -> tuple[np.ndarray, np.ndarray]:
    """Couple ``unpaired`` spins, of which ``excess`` more are α than β, to S = |excess|/2.

    Returns:
        For each product of spins, which of them are α; and the states of that S, as columns.
    """
    choices = combinations(range(unpaired), (unpaired + excess) // 2)
    is_alpha = np.array([[spin in each for spin in range(unpaired)] for each in choices], bool)
    # Up to a constant, S² is the sum of all exchanges of an α with a β. Here S is least.
    exchanges = (is_alpha[:, None] != is_alpha).sum(axis=2) == 2
    values, vectors = np.linalg.eigh(exchanges.astype(float))
    return is_alpha, vectors[:, values < values[0] + 0.5]


def hamiltonian_matrix(integrals: Integrals, occupied: np.ndarray) -> scipy.sparse.csr_array:
    """Return ⟨D′|H|D⟩ between the determinants ``occupied``, by the Slater–Condon rules."""
    size = integrals.num_orbitals
    two_body = integrals.two_body
    filled = occupied.reshape(len(occupied), -1)
    below = (filled.cumsum(axis=1) - filled).astype(np.int16)
    counts = filled.astype(np.float32)
    coulomb = np.einsum("aikk->aik", two_body)
    exchange = np.einsum("akki->aik", two_body)

    def moves(bras: np.ndarray, kets: np.ndarray, moved: int) -> tuple[np.ndarray, ...]:
        """Return the spin orbitals that fill, those that empty, and the fermionic sign."""
        new = np.nonzero(filled[bras] & ~filled[kets])[1].reshape(-1, moved).T
        old = np.nonzero(filled[kets] & ~filled[bras])[1].reshape(-1, moved).T
        return new, old, (-1.0) ** (below[bras, new] + below[kets, old]).sum(axis=0)

    def singles(bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
        (new,), (old,), sign = moves(bras, kets, 1)
        a = new % size
        i = old % size
        field = coulomb[a, i] * occupied[kets].sum(axis=1)
        field -= exchange[a, i] * occupied[kets, old // size]
        return sign * (integrals.one_body[a, i] + field.sum(axis=1))

    def doubles(bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
        new, old, sign = moves(bras, kets, 2)
        a, b = new % size
        i, j = old % size
        same_spin = old[0] // size == old[1] // size
        return sign * (two_body[a, i, b, j] - same_spin * two_body[a, j, b, i])

    strips = []
    for start in range(0, len(filled), _ROWS_AT_ONCE):
        end = start + _ROWS_AT_ONCE
        moved = np.tril(counts[0].sum() - counts[start:end] @ counts[:end].T, start)
        strip = scipy.sparse.csr_array((len(moved), len(filled)))
        for number, elements in enumerate((singles, doubles), 1):
            rows, kets = np.nonzero(moved == number)
            strip += scipy.sparse.csr_array(
                (elements(start + rows, kets), (rows, kets)), strip.shape
            )
        strips.append(strip)
    lower = scipy.sparse.vstack(strips)
    diagonal = determinant_energies(integrals.one_body, two_body, occupied)
    return lower + lower.T + scipy.sparse.diags_array(diagonal)


def _lowest_states(matrix: scipy.sparse.sparray, number: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest eigenvalues of a symmetric matrix, and their eigenvectors as columns."""
    size = matrix.shape[0]
    if size <= _LARGEST_DENSE:
        return scipy.linalg.eigh(matrix.toarray(), subset_by_index=(0, number - 1))
    from pyscf.lib import davidson1

    # Davidson's method stays within the symmetries that it starts in, so it starts in all of them.
    diagonal = matrix.diagonal()
    guesses = np.random.default_rng(0).normal(size=(number, size)) * 0.1 / math.sqrt(size)
    guesses[
        np.arange(number), np.argsort(np.round(diagonal / DEGENERATE), kind="stable")[:number]
    ] = 1
    _, energies, vectors = davidson1(
        lambda trials: list((matrix @ np.array(trials).T).T),
        list(guesses),
        diagonal,
        tol=1e-13,
        lindep=1e-20,
        tol_residual=1e-9,
        max_cycle=300,
        max_space=40,
        nroots=number,
        verbose=0,
    )
    return energies, np.array(vectors).T


def _leading_configurations(states: np.ndarray, starts: np.ndarray, wanted: int) -> np.ndarray:
    """Choose configurations that hold much of every state, with about ``wanted`` determinants.

    With P the projector on those chosen, G = ⟨k|P|l⟩ says how much of the states they hold. Each
    turn adds the configuration that raises log det G most for each of its determinants.

    Returns:
        Whether each determinant is kept.
    """
    sizes = np.add.reduceat(states.any(axis=1).astype(int), starts)
    shares = np.add.reduceat(states[:, :, None] * states[:, None, :], starts)
    offset = _SHARE_OFFSET * np.eye(states.shape[1])
    held = np.zeros_like(offset)
    chosen = np.zeros(len(starts), bool)
    while len(left := np.flatnonzero(~chosen & (sizes > 0))):
        values = np.linalg.slogdet(held + offset + shares[left])[1]
        gains = (values - np.linalg.slogdet(held + offset)[1]) / sizes[left]
        best = left[first_largest(gains / (gains.max() or 1))]
        overshoots = sizes[chosen].sum() + sizes[best] / 2 > wanted
        if overshoots and np.linalg.eigvalsh(held)[0] >= _LEAST_SHARE:
            break
        held += shares[best]
        chosen[best] = True
    return np.repeat(chosen, np.diff([*starts, len(states)]))


def _equal_superposition(parts: np.ndarray) -> np.ndarray:
    """Return the unit vector with the largest equal overlaps with the columns of ``parts``.

    Their plain sum would favour the states that lost least in the cut. With G = partsᵀ·parts and
    signs s, the vector parts·G⁻¹·s has a weight of 1/(sᵀG⁻¹s) on each state.
    """
    inverse = np.linalg.inv(parts.T @ parts)
    signs = np.ones(len(inverse))
    for root in range(1, len(signs)):
        if inverse[root, :root] @ signs[:root] > _NEGLIGIBLE:
            signs[root] = -1
    vector = parts @ inverse @ signs
    return vector / np.linalg.norm(vector)

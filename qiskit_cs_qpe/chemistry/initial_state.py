"""An initial state that holds the ground level, where no mean field names a determinant.

The search descends to the configuration of lowest energy, and takes the best one of each symmetry
near it. CISD around each of those says which symmetries compete for the ground state. If one
determinant holds most of the only winner, it is the state. Otherwise the winners are superposed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .cisd import CisdRoots, CisdTooLarge, cisd_roots, configurations
from .expansion import as_occupied
from .integrals import (
    DEGENERATE,
    Integrals,
    determinant_energies,
    first_largest,
    hartree_fock_determinant,
)
from .symmetry import Sector, Sectors, irreducible_representation

# Correlation changes the order of configurations within about this many hartree. In N₂⁺ it is 0.06.
_CLOSE_CONFIGURATION = 0.15
# CISD can misjudge the order of two states within about this many hartree.
_CLOSE_STATE = 0.02
# States of two symmetries within this many hartree are one degenerate level, such as Π.
SAME_LEVEL = 1e-5
# CISD is run for at most so many symmetries: a design choice, for speed.
_MOST_SECTORS = 4
# A determinant is a mean field's if its single excitations take less than this weight.
_MOST_SINGLES = 0.1
# A determinant with this weight in the CISD state is enough of a state by itself.
_ENOUGH_WEIGHT = 0.4
# A mean field's is kept down to this weight, twice the default min_overlap.
_ENOUGH_OF_MEAN_FIELD = 0.2
# Otherwise the state keeps this share of the CISD state, but no more than so many determinants,
# whose circuit is still shorter than a few Trotter steps.
_KEPT_SHARE = 0.8
MOST_DETERMINANTS = 256
# CISD leaves out too much if its reference configuration has less than this weight.
_LEAST_REFERENCE_WEIGHT = 0.15

_NONE_FOUND = (
    "No determinant of these orbitals is a mean field's, and no state was found that is sure to "
    "hold the ground level, so a run may return a higher one. Use Hartree–Fock orbitals, or pass "
    "a state of your own."
)


class InitialState(NamedTuple):
    """A sum of determinants, and what the user should be warned of."""

    occupied: np.ndarray
    """The determinants, in shape (d, 2, orbitals)."""
    amplitudes: np.ndarray
    warnings: tuple[str, ...] = ()


def usual_state(
    integrals: Integrals,
    electrons: tuple[int, int],
    determinants: int,
    roots: int,
    sector: Sector | None = None,
) -> InitialState:
    """Return a state that holds the lowest levels of these electrons.

    Args:
        integrals: The Hamiltonian of the active space.
        electrons: The numbers of α and β electrons.
        determinants: About how many determinants to keep, or 1 for as many as are needed.
        roots: How many of the lowest CISD states to superpose.
        sector: The symmetry that they must have, if any.
    """
    if sector is not None:
        reference = as_occupied(sector.reference, integrals.num_orbitals)
        found = cisd_roots(integrals, reference, roots, sector.holds_configuration)
        return InitialState(*found.leading(determinants))
    start = integrals.occupied
    if electrons != integrals.electrons:
        start = hartree_fock_determinant(integrals.one_body, integrals.two_body, electrons)
        # A file's ISYM is about its own electrons.
        integrals = replace(integrals, symmetry=None)
    elif integrals.orbitals is not None and _is_mean_field(integrals, start):
        return _around(integrals, start, determinants, roots)
    return _searched_state(integrals, start, determinants, roots)


def _around(
    integrals: Integrals, reference: np.ndarray, determinants: int, roots: int
) -> InitialState:
    """Return the determinant ``reference``, or the leading part of the CISD states around it.

    Args:
        integrals: The Hamiltonian of the active space.
        reference: Whether each orbital is occupied, with a row for each spin.
        determinants: The most determinants to keep.
        roots: How many of the lowest states should have weight.
    """
    if determinants == roots == 1:
        return InitialState(reference[None], np.ones(1))
    return InitialState(*cisd_roots(integrals, reference, roots).leading(determinants))


def _is_mean_field(integrals: Integrals, occupied: np.ndarray) -> bool:
    """Return whether a high-spin determinant nearly obeys Brillouin's theorem.

    Each single excitation of element F and cost Δ takes the weight sin²θ, with tan 2θ = 2F/Δ.
    """
    if (occupied[0] & ~occupied[1]).any() and (occupied[1] & ~occupied[0]).any():
        return False
    two_body = integrals.two_body
    coulomb = integrals.one_body + np.einsum("aikk,k->ai", two_body, occupied.sum(axis=0))
    attraction = np.einsum("aaii->ai", two_body) - np.einsum("aiia->ai", two_body)
    weight = 0.0
    for filled in occupied:
        fock = coulomb - np.einsum("akki,k->ai", two_body, filled)
        costs = np.subtract.outer(fock.diagonal(), fock.diagonal()) - attraction
        is_coupled = np.outer(~filled, filled) & (np.abs(fock) > DEGENERATE)
        weight += np.sum(np.sin(np.arctan2(2 * np.abs(fock), costs)[is_coupled] / 2) ** 2)
    return bool(weight < _MOST_SINGLES)


def _searched_state(
    integrals: Integrals, start: np.ndarray, determinants: int, roots: int
) -> InitialState:
    """Return a state with the electrons of ``start`` that holds their ground level.

    Args:
        integrals: The Hamiltonian, and any symmetry that a file asks for.
        start: The determinant at which the search begins.
        determinants: About how many determinants to keep, or 1 for as many as are needed.
        roots: How many of the lowest CISD states to superpose.
    """
    search = _Search(integrals, start)
    references, energies = search.references()
    if not len(references):
        raise ValueError(
            "No configuration near the lowest one has the symmetry that the file's ISYM asks for. "
            "Check ISYM and ORBSYM, or pass a state of your own."
        )
    lowest = references[0]
    # At a stretched bond, a mean field's determinant is not the lowest, but is still a good start.
    if _is_mean_field(integrals, start) and search.is_allowed(start.sum(axis=0)):
        references = search.with_first(start, references)
    is_plain = _is_mean_field(integrals, references[0])
    is_lowest = np.array_equal(references[0], lowest)
    is_alone = is_lowest and np.diff(energies[:2]).min(initial=np.inf) > _CLOSE_CONFIGURATION
    if is_plain and is_alone and not search.is_restricted:
        return _around(integrals, references[0], determinants, roots)
    try:
        winners = search.winners(references)
    except CisdTooLarge:
        if determinants > 1 or roots > 1:
            raise
        return InitialState(references[:1], np.ones(1), () if is_plain else (_NONE_FOUND,))
    if roots > 1:
        found = cisd_roots(integrals, winners[0].occupied[0], roots, search.is_allowed)
        return InitialState(*found.leading(determinants))
    return _superposition(winners, determinants, is_plain, search.is_stated)


class _Search:
    """The configurations of one number of α and β electrons."""

    def __init__(self, integrals: Integrals, start: np.ndarray) -> None:
        self._integrals = integrals
        self._start = start
        self._excess = int(start[0].sum()) - int(start[1].sum())
        self._sectors = Sectors(integrals)
        # Programs write ISYM=1 whether or not it was chosen, so only another value restricts.
        self.is_restricted = bool(integrals.symmetry and integrals.symmetry.of_state)

    def is_stated(self, filling: np.ndarray) -> bool:
        """Return whether a configuration has the symmetry that the file states, if it does."""
        stated = self._integrals.symmetry
        if stated is None:
            return True
        return irreducible_representation(filling, stated.of_orbitals) == stated.of_state

    def is_allowed(self, filling: np.ndarray) -> bool:
        """Return whether a configuration may be part of the state."""
        return not self.is_restricted or self.is_stated(filling)

    def references(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the lowest configuration and its neighbours, as determinants, and their energies.

        They are in rising order, with the starting one first among equals.
        """
        filling = self._start.sum(axis=0)
        while True:
            near = [each for each in configurations(filling) if self._has_spin(each)]
            trials = np.array([self._determinant(each) for each in near if self.is_allowed(each)])
            if not len(trials):
                return trials, np.empty(0)
            energies = determinant_energies(
                self._integrals.one_body, self._integrals.two_body, trials
            )
            best = trials[first_largest(-energies)].sum(axis=0)
            if np.array_equal(best, filling):
                order = np.argsort(
                    np.round((energies - energies.min()) / DEGENERATE), kind="stable"
                )
                return trials[order], energies[order]
            filling = best

    def with_first(self, start: np.ndarray, references: np.ndarray) -> np.ndarray:
        """Return ``references`` after ``start``, if that has the symmetry of one of the lowest."""
        sectors = dict.fromkeys(self._sectors.of(each.sum(axis=0)) for each in references)
        is_near = self._sectors.of(start.sum(axis=0)) in list(sectors)[:_MOST_SECTORS]
        return np.concatenate([start[None], references]) if is_near else references

    def winners(self, references: np.ndarray) -> list[CisdRoots]:
        """Return the lowest CISD state of each symmetry that may be the ground state's."""
        by_sector: dict[int, np.ndarray] = {}
        for reference in references:
            by_sector.setdefault(self._sectors.of(reference.sum(axis=0)), reference)
            if len(by_sector) == _MOST_SECTORS:
                break
        found = [
            cisd_roots(self._integrals, reference, 1, self._within(sector))
            for sector, reference in by_sector.items()
        ]
        found.sort(key=lambda each: round(each.energies[0] / SAME_LEVEL))
        stated = [each for each in found if self.is_stated(each.occupied[0].sum(axis=0))]
        lowest = found[0].energies[0]
        if self._integrals.symmetry and stated and stated[0].energies[0] < lowest + SAME_LEVEL:
            found = stated
        winners = found[:1]
        for each in found[1:]:
            is_new = each.energies[0] > winners[-1].energies[0] + SAME_LEVEL
            if is_new and each.energies[0] < lowest + _CLOSE_STATE:
                winners.append(each)
        return winners

    def _within(self, sector: int) -> Callable[[np.ndarray], bool]:
        return lambda filling: self._sectors.of(filling) == sector

    def _has_spin(self, filling: np.ndarray) -> bool:
        return bool(np.count_nonzero(filling == 1) >= abs(self._excess))

    def _determinant(self, filling: np.ndarray) -> np.ndarray:
        """One determinant of a configuration, in which the first unpaired electrons are α."""
        occupied = np.tile(filling == 2, (2, 1))
        unpaired = np.flatnonzero(filling == 1)
        alpha = (len(unpaired) + self._excess) // 2
        occupied[0, unpaired[:alpha]] = True
        occupied[1, unpaired[alpha:]] = True
        return occupied


def _superposition(
    winners: list[CisdRoots],
    determinants: int,
    is_plain: bool,
    is_stated: Callable[[np.ndarray], bool],
) -> InitialState:
    """The leading determinants of all the ``winners``, with an equal weight for each winner."""
    parts = []
    texts = []
    for winner in winners:
        number = max(determinants // len(winners), 1)
        enough = _ENOUGH_OF_MEAN_FIELD if is_plain else _ENOUGH_WEIGHT
        if determinants == 1 and (winner.states[:, 0] ** 2).max() < enough:
            number = min(winner.determinants_for(_KEPT_SHARE), MOST_DETERMINANTS)
        parts.append(winner.leading(number))
        if not is_plain and winner.configuration_weights.max() < _LEAST_REFERENCE_WEIGHT:
            texts.append(_NONE_FOUND)
    if not is_stated(winners[0].occupied[0].sum(axis=0)):
        texts.append(
            "The file has ISYM=1, but the lowest CISD state has another symmetry. The state holds "
            "that one, so that a run finds the ground level."
        )
    occupied, amplitudes = map(np.concatenate, zip(*parts, strict=True))
    return InitialState(occupied, amplitudes / np.sqrt(len(parts)), tuple(dict.fromkeys(texts)))

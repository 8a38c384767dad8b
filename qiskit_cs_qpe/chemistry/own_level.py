"""Initial states that hold the level which a CAS object was run for.

That level need not be the ground level: the object's solver may have been set to a symmetry, a
spin or a higher root. The usual state is kept where it holds that level and none below it.
Otherwise the state is cut from the object's own CI vectors, by whole configurations.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .cas import Root
from .cisd import CisdRoots, CisdTooLarge, hamiltonian_matrix
from .expansion import Expansion, as_occupied, as_strings
from .initial_state import MOST_DETERMINANTS, SAME_LEVEL, InitialState, usual_state
from .integrals import Integrals, hartree_fock_determinant, standard_vectors
from .symmetry import Sector

# A plain run finds a level from this weight on, which is the default min_overlap.
_LEAST_WEIGHT = 0.1
# A run that states its min_overlap still finds one of this weight, and its checkpoint needs the
# same state again. So the usual state is kept down to here: a design choice, ten times _FAINT.
_LEAST_KEPT_WEIGHT = 0.01
# A lower level of less weight than this takes about a million shots to show.
_FAINT = 1e-3
# The state keeps this share of the object's vector, which leaves lower levels fainter than that.
_KEPT_SHARE = 1 - _FAINT
# So many determinants of each vector are kept: four times what a state may ask for.
_MOST_KEPT = 4096
# Lower levels are looked for among so many of them: a design choice, for speed.
_MOST_SEARCHED = 400

_UNREADABLE = (
    "The CAS object's CI vector is not one that can be read for its solver's electrons. So this "
    "state holds their lowest level, which is not the object's own if its solver was set to "
    "another root or symmetry. In that case pass a state of your own."
)
_NOT_ALONE = (
    "This state may not single out the CAS object's own level: it has a weight of {weight:.3f} on "
    "that, and about {lower:.3f} on lower ones. Keep more determinants, or look for the object's "
    "level among all the eigenvalues."
)
_WEAK = (
    "This state has a weight of only about {weight:.2f} on the CAS object's own level, so a run "
    "may return a higher one unless min_overlap is below that. state_from_ci(cas.ci) has more."
)
_NOT_AMONG = (
    "The CAS object's own level is not among these {roots} CISD states. To start from its own "
    "roots, run it with fcisolver.nroots={roots}."
)


@dataclass(frozen=True, eq=False)
class OwnLevels:
    """The roots of a CAS object, in the orbitals of the qubits."""

    integrals: Integrals
    vectors: tuple[Expansion, ...]
    """Normalised before they were cut. There are none if they cannot be read."""
    lowest: int
    """Which of them has the lowest energy."""
    has_wfnsym: bool
    """Whether the solver keeps to one symmetry."""

    @classmethod
    def of(cls, roots: list[Root], integrals: Integrals, has_wfnsym: bool) -> OwnLevels:
        """Keep the heaviest determinants of each root.

        Args:
            roots: The object's roots.
            integrals: They say how its orbitals were rotated.
            has_wfnsym: Whether the solver keeps to one symmetry.
        """
        assert integrals.orbitals is not None
        vectors = []
        for root in roots:
            if root.vector is None:
                return cls(integrals, (), 0, has_wfnsym)
            matrix = root.vector.matrix / np.linalg.norm(root.vector.matrix)
            expansion = Expansion.of(matrix, root.vector.alpha, root.vector.beta)
            vectors.append(expansion.rotated(integrals.orbitals.rotation).part(slice(_MOST_KEPT)))
        lowest = int(np.argmin([root.energy for root in roots]))
        return cls(integrals, tuple(vectors), lowest, has_wfnsym)

    def state(self, determinants: int, roots: int, sector: Sector | None = None) -> InitialState:
        """Return a state that holds the object's level.

        Args:
            determinants: About how many determinants to keep, or 1 for as many as are needed.
            roots: How many states to superpose.
            sector: The symmetry that all of them must have, if any.
        """
        if sector is None and roots > 1 and (chosen := self._chosen_sector()):
            if roots <= len(self.vectors):
                return self._cut(determinants, roots)
            sector = chosen
        own = self if sector is None else self._inside(sector)
        has_enough = roots <= len(own.vectors)
        try:
            usual = usual_state(
                self.integrals, self.integrals.electrons, determinants, roots, sector
            )
        except CisdTooLarge:
            if not has_enough:
                raise
            return own._cut(determinants, roots)
        if not self.vectors:
            return usual._replace(warnings=(*usual.warnings, _UNREADABLE))
        weight = own._held_weight(usual, roots)
        if weight >= _LEAST_WEIGHT / roots:
            return usual
        if weight >= _LEAST_KEPT_WEIGHT:
            return usual._replace(warnings=(*usual.warnings, _WEAK.format(weight=weight)))
        if has_enough:
            return own._cut(determinants, roots)
        return usual._replace(warnings=(*usual.warnings, _NOT_AMONG.format(roots=roots)))

    def _chosen_sector(self) -> Sector | None:
        """Return the solver's symmetry, unless it is Hartree–Fock's, which PySCF sets by itself."""
        if not (self.has_wfnsym and self.vectors):
            return None
        integrals = self.integrals
        sector = Sector.of(integrals, np.array([each.strings[0] for each in self.vectors]))
        plain = hartree_fock_determinant(
            integrals.one_body, integrals.two_body, integrals.electrons
        )
        return None if sector.holds(as_strings(plain)) else sector

    def _inside(self, sector: Sector) -> OwnLevels:
        """Return the roots that lie mostly in a sector, without their other parts."""
        parts = [each.part(sector.holds(each.strings)) for each in self.vectors]
        kept = [index for index, part in enumerate(parts) if np.sum(part.amplitudes**2) > 0.5]
        lowest = kept.index(self.lowest) if self.lowest in kept else 0
        return replace(self, vectors=tuple(parts[index] for index in kept), lowest=lowest)

    def _held_weight(self, state: InitialState, roots: int) -> float:
        """Return the state's weight on the first or the lowest root, whichever is more.

        A state for one root counts only if it holds no lower level.
        """
        held = 0.0
        for index in {0, self.lowest} if self.vectors else ():
            weight, lower = self._weights(state, self.vectors[index])
            if roots > 1 or lower < _FAINT:
                held = max(held, weight)
        return held

    def _weights(self, state: InitialState, root: Expansion) -> tuple[float, float]:
        """Return a state's weight on a root's level, and an estimate of that on lower levels.

        The other levels are those of a CI among the leading determinants of the two.
        """
        given = Expansion(as_strings(state.occupied), state.amplitudes)
        _, both = _side_by_side([given, root])
        strings, columns = _side_by_side([given, root.leading(_MOST_SEARCHED)])
        occupied = as_occupied(strings, self.integrals.num_orbitals)
        energies, levels = np.linalg.eigh(hamiltonian_matrix(self.integrals, occupied).toarray())
        weights, of_root = (columns.T @ levels) ** 2
        above = energies - energies[np.argmax(of_root)]
        weight = max((both[:, 0] @ both[:, 1]) ** 2, weights[np.abs(above) < SAME_LEVEL].sum())
        return float(weight), float(weights[above <= -SAME_LEVEL].sum())

    def _cut(self, determinants: int, roots: int) -> InitialState:
        """Return an equal superposition of the first roots, cut to their leading configurations."""
        strings, states = _side_by_side(self.vectors[:roots])
        alpha, beta = strings.T
        fillings = np.column_stack([alpha & beta, alpha ^ beta])
        configuration = np.unique(fillings, axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(configuration, kind="stable")
        starts = np.unique(configuration[order], return_index=True)[1]
        occupied = as_occupied(strings[order], self.integrals.num_orbitals)
        ranks = np.arange(roots)
        found = CisdRoots(occupied, starts, ranks, standard_vectors(states[order], ranks))
        if determinants == roots == 1:
            determinants = min(found.determinants_for(_KEPT_SHARE), MOST_DETERMINANTS)
        state = InitialState(*found.leading(determinants))
        if roots > 1:
            return state
        weight, lower = self._weights(state, self.vectors[0])
        if weight >= _LEAST_WEIGHT and lower < _FAINT:
            return state
        return state._replace(warnings=(_NOT_ALONE.format(weight=weight, lower=lower),))


def _side_by_side(expansions: Sequence[Expansion]) -> tuple[np.ndarray, np.ndarray]:
    """Return the strings of all the determinants, and a column of amplitudes for each state."""
    everything = np.concatenate([each.strings for each in expansions])
    strings, places = np.unique(everything, axis=0, return_inverse=True)
    owners = np.repeat(range(len(expansions)), [len(each.strings) for each in expansions])
    columns = np.zeros((len(strings), len(expansions)))
    columns[places.ravel(), owners] = np.concatenate([each.amplitudes for each in expansions])
    return strings, columns

"""What is known of the initial state's energy before anything is measured."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

from ..problem.paulis import Term, commutator
from ..problem.problems import HamiltonianProblem
from ..problem.state import State, determinants_of, opening_determinant
from .excitations import Excitations
from .formula import Formula
from .shallow_state import ShallowState
from .trotter_bound import TrotterError, commuting_runs

# Perturbation theory describes a determinant's level while no qubit is flipped with this chance.
# The six benchmark molecules stay below it, and Néel states and dimers are far above.
_MOST_ANSATZ_MIXING = 0.15


@dataclass(frozen=True, eq=False)
class StateStudy:
    """The excitations and the moments of a state, each worked out when it is first needed."""

    formula: Formula
    """The problem's formula, in the default order of terms."""
    state: State

    @cached_property
    def own_excitations(self) -> Excitations:
        """Those of the state's determinants, or of the product state that is nearest."""
        return Excitations(self.formula.sweep(), self.state)

    @cached_property
    def ansatz_excitations(self) -> Excitations | None:
        """Those of the determinant that an ansatz begins with, if they are weak.

        An ansatz improves on that determinant, so it holds the same level with more weight.
        """
        if determinants_of(self.state) is not None:
            return None
        opening = opening_determinant(self.state)
        if opening is None:
            return None
        excitations = Excitations(self.formula.sweep(), opening)
        return excitations if 0 < excitations.mixing < _MOST_ANSATZ_MIXING else None

    @property
    def excitations(self) -> Excitations:
        """Those that best describe the wanted level."""
        return self.ansatz_excitations or self.own_excitations

    @cached_property
    def moments(self) -> tuple[float, float] | None:
        """⟨H⟩ without the identity term, and the standard deviation; ``None`` if unknown."""
        if self.ansatz_excitations is None and self.own_excitations.mean is not None:
            return self.own_excitations.mean, self.own_excitations.spread
        shallow = self._shallow
        return None if shallow is None else (shallow.mean, shallow.spread)

    @cached_property
    def entangled_shift(self) -> float | None:
        """The size of a level's shift over δ², for a shallow circuit near no determinant.

        A second-order step evolves under H + δ²·C, which shifts a level by δ²·⟨C⟩. The state's own
        ⟨C⟩ may cancel between its levels, so the root-mean-square eigenvalue of C is added in
        quadrature. On a long chain the first grows with the length, and the second with its root.
        """
        formula = self.formula
        if self.excitations.is_near_determinants or self._shallow is None:
            return None
        if not (formula.is_suzuki and formula.synthesis.order == 2):
            return None
        if not TrotterError.is_quick(formula):
            return None
        error = second_order_error(formula.sweep())
        return math.hypot(self._shallow.expectation(error), *(term.value for term in error))

    @cached_property
    def _shallow(self) -> ShallowState | None:
        return ShallowState.of(self.state, self.formula.terms)


_STUDIES: WeakKeyDictionary[HamiltonianProblem, StateStudy] = WeakKeyDictionary()


def study_of(problem: HamiltonianProblem) -> StateStudy:
    """Return the study of a problem's state, which is kept for as long as the problem is."""
    if problem not in _STUDIES:
        _STUDIES[problem] = StateStudy(Formula(problem), problem.state)
    return _STUDIES[problem]


def energy_moments(problem: HamiltonianProblem) -> tuple[float, float] | None:
    """Return the state's ⟨H⟩, without the identity term, and its standard deviation in energy.

    They are known for a few determinants, and for a shallow circuit on a chain or a ladder of any
    length. For any other state the result is ``None``.
    """
    return study_of(problem).moments


def second_order_error(sweep: list[Term]) -> list[Term]:
    """Return C, where a sweep and its mirror image evolve under H + δ²·C + O(δ⁴).

    With A a layer and B all that follow it, C = Σ [A, [A, B]]/24 − [B, [B, A]]/12.
    """
    sums: dict[tuple[int, int], float] = {}
    rest = sweep
    for layer in commuting_runs(sweep):
        rest = rest[len(layer) :]
        # Each commutator is divided by i, so the two together change the sign.
        inner = commutator(rest, layer)
        for outer, factor in ((layer, 1 / 24), (rest, 1 / 12)):
            for x, z, value in commutator(outer, inner):
                sums[x, z] = sums.get((x, z), 0.0) + factor * value
    return [Term(x, z, value) for (x, z), value in sums.items()]

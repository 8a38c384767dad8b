"""The longest Trotter step at which the law in δ should hold, and the shift stay moderate."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..problem.bloch import bloch_vectors
from ..problem.problems import HamiltonianProblem
from .commutators import commutator_strength
from .excitations import Excitations
from .formula import Formula
from .orderings import DEFAULT_ORDERING, SPLIT_ORDERING

# The erratic shift, in precisions, that excitations past their pole may have in all.
_ERRATIC_SHARE = 0.1
# A split diagonal layer doubles the step of the strong poles, but leaves weak ones where they were.
# This stretch takes a step from 0.65 of the way to those to 0.88 of it.
_MOST_STRETCH = 1.35
# The expected shift at the longest step, in precisions. Beyond it, the higher orders would take
# more of the interval than the longer step saves.
_MOST_SHIFT = 12.0
# The expected shift as a share of the period, so that a level's partners are told from aliases.
_MOST_SHIFT_IN_PERIODS = 0.025
# A split step's commutator C can shift a level erratically by ‖C·ψ‖²·δ³/16, here in precisions.
# On 50 molecules the extrapolation was off by under a tenth of that size.
_MOST_DRIVE = 2.0
# The gates of a split step over those of a plain one are 1.10 to 1.15 on molecules.
_SPLIT_COST = 1.15


@dataclass(frozen=True)
class TrotterForecast:
    """The longest Trotter step to measure at, and the shifts of the energies to expect there."""

    ordering: str
    """The name of the step, for ``Formula``."""
    step: float
    """The longest time of one repetition of the formula."""
    ground_shift: float
    """The typical size of the lowest level's shift at :attr:`step`."""
    shift: float
    """The typical size of any other level's shift at :attr:`step`."""
    order: int
    """The leading power of the step in the shifts."""
    is_even: bool
    """Whether the shifts hold even powers of the step only."""
    mean: float | None
    """The state's ⟨H⟩ without the identity term, where it is known exactly."""
    spread: float
    """The state's standard deviation in energy, if :attr:`mean` is known."""

    def shifts_at(self, step: float) -> tuple[float, float]:
        """Return :attr:`ground_shift` and :attr:`shift` at another step, to leading order."""
        factor = (step / self.step) ** self.order
        return factor * self.ground_shift, factor * self.shift


def choose_step(
    problem: HamiltonianProblem, precision: float, num_levels: int = 1
) -> TrotterForecast:
    """Choose the order of terms and the longest step for energies extrapolated to step zero."""
    forecasts = []
    for ordering in (DEFAULT_ORDERING, SPLIT_ORDERING):
        formula = Formula(problem, ordering)
        limit = StepLimit(problem, formula)
        step = limit.longest(precision / 2 / min(num_levels, 2))
        step = step if limit.excitations.shift(1.0) else problem.safe_time_step
        shift = limit.excitations.shift(step / formula.stride)
        order = getattr(formula.synthesis, "order", 2)
        is_even = order > 1 or not any(term.kind[1] for term in problem.terms)
        order = max(order, 2) if is_even else 1
        moments = limit.excitations.mean, limit.excitations.spread
        forecasts.append(TrotterForecast(ordering, step, shift, shift, order, is_even, *moments))
    plain, split = forecasts
    return split if split.step > _SPLIT_COST * plain.step else plain


class StepLimit:
    """From Pauli algebra on the product state that is nearest to the problem's."""

    def __init__(self, problem: HamiltonianProblem, formula: Formula) -> None:
        bloch, self._stride = bloch_vectors(problem.state), formula.stride
        self.excitations = Excitations.of(problem.terms, bloch)
        self._drive = commutator_strength(formula.terms, bloch) / 16 if formula.stride > 1 else 0.0
        # The repetitions of a user's formula ask for steps at least that fine.
        self._asked = problem.safe_time_step / formula.reps if formula.reps > 1 else math.inf

    def longest(self, precision: float) -> float:
        """The step for a run to ``precision``."""
        unit_shift = (self.excitations.shift(1.0) or 1e-300) / self._stride**2
        before_poles = self.excitations.longest_lawful_step(_ERRATIC_SHARE * precision)
        return min(
            min(self._stride, _MOST_STRETCH) * before_poles,
            (_MOST_DRIVE * precision / self._drive) ** (1 / 3) if self._drive else math.inf,
            math.sqrt(_MOST_SHIFT * precision / unit_shift),
            (2 * math.pi * _MOST_SHIFT_IN_PERIODS / unit_shift) ** (1 / 3),
            self._asked,
        )

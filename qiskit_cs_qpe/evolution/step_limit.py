"""The longest Trotter step at which the law in δ should hold, and the shift stay moderate."""

from __future__ import annotations

import math

from ..problem.bloch import bloch_vectors
from ..problem.problems import HamiltonianProblem
from .commutators import commutator_strength
from .excitations import Excitations
from .formula import Formula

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

"""The choice of the Trotter step: its order of terms, its length, and the shifts to expect.

The limits here are design choices, for the reasons that their comments give.
``benchmarks/trotter_steps.py`` compares the forecasts that they lead to with exact eigenvalues.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import islice

from ..problem.paulis import Term
from ..problem.problems import HamiltonianProblem
from ..problem.state import determinants_of
from .excitations import Excitations
from .formula import Formula
from .moments import StateStudy, study_of
from .orderings import CORRECTED_ORDERING, SPLIT_ORDERING
from .trotter_bound import commuting_runs

# The largest expected shift at the longest step, as a multiple of the precision. Larger shifts mix
# close levels.
_MOST_SHIFT = 6.0
# The largest expected shift as a share of the period 2π/δ, so that a level is told from its
# aliases.
_MOST_SHIFT_IN_PERIODS = 0.025
# Excitations past their resonance ωδ = 2π shift a level in a way that follows no expansion. All
# together may shift it by this share of the precision.
_ERRATIC_SHARE = 0.1
# A split step may be this many times longer than a plain one. Splitting doubles the step at which
# strong excitations resonate, but weak ones still resonate at ωδ = 2π, and this step reaches 0.88
# of that. At 1.1 to 1.2 times its length, they move many molecules' ground levels by the precision.
_MOST_STRETCH = 1.35
# Between a split step's sweeps, their commutator C drives the state at the frequency 2π/δ. That can
# shift a level erratically by ‖C·ψ‖²·δ³/16, which may be this multiple of the precision. At 1.6 the
# ions of LiF resonate.
_MOST_DRIVE = 1.0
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
    """The state's ⟨H⟩ without the identity term, where it is known."""
    spread: float
    """The state's standard deviation in energy, if :attr:`mean` is known."""

    def shifts_at(self, step: float) -> tuple[float, float]:
        """Return :attr:`ground_shift` and :attr:`shift` at another step, to leading order."""
        factor = (step / self.step) ** self.order
        return factor * self.ground_shift, factor * self.shift


def choose_step(
    problem: HamiltonianProblem, precision: float, num_levels: int = 1
) -> TrotterForecast:
    """Choose the order of terms and the longest step for energies extrapolated to step zero.

    The step is the longest at which the shifts stay moderate and follow their expansion in the
    step. A user's ``evolution`` is kept as it is. If all terms commute, the shifts are zero and
    the step is the longest that cannot alias.

    Args:
        problem: The Hamiltonian and the initial state.
        precision: The wanted half-width of an energy's interval.
        num_levels: How many of the lowest levels must reach that precision.
    """
    study = study_of(problem)
    # Excited levels have excitations that the initial determinants do not show.
    tolerance = precision if num_levels == 1 else precision / 2
    forecast = _forecast(problem, study.formula, study, tolerance)
    if problem.step_is_fixed or not forecast.shift:
        return forecast
    split = Formula(problem, SPLIT_ORDERING)
    longer = _forecast(problem, split, study, tolerance) if split.stride > 1 else forecast
    if longer.step <= _SPLIT_COST * forecast.step:
        return forecast
    has_determinants = study.ansatz_excitations or determinants_of(problem.state)
    if num_levels > 1 or not has_determinants:
        return longer
    left = study.excitations.corrected_shift(longer.step / split.stride)
    if left is None:
        return longer
    return replace(longer, ordering=CORRECTED_ORDERING, ground_shift=min(left, longer.shift))


def _forecast(
    problem: HamiltonianProblem, formula: Formula, study: StateStudy, precision: float
) -> TrotterForecast:
    """Return the longest step of an uncorrected formula, with its shift linear·δ + quadratic·δ²."""
    excitations = study.excitations
    order = formula.synthesis.order if formula.is_suzuki else 2
    sweep = formula.sweep()
    layers = len(list(islice(commuting_runs(sweep), 3)))
    # A first-order step of two layers is similar to a second-order one. With more, complex terms
    # shift a level in first order, and even real ones split a degenerate level in first order.
    is_even = order > 1 or layers <= 2
    if layers == 1:
        step = problem.safe_time_step / formula.reps
        shift = 0.0
    else:
        linear = 0.0 if is_even else _first_order_shift(sweep, excitations)
        quadratic = excitations.typical_shift(1 / formula.stride) or 1e-300
        if formula.stride == 1 and study.entangled_shift:
            # Near no determinant, the excitations give the worst case.
            quadratic = min(quadratic, study.entangled_shift)
        most = _MOST_SHIFT * precision
        drive = 0.0
        if formula.stride > 1:
            drive = excitations.commutator_strength / 16
        convergent_step = excitations.longest_convergent_step(_ERRATIC_SHARE * precision)
        step = min(
            2 * most / (linear + math.sqrt(linear**2 + 4 * quadratic * most)),
            (2 * math.pi * _MOST_SHIFT_IN_PERIODS / quadratic) ** (1 / 3),
            math.sqrt(2 * math.pi * _MOST_SHIFT_IN_PERIODS / linear) if linear else math.inf,
            min(formula.stride, _MOST_STRETCH) * convergent_step,
            (_MOST_DRIVE * precision / drive) ** (1 / 3) if drive else math.inf,
            # The repetitions of a user's formula ask for steps at least that fine.
            problem.safe_time_step / formula.reps if formula.reps > 1 else math.inf,
        )
        shift = linear * step + quadratic * step**2
    order = max(order, 2) if is_even else 1
    mean, spread = study.moments or (None, excitations.spread)
    return TrotterForecast(formula.ordering, step, shift, shift, order, is_even, mean, spread)


def _first_order_shift(sweep: list[Term], excitations: Excitations) -> float:
    """Estimate a first-order formula's shift at a unit step, (i/2)·⟨Σᵢ<ⱼ [Hᵢ, Hⱼ]⟩.

    To leading order the diagonal terms drop out. A single level is moved by commutators of an
    imaginary term with a real one, and a degenerate level is split by the others too. The factor
    of that part is empirical.
    """
    imaginary = math.hypot(*(term.value for term in sweep if term.kind[1]))
    off_diagonal = math.hypot(*(term.value for term in sweep if term.x))
    splitting = math.sqrt(excitations.strengths @ excitations.widths**2) / 4
    return max(imaginary * off_diagonal, splitting) / 2

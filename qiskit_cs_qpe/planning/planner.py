"""Which way a problem is measured: one step with a bound on its error, or several steps."""

from __future__ import annotations

from ..data.design import Design
from ..data.device_model import DeviceModel
from ..data.series import Series
from ..evolution.formula import DEFAULT_ORDERING, Formula
from ..evolution.orderings import SPLIT_ORDERING
from ..evolution.step_limit import StepLimit
from ..evolution.trotter_bound import TrotterError
from ..problem.problems import HamiltonianProblem, Problem
from ..problem.request import BOUND, MEASURED, Request
from .ground_rounds import GroundSchedule
from .one_step import TROTTER_SHARE, OneStepPlanner
from .rounds import Schedule
from .sampling import Sampling
from .several_steps import SeveralStepsPlanner

# Measuring the error takes four series and evolves longer, which costs about 2.5 times the gates of
# one series at the longest step. So the bound wins if its step is at least this share of that.
_BOUND_WINS = 0.4
# The gates of a split step over those of a plain one are 1.10 to 1.15 on molecules.
_SPLIT_COST = 1.15


def ordering_for(problem: HamiltonianProblem, request: Request) -> str:
    """The order of terms. Splitting the diagonal layer pays only where steps can grow to match."""
    if request.precision is None or problem.step_is_fixed or request.trotter_error == BOUND:
        return DEFAULT_ORDERING
    formulas = Formula(problem, DEFAULT_ORDERING), Formula(problem, SPLIT_ORDERING)
    if formulas[1].stride == 1:
        return DEFAULT_ORDERING
    plain, split = (StepLimit(problem, each).longest(request.precision) for each in formulas)
    return SPLIT_ORDERING if split > _SPLIT_COST * plain else DEFAULT_ORDERING


def plan_design(
    problem: Problem,
    formula: Formula | None,
    request: Request,
    max_power: int | None,
    sampling: Sampling,
    noise: DeviceModel,
    template: Series,
) -> Design:
    """The cheapest design that serves ``request``, with circuits like ``template``'s."""
    one_step = OneStepPlanner(max_power, sampling, noise, template)
    if not isinstance(problem, HamiltonianProblem) or formula is None:
        return one_step.for_unitary(request)
    obstacle = _obstacle_to_measuring(problem, formula, request)
    if obstacle is not None and request.trotter_error == MEASURED:
        raise ValueError(f'trotter_error="measured" {obstacle}, or leave trotter_error out.')
    if obstacle is None and request.trotter_error != BOUND and problem.terms:
        several = SeveralStepsPlanner(problem, formula, request, max_power, noise, template)
        if request.trotter_error == MEASURED:
            return several.design()
        error = TrotterError.of(formula) if TrotterError.is_quick(formula) else None
        if error is None or error.energy_bound(problem.safe_time_step) > 0:
            design = several.design()
            if error is None or not _bound_is_cheaper(problem, error, request, design):
                return design
    return one_step.for_hamiltonian(problem, formula, request)


def schedule_for(
    design: Design, request: Request, sampling: Sampling, rounds: int
) -> Schedule | GroundSchedule:
    """What plans the rounds of ``design``."""
    if design.ordering is not None and (design.min_overlap is not None or design.law is not None):
        assert request.precision is not None
        return GroundSchedule(design, sampling, request.precision, request.implied)
    return Schedule(design, sampling, rounds)


def _obstacle_to_measuring(
    problem: HamiltonianProblem, formula: Formula, request: Request
) -> str | None:
    if problem.time_step is not None:
        return "needs to choose the steps. Leave time_step out"
    if request.precision is None:
        return "needs a precision to plan the steps for. Pass precision"
    if not formula.is_suzuki:
        return "needs a product formula. Pass SuzukiTrotter as evolution"
    # A real Hamiltonian's step is reversed by conjugation, so its energies are even in δ.
    real = not any((term.x & term.z).bit_count() % 2 for term in problem.terms)
    if formula.synthesis.order == 1 and not real:
        return (
            "needs a symmetric formula for a complex Hamiltonian. Pass SuzukiTrotter as evolution"
        )
    return None


def _bound_is_cheaper(
    problem: HamiltonianProblem, error: TrotterError, request: Request, several: Design
) -> bool:
    assert request.precision is not None
    bounded = min(error.longest_time(TROTTER_SHARE * request.precision), problem.safe_time_step)
    return bounded >= _BOUND_WINS * several.series[0].trotter_step

"""Whether a run can go on from a stored signal, or from a checkpoint of an earlier release."""

from __future__ import annotations

from ..common.limits import MAX_POWER, MAX_SHOTS
from ..data.design import Design
from ..data.measurements import Measurements
from ..data.run_state import RunState
from ..problem.problems import HamiltonianProblem, Problem
from ..problem.request import Request
from ..recovery.estimate import Estimate
from ..recovery.fit.diagnostics import Kind

_SAME_ARGUMENTS = "Pass the arguments that its first round was prepared with, or leave signal out."
# If the bound on Trotter error takes more than this share of the precision, too little is left for
# shot noise. A step that the user fixed has the same limit.
_MOST_BOUND_SHARE = 0.9
# Version 0.1 never gave up on its precision within four rounds, unless it met a limit on the cost.
_FEW_ROUNDS = 4
# In version 0.1 a round cost at most twice as much as all rounds before it. So a run that had spent
# less than this share of its allowance, and of the limit on shots, had room for another.
_SAFE_SHARE = 0.25
# The widest intervals, as multiples of the precision, that the current fit gives a finished run of
# version 0.1: with no diagnostic, with one, and with the bound on hidden levels. On 180 random
# two-qubit runs of that version they were 1.0, 1.2 and, in all but two, under 5. They are rounded
# up, since taking a run as finished spends nothing.
_CLEAN_FIT, _DOUBTFUL_FIT, _HIDDEN_LEVELS = 1.1, 2.0, 5.0
_OTHER_FITS = (Kind.MOVABLE, Kind.ALIAS, Kind.MISFIT)


def require_same_problem(data: Measurements, problem: Problem, tag: str) -> None:
    """Refuse a signal that no run on ``problem``, whose digest is ``tag``, can go on from."""
    context = data.context
    if any(part.shots is None or part.angles is not None for part in data.parts):
        raise ValueError(
            "signal must have known shots in the two quadratures, for a run to go on from it."
        )
    ours = [problem.constant, problem.centre] if isinstance(problem, HamiltonianProblem) else []
    theirs = [] if context.energy is None else [context.energy.constant, context.energy.centre]
    if context.design is None and (ours or theirs):
        raise ValueError(
            "signal does not say which Trotter steps it was measured with, so no run can go on "
            "from it. Pass a signal from this call's own experiments, or leave signal out."
        )
    # A run on the built-in simulator makes no digest, which leaves only its energy scale to go by.
    if context.problem != tag and (context.problem or ours != theirs):
        raise ValueError(
            "signal belongs to a different problem: its operator, state or observables differ. "
            + _SAME_ARGUMENTS
        )


def continued_design(data: Measurements, request: Request) -> Design | None:
    """Return the design that a run from ``data`` keeps, or ``None`` if it needs a new one.

    Raises:
        ValueError: If the data were measured for a request that excludes this one.
    """
    design, precision = data.context.design, request.precision
    if design is None or request.implied:
        return design
    if precision is None:
        if design.is_adaptive:
            raise ValueError(
                f"signal is from a run with precision={data.context.precision:g}, but this call "
                f"has no precision. {_SAME_ARGUMENTS}"
            )
        return design
    if data.context.energy is None:
        # Any powers of a unitary are as good a start as a survey.
        return design if design.is_adaptive else None
    bound = (design.trotter_bound or 0.0) if design.bound_in_intervals else 0.0
    if not design.is_adaptive or bound > _MOST_BOUND_SHARE * precision:
        raise ValueError(
            f"The Trotter steps of signal were not chosen for precision={precision:g}, and a run "
            f"keeps its steps. {_SAME_ARGUMENTS}"
        )
    return design


def require_same_circuits(data: Measurements, design: Design) -> None:
    """Refuse a unitary's signal that was twirled otherwise than ``design``'s circuits will be."""
    if data.context.energy is None and data.parts[0].series != design.series[0]:
        twirled = data.parts[0].series.twirled
        raise ValueError(
            f"signal was measured with{'' if twirled else 'out'} twirling, and a run keeps its "
            f"kind of circuits. Pass DeviceOptions(twirling={twirled}), or leave signal out."
        )


def about_kept_ceiling(design: Design, max_power: int | None) -> list[str]:
    """Return a warning if ``max_power`` is not the ceiling that a run has begun with."""
    if max_power is None or design.circuit_version < 3:
        return []
    # A device's noise can put the ceiling below max_power.
    if max_power == design.ceiling or (design.noisy_device and max_power > design.ceiling):
        return []
    return [
        f"max_power={max_power} has no effect, because the run keeps the ceiling of "
        f"{design.ceiling:,} that it began with. {_SAME_ARGUMENTS}"
    ]


def was_interrupted(state: RunState, estimate: Estimate) -> bool:
    """Return whether a run of format 1 or 2, whose stored rounds are complete, had not ended.

    Such a checkpoint looks the same after a run's last round as after an interruption between two
    rounds. A finished run must spend no more, so it goes on only where its release surely would.

    Args:
        state: The run, as its checkpoint gave it.
        estimate: The fit of all its data.
    """
    design, precision = state.design, estimate.context.precision
    assert design is not None
    has_level = estimate.spectrum.has_level
    if any(part.series.setting is not None for part in state.batches[-1].parts):
        return False
    if has_level and estimate.observables and not any(o.is_measured for o in estimate.observables):
        return True
    if precision is None or not design.is_adaptive:
        # Only rounds=2 has a second round, which the planner knows.
        return len(state.rounds) == 1 and not estimate.observables
    if len(state.rounds) > _FEW_ROUNDS or not has_level:
        return False

    excess = estimate.half_width / precision
    if design.guaranteed and estimate.context.energy is not None:
        # Under a limit on depth, these runs gave up as soon as a round was too expensive.
        is_limited = design.noisy_device or design.longest_time or design.ceiling < MAX_POWER
        # The current bound on hidden levels can be far wider than the release's, so the fitted
        # level must miss the precision too.
        fitted = abs(estimate.fit_intervals[0] - estimate.levels[0]).max()
        return bool(not is_limited and excess > _HIDDEN_LEVELS and fitted > precision)
    # An alternative fit widens the current interval, but the release may not have seen it.
    if any(each.alternatives or each.kind in _OTHER_FITS for each in estimate.diagnostics):
        return False
    shots = sum(int(batch.circuit_shots.sum()) for batch in state.batches)
    return (
        excess > (_DOUBTFUL_FIT if estimate.diagnostics else _CLEAN_FIT)
        and sum(batch.total_power for batch in state.batches) < _SAFE_SHARE * state.allowance
        and shots * excess**2 < _SAFE_SHARE * MAX_SHOTS
    )


def about_ended_run(estimate: Estimate) -> list[str]:
    """Return how to go on from such a run, if it counts as ended but is short of a precision."""
    context = estimate.context
    assert context.design is not None
    is_short = any(
        each.is_measured and each.half_widths[list(estimate.targets)].max() > each.info.precision
        for each in estimate.observables
    )
    if context.precision is not None and context.design.is_adaptive:
        is_short |= estimate.half_width > context.precision * (2 if context.is_implied else 1)
    if not is_short:
        return []
    call = "prepare" if context.energy is None else "prepare_hamiltonian"
    return [
        "This checkpoint is from an earlier release and all its rounds are complete, so nothing "
        f"more was run. To measure more, pass the result's signal to {call}(signal=...)."
    ]

"""Whether a run of version 0.1 had ended, which its checkpoint does not say."""

from __future__ import annotations

from ..common.limits import MAX_POWER, MAX_SHOTS
from ..data.run_state import RunState
from ..recovery.estimate import Estimate
from ..recovery.fit.diagnostics import Kind

# Version 0.1 never gave up on its precision within four rounds, unless it met a limit on the cost.
_FEW_ROUNDS = 4
# In version 0.1 a round cost at most twice as much as all rounds before it. So a run that had spent
# less than this share of its allowance, and of the limit on shots, had room for another.
_SAFE_SHARE = 0.25
# The widest intervals, as multiples of the precision, that the current fit gives a finished run of
# version 0.1: with no diagnostic, with one, and with the bound on hidden levels. On 180 random
# two-qubit runs of that version they were 1.0, 1.2 and, in all but two, under 5. They are rounded
# up, since taking a run as finished spends nothing.
_CLEAN_FIT = 1.1
_DOUBTFUL_FIT = 2.0
_HIDDEN_LEVELS = 5.0
_OTHER_FITS = (Kind.MOVABLE, Kind.ALIAS, Kind.MISFIT)


def was_interrupted(state: RunState, estimate: Estimate) -> bool:
    """Return whether a run of format 1 or 2, whose stored rounds are complete, had not ended.

    Such a checkpoint looks the same after a run's last round as after an interruption between two
    rounds. A finished run must spend no more, so it goes on only where its release surely would.

    Args:
        state: The run, as its checkpoint gave it.
        estimate: The fit of all its data.
    """
    design = state.design
    precision = estimate.context.precision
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
        is_limited = design.noise.limits_depth or design.longest_time or design.ceiling < MAX_POWER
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
    """Return how to go on from a run that counts as ended but is short of a precision."""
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

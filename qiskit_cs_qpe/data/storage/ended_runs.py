"""Whether a run of version 0.1 had ended, which its checkpoint does not say."""

from __future__ import annotations

from dataclasses import dataclass

from ...common.limits import MAX_POWER, MAX_SHOTS
from ..design import PROFILE
from ..measurements import Context
from ..run_state import End, RunState, Standing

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


@dataclass(frozen=True)
class UnrecordedEnd(End):
    """The end of a run of format 1 or 2, whose stored rounds are complete.

    Such a checkpoint looks the same after a run's last round as after an interruption between two
    rounds. A finished run must spend no more, so it goes on only where its release surely would.
    """

    allowance: float = 0.0
    """The total power at which that release would have given up on the precision."""

    def holds(self, state: RunState, context: Context, standing: Standing) -> bool:
        """Return whether the run may have ended."""
        design = state.design
        precision = context.precision
        if any(part.series.setting is not None for part in state.batches[-1].parts):
            return True
        if standing.has_answer and set(standing.half_widths) == {None}:
            return False
        if precision is None or not design.is_adaptive:
            # Only rounds=2 has a second round, which the planner knows.
            return len(state.rounds) > 1 or bool(standing.precisions)
        if len(state.rounds) > _FEW_ROUNDS or not standing.has_answer:
            return True
        excess = standing.half_width / precision
        if design.policy == PROFILE and context.energy is not None:
            # Under a limit on depth, these runs gave up as soon as a round was too expensive.
            if design.device.is_noisy or design.longest_time or design.ceiling < MAX_POWER:
                return True
            # The current bound on hidden levels can be far wider than the release's.
            return excess <= _HIDDEN_LEVELS or standing.fitted_half_width <= precision
        shots = sum(int(batch.circuit_shots.sum()) for batch in state.batches)
        return (
            # A rival fit widens the current interval, but the release may not have seen it.
            standing.has_rivals
            or excess <= (_DOUBTFUL_FIT if standing.has_doubts else _CLEAN_FIT)
            or sum(batch.total_power for batch in state.batches) >= _SAFE_SHARE * self.allowance
            or shots * excess**2 >= _SAFE_SHARE * MAX_SHOTS
        )

    def advice(self, context: Context, standing: Standing) -> list[str]:
        """Return how to go on from a run that counts as ended but is short of a precision."""
        pairs = zip(standing.half_widths, standing.precisions, strict=True)
        is_short = any((reached or 0.0) > asked for reached, asked in pairs)
        if context.precision is not None and context.design.is_adaptive:
            is_short |= standing.half_width > context.precision * (1 + context.is_implied)
        if not is_short:
            return []
        call = "prepare" if context.energy is None else "prepare_hamiltonian"
        return [
            "This checkpoint is from an earlier release and all its rounds are complete, so "
            "nothing more was run. To measure more, pass the result's signal to "
            f"{call}(signal=...)."
        ]

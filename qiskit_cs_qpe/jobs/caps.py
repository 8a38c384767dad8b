"""The user's caps on shots and device time, over all that a run has spent."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..compilation.compiler import PlannedCircuits, Toolchain
from ..costs.job_usage import JOB_SECONDS, TIME_MARGIN
from ..costs.quotas import SECONDS_PER_JOB
from ..data.batch import Batch
from ..data.run_state import Cut, JobRecord, RunState
from .job_options import JobOptions
from .spending import Accountant, Spending

# With fewer shots a mean is too far from Gaussian for the fit, so circuits are dropped instead. The
# number is a design choice.
_LEAST_SHOTS = 16
# Enough to tell one shot in the most that a round can have.
_BISECTIONS = 40
# The batch's proportions between circuits are given up only for this many times the shots. It is a
# design choice: the planner's proportions are worth more than a small gain.
_WORTH_RESHAPING = 1.25
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class Caps:
    """Decides how much of a round may run. The round keeps its whole plan, for a higher cap."""

    def __init__(self, options: JobOptions, toolchain: Toolchain) -> None:
        self.options, self._accountant = options, Accountant(toolchain)
        self._limits = options.max_shots, options.max_seconds
        usage = self._accountant.usage
        if options.max_seconds is not None and not usage.has_durations:
            raise ValueError(
                "max_seconds needs a primitive whose backend reports the durations of its gates. "
                "Use max_shots instead."
            )
        if any(self._limits) and usage.overhead.uncounted:
            raise ValueError(
                f"max_shots and max_seconds cannot be kept with {usage.overhead.uncounted}, whose "
                "shots are not known beforehand. Leave the caps out, or use resilience_level=0 "
                "with no mitigation."
            )

    def admit(self, circuits: PlannedCircuits, run_state: RunState) -> None:
        """Raise ``ValueError`` if the run has no job yet, and its last round is above a cap."""
        if not any(self._limits) or any(each.jobs for each in run_state.rounds):
            return
        spent = self._accountant.spent(circuits, run_state)
        needed = self._accountant.quote(circuits, circuits.shots)
        total = spent + needed
        if self.allow(total):
            return
        if total.shots > (self.options.max_shots or math.inf):
            name, cost, least = "max_shots", f"{needed.shots:,} shots", total.shots
        else:
            name, least = "max_seconds", math.ceil(spent.seconds + TIME_MARGIN * needed.seconds)
            cost = f"{needed.seconds:,.4g} seconds with {JOB_SECONDS:g} for loading each job"
        gone = f", and jobs that gave no data took {spent.shots:,} shots" if spent.shots else ""
        raise ValueError(
            f"The first round takes {cost}{gone}, above the cap {name}="
            f"{getattr(self.options, name):,}. Raise it to {name}={least}, or lower shots, "
            "num_samples or max_power, or ask for a coarser precision."
        )

    def affordable(self, circuits: PlannedCircuits, run_state: RunState) -> np.ndarray:
        """Return the shots to submit next for each circuit of the run's last round.

        What is left out is noted on the round, so that the same caps leave out the same again.
        """
        self.admit(circuits, run_state)
        current = run_state.rounds[-1]
        wanted = missing = current.unsubmitted_shots()
        if current.cut is not None and current.cut[:2] == self._limits:
            wanted = np.maximum(missing - current.cut.left_out, 0)
        if any(self._limits):
            spent = self._accountant.spent(circuits, run_state)
            wanted = self.within(
                current.batch, wanted, lambda shots: spent + self._accountant.quote(circuits, shots)
            )
        left_out = missing - wanted
        current.cut = Cut(*self._limits, left_out.tolist()) if left_out.any() else None
        return wanted

    def time_limits(
        self, circuits: PlannedCircuits, run_state: RunState, jobs: list[JobRecord]
    ) -> dict[JobRecord, int | None]:
        """Return the ``max_execution_time`` for each of ``jobs``, or ``None`` to leave the user's.

        The jobs wait in the queue together, so they share what is left of ``max_seconds`` in
        proportion to their estimates. The service takes whole seconds, and a limit is never
        rounded to below its job's estimate.
        """
        if self.options.max_seconds is None:
            return dict.fromkeys(jobs)
        left = self.options.max_seconds - self._accountant.spent(circuits, run_state).seconds
        most = min(self._accountant.usage.time_limit or math.inf, SECONDS_PER_JOB)
        estimates = [Spending.on([job]).seconds for job in jobs]
        least = [math.ceil(seconds) for seconds in estimates]
        spare, total = max(left - sum(least), 0), sum(estimates)
        return {
            job: int(min(whole + spare * (seconds / total), most))
            for job, seconds, whole in zip(jobs, estimates, least, strict=True)
        }

    def allow(self, total: Spending) -> bool:
        """Whether ``total`` is within both caps."""
        shots, seconds = (limit or math.inf for limit in self._limits)
        return total.shots <= shots and total.seconds <= seconds

    def within(
        self, batch: Batch, wanted: np.ndarray, total: Callable[[np.ndarray], Spending]
    ) -> np.ndarray:
        """Return the largest share of the shots ``wanted`` whose ``total`` the caps allow.

        A round that is cut would end right at ``max_seconds``, where the service cancels it if it
        is any slower than estimated. It therefore leaves a margin.
        """
        if self.allow(total(wanted)):
            return wanted
        spent = total(np.zeros_like(wanted)).seconds

        def fits(shots: np.ndarray) -> bool:
            cost = total(shots)
            return self.allow(Spending(cost.shots, spent + TIME_MARGIN * (cost.seconds - spent)))

        ranks = _ranks(batch)
        best = _largest(lambda share: _thinned(wanted, share, ranks), fits)
        if self.options.max_seconds is None or not wanted.any():
            return best
        # Rounding gives many shot counts, whose jobs can take all the time that is left. Multiples
        # of one count, or equal shots, need fewer jobs.
        unit = int(np.gcd.reduce(wanted))
        equal = np.minimum(wanted, wanted[wanted > 0].min())
        for scaled in (
            lambda share: wanted // unit * int(share * unit) * (share * unit >= _LEAST_SHOTS),
            lambda share: _thinned(equal, share, ranks),
        ):
            if (shots := _largest(scaled, fits)).sum() > _WORTH_RESHAPING * best.sum():
                best = shots
        return best


def _largest(
    scaled: Callable[[float], np.ndarray], fits: Callable[[np.ndarray], bool]
) -> np.ndarray:
    """Bisect for the largest share in (0, 1) whose ``scaled`` shots fit, and return those."""
    low, high = 0.0, 1.0
    best, refused = scaled(low), None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        shots = scaled(middle)
        known_to_fail = refused is not None and np.array_equal(shots, refused)
        if np.array_equal(shots, best) or (not known_to_fail and fits(shots)):
            low, best = middle, shots
        else:
            high, refused = middle, shots
    return best


def _thinned(wanted: np.ndarray, share: float, ranks: np.ndarray) -> np.ndarray:
    """Return about ``share`` of the shots ``wanted``, in the same proportions.

    Where that would be too few for a circuit, it gets the least number or none, by its rank.
    """
    least, due = np.minimum(wanted, _LEAST_SHOTS), share * wanted
    return np.where(due >= least, due.astype(np.int64), least * (ranks * least < due))


def _ranks(batch: Batch) -> np.ndarray:
    """Give each power a number in (0, 1), such that those below any bound are evenly spread."""
    rows = dict.fromkeys(circuit[:2] for circuit in batch.circuits)
    rank = {row: (number * _GOLDEN_RATIO) % 1 for number, row in enumerate(rows, start=1)}
    return np.array([rank[circuit[:2]] for circuit in batch.circuits])

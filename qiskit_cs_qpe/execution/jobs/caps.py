"""The user's caps on shots and device time, over all that a run has spent."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...data.batch import Batch
from ...data.run_state import Cut, JobRecord, Round, RunState
from ..compiler import PlannedCircuits, Toolchain
from ..costs.job_usage import JOB_SECONDS, TIME_MARGIN
from ..costs.quotas import SECONDS_PER_JOB
from .charges import Slowdown
from .job_options import JobOptions
from .spending import Accountant, Spending

# With fewer shots a mean is too far from Gaussian for the fit, so circuits are dropped instead. The
# number is a design choice.
_LEAST_SHOTS = 16
# A first round is not cut below six powers with those shots, about the fewest that test a fit.
_LEAST_FIRST_ROUND = 6 * 2 * _LEAST_SHOTS
# Adding less than this share to a round narrows an interval by under a tenth, which is not worth
# another wait in the queue.
_LEAST_TOP_UP = 0.2
# A job's time limit is at most this many times what it needs, by design. A job whose charge is
# pending counts at its limit, and should not seem to use up a high cap.
_MOST_SPARE_TIME = 10
# So many bisections are enough to tell one shot in the most that a round can have.
_BISECTIONS = 40
# The batch's proportions between circuits are given up only for this many times the shots. It is a
# design choice: the planner's proportions are worth more than a small gain.
_WORTH_RESHAPING = 1.25
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class Caps:
    """Decides how much of a round may run. The round keeps its whole plan, for a higher cap.

    Args:
        options: The caps.
        toolchain: Where the jobs run, which sets their price.
        shots_are_fixed: Whether the user chose the first round's shots, so that it is refused
            where it would otherwise be cut.
    """

    def __init__(
        self, options: JobOptions, toolchain: Toolchain, shots_are_fixed: bool = True
    ) -> None:
        self.options = options
        self.shots_are_fixed = shots_are_fixed
        self._accountant = Accountant(toolchain)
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

    @property
    def are_set(self) -> bool:
        """Whether there is any cap."""
        return any(self._limits)

    def admit(self, circuits: PlannedCircuits, run_state: RunState) -> None:
        """Raise ``ValueError`` if the run has no job yet, and the caps leave no first round."""
        if not self.are_set or any(each.jobs for each in run_state.rounds):
            return
        spent = self._accountant.spent(circuits, run_state)
        jobs = self._accountant.jobs(circuits, circuits.shots)
        needed = Spending.on(jobs)
        total = spent + needed
        if self.allow(total) or self.first_shots(circuits, spent).any():
            return
        if total.shots > (self.options.max_shots or math.inf):
            name = "max_shots"
            cost = f"{needed.shots:,} shots"
            least = total.shots
        else:
            name = "max_seconds"
            cost = f"{needed.seconds:,.4g} seconds with {JOB_SECONDS:g} for loading each job"
            safe = Slowdown(feared=self._accountant.usage.margin)
            least = math.ceil(spent.seconds + sum(map(safe.time_limit, jobs)))
        gone = f", and jobs that gave no data took {spent.shots:,} shots" if spent.shots else ""
        advice = ""
        if self._is_usable(self.share(circuits, circuits.shots, spent)):
            advice = ", or leave shots out, so that the cap sets them"
        raise ValueError(
            f"The first round takes {cost}{gone}, above the cap {name}="
            f"{getattr(self.options, name):,}. Raise it to {name}={least}{advice}."
        )

    def first_shots(self, circuits: PlannedCircuits, spent: Spending) -> np.ndarray:
        """Return the shots of a first round that the caps allow; none if it must be refused."""
        shots = self.share(circuits, circuits.shots, spent)
        is_whole = np.array_equal(shots, circuits.shots)
        if is_whole or (self._is_usable(shots) and not self.shots_are_fixed):
            return shots
        return np.zeros_like(shots)

    @staticmethod
    def _is_usable(shots: np.ndarray) -> bool:
        return bool(shots.sum() >= _LEAST_FIRST_ROUND)

    def share(
        self, circuits: PlannedCircuits, wanted: np.ndarray, spent: Spending, slowdown: float = 1.0
    ) -> np.ndarray:
        """Return as many of the shots ``wanted`` as the caps allow after what is ``spent``.

        Args:
            circuits: The round.
            wanted: The shots of each of its circuits.
            spent: The cost of the run so far.
            slowdown: How many times their estimate shots take.
        """
        if not self.are_set:
            return wanted

        def total(shots: np.ndarray) -> Spending:
            jobs = self._accountant.jobs(circuits, shots)
            cost = Spending.on(jobs)
            delay = (slowdown - 1) * max(cost.seconds - JOB_SECONDS * len(jobs), 0)
            return spent + cost + Spending(0, delay)

        return self.within(circuits.batch, wanted, total)

    def affordable(self, circuits: PlannedCircuits, run_state: RunState) -> np.ndarray:
        """Return the shots that are still to run for each circuit of the run's last round.

        What is left out is noted on the round, so that the same caps leave out the same again.
        """
        self.admit(circuits, run_state)
        current = run_state.rounds[-1]
        wanted = current.unsubmitted_shots()
        if current.cut is not None and current.cut[:2] == self._limits:
            wanted = np.maximum(wanted - current.cut.left_out, 0)
        if self.are_set and wanted.any():
            spent = self._accountant.spent(circuits, run_state)
            wanted = self.share(circuits, wanted, spent, Slowdown.of(run_state).proven)
        self._note_cut(current, wanted)
        return wanted

    def _note_cut(self, current: Round, shots: np.ndarray) -> None:
        left_out = current.unsubmitted_shots() - shots
        current.cut = Cut(*self._limits, left_out.tolist()) if left_out.any() else None

    def timed_jobs(
        self, circuits: PlannedCircuits, run_state: RunState, is_top_up: bool
    ) -> dict[JobRecord, int]:
        """Return the jobs to send to a service now, each with its ``max_execution_time``.

        The limits share what is left of ``max_seconds``, so that the bill cannot pass it. A job
        that reaches its limit is lost, so only as much is sent as a slow device would finish. The
        rest can follow once these jobs have shown the device's speed.

        Args:
            circuits: The run's last round.
            run_state: The run so far.
            is_top_up: Whether this call has sent some of the round already.
        """
        assert self.options.max_seconds is not None
        current = run_state.rounds[-1]
        shots = self.affordable(circuits, run_state)
        left = self.options.max_seconds - self._accountant.spent(circuits, run_state).seconds
        slowdown = Slowdown.of(run_state)
        sent = sum(job.shots * len(job.circuits) for job in current.jobs)
        jobs = []
        if not (is_top_up and current.cut and shots.sum() < _LEAST_TOP_UP * sent):
            jobs = self._safe_jobs(circuits, shots, slowdown, left, current.cut is not None)
        if not jobs and not any(each.jobs for each in run_state.rounds):
            # A cap that is less than a second from the estimate leaves no whole second to spare.
            jobs = self._accountant.jobs(circuits, shots)
            slowdown = Slowdown(feared=1.0)
        if not jobs:
            self._note_cut(current, np.zeros_like(shots))
        least = [slowdown.time_limit(job) for job in jobs]
        growth = min(max(left / max(sum(least), 1), 1), _MOST_SPARE_TIME)
        most = min(self._accountant.usage.time_limit or math.inf, SECONDS_PER_JOB)
        return {job: int(min(growth * limit, most)) for job, limit in zip(jobs, least, strict=True)}

    def _safe_jobs(
        self,
        circuits: PlannedCircuits,
        shots: np.ndarray,
        slowdown: Slowdown,
        left: float,
        is_cut: bool,
    ) -> list[JobRecord]:
        """Jobs for as many of ``shots`` as have time limits that add up to ``left`` or less."""
        jobs = self._accountant.jobs(circuits, shots)
        ends = np.cumsum([slowdown.time_limit(job) for job in jobs])
        fitting = int(np.count_nonzero(ends <= left))
        # Holding whole jobs back adds no job. But if the rest may never run, every circuit should
        # get its share now.
        if fitting == len(jobs) or (fitting and not is_cut):
            return jobs[:fitting]

        def fits(fewer: np.ndarray) -> bool:
            return sum(map(slowdown.time_limit, self._accountant.jobs(circuits, fewer))) <= left

        return self._accountant.jobs(circuits, self._most_that_fit(circuits.batch, shots, fits))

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

        Args:
            batch: The round's circuits.
            wanted: The shots that the plan gives to each.
            total: Gives the cost of the whole run, if this round has the given shots.
        """
        if self.allow(total(wanted)):
            return wanted
        spent = total(np.zeros_like(wanted)).seconds

        def fits(shots: np.ndarray) -> bool:
            cost = total(shots)
            return self.allow(Spending(cost.shots, spent + TIME_MARGIN * (cost.seconds - spent)))

        return self._most_that_fit(batch, wanted, fits)

    def _most_that_fit(
        self, batch: Batch, wanted: np.ndarray, fits: Callable[[np.ndarray], bool]
    ) -> np.ndarray:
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
    low = 0.0
    high = 1.0
    best = scaled(low)
    refused = None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        shots = scaled(middle)
        known_to_fail = refused is not None and np.array_equal(shots, refused)
        if np.array_equal(shots, best) or (not known_to_fail and fits(shots)):
            low = middle
            best = shots
        else:
            high = middle
            refused = shots
    return best


def _thinned(wanted: np.ndarray, share: float, ranks: np.ndarray) -> np.ndarray:
    """Return about ``share`` of the shots ``wanted``, in the same proportions.

    Where that would be too few for a circuit, it gets the least number or none, by its rank.
    """
    least = np.minimum(wanted, _LEAST_SHOTS)
    due = share * wanted
    return np.where(due >= least, due.astype(np.int64), least * (ranks * least < due))


def _ranks(batch: Batch) -> np.ndarray:
    """Give each power a number in (0, 1), such that those below any bound are evenly spread."""
    rows = dict.fromkeys(circuit[:2] for circuit in batch.circuits)
    rank = {row: (number * _GOLDEN_RATIO) % 1 for number, row in enumerate(rows, start=1)}
    return np.array([rank[circuit[:2]] for circuit in batch.circuits])

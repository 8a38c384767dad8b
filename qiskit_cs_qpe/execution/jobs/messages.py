"""What the user is told about jobs: before they run, and when they fail or fall short."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ...data.run_state import RunState
from ...data.series import FEWEST_TWIRLS, MOST_TWIRLS
from ..costs.job_usage import JOB_SECONDS
from ..costs.resources import Resources
from ..primitives.options import in_session
from .service import Setback

# The seconds that it takes to load one job and run shots for a second.
_LEAST_USEFUL_SECONDS = JOB_SECONDS + 1
_RERUN = "JobOptions(rerun_lost=True) runs the lost circuits again, and pays for them again"
_JOB_MODE = "job mode, which has no time limit: give the primitive mode=backend"
_ON_UNUSABLE = (
    "Zero-noise extrapolation gives such values where its fit fails: use resilience_level=1 or "
    "lower, or a Sampler."
)
_LOSSES = Setback.NOT_FOUND, Setback.NO_RESULTS
_NOT_KEPT = Setback.HELD, Setback.DROPPED
_ADVICE = {
    Setback.HELD: (
        "Job {jobs} was submitted, but cannot be fetched by its id. The same call in this "
        "process waits for it again. In a new process its circuits run, and are paid for, again."
    ),
    Setback.DROPPED: (
        "Job {jobs} may have run, but this primitive gives no way to fetch it. The same call "
        "runs its circuits again, and pays for them again."
    ),
    Setback.NOT_FOUND: (
        "Job {jobs} was submitted, but is not found here. Most likely it belongs to another "
        "account or instance: resume with the one that began the run. If the job was deleted, "
        f"{_RERUN}."
    ),
    Setback.NO_RESULTS: (
        "Job {jobs} has finished, but gave no results that can be read. If they are gone for "
        f"good, as those of a private job are once read, {_RERUN}."
    ),
    Setback.TIMED_OUT: (
        "Job {jobs} took longer than expected, and the service cancelled it at its time limit. "
        "Raise max_seconds or the primitive's max_execution_time, or set JobOptions(max_circuits="
        "...) for shorter jobs."
    ),
    Setback.SESSION_CLOSED: (
        "The Session or Batch has closed or timed out, as a Batch on the Open plan does 10 minutes "
        f"after its first job starts. Use a new one, or {_JOB_MODE}."
    ),
}
SHORT_BATCH = (
    "This run may take several rounds, and each waits in the queue. On the Open plan a Batch "
    "closes 10 minutes after its first job starts, which cancels the later rounds. Use "
    f"{_JOB_MODE}."
)
DIVERTED = (
    "The backend was taken from one instance, but IBM's client will send these jobs to another, "
    "and bill that. To choose the instance, pass it to QiskitRuntimeService(instance=...)."
)


def expected_cost(forecast: Resources, backend: str | None, primitive: object) -> str:
    """Say what a whole run is expected to take on a service, and how to limit that.

    Args:
        forecast: The cost of the whole run.
        backend: The backend's name, if it has one.
        primitive: Shows whether the jobs run in a Session.
    """
    amount = f"{forecast.total_shots:,} shots"
    cap = "max_shots"
    if forecast.seconds is not None:
        seconds = f"{forecast.seconds:,.{0 if forecast.seconds >= 10 else 1}f}"
        amount = f"{seconds} seconds of device time for {amount}"
        cap = "max_seconds"
    text = (
        f"qiskit-cs-qpe: this run is expected to take about {amount} on {backend or 'the service'}"
        f". JobOptions({cap}=...) sets a limit."
    )
    if in_session(primitive):
        text += (
            " A Session is billed for all the time that it is open, which is longer. Job mode "
            "is billed for its jobs only."
        )
    return text


def about_account(needed: float, left: float, has_begun: bool) -> str:
    """Say that the account has too little device time left.

    Args:
        needed: The seconds that the run, or its next jobs, would take.
        left: The seconds that the account has.
        has_begun: Whether the run has data, so that it is better continued than planned anew.
    """
    text = (
        f"About {needed:,.0f} seconds of device time are needed, but the account has {int(left):,} "
        "left, so a job would wait until it gets more."
    )
    if has_begun or left < _LEAST_USEFUL_SECONDS:
        return f"{text} Use another instance, or call again once it has."
    return (
        f"{text} Use another instance, or pass JobOptions(max_seconds={int(left)}) and leave shots "
        "out, so that the run is planned for that time."
    )


def about_long_simulation(primitive: object, seconds: float) -> str:
    """Warn that a local primitive will take ``seconds`` for the next round."""
    hours = seconds / 3600
    duration = "an hour" if hours < 1.5 else f"{float(f'{hours:.2g}'):,.0f} hours"
    return (
        f"{type(primitive).__name__} simulates every circuit gate by gate, which will take roughly "
        f"{duration} for this round on one core. Without a sampler or an estimator, the built-in "
        "simulator runs the noiseless circuits far faster. A coarser precision or a lower "
        "max_power also helps."
    )


def about_noiseless_gates(example: str) -> str:
    """Warn that the user's noise model passes over some gates."""
    return (
        "The noise model has no error for some two-qubit gates of the circuits, such as "
        f"{example}, so Aer runs those without noise. Give it errors for all qubits, or make the "
        "primitive from the backend that the model describes."
    )


def about_unreadable_qubit(qubit: int, error: float, own_transpiler: bool) -> str:
    """Warn that a qubit with the signal or an observable is misread with the chance ``error``."""
    advice = "Use a backend with more working qubits."
    if own_transpiler:
        advice = "Give the transpiler another layout, or leave it out."
    return (
        f"The run reads qubit {qubit}, whose readout error of {error:.2f} leaves "
        f"{max(1 - 2 * error, 0):.0%} of its signal. {advice}"
    )


def about_partial_twirls(names: Sequence[str], own_transpiler: bool) -> str:
    """Warn that twirling cannot reach all errors of the gates with these names."""
    advice = " Leave transpiler out, so that Clifford gates are used where the backend has them."
    text = (
        f"The circuits hold {' and '.join(names)} gates that are not Clifford gates, and so can be "
        "twirled only in part. An error that commutes with such a gate, such as its own "
        "over-rotation, can still shift the levels beyond their intervals."
    )
    return text + advice if own_transpiler else text


def failure(
    reason: str, run_state: RunState, setbacks: Sequence[tuple[Setback | None, str]] = ()
) -> str:
    """Return the message of an ``EstimationError``: what failed, what is kept, and what to do.

    Args:
        reason: What failed.
        run_state: The run so far.
        setbacks: The known causes, each with the name of its job.
    """
    opening = f"{reason.rstrip('.')}."
    readings = [reading for each in run_state.rounds for _, reading in each.readings()]
    if (
        readings
        and run_state.rounds[-1].is_complete
        and not any(r.effective_shots for r in readings)
    ):
        afresh = (
            "" if run_state.keep is None else " Choose a new checkpoint, as this one keeps them."
        )
        return f"{opening} {_ON_UNUSABLE}{afresh}"
    kept = "The checkpoint keeps what was paid for: the same call again runs only what is missing."
    if any(setback in _NOT_KEPT for setback, _ in setbacks):
        kept = "The checkpoint keeps the data that have arrived."
    if run_state.keep is None:
        kept = (
            "The data that arrived are in this error's signal. With JobOptions(checkpoint=...), a "
            "run can be resumed."
        )
        # The advice on lost jobs is about resuming.
        setbacks = [pair for pair in setbacks if pair[0] not in (*_LOSSES, *_NOT_KEPT)]
    return " ".join([opening, kept, *advice(setbacks)])


def advice(setbacks: Sequence[tuple[Setback | None, str]]) -> list[str]:
    """Name each known cause among ``setbacks``, with its jobs and its remedy."""
    return [
        text.format(jobs=", ".join(job for each, job in setbacks if each is setback))
        for setback, text in _ADVICE.items()
        if setback in dict(setbacks)
    ]


def about_jobs(run_state: RunState, is_adaptive: bool = True) -> tuple[str, ...]:
    """Return a warning for each way in which the run's data fall short of its batches.

    Args:
        run_state: The run at its end.
        is_adaptive: Whether it could have several rounds. If not, a cap only sets its shots.
    """
    cap_set_shots = not is_adaptive and not run_state.rounds[0].wasted
    return (
        *_about_stop(run_state),
        *([] if cap_set_shots else _about_caps(run_state)),
        *_about_unusable_readings(run_state),
        *_about_lone_twirls(run_state),
    )


def _about_stop(run_state: RunState) -> list[str]:
    reason = run_state.rounds[-1].stopped
    if reason is None:
        return []
    resume = "" if run_state.keep is None else " The run can go on from its checkpoint."
    return [
        f"The run ended in round {len(run_state.rounds)}, so the answer is from the data so far "
        f"and less precise than planned. {reason}{resume}"
    ]


def _about_caps(run_state: RunState) -> list[str]:
    last = run_state.rounds[-1]
    if last.cut is None:
        return []
    named = zip(("max_shots", "max_seconds"), last.cut, strict=False)
    caps = " or ".join(f"{name}={cap:,}" for name, cap in named if cap is not None)
    advice = "Raise the cap and call again: the run continues from its checkpoint."
    if run_state.keep is None:
        advice = "Raise the cap. With JobOptions(checkpoint=...), a capped run can be continued."
    if any(job.most_seconds for each in run_state.rounds for job in (*each.jobs, *each.wasted)):
        advice += " Some charges were still pending, and counted at the most that they can be."
    return [
        f"The cap {caps} stopped the run in round {len(run_state.rounds)}: "
        f"{sum(last.cut.left_out):,} of that round's {last.batch.circuit_shots.sum():,} shots did "
        f"not run, so the answer is less precise than planned. {advice}"
    ]


def _about_lone_twirls(run_state: RunState) -> list[str]:
    """Warn if twirled copies ran one to a job, since their spread is measured within a job."""
    lone = Counter(
        (number, index)
        for number, each in enumerate(run_state.rounds)
        for planned in [each.batch.circuit_shots]
        for job in each.jobs
        if job.copies == 1
        for index, repeats in Counter(job.circuits).items()
        if repeats == 1 and each.batch.circuits[index].series.twirled
        # The last few shots of a circuit may well run alone.
        if job.shots * 2 * MOST_TWIRLS >= planned[index]
    )
    if max(lone.values(), default=0) < FEWEST_TWIRLS:
        return []
    return [
        "A circuit is so large that its twirled copies ran one to a job. The noise of twirling is "
        "then not in the intervals, which may be too narrow. Lower max_power."
    ]


def _about_unusable_readings(run_state: RunState) -> list[str]:
    readings = [reading for each in run_state.rounds for _, reading in each.readings()]
    unusable = sum(reading.effective_shots == 0 for reading in readings)
    return about_left_out(unusable, len(readings))


def about_left_out(unusable: int, total: int) -> list[str]:
    """Warn if ``unusable`` of ``total`` readings were left out for being NaN or infinite."""
    if not unusable:
        return []
    return [
        f"{unusable} of {total} readings were left out, because the Estimator's value or its stds "
        f"was NaN or infinite. {_ON_UNUSABLE}"
    ]

"""Running one round on a primitive without losing a finished shot or paying for one twice."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

from ...common.progress import Reporter
from ...data.readings import Reading
from ...data.run_state import JobRecord, RunState
from ..primitives.options import is_queued, is_runtime, runs_elsewhere, service_of
from ..primitives.pubs import CompiledRound, JobPubs
from ..primitives.seeds import independent_noise
from ..primitives.shot_memory import with_shot_memory
from . import pacing, provider, service
from .charges import record_charge
from .job_options import JobOptions
from .service import Setback

logger = logging.getLogger(__name__)

# The checkpointed jobs whose data have not arrived, since a local one cannot be fetched by its id.
_unfinished: dict[str, Any] = {}
# A round of this many gates takes a local primitive seconds, so its bar shows at once.
_SLOW_GATES = 10**5
# The client passes an empty or cut-off reply on without retrying, and asking again is free. The
# number of attempts is a design choice.
_READ_ATTEMPTS = 3


class JobFailure(Exception):
    """A job could not be submitted, fetched or read. The cause is chained."""

    def __init__(self, message: str, setbacks: Sequence[tuple[Setback | None, str]] = ()) -> None:
        super().__init__(message)
        self.setbacks = setbacks
        """For each failure, its cause if that is known, and the name of its job."""

    def is_only(self, causes: Collection[Setback]) -> bool:
        """Whether every failure has one of these ``causes``."""
        return all(setback in causes for setback, _ in self.setbacks)


class _Failure(NamedTuple):
    action: str
    job: str
    cause: Exception
    setback: Setback | None


class RoundRunner:
    """Submits what the run's last round still lacks, and collects everything that it can."""

    def __init__(
        self,
        primitive: Any,
        compiled: CompiledRound,
        run_state: RunState,
        reporter: Reporter,
        options: JobOptions,
    ) -> None:
        self._primitive = primitive
        self._compiled = compiled
        self._run_state = run_state
        self._round = run_state.rounds[-1]
        self._reporter = reporter
        self._options = options
        self._service = service_of(primitive)
        self._waiting: dict[JobRecord, Any] = {}
        self._failures: list[_Failure] = []
        self._total = len(self._round.jobs)

    def recover(self) -> None:
        """Find the jobs of earlier calls, so that it is known which circuits are still to run.

        Raises:
            JobFailure: With all else recorded.
        """
        for record in [job for job in self._round.jobs if job.readings is None]:
            self._fetch(record)
        if self._options.rerun_lost or self._options.max_seconds is not None:
            # Which jobs are lost, and what time is left, shows only once they have ended.
            self._collect(lambda _: None, give_up=self._options.rerun_lost)
        if self._failures:
            self.run({})

    def run(self, records: Mapping[JobRecord, int | None]) -> None:
        """Submit ``records``, each with its limit on device seconds, and collect all jobs.

        Raises:
            JobFailure: With all else recorded.
        """
        if self._round.cut is not None:
            self._run_state.save()
        self._total = len(self._round.jobs) + len(records)
        queued = is_queued(self._primitive)
        slow = queued or sum(template.size for template in self._compiled.templates) > _SLOW_GATES
        with self._reporter.bar(
            len(self._waiting) + len(records), "job", 0 if slow else 2
        ) as advance:
            for record, seconds in records.items():
                if self._failures:
                    break
                # A local job reads its primitive while it runs, so changes last until it ends.
                with ExitStack() as changes:
                    if provider.serves(self._primitive):
                        self._submit_parts(record, self._provider_job(record))
                    else:
                        self._submit(record, seconds, changes)
                    if not queued:
                        self._collect(advance)
            self._collect(advance)
        if self._failures:
            action, _, cause, _ = self._failures[0]
            raise JobFailure(
                f"{action} failed with {type(cause).__name__}: {cause}",
                [(each.setback, each.job) for each in self._failures],
            ) from cause

    def _fetch(self, record: JobRecord) -> None:
        """Find a job that an earlier call submitted. Its circuits run again if it has failed."""
        try:
            job = self._find(record)
        except Exception as error:
            lost = isinstance(error, service.JobNotFound)
            if self._options.rerun_lost and not service.is_transient(error):
                self._forget(record, paid=True)
            else:
                self._fail("Fetching job", record, error, Setback.NOT_FOUND if lost else None)
            return
        if job is None:
            self._forget(record, paid=record.job_id is not None or record.tag is None)
            return
        if record.job_id is None:
            self._identify(record, job)
        if service.has_failed(job):
            self._forget_failed(record, job)
        elif isinstance(job, provider.ProviderJob):
            self._submit_parts(record, job)
        else:
            self._waiting[record] = job

    def _find(self, record: JobRecord) -> Any:
        """Return the job of ``record``; ``None`` if it was never sent, or went with its process."""
        held = _unfinished.get(record.job_id or "")
        is_providers = record.instance == provider.INSTANCE or isinstance(
            held, provider.ProviderJob
        )
        if is_providers and record.job_id and provider.serves(self._primitive):
            job = self._provider_job(record)
            job.restore(record.job_id, held)
            return job
        if is_providers and record.instance is not None:
            raise service.JobNotFound(
                "it was sent by a plain BackendSamplerV2 or BackendEstimatorV2"
            )
        if self._service is not None or (held is None and record.instance is not None):
            return service.find(self._primitive, record)
        return None if is_providers else held

    def _pubs(self, record: JobRecord) -> tuple[list, list[int]]:
        """Return a job's PUBs, and the numbers that tell its random draws from other jobs'."""
        run_state = self._run_state
        stream = [len(run_state.rounds), len(self._round.jobs), record.circuits[0]]
        return JobPubs(self._compiled, record).build([run_state.entropy, *stream]), stream

    def _provider_job(self, record: JobRecord) -> provider.ProviderJob:
        return provider.ProviderJob(self._primitive, *self._pubs(record))

    def _submit_parts(self, record: JobRecord, job: provider.ProviderJob) -> None:
        """Send what a provider's job still lacks, and store the id of each part before the next."""
        is_new = record.job_id is None
        try:
            for name in job.submit():
                if record.job_id is None:
                    self._round.jobs.append(record)
                _unfinished.pop(record.job_id or "", None)
                record.job_id = job.job_id()
                record.instance = provider.INSTANCE if job.is_retrievable else None
                self._run_state.job_ids.append(name)
                self._hold(record, job)
                self._run_state.save()
        except Exception as error:
            setback = Setback.HELD if record.job_id and not record.instance else None
            self._failures.append(_Failure("Submitting a job", record.job_id or "", error, setback))
            return
        self._waiting[record] = job
        if is_new:
            self._announce("submitted", record)

    def _hold(self, record: JobRecord, job: Any) -> None:
        if self._run_state.keep is not None and record.job_id is not None:
            _unfinished[record.job_id] = job

    def _submit(self, record: JobRecord, seconds: int | None, changes: ExitStack) -> None:
        run_state = self._run_state
        current = self._round
        pubs, stream = self._pubs(record)
        changes.enter_context(with_shot_memory(self._primitive))
        run = changes.enter_context(independent_noise(self._primitive, stream))
        pacing.wait_for_turn(self._service)
        record.instance = service.instance_digest(self._primitive)
        record.most_seconds = seconds
        record.tag = service.new_tag(self._primitive)
        if record.tag is not None:
            current.jobs.append(record)
            run_state.save()

        for tries, wait in enumerate((*pacing.RETRY_WAITS, None)):
            try:
                # The client makes several requests for one job, and repeats some by itself. So a
                # job may exist although the last answer was "too many requests".
                job = service.find(self._primitive, record) if tries and record.tag else None
                if job is None:
                    with service.job_settings(self._primitive, record.tag, seconds):
                        job = run(pubs)
                self._identify(record, job)
                break
            except Exception as error:
                if wait is None or not service.is_rate_limited(error):
                    closed = self._closure(error)
                    self._failures.append(_Failure("Submitting a job", "", error, closed))
                    # Otherwise the job may exist, so the next call looks for its tag.
                    if (
                        record.tag is not None
                        and not tries
                        and (closed or service.is_refusal(error))
                    ):
                        self._forget(record, paid=False)
                    return
            pacing.wait(wait)
        pacing.note_submission(self._service)
        if record.tag is None:
            current.jobs.append(record)
        self._waiting[record] = job
        self._announce("submitted", record)

    def _identify(self, record: JobRecord, job: Any) -> None:
        if hasattr(job, "job_id"):
            record.job_id = str(job.job_id())
            self._run_state.job_ids.append(record.job_id)
            self._hold(record, job)
        if record.instance is None and is_runtime(job) and hasattr(job, "update_tags"):
            # A remote job from a primitive that hides its service.
            record.instance = "unknown"

    def _collect(self, advance: Callable[[int], object], give_up: bool = False) -> None:
        """Wait for each job. With ``give_up``, one that has no results is left to run again."""
        for record in list(self._waiting):
            job = self._waiting.pop(record)
            try:
                record.readings = self._read(record, job)
            except Exception as error:
                self._no_data(record, job, error, give_up)
            except BaseException:
                if not self._goes_on(job):
                    _unfinished.pop(record.job_id or "", None)
                raise
            else:
                if self._options.max_seconds is not None and self._service is not None:
                    self._run_state.save()
                    record_charge(record, job)
                advance(1)
                self._announce("finished", record)
                _unfinished.pop(record.job_id or "", None)

    def _goes_on(self, job: Any) -> bool:
        """Whether a job runs on when we stop waiting for it."""
        return is_queued(self._primitive) or isinstance(job, provider.ProviderJob)

    def _read(self, record: JobRecord, job: Any) -> list[Reading]:
        def read() -> list[Reading]:
            return JobPubs(self._compiled, record).read(job.result())

        for _ in range(_READ_ATTEMPTS - 1):
            try:
                return read()
            except (TypeError, ValueError) as error:
                logger.info("The reply for job %s is unreadable: %s", record.job_id, error)
        return read()

    def _no_data(self, record: JobRecord, job: Any, error: Exception, give_up: bool) -> None:
        """Keep the id of a job that may yet give its data."""
        remote = self._service or record.instance
        transient = service.is_transient(error)
        is_providers = isinstance(job, provider.ProviderJob)
        # A local job that is still running is worth waiting for again; one that has ended is not.
        may_yet_give = remote or is_providers or (transient and self._goes_on(job))
        if service.has_failed(job) or not may_yet_give:
            self._forget_failed(record, job)
            if service.is_timeout(error):
                self._fail("Job", record, error, Setback.TIMED_OUT)
            elif not give_up:
                # A provider's errors are its own, so any of them may be a dropped connection.
                is_hidden = runs_elsewhere(self._primitive) and not is_providers
                dropped = not remote and (transient or is_hidden)
                self._fail(
                    "Job", record, error, Setback.DROPPED if dropped else self._closure(error)
                )
        elif transient or service.status_of(job) != "DONE":
            self._fail("Job", record, error, None if remote else Setback.HELD)
        elif give_up:
            self._forget(record, paid=True)
        else:
            self._fail("Job", record, error, Setback.NO_RESULTS)
            if not remote:
                self._fail("Job", record, error, Setback.HELD)

    def _closure(self, error: Exception) -> Setback | None:
        return Setback.SESSION_CLOSED if service.is_closed_session(self._primitive, error) else None

    def _forget_failed(self, record: JobRecord, job: Any) -> None:
        record_charge(record, job)
        self._forget(record, paid=record.charged != 0)

    def _fail(
        self, action: str, record: JobRecord, error: Exception, setback: Setback | None
    ) -> None:
        name = record.job_id or f"with the tag {record.tag}"
        self._failures.append(_Failure(f"{action} {name}", name, error, setback))

    def _forget(self, record: JobRecord, paid: bool) -> None:
        logger.info("Job %s gave no data, so its circuits are still to run.", record.job_id)
        _unfinished.pop(record.job_id or "", None)
        self._round.jobs.remove(record)
        if paid:
            self._round.wasted.append(record)
        self._run_state.save()

    def _announce(self, stage: str, record: JobRecord) -> None:
        self._run_state.save()
        done = sum(job.readings is not None for job in self._round.jobs)
        self._reporter.report(stage, record.job_id, done, self._total)

"""Jobs on another provider's backend, under ``BackendSamplerV2`` or ``BackendEstimatorV2``.

Those primitives submit and wait in a thread of their own and hide the provider's jobs, so one
dropped connection would lose what was paid for. Here the primitive only says what to run. The jobs
are submitted, kept and fetched again by the provider's own ids.
"""

from __future__ import annotations

import copy
import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from types import SimpleNamespace
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.primitives import (
    BackendEstimatorV2,
    BackendSamplerV2,
    DataBin,
    PrimitiveResult,
    PubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.result import Result

from ..primitives.options import is_foreign, is_plain
from ..primitives.seeds import independent_noise
from ..primitives.shot_memory import counts_of, sampler_result
from . import pacing, service

INSTANCE = "provider"
"""What a job's record has for its instance, if its backend can retrieve it by its id."""
# The seconds to wait before asking again after a dropped connection. They are a design choice.
_RECONNECT_WAITS = (1, 4, 15)


def serves(primitive: Any) -> bool:
    """Whether the primitive's jobs can be run as a :class:`ProviderJob`.

    A subclass's cannot, since it need not make the same circuits twice.
    """
    return is_plain(primitive, BackendSamplerV2, BackendEstimatorV2) and is_foreign(
        primitive.backend
    )


class _Request(NamedTuple):
    """The arguments of one call of ``backend.run``."""

    circuits: list[QuantumCircuit]
    options: dict[str, Any]


class _NotRun(Exception):
    """Ends a primitive's job once it has made all its requests."""


class ProviderJob:
    """One of our jobs. It has several parts if its circuits pass the backend's ``max_circuits``.

    Args:
        primitive: One that :func:`serves` accepts.
        pubs: What to run.
        stream: Numbers that differ between the jobs of a run, for a seeded simulator.
    """

    def __init__(self, primitive: Any, pubs: list, stream: Sequence[int]) -> None:
        self._primitive = primitive
        self._pubs = pubs
        self._stream = stream
        self._parts: list[tuple[str, Any]] = []
        self._requests: list[_Request] = []
        self._retrieve = _retriever(primitive.backend)

    @property
    def is_retrievable(self) -> bool:
        """Whether another process could fetch this job."""
        return self._retrieve is not None and all(hasattr(job, "job_id") for _, job in self._parts)

    def job_id(self) -> str:
        """Return the provider's ids of the parts so far, with spaces between them."""
        return " ".join(name for name, _ in self._parts)

    def restore(self, job_id: str, earlier: ProviderJob | None) -> None:
        """Take over the parts of an earlier call: from the backend, or else from its job.

        Raises:
            JobNotFound: If the backend does not give them.
        """
        if earlier is not None and not earlier.is_retrievable:
            self._parts = earlier._parts
            return
        if self._retrieve is None:
            raise service.JobNotFound("this backend cannot retrieve jobs")
        try:
            self._parts = [(name, self._retrieve(name)) for name in job_id.split()]
        except Exception as error:
            if service.is_transient(error):
                raise
            raise service.JobNotFound(f"the backend answers {error!r}") from error

    def submit(self) -> Iterator[str]:
        """Submit the parts that are still missing, and yield the id of each at once."""

        def note(circuits: list[QuantumCircuit], **options: Any) -> SimpleNamespace:
            self._requests.append(_Request(circuits, options))
            return SimpleNamespace(result=_not_run)

        with independent_noise(self._with_run(note), self._stream) as run, suppress(_NotRun):
            run(self._pubs).result()
        for request in self._requests[len(self._parts) :]:
            job = self._primitive.backend.run(request.circuits, **request.options)
            name = str(job.job_id() if hasattr(job, "job_id") else uuid.uuid4())
            self._parts.append((name, job))
            yield name

    def status(self) -> str:
        """Return ``"ERROR"`` if any part has failed, or else ``"RUNNING"`` or ``"DONE"``."""
        statuses = {service.status_of(job) for _, job in self._parts}
        if statuses & {"ERROR", "CANCELLED"}:
            return "ERROR"
        return "DONE" if statuses <= {"DONE", None} else "RUNNING"

    def result(self) -> PrimitiveResult:
        """Wait for all parts, and return what the primitive would have.

        Raises:
            ValueError: If the parts do not hold one result for each circuit.
        """
        results = [_patient_result(job) for _, job in self._parts]
        arrived = [len(result.results) for result in results]
        wanted = [len(request.circuits) for request in self._requests]
        if arrived != wanted:
            raise ValueError(f"The backend's jobs have {arrived} results for {wanted} circuits.")
        if isinstance(self._primitive, BackendEstimatorV2):
            return self._estimates(results)
        experiments = (each for result in results for each in result.results)
        pubs = map(SamplerPub.coerce, self._pubs)
        return PrimitiveResult(
            [sampler_result(pub, list(islice(experiments, pub.size))) for pub in pubs]
        )

    def _estimates(self, results: Sequence[Result]) -> PrimitiveResult:
        """Let the Estimator read ``results``, and widen its errors for shots that did not come."""
        finished = (SimpleNamespace(result=lambda each=each: each) for each in results)
        estimates = self._with_run(lambda *_, **__: next(finished)).run(self._pubs).result()
        share = min(
            counts_of(experiment).total() / request.options["shots"]
            for request, result in zip(self._requests, results, strict=True)
            for experiment in result.results
        )
        return PrimitiveResult(
            [
                PubResult(
                    DataBin(evs=each.data.evs, stds=each.data.stds / math.sqrt(min(share, 1))),
                    each.metadata,
                )
                for each in estimates
            ]
        )

    def _with_run(self, run: Callable[..., Any]) -> Any:
        """Return a copy of the primitive whose backend has another ``run``."""
        backend = copy.copy(self._primitive.backend)
        backend.run = run
        return type(self._primitive)(backend=backend, options=dict(vars(self._primitive.options)))


def _not_run() -> None:
    raise _NotRun


def _retriever(backend: Any) -> Callable[[str], Any] | None:
    """Return the method that gives a job by its id. Qiskit has none, but IonQ and others add it."""
    provider = getattr(backend, "provider", None)
    return getattr(backend, "retrieve_job", None) or getattr(provider, "retrieve_job", None)


def _patient_result(job: Any) -> Result:
    for seconds in _RECONNECT_WAITS:
        try:
            return job.result()
        except Exception as error:
            if not service.is_transient(error):
                raise
        pacing.wait(seconds, "the connection to the provider has dropped")
    return job.result()

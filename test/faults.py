"""A run that is interrupted at one request to the service or one write, and then resumed."""

import errno
import json
from contextlib import suppress
from typing import NamedTuple
from unittest import mock

from qiskit.quantum_info import SparsePauliOp
from qiskit_ibm_runtime import Session

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, EstimationError, JobOptions
from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.data.storage import files as storage
from qiskit_cs_qpe.execution.jobs import runner
from qiskit_cs_qpe.execution.primitive_source import PrimitiveSource
from qiskit_cs_qpe.runs import pipeline

from .cloud import Cloud, UnroutedSampler, dropped_connection

HAMILTONIAN = SparsePauliOp(["Z", "X"], [-0.8, 0.3])
_ANYWHERE = ["killed before", "killed after", "fails before", "fails after"]
_ANYWHERE += ["session times out", "other account"]
FAULTS = {"job_results": [*_ANYWHERE, "empty reply", "cut-off reply", "results gone"]}
_factories = {}


class Killed(BaseException):
    """Stands for the death of the process: nothing catches it."""


def new_process():
    """Forget the jobs that are held in memory."""
    runner._unfinished.clear()


class Outcome(NamedTuple):
    events: list
    """The requests and writes of the first call."""
    shots_run_twice: int
    """Those beyond the plans, less those of results that were gone for good."""
    jobs_lost: int
    """Those that ran and had results, whose readings are not in the checkpoint."""
    result: object
    rounds: list


def interruptions(events):
    """Every place among ``events``, with every fault that can strike there."""
    return [(at, fault) for at, name in enumerate(events) for fault in FAULTS.get(name, _ANYWHERE)]


def _shared_factory(problem, ordering, tag, rules):
    """Synthesis takes most of a call's time, and knows nothing of jobs."""
    return _factories.setdefault(tag, CircuitFactory(problem, ordering, tag, rules))


# With no cap, billing only adds the forecast that a run announces, which is a third of its time.
@mock.patch.object(PrimitiveSource, "is_billed", False)
@mock.patch.object(pipeline, "CircuitFactory", _shared_factory)
def interrupted_run(path, at=None, fault=None, sampler=UnroutedSampler, seed=2):
    """Strike event number ``at`` with ``fault``, and do as the errors advise until the run ends."""
    cloud = Cloud()
    events = []
    write = storage.write

    def hook(name, call):
        events.append(name)
        return _strike(cloud, fault, name, call) if len(events) - 1 == at else call()

    def estimate(instance="crn:home", rerun_lost=False):
        new_process()
        estimator = CompressedSensingPhaseEstimation(
            sampler=sampler(Session(cloud.backend(instance))),
            num_samples=3,
            jobs=JobOptions(path, rerun_lost=rerun_lost),
            seed=seed,
        )
        return estimator.estimate_hamiltonian(
            HAMILTONIAN, precision=0.03, min_overlap=0.8, trotter_error="measured"
        )

    path.unlink(missing_ok=True)
    cloud.hook = hook
    result = None
    with (
        mock.patch.object(storage, "write", lambda *given: hook("write", lambda: write(*given))),
        suppress(Killed, EstimationError, OSError),
    ):
        result = estimate()
    cloud.hook = lambda name, call: call()
    if fault == "other account":
        with suppress(EstimationError):
            result = estimate("crn:other")
    try:
        result = result or estimate()
    except EstimationError as error:
        if fault != "results gone" or "rerun_lost=True" not in str(error):
            raise
        result = estimate(rerun_lost=True)
    rounds = json.loads(path.read_text())["rounds"]
    planned = sum(sum(map(sum, part["shots"])) for each in rounds for part in each["parts"])
    read = {job["job_id"] for each in rounds for job in each["jobs"] if job["readings"]}
    ran = [job for job in cloud.jobs.values() if job.status != "Cancelled" and job.reply]
    twice = sum(job.shots for job in ran) - planned
    lost = sum(job.id not in read for job in ran)
    return Outcome(events, twice, lost, result, rounds)


def _strike(cloud, fault, name, call):
    if fault == "session times out":
        cloud.time_out()
        return call()
    if fault in ("empty reply", "cut-off reply"):
        return call()[: 0 if fault == "empty reply" else -50]
    if fault == "results gone":
        reply = call()
        next(job for job in cloud.jobs.values() if job.reply is reply).reply = None
        return call()
    if not fault.endswith("before"):
        call()
    if fault.startswith("fails"):
        raise OSError(errno.ENOSPC, "Disk full") if name == "write" else dropped_connection()
    raise Killed

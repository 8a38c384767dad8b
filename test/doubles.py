"""Primitives that record their jobs, fail on cue, or keep their jobs in a mock service."""

from types import SimpleNamespace

import numpy as np
from qiskit.primitives import BaseSamplerV2
from qiskit_ibm_runtime import RuntimeJobNotFound
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from .shots import sample


class Job:
    def __init__(self, owner, name, result, fault):
        self.owner = owner
        self.name = name
        self.fault = fault
        self._result = result

    def job_id(self):
        return self.name

    def status(self):
        return "ERROR" if isinstance(self.fault, RuntimeError) else "DONE"

    def result(self):
        self.owner.events.append("await")
        if self.fault is not None:
            raise self.fault
        return self._result


class ScriptedSampler(BaseSamplerV2):
    """Job number ``k`` raises ``faults[k]`` for its result. ``RuntimeError`` is a failed job."""

    def __init__(self, faults=None, seed=0):
        self.faults = faults or {}
        self.batches = []
        self.events = []
        self._rng = np.random.default_rng(seed)

    def run(self, pubs, *, shots=None):
        fault = self.faults.get(len(self.batches))
        self.batches.append(list(pubs))
        self.events.append("submit")
        name = f"job-{id(self)}-{len(self.batches)}"
        return Job(self, name, sample(pubs, self._rng), fault)

    @property
    def circuits(self):
        return sum(map(len, self.batches))


class Service:
    """Holds jobs as IBM's service does, beyond the life of the primitive that sent them."""

    def __init__(self):
        self.jobs = {}
        self.fetched = []
        self.offline = False

    def job(self, job_id):
        if self.offline:
            raise ConnectionError("no route")
        if job_id not in self.jobs:
            raise RuntimeJobNotFound(job_id)
        self.fetched.append(job_id)
        job = self.jobs[job_id]
        if not isinstance(job.fault, RuntimeError):
            job.fault = None
        return job


class QueuedSampler(ScriptedSampler):
    def __init__(self, service, faults=None):
        super().__init__(faults)
        self.mode = SimpleNamespace(service=service)

    def run(self, pubs, *, shots=None):
        job = super().run(pubs)
        self.mode.service.jobs[job.name] = job
        return job


def recording(primitive):
    """Make a real primitive note the PUBs of each of its jobs, and return that list."""
    batches = []
    run = primitive.run

    def recorded(pubs, **options):
        batches.append(list(pubs))
        return run(pubs, **options)

    primitive.run = recorded
    return batches


def on_device():
    sampler = ScriptedSampler()
    sampler.backend = FakeManilaV2()
    return sampler

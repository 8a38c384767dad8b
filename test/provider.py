"""A backend that behaves as another provider's does, with jobs that outlive the process."""

from collections import Counter

import numpy as np
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.result import Result
from qiskit.transpiler import Target

from .shots import draw, probabilities


class Server:
    """Holds the jobs. ``hook(request, job_id)`` is called before each request, and may fail it.

    ``report(counts)`` gives the counts that it returns for those that were measured.
    """

    def __init__(self):
        self.jobs = {}
        self.failed = set()
        self.shots = 0
        self.hook = lambda request, job_id: None
        self.report = dict

    def submit(self, circuits, shots):
        name = f"remote-{len(self.jobs)}"
        self.hook("submit", name)
        rng = np.random.default_rng(len(self.jobs))
        self.shots += shots * len(circuits)
        self.jobs[name] = []
        for circuit in circuits:
            bits = draw(probabilities(circuit), shots, rng)
            counts = self.report(Counter(map(hex, bits @ 2 ** np.arange(bits.shape[1]))))
            header = {"memory_slots": circuit.num_clbits}
            self.jobs[name].append(
                {"data": {"counts": counts}, "shots": shots, "success": True, "header": header}
            )
        return name


class RemoteJob(JobV1):
    def submit(self):
        """The backend has submitted it."""

    def status(self):
        server = self.backend().server
        server.hook("status", self.job_id())
        return JobStatus.ERROR if self.job_id() in server.failed else JobStatus.DONE

    def result(self):
        server = self.backend().server
        server.hook("result", self.job_id())
        if self.job_id() in server.failed:
            raise RuntimeError("The job has failed.")
        names = {"backend_name": "remote", "backend_version": "1", "job_id": self.job_id()}
        return Result.from_dict({"results": server.jobs[self.job_id()], "success": True, **names})


class ForgetfulBackend(BackendV2):
    """Gives counts and no memory, and has no way to retrieve a job."""

    def __init__(self, server, max_circuits=None):
        super().__init__(name="remote")
        self.server = server
        self._max_circuits = max_circuits
        self._target = Target.from_configuration(["u", "cx", "measure"], 3)

    @classmethod
    def _default_options(cls):
        return Options()

    @property
    def target(self):
        return self._target

    @property
    def max_circuits(self):
        return self._max_circuits

    def run(self, circuits, shots, **_):
        return RemoteJob(self, self.server.submit(circuits, shots))


class RemoteBackend(ForgetfulBackend):
    def retrieve_job(self, job_id):
        self.server.hook("retrieve", job_id)
        if job_id not in self.server.jobs:
            raise LookupError(job_id)
        return RemoteJob(self, job_id)

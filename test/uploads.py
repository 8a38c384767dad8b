"""The estimates of a run's shots and upload, beside what reaches the in-memory service."""

from contextlib import suppress
from unittest import mock

from qiskit.primitives import BaseSamplerV2

from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation, DeviceOptions, EstimationError
from qiskit_cs_qpe.execution.costs.quotas import Quotas


def estimated_and_sent(cloud, primitive, problem, max_power, shots, twirling):
    """The shots and the bytes of the first round's jobs, each as (estimated, sent)."""
    totals = [0, 0]
    split = Quotas.split

    def noted(quotas, compiled, missing, usage):
        jobs = split(quotas, compiled, missing, usage)
        totals[:] = 0, 0  # The forecast splits the round before the run does.
        for job in jobs:
            pubs = sum(usage.pub_bytes(compiled, index, job.copies) for index in job.circuits)
            totals[0] += job.total_shots
            totals[1] += usage.job_bytes + pubs
        return jobs

    kind = "sampler" if isinstance(primitive, BaseSamplerV2) else "estimator"
    estimator = CompressedSensingPhaseEstimation(
        max_power,
        shots=shots,
        seed=0,
        device=DeviceOptions("ancilla", twirling),
        **{kind: primitive},
    )
    with mock.patch.object(Quotas, "split", noted), suppress(EstimationError):
        estimator.estimate_hamiltonian(*load_problem(problem)[:2], time_step=0.1)
    return (totals[0], cloud.shots), (totals[1], sum(job.upload for job in cloud.jobs.values()))

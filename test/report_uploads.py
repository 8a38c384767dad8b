"""The size and the shots of the client's requests, beside the estimates that split jobs.

The requests go to the tests' in-memory API, for a device with FakeTorino's calibration.
"""

import warnings

from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeTorino

from benchmarks.report import print_table
from qiskit_cs_qpe import PhaseEstimationWarning

from .cloud import Cloud
from .uploads import estimated_and_sent

GATES = {"twirling": {"enable_gates": True}}
CASES = {
    "Sampler": (SamplerV2, {}, "h2", 2, False),
    "Sampler, our twirls": (SamplerV2, {}, "h2", 2, True),
    "Estimator, our twirls": (EstimatorV2, {}, "h2", 2, True),
    "Estimator, resilience_level=2": (EstimatorV2, {"resilience_level": 2}, "h2_2q", 1, None),
    "Sampler twirls, ising8": (SamplerV2, GATES, "ising8", 2, None),
    "Sampler twirls, h2 to power 24": (SamplerV2, GATES, "h2", 24, None),
}


def main():
    warnings.simplefilter("ignore", PhaseEstimationWarning)
    rows = []
    for name, (kind, options, problem, max_power, twirling) in CASES.items():
        cloud = Cloud(model=FakeTorino, simulates=False)
        primitive = kind(cloud.backend(), options)
        shots, upload = estimated_and_sent(cloud, primitive, problem, max_power, 1000, twirling)
        largest = max(job.upload for job in cloud.jobs.values())
        sizes = (f"{size / 1e6:.2f}" for size in (*upload, largest))
        rows.append([name, len(cloud.jobs), *shots, *sizes])
    head = ["", "jobs", "shots counted", "sent", "MB estimated", "sent", "largest job"]
    print_table("Requests of the runtime's client", head, rows)


if __name__ == "__main__":
    main()

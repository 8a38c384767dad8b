"""Interrupt a run at every request to the service and every write, in every way, and resume it.

The client's real service, session and job classes run over the tests' in-memory API.
"""

import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from qiskit_cs_qpe import PhaseEstimationWarning

from .faults import interrupted_run, interruptions


def main() -> None:
    warnings.simplefilter("ignore", PhaseEstimationWarning)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.json"
        whole = interrupted_run(path)
        series = max(len(each["parts"]) for each in whole.rounds)
        print(f"{len(whole.rounds)} rounds of up to {series} series: {dict(Counter(whole.events))}")
        totals: dict[str, np.ndarray] = {}
        for at, fault in interruptions(whole.events):
            outcome = interrupted_run(path, at, fault)
            differs = not np.allclose(outcome.result.intervals, whole.result.intervals, 0, 1e-9)
            row = np.array([1, outcome.shots_run_twice, outcome.jobs_lost, differs])
            totals[fault] = totals.get(fault, 0) + np.abs(row)
    print(f"{'Fault':<20}{'Runs':>6}{'Shots run twice':>17}{'Jobs lost':>11}{'Other answer':>14}")
    for fault, (runs, twice, lost, differing) in totals.items():
        print(f"{fault:<20}{runs:>6}{twice:>17}{lost:>11}{differing:>14}")


if __name__ == "__main__":
    main()

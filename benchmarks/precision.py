"""Chemical accuracy, and the plainest call, on every example problem."""

import warnings
from functools import partial

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning

from .report import in_parallel, print_table, timed, trials_argument
from .spectra import load_problem

CHEMICAL_ACCURACY = 1.6e-3


def run(name, precision, seed):
    hamiltonian, state, exact = load_problem(name)
    call = partial(
        CompressedSensingPhaseEstimation(seed=seed).estimate_hamiltonian, precision=precision
    )
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        seconds, result = timed(lambda: call(hamiltonian, state))
    norm = sum(abs(value) for label, value in hamiltonian.to_list() if label.strip("I"))
    aim, (low, high) = precision or norm / 1000, result.intervals[0]
    good = abs(result.minimum_eigenvalue - exact) <= aim and low <= exact <= high
    return good, (high - low) / 2 / aim, seconds, result.resources.max_power, bool(result.warnings)


def main():
    seeds = range(trials_argument(__doc__, 20))
    names = ["h2_2q", "h2", "h4", "lih", "ising8", "hubbard4"]
    for precision in (CHEMICAL_ACCURACY, None):
        results = in_parallel(run, [(name, precision, seed) for name in names for seed in seeds])
        rows = []
        for name in (*names, "all"):
            chosen = [result for task, result in results.items() if name in (task[0], "all")]
            good, width, seconds, depth, warned = np.array(chosen).T
            medians = (
                f"{np.median(width):.2f}",
                f"{np.median(seconds):.2f} s",
                f"{np.median(depth):.0f}",
            )
            rows.append([name, f"{good.sum():.0f} of {len(good)}", *medians, f"{warned.sum():.0f}"])
        head = ["problem", "within and covered", "half-width / asked", "time", "N", "warned"]
        print_table(f"precision={precision}", head, rows)


if __name__ == "__main__":
    main()

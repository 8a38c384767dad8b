"""Runs with a precision on random spectra, whose ground level may be light or crowded."""

import re
import warnings
from collections import Counter

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning

from .report import in_parallel, print_table, rng_for, trials_argument

PRECISION = 1e-3
BATCH = 50


def random_spectrum(rng):
    """Energies in [-1, 1], lowest first, their weights, and the ``min_overlap`` to pass.

    There are 2 to 60 levels, and the lowest gap is 0.3 to 300 precisions, both log-uniform. Half of
    the runs take the default ``min_overlap``. A third have a ground weight right at it.
    """
    size = round(np.exp(rng.uniform(np.log(2), np.log(60))))
    min_overlap = 0.1 if rng.random() < 0.5 else float(rng.choice([0.2, 0.3, 0.5, 0.8]))
    ground = min_overlap if rng.random() < 1 / 3 else rng.uniform(min_overlap, 1)
    gap = PRECISION * np.exp(rng.uniform(np.log(0.3), np.log(300)))
    lowest = rng.uniform(-1, -0.5)
    energies = np.concatenate([[lowest, lowest + gap], rng.uniform(lowest + gap, 1, size - 2)])
    # The neighbour takes any share of the rest, since a heavy one hides the ground level best.
    near = rng.random() if size > 2 else 1.0
    far = (1 - near) * rng.dirichlet(np.ones(size - 2)) if size > 2 else []
    return energies, np.concatenate([[ground], (1 - ground) * np.array([near, *far])]), min_overlap


def trial(rng):
    energies, weights, min_overlap = random_spectrum(rng)
    padding = max(2, 1 << (len(energies) - 1).bit_length()) - len(energies)
    diagonal, state = np.pad(energies, (0, padding)), np.sqrt(np.pad(weights, (0, padding)))
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        result = CompressedSensingPhaseEstimation(seed=rng).estimate_hamiltonian(
            np.diag(diagonal), state, bound=1.5, precision=PRECISION, min_overlap=min_overlap
        )
    low, high = result.intervals[0]
    error = abs(result.minimum_eigenvalue - energies[0]) / PRECISION
    return error, low <= energies[0] <= high, result.lower_bound <= energies[0], result.warnings


def batch(number):
    return [trial(rng_for("hidden levels", number, index)) for index in range(BATCH)]


def main():
    batches = [(number,) for number in range(-(-trials_argument(__doc__, 10_000) // BATCH))]
    results = [each for found in in_parallel(batch, batches).values() for each in found]
    errors, covered, bounded = np.array([each[:3] for each in results], dtype=float).T
    warned = np.array([bool(each[3]) for each in results])
    rows = [
        ["off by over two precisions, with no warning", np.count_nonzero((errors > 2) & ~warned)],
        ["within the precision", f"{np.mean(errors <= 1):.2%}"],
        ["covered", f"{covered.mean():.2%}"],
        ["at or above lower_bound", f"{bounded.mean():.2%}"],
        ["warned", f"{warned.mean():.2%}"],
    ]
    print_table(f"{len(results):,} runs", ["runs", ""], rows)
    kinds = Counter(
        kind
        for each in results
        for kind in {re.sub(r"-?\d[\d.e-]*", "…", text)[:60] for text in each[3]}
    )
    print_table("Warnings", ["text", "runs"], kinds.most_common())


if __name__ == "__main__":
    main()

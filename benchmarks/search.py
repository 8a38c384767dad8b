"""What the paper's ℓ1 search contributes to the default answer: ``python -m benchmarks.search``.

Each signal is analysed with the search, and with a solver that returns nothing.
"""

import time
import warnings

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, HomotopySolver, Signal

from .report import in_parallel, print_table, rng_for, seeds_argument

DEPTH = 512
# The range of the number of levels, the powers for each level, the shots, and the kind of spectrum.
FAMILIES = {
    "1 to 3 levels, many powers": ((1, 3), 13, 200, "uneven"),
    "1 to 3 levels, few powers": ((1, 3), 3, 200, "uneven"),
    "4 to 16 equal levels": ((4, 16), 2.5, 1000, "equal"),
    "4 to 16 equal levels, no noise": ((4, 16), 2.5, None, "equal"),
    "4 to 16 uneven levels": ((4, 16), 2.5, 1000, "uneven"),
    "4 to 16 equal levels on the grid": ((4, 16), 2.5, 1000, "grid"),
    "4 to 16 equal levels, 10 shots": ((4, 16), 15, 10, "equal"),
    "17 to 32 equal levels on the grid": ((17, 32), 2.5, 10_000, "grid"),
}


class NoSearch(HomotopySolver):
    def search(self, problem):
        return None


def trial(family, seed):
    """With and without the search: whether all levels of weight 0.03 are found, and the time."""
    (fewest, most), each, shots, kind = FAMILIES[family]
    rng = rng_for("search", family, seed)
    number = rng.integers(fewest, most + 1)
    phases = rng.random(number)
    if kind == "grid":
        phases = (rng.choice(DEPTH, number, replace=False) + rng.uniform(-0.5, 0.5)) / DEPTH
    weights = rng.dirichlet(np.full(number, 2)) if kind == "uneven" else np.ones(number) / number
    powers = 1 + rng.choice(DEPTH, 2 + int(each * number), replace=False)
    values = np.exp(2j * np.pi * np.outer(powers, phases)) @ weights
    if shots:
        zeros = rng.binomial(shots, np.clip((1 + values.view(float)) / 2, 0, 1))
        values = (2 * zeros / shots - 1).view(complex)
    signal = Signal(powers, values, shots, max_power=DEPTH)
    outcomes = []
    for solver in (HomotopySolver(), NoSearch()):
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            result = CompressedSensingPhaseEstimation(solver=solver).estimate_from_signal(signal)
        misses = np.abs((phases[weights > 0.03, None] - result.eigenphases + 0.5) % 1 - 0.5)
        outcomes.append([misses.min(axis=1).max() < 0.5 / DEPTH, time.process_time() - start])
    return outcomes


def main():
    seeds = seeds_argument(__doc__, 50)
    found = in_parallel(trial, [(family, seed) for family in FAMILIES for seed in seeds])
    rows = []
    for family in FAMILIES:
        (ours, time_with), (bare, time_without) = np.transpose(
            [found[family, seed] for seed in seeds], (1, 2, 0)
        )
        counts = ours.sum(), bare.sum(), (ours > bare).sum(), (ours < bare).sum()
        rows.append([family, *map(int, counts), f"{time_with.sum() / time_without.sum():.2f}"])
    head = [
        "Signals",
        "With the search",
        "Without",
        "Only with",
        "Only without",
        "Time, with/without",
    ]
    print_table(f"Signals of {len(seeds)} in which every level was found", head, rows)


if __name__ == "__main__":
    main()

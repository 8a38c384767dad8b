"""How the error, the recovery's time and its memory grow with the depth N."""

import math
import resource
import warnings

import numpy as np
from matplotlib.figure import Figure

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning, Signal

from .methods import ours
from .report import cpu_timed, in_parallel, print_table, rng_for, save, seeds_argument
from .spectra import paper_case

DEPTHS = (100, 316, 1000, 3162, 10_000, 31_623, 100_000)


def errors(depth, seeds):
    rng = rng_for("scaling", depth, seeds.start)
    case = paper_case("ising8", 1 / 4, depth)
    results = [ours(case.shifted(rng), None, rng) for _ in seeds]
    return np.median([(each.total_power, each.error, each.limit) for each in results], axis=0)


def recovery_time(depth, seed):
    rng = rng_for("time", depth, seed)
    times = []
    estimator = CompressedSensingPhaseEstimation()
    for _ in range(7):
        powers = 1 + rng.choice(depth, math.ceil(7 * math.log(depth)), replace=False)
        values = paper_case("ising8", 1 / 4, depth).shifted(rng).measure(powers, 100, rng)
        signal = Signal(powers, values, 100, max_power=depth)
        times.append(cpu_timed(estimator.estimate_from_signal, signal)[0])
    return np.median(times)


def main():
    seeds = seeds_argument(__doc__, 30)
    warnings.simplefilter("ignore", PhaseEstimationWarning)
    rows = []
    previous = None
    for depth in (105, 1049, 10_486, 104_858, 2**20):
        seconds = recovery_time(depth, seeds.start)
        rows.append([depth, f"{seconds:.3f} s", f"{seconds / previous:.1f}×" if previous else ""])
        previous = seconds
    print_table("Recovery; medians of 7 signals", ["N", "time", "growth"], rows)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"Peak memory of the whole process: {peak:.2f} GiB (as Linux counts it)")

    results = in_parallel(errors, [(depth, seeds) for depth in DEPTHS])
    costs, medians, limits = np.array(list(results.values())).T
    slope = np.polyfit(np.log(costs), np.log(medians), 1)[0]
    print(f"\nSlope of log error against log T_total, N = 100 to 100,000: {slope:.3f}")
    figure = Figure(figsize=(6, 4), layout="constrained")
    ax = figure.subplots()
    ax.loglog(costs, medians, "o-", label=f"ours, slope {slope:.2f}")
    ax.loglog(costs, limits, "k--", label="limit for uniform powers")
    ax.set(xlabel="T_total", ylabel="median error (rad)", title="ising8, α = 1/4")
    ax.legend()
    save(figure, "scaling.png")


if __name__ == "__main__":
    main()

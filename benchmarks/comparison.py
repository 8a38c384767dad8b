"""The paper's Ising and Hubbard cases, and random spectra, for every method at one T_total."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from .methods import METHODS, Trial
from .report import geometric_mean, in_parallel, print_table, rng_for, save, seeds_argument
from .spectra import ALPHAS, DEPTHS, is_resolved, paper_case, random_case

MODELS = ("ising8", "hubbard4")
CASES = list(product(MODELS, ALPHAS, DEPTHS))
RESOLVED = [case for case in CASES if is_resolved(case[0], case[2])]
RANDOM = [("random", 0, depth) for depth in DEPTHS]
SETS = {
    "resolved": RESOLVED,
    "Ising": [case for case in RESOLVED if case[0] == "ising8"],
    "Hubbard, N ≥ 274": [case for case in RESOLVED if case[0] == "hubbard4"],
    "Hubbard, N = 140": [("hubbard4", alpha, 140) for alpha in ALPHAS],
    "random": RANDOM,
}
OURS = ("ours", "ours, rounds=2")
# Multiples of the paper's budget. None stands for our default shots.
LADDER = (1, 3, 9)
LADDER_METHODS = ("Algorithm 2", "QMEGS", "QMEGS, 100 times", "QMEGS, one shot a time")


def run(case, method, factor, seeds):
    """One array per field of :class:`Trial`."""
    rng = rng_for(case, method, factor, seeds.start)
    results = []
    for _ in seeds:
        drawn = random_case(rng, case[2]) if case in RANDOM else paper_case(*case).shifted(rng)
        results.append(METHODS[method](drawn, factor and factor * drawn.budget, rng))
    return Trial(*np.array(results, dtype=float).T)


def ratio(trial):
    return float(np.median(trial.error / trial.limit))


def print_cases(results):
    rows = []
    for case in CASES + RANDOM:
        ratios = {method: ratio(results[case, method, 1]) for method in METHODS}
        winners = [m for m in METHODS if m not in OURS and ratios[m] < ratios["ours"]]
        name = f"{case[0]} α={case[1]:g} N={case[2]}".replace(" α=0 ", " ")
        rows.append([name, *(f"{value:.2f}" for value in ratios.values()), "; ".join(winners)])
    print_table("Error ratios", ["case", *METHODS, "ours loses to"], rows)


def print_sets(results):
    for name, cases in SETS.items():
        rows = []
        for method, factor in [*((method, 1) for method in METHODS), ("ours", None)]:
            parts = [results[case, method, factor] for case in cases]
            pooled = Trial(*np.concatenate(parts, axis=1))
            shares = pooled.covered, pooled.warned, np.maximum(pooled.covered, pooled.warned)
            rows.append(
                [
                    method if factor else "ours, default shots",
                    f"{geometric_mean(map(ratio, parts)):.3f}",
                    f"{pooled.missed.mean():.2%}",
                    *(f"{share.mean():.1%}" if method in OURS else "" for share in shares),
                    f"{pooled.total_power.mean():,.0f}",
                    f"{pooled.circuits.mean():,.0f}",
                ]
            )
        head = ["method", "ratio", "misses", "covered", "warned", "either", "T_total", "circuits"]
        print_table(f"{name}: {len(pooled.error)} trials; mean costs", head, rows)


def print_savings(results):
    """The T_total at which a rival reaches the median error of two rounds, over ours."""
    rows = []
    for method in LADDER_METHODS:
        savings = []
        circuits = []
        unreached = 0
        for case in RESOLVED:
            two_rounds = results[case, "ours, rounds=2", 1]
            rungs = [results[case, method, factor] for factor in LADDER]
            errors = np.minimum.accumulate([np.median(rung.error) for rung in rungs])
            costs = [rung.total_power.mean() / two_rounds.total_power.mean() for rung in rungs]
            wanted = np.median(two_rounds.error)
            unreached += wanted < errors[-1]
            counts = [rung.circuits.mean() / two_rounds.circuits.mean() for rung in rungs]
            for found, sizes in ((savings, costs), (circuits, counts)):
                found.append(np.exp(np.interp(-np.log(wanted), -np.log(errors), np.log(sizes))))
        times = (f"{geometric_mean(each):.1f}" for each in (savings, circuits))
        rows.append([method, *times, f"{unreached} of {len(RESOLVED)}"])
    head = ["rival", "times our T_total", "times our circuits", f"capped at {LADDER[-1]} times"]
    print_table("Cost of the median error of rounds=2", head, rows)


def draw(results, against):
    figure = Figure(figsize=(11, 7), layout="constrained")
    panels = figure.subplots(2, 3, sharey="row").ravel()
    for ax, (model, alpha) in zip(panels, product(MODELS, ALPHAS), strict=True):
        for method in METHODS:
            runs = [results[(model, alpha, depth), method, 1] for depth in DEPTHS]
            x = DEPTHS if against == "T_max" else [each.total_power.mean() / 1e3 for each in runs]
            errors = [np.median(each.error) for each in runs]
            width = 2.4 if method in OURS else 1
            ax.loglog(x, errors, "o-", markersize=3, linewidth=width, label=method)
        cases = [paper_case(model, alpha, depth) for depth in DEPTHS]
        x = DEPTHS if against == "T_max" else [case.budget / 1e3 for case in cases]
        limits = [case.limit(case.budget) for case in cases]
        ax.loglog(x, limits, "k--", label="limit for uniform powers")
        ax.set_xticks(x, [f"{value:.0f}" for value in x])
        ax.xaxis.set_minor_formatter(NullFormatter())
        label = against if against == "T_max" else "T_total / 1000"
        ax.set(title=f"{model}, α = 1/{1 / alpha:.0f}", xlabel=label)
    figure.supylabel("median error (rad)")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    save(figure, f"error_{against.lower()}.png")


def main():
    seeds = seeds_argument(__doc__, 90)
    tasks = [(case, method, 1, seeds) for case in CASES + RANDOM for method in METHODS]
    tasks += [(case, "ours", None, seeds) for case in CASES + RANDOM]
    # These runs are the slowest, and only enter a mean over all cases.
    tasks += product(RESOLVED, LADDER_METHODS, LADDER[1:], [seeds[::3]])
    results = {task[:3]: result for task, result in in_parallel(run, tasks).items()}
    print_cases(results)
    print_sets(results)
    print_savings(results)
    draw(results, "T_max")
    draw(results, "T_total")


if __name__ == "__main__":
    main()

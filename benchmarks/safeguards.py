"""What each safeguard buys: the same problems, with one safeguard switched off at a time.

changed   runs in which any of the other columns differs from that with all safeguards on
missed    runs with no warning whose wanted interval misses
silent    runs with no warning that are off by over two precisions, or report a false level
others    intervals of other levels that miss, in runs with no warning
cost      the geometric mean of the cost, as a multiple of that with all safeguards on
"""

import argparse
from contextlib import nullcontext
from unittest import mock

import numpy as np

from qiskit_cs_qpe.common import statistics
from qiskit_cs_qpe.levels import (
    hidden_across_steps,
    intervals,
    step_profile,
)
from qiskit_cs_qpe.levels import sharp_levels as levels
from qiskit_cs_qpe.levels.fit import selection
from qiskit_cs_qpe.levels.planning import goals, planner

from . import orders, reliability
from .report import geometric_mean, in_parallel, print_table

ORDERS = "orders"
# The runs of each family. The slow ones get few. ``ORDERS`` is order finding with no arguments.
FAMILIES = {
    "phases": 40,
    "fixed_depth_phases": 100,
    "few_sample_phases": 100,
    "many_weak_phases": 40,
    "diagonal": 40,
    "pairs": 8,
    "frustrated": 8,
    "qubos": 8,
    ORDERS: 58,
}
SWITCHES = {
    "stopping boundary": (statistics, "STOPPING_SIGMAS", statistics.SIGMAS_95),
    "chance of a closed gap": (hidden_across_steps, "_COINCIDENCE", 0.0),
    "pull of unseen neighbours": (intervals, "_UNSEEN_SIGMAS", 0.0),
    "scatter of faint levels": (levels, "_scatter", lambda *_: 0.0),
    "shifted sets of levels": (levels, "shifted_set", lambda *_: None),
    "other places of a level": (levels, "moved_level", lambda *_: None),
    "chance fits": (levels, "could_be_chance", lambda *_: False),
    "crowded pairs": (levels, "_crowded_pairs", lambda *_: []),
    "confirmation at three steps": (levels, "_confirmed", lambda *given: given[-1]),
    "caution on other levels": (intervals, "cautious", lambda _, level, __: level),
    "second start": (selection, "_second_start", lambda likelihood, _: likelihood.empty),
    "search for unseen levels": (planner, "search_for_unseen_levels", lambda *_: None),
    "shorter Trotter step": (planner, "search_at_a_shorter_step", lambda *_: None),
    "distrust of other levels": (goals, "_DISTRUST", 0.0),
    "spare sigmas": (goals, "_SPARE_SIGMAS", 0.0),
    "faint levels in a refit": (step_profile, "_FAINT_WEIGHT", 0.0),
}


def switched_off(switch):
    """Return a context in which the safeguard of this name is off; with ``None``, none is."""
    return nullcontext() if switch is None else mock.patch.object(*SWITCHES[switch])


def run(switch, family, seed):
    """Return one run's share of the columns missed, silent, others and warned, and its cost."""
    with switched_off(switch):
        if family == ORDERS:
            found = orders.trial(orders.ORDERS[seed % len(orders.ORDERS)], seed)
            is_wrong = found.false or not found.complete
            return False, is_wrong and not found.warned, 0, found.warned, found.shots
        outcome = reliability.run(family, seed, time_limit=15)
    warned = bool(outcome.warnings)
    silent = not warned and not outcome.faults.keys().isdisjoint({"silent", "no level", "twice"})
    return not outcome.honest, silent, outcome.upper_covered.count(False), warned, outcome.cost


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("switches", nargs="*", default=list(SWITCHES))
    parser.add_argument("--scale", type=float, default=1, help="the factor on each family's runs")
    parser.add_argument("--show", action="store_true", help="print the runs that went wrong")
    arguments = parser.parse_args()
    cases = [
        (name, seed)
        for name, trials in FAMILIES.items()
        for seed in range(round(arguments.scale * trials))
    ]
    switches = [None, *arguments.switches]
    ran = in_parallel(run, [(switch, *case) for switch in switches for case in cases])
    tables = {switch: np.array([ran[switch, *case] for case in cases]) for switch in switches}
    usual = tables[None]
    rows = []
    for switch, table in tables.items():
        ratios = table[:, -1] / usual[:, -1]
        cost = geometric_mean(ratios[np.isfinite(ratios)])
        changed = (table != usual).any(axis=1).sum()
        counts = table[:, :-1].sum(axis=0).astype(int)
        rows.append([switch or "none", changed, *counts, f"{cost:.2f}"])
        if arguments.show:
            worse = np.flatnonzero((table[:, :-1] > usual[:, :-1]).any(axis=1))
            print(switch, [(*cases[index], table[index, :-1].tolist()) for index in worse])
    head = ["switched off", "changed", "missed", "silent", "others", "warned", "cost"]
    print_table(f"{len(cases)} runs", head, rows)


if __name__ == "__main__":
    main()

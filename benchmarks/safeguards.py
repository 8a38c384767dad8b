"""What each safeguard buys: the same problems, with one safeguard switched off at a time.

changed   runs whose wanted interval or cost differs from that with all safeguards on
missed    runs with no warning whose wanted interval misses
silent    those among them that are off by over two precisions
cost      the geometric mean of the cost, as a multiple of that with all safeguards on
"""

import argparse
from contextlib import nullcontext
from unittest import mock

import numpy as np

from qiskit_cs_qpe.planning import goals, planner
from qiskit_cs_qpe.recovery import estimate, hidden_levels, step_profile
from qiskit_cs_qpe.recovery.fit import spectrum

from . import reliability
from .report import geometric_mean, in_parallel, print_table

# The families, and the share of the trials that each gets. The slow ones get few.
FAMILIES = {"phases": 1, "diagonal": 1, "pairs": 0.3, "few_sample_phases": 1}
SWITCHES = {
    "all on": None,
    "stopping boundary": (estimate, "STOPPING_SIGMAS", spectrum.SIGMAS_95),
    "chance of a closed gap": (hidden_levels, "_COINCIDENCE", 0.0),
    "pull of unseen neighbours": (spectrum, "_UNSEEN_SIGMAS", 0.0),
    "scatter of faint levels": (spectrum, "_scatter", lambda *_: 0.0),
    "shifted sets of levels": (spectrum, "shifted_set", lambda *_: None),
    "chance fits": (spectrum, "could_be_chance", lambda *_: False),
    "crowded pairs": (spectrum, "_crowded_pairs", lambda *_: []),
    "confirmation at three steps": (spectrum, "_confirmed", lambda _, __, level: level),
    "repeated survey": (planner._Round, "survey_again", lambda _: None),
    "shorter Trotter step": (planner._Round, "_shorter_step", lambda _: None),
    "distrust of other levels": (goals, "_DISTRUST", 0.0),
    "least scatter": (goals, "_LEAST_SCATTER", 0.0),
    "spare sigmas": (goals, "_SPARE_SIGMAS", 0.0),
    "faint levels in a refit": (step_profile, "_FAINT_WEIGHT", 0.0),
}


def run(switch, family, seed):
    """Whether the run covers, warns and is silently wrong, and its cost."""
    with mock.patch.object(*SWITCHES[switch]) if SWITCHES[switch] else nullcontext():
        outcome = reliability.run(family, seed, time_limit=10)
    return outcome.covered, bool(outcome.warnings), "silent" in outcome.faults, outcome.cost


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=40)
    trials = parser.parse_args().trials
    cases = [
        (name, seed) for name, share in FAMILIES.items() for seed in range(int(share * trials))
    ]
    ran = in_parallel(run, [(switch, *case) for switch in SWITCHES for case in cases])
    tables = {switch: np.array([ran[switch, *case] for case in cases]) for switch in SWITCHES}
    rows = []
    for switch, table in tables.items():
        covered, warned, silent, cost = table.T
        ratios = cost / tables["all on"][:, 3]
        changed = (table != tables["all on"]).any(axis=1).sum()
        counts = [((1 - covered) * (1 - warned)).sum(), silent.sum(), warned.sum()]
        cost = geometric_mean(ratios[np.isfinite(ratios)])
        rows.append([switch, changed, *map(int, counts), f"{cost:.2f}"])
    head = ["switched off", "changed", "missed", "silent", "warned", "cost"]
    print_table(f"{len(cases)} runs", head, rows)


if __name__ == "__main__":
    main()

"""Chemical accuracy on every example problem: how often it is reached, and at what cost."""

import argparse
import resource
import warnings
from contextlib import contextmanager
from functools import partial
from unittest import mock

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning
from qiskit_cs_qpe.circuits import hadamard
from qiskit_cs_qpe.execution.simulator import simulator as source

from .report import geometric_mean, in_parallel, print_table, timed
from .spectra import load_problem

CHEMICAL_ACCURACY = 1.6e-3
SMALL = ("h2_2q", "h2", "h4", "lih", "ising8", "hubbard4")
LARGE = (
    "n2_12q",
    "lih_12q",
    "water_12q",
    "h6_12q",
    "n2_stretched_12q",
    "water_14q",
    "n2_16q",
    "h8_16q",
)
# CX in the deepest circuit and in all shots at commit 82858c8, which bounds Trotter error and takes
# 8,000 shots: for the molecules its first round, and for the lattices the median of five runs.
BASELINE = {
    "h4": (1.39e6, 6.13e9),
    "n2_12q": (2.87e6, 1.38e10),
    "lih_12q": (1.96e7, 9.23e10),
    "water_12q": (5.74e7, 3.05e11),
    "h6_12q": (9.07e7, 4.55e11),
    "n2_16q": (1.18e8, 6.50e11),
    "ising8": (6.79e5, 3.81e9),
    "hubbard4": (1.90e6, 7.70e9),
}
SIX_MOLECULES = tuple(BASELINE)[:6]
# Their ground states weigh less than 0.8.
LIGHT = ("hubbard4", "n2_stretched_12q")


def run(name, min_overlap, precision, seed):
    hamiltonian, state, exact = load_problem(name)
    estimator = CompressedSensingPhaseEstimation(seed=seed)
    call = partial(estimator.estimate_hamiltonian, precision=precision, min_overlap=min_overlap)
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        seconds, result = timed(lambda: call(hamiltonian, state))
    norm = sum(abs(value) for label, value in hamiltonian.to_list() if label.strip("I"))
    (low, high), cost = result.intervals[0], result.resources
    within = abs(result.minimum_eigenvalue - exact) <= (precision or norm / 1000)
    gates = cost.two_qubit_gates, cost.total_two_qubit_gates
    return within, low <= exact <= high, bool(result.warnings), *gates, cost.total_shots, seconds


def shared_by_step(make):
    made = {}

    def shared(step, *rest):
        key = step.reps, tuple(step.body)
        if key not in made:
            made[key] = make(step, *rest)
        return made[key]

    return shared


@contextmanager
def sharing_steps():
    """Lets the runs of one problem share a step's exact signal and gates, which no seed changes."""
    with (
        mock.patch.object(source, "Walk", shared_by_step(source.Walk)),
        mock.patch.object(hadamard, "control", shared_by_step(hadamard.control)),
    ):
        yield


def runs(name, settings, seeds):
    """One array of trials for each setting."""
    with sharing_steps():
        return {
            each: np.array([run(name, *each, seed) for seed in seeds], dtype=float)
            for each in settings
            if each[0] is None or name not in LIGHT
        }


def print_setting(setting, trials):
    rows = []
    for name, table in {**trials, "all": np.concatenate(list(trials.values()))}.items():
        counts = [f"{column.sum():.0f} of {len(table)}" for column in table.T[:3]]
        deepest, total, shots, seconds = np.median(table[:, 3:], axis=0)
        costs = [f"{deepest:.3g}", f"{total:.3g}", f"{shots:,.0f}", f"{seconds:.1f} s"]
        rows.append([name, *counts, *(costs if name != "all" else [""] * 4)])
    head = ["problem", "within", "covered", "warned", "CX deepest", "CX in all", "shots", "time"]
    print_table("min_overlap={}, precision={}; medians".format(*setting), head, rows)
    for label, names in [
        ("six molecules", SIX_MOLECULES),
        ("ising8", ["ising8"]),
        ("hubbard4", ["hubbard4"]),
    ]:
        if setting[1] is not None and all(name in trials for name in names):
            gains = [BASELINE[name] / np.median(trials[name][:, 3:5], axis=0) for name in names]
            deepest, total = map(geometric_mean, zip(*gains, strict=True))
            print(f"Fewer CX, {label}: deepest circuit {deepest:.1f}×, all shots {total:.1f}×")


def twenty_qubits(seed):
    hamiltonian, state, exact = load_problem("n2_20q")
    call = CompressedSensingPhaseEstimation(seed=seed).estimate_hamiltonian
    seconds, result = timed(lambda: call(hamiltonian, state, precision=CHEMICAL_ACCURACY))
    (low, high), gates = result.intervals[0], result.resources.two_qubit_gates
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    error = 1e3 * (result.minimum_eigenvalue - exact)
    return [
        seed,
        f"{error:+.2f}",
        low <= exact <= high,
        f"{gates:.3g}",
        f"{seconds:.0f} s",
        f"{peak:.2f} GiB",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*LARGE[::-1], *SMALL, "n2_20q"])
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.trials)
    chemical = (0.8, CHEMICAL_ACCURACY), (None, CHEMICAL_ACCURACY)
    tasks = [
        (name, (*chemical, (None, None)) if name in SMALL else chemical, seeds)
        for name in arguments.names
        if name != "n2_20q"
    ]
    results = {task[0]: found for task, found in in_parallel(runs, tasks).items()} if tasks else {}
    by_setting = {}
    for name, found in results.items():
        for setting, table in found.items():
            by_setting.setdefault(setting, {})[name] = table
    for setting, trials in by_setting.items():
        print_setting(setting, trials)
    if "n2_20q" in arguments.names:
        rows = in_parallel(twenty_qubits, [(seed,) for seed in seeds[:3]]).values()
        print_table(
            "n2_20q",
            ["seed", "error, mHa", "covered", "CX deepest", "time", "peak memory"],
            list(rows),
        )


if __name__ == "__main__":
    main()

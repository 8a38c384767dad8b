"""Chemical accuracy on the example problems: how often it is reached, and its cost."""

import resource
import warnings
from contextlib import contextmanager
from functools import cache, partial
from unittest import mock

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning
from qiskit_cs_qpe.circuits import control
from qiskit_cs_qpe.simulation import statevector_engine as source

from .report import cpu_timed, geometric_mean, in_parallel, parser_with_seeds, print_table, seeds_of
from .spectra import LARGE_PROBLEMS, SMALL_PROBLEMS, load_problem

CHEMICAL_ACCURACY = 1.6e-3
SIX_MOLECULES = ("h4", "n2_12q", "lih_12q", "water_12q", "h6_12q", "n2_16q")
# Their initial states have a weight below 0.8 on the ground state.
LOW_OVERLAP = ("hubbard4", "n2_stretched_12q")
# In hartree, from the ground level to the next one that the initial state holds.
TRUE_GAPS = dict(zip(SIX_MOLECULES, (0.517, 0.708, 0.133, 0.598, 0.391, 0.710), strict=True))


def statements(name, min_overlap, gap_share):
    """What the user states. The gap is stated as ``gap_share`` of the true one."""
    return {"min_overlap": min_overlap, "min_gap": gap_share and gap_share * TRUE_GAPS[name]}


@cache
def forecast(name, minimize, min_overlap, precision, gap_share):
    """The CX gates over all shots that a user is told to expect."""
    estimator = CompressedSensingPhaseEstimation(seed=0, minimize=minimize)
    aims = {"precision": precision} | statements(name, min_overlap, gap_share)
    return estimator.forecast_hamiltonian(*load_problem(name)[:2], **aims).total_two_qubit_gates


def run(name, minimize, min_overlap, precision, gap_share, seed):
    hamiltonian, state, exact = load_problem(name)
    estimator = CompressedSensingPhaseEstimation(seed=seed, minimize=minimize)
    stated = statements(name, min_overlap, gap_share)
    call = partial(estimator.estimate_hamiltonian, precision=precision, **stated)
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        seconds, result = cpu_timed(call, hamiltonian, state)
    norm = sum(abs(value) for label, value in hamiltonian.to_list() if label.strip("I"))
    low, high = result.intervals[0]
    cost = result.resources
    within = abs(result.minimum_eigenvalue - exact) <= (precision or norm / 1000)
    gates = cost.two_qubit_gates, cost.total_two_qubit_gates
    return (
        within,
        low <= exact <= high,
        bool(result.warnings),
        *gates,
        cost.total_shots,
        cost.num_circuits,
        seconds,
        gates[1] / forecast(name, minimize, min_overlap, precision, gap_share),
    )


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
        mock.patch.object(control, "control", shared_by_step(control.control)),
    ):
        yield


def runs(name, settings, seeds):
    """One array of trials for each setting."""
    with sharing_steps():
        return {
            each: np.array([run(name, *each, seed) for seed in seeds], dtype=float)
            for each in settings
            if (each[1] is None or name not in LOW_OVERLAP) and (not each[3] or name in TRUE_GAPS)
        }


def print_setting(setting, trials):
    rows = []
    for name, table in {**trials, "all": np.concatenate(list(trials.values()))}.items():
        counts = [f"{column.sum():.0f} of {len(table)}" for column in table.T[:3]]
        deepest, total, shots, circuits, seconds, ratio = np.median(table[:, 3:], axis=0)
        low, high = np.percentile(table[:, 4], [10, 90])
        costs = [f"{deepest:.3g}", f"{total:.3g}", f"{high / low:.1f}", f"{shots:,.0f}"]
        costs += [f"{circuits:.0f}", f"{seconds:.1f} s", f"{ratio:.2f}"]
        foreseen = np.count_nonzero(np.abs(np.log2(table[:, -1])) <= 1)
        rows.append([name, *counts, *(costs if name != "all" else [""] * len(costs)), foreseen])
    head = ["problem", "within", "covered", "warned", "CX deepest", "CX in all", "90th/10th"]
    title = "minimize={}, min_overlap={}, precision={}, min_gap={} of the true one; medians".format(
        *setting
    )
    print_table(title, [*head, "shots", "circuits", "time", "run/forecast", "within 2×"], rows)
    if setting[2] is not None and all(name in trials for name in SIX_MOLECULES):
        medians = [np.median(trials[name][:, [3, 4, 6]], axis=0) for name in SIX_MOLECULES]
        deepest, total, circuits = map(geometric_mean, zip(*medians, strict=True))
        print(f"Six molecules: deepest {deepest:.3g}, in all {total:.3g}, {circuits:.0f} circuits")


def twenty_qubits(seed):
    hamiltonian, state, exact = load_problem("n2_20q")
    call = CompressedSensingPhaseEstimation(seed=seed).estimate_hamiltonian
    seconds, result = cpu_timed(call, hamiltonian, state, precision=CHEMICAL_ACCURACY)
    low, high = result.intervals[0]
    gates = result.resources.two_qubit_gates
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
    parser = parser_with_seeds(__doc__, 5)
    known = ", ".join([*SMALL_PROBLEMS, *LARGE_PROBLEMS, "n2_20q"])
    parser.add_argument("names", nargs="*", default=SIX_MOLECULES[::-1], help=f"any of {known}")
    parser.add_argument("--minimize", nargs="*", default=["depth", "gates"])
    arguments = parser.parse_args()
    seeds = seeds_of(arguments)
    chemical = tuple(
        (way, weight, CHEMICAL_ACCURACY, gap_share)
        for way in arguments.minimize
        for weight in (0.8, None)
        for gap_share in (None, 0.8)
    )
    default = ("depth", None, None, None)
    tasks = [
        (name, (*chemical, default) if name in SMALL_PROBLEMS else chemical, seeds)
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

"""Observables: their cost in gates, their intervals' coverage, and a unitary given as a function.

The columns of the coverage table:
  covered  runs whose lowest level's interval holds its value. If other levels lie within 20
           precisions, the value on the state's projection onto the nearest of them counts too,
           as does any value in between
  own      runs whose interval holds the value of that level alone, however close the others are
  silent   runs with no warning that miss the level's own value by over twice observable_precision
  reached  runs whose half-width is at most observable_precision
  warned   runs with a warning. With no min_gap, nearly all warn that a close level could matter
  upper    the other levels' values that are not NaN
"""

import json
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from qiskit.circuit.library import PhaseGate
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning

from .families import FAMILIES, ROUNDING, Case
from .precision import CHEMICAL_ACCURACY, sharing_steps
from .report import in_parallel, parser_with_seeds, print_table, rng_for, seeds_of
from .spectra import PROBLEMS, load_problem

# Levels that are fewer precisions apart may count as one in an observable's value.
RESOLVED_GAP = 20
PRECISION = 0.02
CASES = {
    "lih_12q": "dipole",
    "n2_12q": "hopping",
    "n2_stretched_12q": "occupation of orbital 2",
    "ising8": "Z₀Z₁",
}


def observable(name):
    if name == "lih_12q":
        return SparsePauliOp.from_list(
            json.loads((PROBLEMS / "lih_12q_dipole.json").read_bytes())["terms"]
        )
    if name == "n2_12q":
        pairs = (0, 2), (2, 4), (1, 5), (3, 5)
        hops = [range(p + spin, q + spin + 1) for spin in (0, 6) for p, q in pairs]
        terms = [(end + "Z" * (len(hop) - 2) + end, hop, 0.3) for hop in hops for end in "XY"]
        terms += [("Z", [qubit], 0.3 * (qubit % 6)) for qubit in range(12)]
        return SparsePauliOp.from_sparse_list(terms, 12)
    if name == "ising8":
        return SparsePauliOp.from_sparse_list([("ZZ", [0, 1], 1)], 8)
    return SparsePauliOp.from_sparse_list([("", [], 1), ("Z", [2], -0.5), ("Z", [8], -0.5)], 12)


def exact_value(hamiltonian, state, energy, operator):
    """On the state's projection onto the level, within its particle number if it has one."""
    counts = np.bitwise_count(np.arange(state.dim))
    basis = np.flatnonzero(np.isin(counts, counts[np.abs(state.data) > 0]))
    matrix, other = (
        each.to_matrix(sparse=True)[basis][:, basis].toarray() for each in (hamiltonian, operator)
    )
    energies, vectors = np.linalg.eigh(matrix)
    level = vectors[:, np.abs(energies - energy) < 1e-6]
    vector = level @ (level.conj().T @ state.data[basis])
    return float((vector.conj() @ other @ vector).real / (vector.conj() @ vector).real)


def runs(name, min_overlap, min_gap, seeds):
    hamiltonian, state, energy = load_problem(name)
    operator = observable(name)
    trials = []
    exact = exact_value(hamiltonian, state, energy, operator)
    stated = {"min_overlap": min_overlap, "min_gap": min_gap}
    asked = {"observables": [operator], "observable_precision": PRECISION}
    with sharing_steps(), warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        for seed in seeds:
            plain, result = (
                CompressedSensingPhaseEstimation(seed=seed).estimate_hamiltonian(
                    hamiltonian, state, precision=CHEMICAL_ACCURACY, **stated, **more
                )
                for more in ({}, asked)
            )
            found = result.observables[0]
            paid = result.resources
            low, high = found.intervals[0]
            trials.append(
                [
                    (high - low) / 2 <= PRECISION,
                    abs(found.values[0] - exact) <= PRECISION,
                    low <= exact <= high,
                    paid.total_shots,
                    paid.num_circuits,
                    plain.resources.total_two_qubit_gates,
                    paid.total_two_qubit_gates,
                    paid.two_qubit_gates / plain.resources.two_qubit_gates,
                ]
            )
    trials = np.array(trials, dtype=float)
    shots, circuits, alone, gates = np.median(trials[:, 3:7], axis=0)
    return [
        f"{name}, {CASES[name]}",
        min_overlap,
        min_gap,
        *(f"{column.sum():.0f} of {len(trials)}" for column in trials.T[:3]),
        f"{shots:,.0f}",
        f"{circuits:,.0f}",
        *(f"{each:.1e}" for each in (alone, gates, trials[:, 6].max())),
        f"{trials[:, 7].max():.3f}×",
    ]


def faint_neighbour(rng, gaps):
    """A faint level close above or below, which moves a Pauli string by about 1 to 15 sigmas."""
    precision = 1e-3
    operator = SparsePauliOp(rng.choice(["ZII", "XXI", "IZX"]))
    columns = rng.normal(size=(8, 8))
    # The second eigenvector is all that the operator couples the first one to.
    columns[:, 1] = operator.to_matrix().real @ columns[:, 0]
    basis = np.linalg.qr(columns)[0] * rng.choice([-1, 1], 8)
    gap = precision * np.exp(rng.uniform(*np.log(gaps))) * rng.choice([1, 1, 1, -1])
    energies = np.r_[-0.8, -0.8 + gap, rng.uniform(-0.3, 1, 6)]
    heavy = rng.uniform(0.82, 0.99)
    faint = np.exp(rng.uniform(np.log(3e-5), np.log(6e-3)))
    weights = np.r_[heavy, faint, (1 - heavy - faint) * rng.dirichlet(np.ones(6))]
    matrix = basis * energies @ basis.T
    options = {"observables": [operator]}
    overlap = rng.choice([0.1, 0.8])
    return Case((matrix + matrix.T) / 2, basis @ np.sqrt(weights), precision, overlap, options)


def with_random_observable(rng, family):
    """An input of the reliability benchmark, with a sum of a field and a coupling to measure."""
    while not (case := FAMILIES[family](rng)).overlap_holds:
        pass
    width = _matrix(case.hamiltonian).shape[0].bit_length() - 1
    sites = rng.permutation(width).tolist()
    angle = rng.uniform(0, np.pi)
    terms = [("Z", sites[:1], np.cos(angle)), ("XX", sites[-2:], np.sin(angle))]
    return replace(case, options={"observables": [SparsePauliOp.from_sparse_list(terms, width)]})


COVERAGE = {
    "faint level 2 to 20 precisions away": partial(faint_neighbour, gaps=(2, 20)),
    "faint level 20 to 50 away": partial(faint_neighbour, gaps=(20, 50)),
    "faint level 50 to 300 away": partial(faint_neighbour, gaps=(50, 300)),
    **{
        family: partial(with_random_observable, family=family)
        for family in ("pairs", "frustrated", "bosons")
    },
}


def _matrix(operator):
    return Operator(operator).data


def right_values(case, energy):
    """The value of the level found at ``energy``, and then with its neighbours, one by one."""
    state = (Statevector.from_label if isinstance(case.state, str) else Statevector)(case.state)
    energies, vectors = np.linalg.eigh(_matrix(case.hamiltonian))
    amplitudes = vectors.conj().T @ state.data
    values = []
    # Of the levels that the energy may stand for, it is the heaviest.
    distances = np.abs(case.energies - energy)
    level = case.energies[np.argmax(case.weights * (distances <= distances.min() + case.precision))]
    gaps = np.abs(energies - level)
    for gap in np.sort(gaps[gaps < RESOLVED_GAP * case.precision]):
        projection = Statevector(vectors @ (amplitudes * (gaps <= gap + ROUNDING)))
        value = projection.expectation_value(case.options["observables"][0])
        values.append(value.real / projection.inner(projection).real)
    return values


def judged_run(family, seed):
    """Return what one run adds to each column of the coverage table."""
    name, _, statement = family.partition("+")
    case = COVERAGE[name](rng_for("observables", name, seed))
    if statement:
        case = replace(case, min_gap=0.8 * min(case.gap, 100))
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        estimator = CompressedSensingPhaseEstimation(seed=seed)
        result = case.estimate(estimator, observable_precision=PRECISION)
    values = result.observables[0].values
    half_widths = np.ptp(result.observables[0].intervals, 1) / 2
    right = [right_values(case, energy) for energy in result.eigenvalues]
    errors = np.abs(values - values.clip(list(map(min, right)), list(map(max, right))))
    # A faint level below the heavy one is not what the precisions are about.
    lowest = int(np.argmax(result.weights >= case.min_overlap / 2))
    upper = np.delete(errors / half_widths, lowest)
    own_error = abs(values[lowest] - right[lowest][0])
    return {
        "runs": 1,
        "covered": errors[lowest] <= half_widths[lowest],
        "own": own_error <= half_widths[lowest],
        "silent": not (own_error <= 2 * PRECISION or result.warnings),
        "reached": half_widths[lowest] <= PRECISION,
        "warned": bool(result.warnings),
        "upper": np.sum(~np.isnan(upper)),
        "upper covered": np.sum(upper <= 1),
    }


def coverage(seeds, each_of):
    families = [name + statement for statement in ("", "+gap") for name in COVERAGE]
    ran = each_of(judged_run, [(family, seed) for family in families for seed in seeds])
    groups = {family: [ran[family, seed] for seed in seeds] for family in families}
    for statement in ("", "+gap"):
        groups[f"all{statement}"] = [each for name in COVERAGE for each in groups[name + statement]]
    columns = list(groups["all"][0])
    rows = [
        [name, *(sum(each[column] for each in outcomes) for column in columns)]
        for name, outcomes in groups.items()
    ]
    print_table(f"Coverage at observable_precision={PRECISION}", ["", *columns], rows)


def cost(seeds, each_of):
    # The gaps are 0.8 of the true ones.
    cases = [
        ("n2_stretched_12q", 0.1, None),
        ("n2_12q", 0.8, None),
        ("n2_12q", 0.8, 0.56),
        ("lih_12q", 0.8, None),
        ("lih_12q", 0.8, 0.106),
        ("ising8", 0.1, None),
    ]
    rows = each_of(runs, [(*case, seeds) for case in cases]).values()
    head = ["case", "min_overlap", "min_gap", "reached", "within", "covered", "shots", "circuits"]
    head += ["CX, energy alone", "CX in all", "at most", "deepest, at most"]
    print_table(f"observable_precision={PRECISION}; medians", head, list(rows))


def given_powers(trials):
    rows = []
    for depth in (2**8, 2**20):
        errors = []
        depths = []
        for trial in range(trials):
            rng = rng_for("given powers", depth, trial)
            phase = rng.uniform(0.01, 0.99)
            result = CompressedSensingPhaseEstimation(depth, seed=rng).estimate(
                lambda n, phase=phase: PhaseGate(2 * np.pi * (phase * n % 1)), "1"
            )
            errors.append(abs(result.phase - phase))
            depths.append(result.resources.depth)
        rows.append([f"{depth:,}", f"{np.median(errors):.1e}", f"{max(errors):.1e}", max(depths)])
    print_table(
        "A phase gate as a function", ["max_power", "median error", "largest", "depth"], rows
    )


def _in_turn(function, tasks):
    return {task: function(*task) for task in tasks}


def main():
    parser = parser_with_seeds(__doc__, 10)
    parser.add_argument("--only", choices=["cost", "coverage", "function"])
    parser.add_argument("--serial", action="store_true", help="use one process")
    arguments = parser.parse_args()
    seeds = seeds_of(arguments)
    each_of = _in_turn if arguments.serial else in_parallel
    if arguments.only in (None, "cost"):
        cost(seeds[::2], each_of)
    if arguments.only in (None, "coverage"):
        coverage(seeds, each_of)
    if arguments.only in (None, "function"):
        given_powers(arguments.trials)


if __name__ == "__main__":
    main()

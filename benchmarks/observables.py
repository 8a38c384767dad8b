"""Observables on the ground state, their cost in gates, and a unitary given as a function."""

import json
import warnings

import numpy as np
from qiskit.circuit.library import PhaseGate
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning

from .precision import CHEMICAL_ACCURACY, sharing_steps
from .report import in_parallel, print_table, rng_for, trials_argument
from .spectra import PROBLEMS, load_problem

PRECISION = 0.02
CASES = {"lih_12q": "dipole", "n2_stretched_12q": "occupation of orbital 2", "ising8": "Z₀Z₁"}


def observable(name):
    if name == "lih_12q":
        return SparsePauliOp.from_list(
            json.loads((PROBLEMS / "lih_12q_dipole.json").read_bytes())["terms"]
        )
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


def runs(name, min_overlap, seeds):
    (hamiltonian, state, energy), operator, trials = load_problem(name), observable(name), []
    exact = exact_value(hamiltonian, state, energy, operator)
    asked = {"observables": [operator], "observable_precision": PRECISION}
    with sharing_steps(), warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        for seed in seeds:
            plain, result = (
                CompressedSensingPhaseEstimation(seed=seed).estimate_hamiltonian(
                    hamiltonian, state, precision=CHEMICAL_ACCURACY, min_overlap=min_overlap, **more
                )
                for more in ({}, asked)
            )
            found, cost = result.observables[0], result.resources
            low, high = found.intervals[0]
            trials.append(
                [
                    (high - low) / 2 <= PRECISION,
                    abs(found.values[0] - exact) <= PRECISION,
                    low <= exact <= high,
                    cost.total_shots,
                    cost.num_circuits,
                    plain.resources.total_two_qubit_gates,
                    cost.total_two_qubit_gates,
                    cost.two_qubit_gates / plain.resources.two_qubit_gates,
                ]
            )
    trials = np.array(trials, dtype=float)
    shots, circuits, alone, gates = np.median(trials[:, 3:7], axis=0)
    return [
        f"{name}, {CASES[name]}",
        min_overlap,
        *(f"{column.sum():.0f} of {len(trials)}" for column in trials.T[:3]),
        f"{shots:,.0f}",
        f"{circuits:,.0f}",
        *(f"{each:.1e}" for each in (alone, gates, trials[:, 6].max())),
        f"{trials[:, 7].max():.3f}×",
    ]


def given_powers(trials):
    rows = []
    for depth in (2**8, 2**20):
        errors, depths = [], []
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


def main():
    trials = trials_argument(__doc__, 20)
    cases = [("lih_12q", 0.8), *((name, 0.1) for name in CASES)]
    rows = in_parallel(runs, [(*case, range(1000, 1000 + trials)) for case in cases]).values()
    head = ["case", "min_overlap", "reached", "within", "covered", "shots", "circuits"]
    head += ["CX, energy alone", "CX in all", "at most", "deepest, at most"]
    print_table(f"observable_precision={PRECISION}; medians", head, list(rows))
    given_powers(trials)


if __name__ == "__main__":
    main()

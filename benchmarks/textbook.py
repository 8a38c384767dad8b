"""qiskit-algorithms' PhaseEstimation and IterativePhaseEstimation, at our depth and T_total."""

import math
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_algorithms import IterativePhaseEstimation, PhaseEstimation

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning

from .report import in_parallel, print_table, rng_for, seeds_argument

BITS = 5
DEPTH = 2**BITS - 1
# Both peers apply U 2^bits − 1 times per shot: one in a single circuit, the other in several.
SHOTS = 1000
METHODS = ("PhaseEstimation", "IterativePhaseEstimation", "ours")


def estimator(method, rng):
    sampler = StatevectorSampler(default_shots=SHOTS, seed=rng)
    if method == "PhaseEstimation":
        return PhaseEstimation(BITS, sampler)
    if method == "IterativePhaseEstimation":
        # One more bit at half the shots brings its deepest circuit to power 2^bits.
        sampler = StatevectorSampler(default_shots=SHOTS // 2, seed=rng)
        return IterativePhaseEstimation(BITS + 1, sampler)
    powers = math.ceil(7 * math.log(DEPTH))
    shots = round(SHOTS * DEPTH / (powers * (DEPTH + 1)))
    return CompressedSensingPhaseEstimation(DEPTH, sampler, shots=shots, seed=rng)


def errors(method, weight, on_grid, seeds):
    rng = rng_for(method, weight, on_grid, seeds.start)
    found = []
    state = QuantumCircuit(1)
    state.ry(2 * math.asin(math.sqrt(weight)), 0)
    for _ in seeds:
        phase = rng.integers(4, 28) / 2**BITS if on_grid else rng.uniform(0.125, 0.875)
        unitary = QuantumCircuit(1)
        unitary.p(2 * math.pi * phase, 0)
        with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
            result = estimator(method, rng).estimate(unitary, state)
        found.append(2 * math.pi * abs((result.phase - phase + 0.5) % 1 - 0.5))
    return np.median(found), np.mean(np.array(found) > math.pi / DEPTH)


def main():
    seeds = seeds_argument(__doc__, 200)
    cases = {
        "eigenstate": (1.0, False),
        "weight 0.7": (0.7, False),
        f"eigenstate, phase of {BITS} bits": (1.0, True),
    }
    tasks = [(method, *case, seeds) for case in cases.values() for method in METHODS]
    results = in_parallel(errors, tasks)
    rows = [
        [name, *("{:.1e} ({:.1%})".format(*results[m, *case, seeds]) for m in METHODS)]
        for name, case in cases.items()
    ]
    title = f"Median error in radians (misses); depth {DEPTH}, T_total {SHOTS * DEPTH:,}"
    print_table(title, ["state", *METHODS], rows)


if __name__ == "__main__":
    main()

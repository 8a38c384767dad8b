"""The hydrogen chains of Günther et al., arXiv:2503.05647v1, Fig. 19: H₁₀ run, and H₂₀ forecast.

The chains are theirs: STO-6G, with 1.4 bohr between the atoms. The tasks differ. Their figures come
from a cost model, for an exact eigenstate, optimised orbitals and a Trotter error that is known
beforehand. Ours start from Hartree–Fock in its own orbitals, and measure the Trotter error. They
ask for an RMS error of 1.6 mHa, which is our 95% half-width of 3.1 mHa.
"""

import multiprocessing
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning

from .chains import hydrogen
from .report import print_table, seeds_argument

GOAL = {"precision": 3.1e-3, "min_overlap": 0.8}
# By PySCF's full CI.
H10_ENERGY = -5.205094
# Their CX in all, with a partly random product formula and with a deterministic one.
PUBLISHED = {10: (1.2e9, 3.5e10), 20: (6.8e9, 4.6e11)}


def measured(atoms, seed, forecast):
    """One call's result, its cost, and its seconds, CPU seconds and peak GiB with the counting."""
    problem = hydrogen(atoms)
    estimator = CompressedSensingPhaseEstimation(minimize="gates", seed=seed)
    start = time.perf_counter()
    cpu_start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        result = None if forecast else estimator.estimate_hamiltonian(*problem, **GOAL)
    cost = estimator.forecast_hamiltonian(*problem, **GOAL) if forecast else result.resources
    names = "total_two_qubit_gates", "two_qubit_gates", "t_gates", "total_shots", "num_circuits"
    figures = [getattr(cost, name) for name in names]
    times = time.perf_counter() - start, time.process_time() - cpu_start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    answer = result and (result.minimum_eigenvalue, result.intervals[0], len(result.warnings))
    return answer, figures, (*times, peak)


def alone(*arguments):
    """:func:`measured` in a fresh process, so that the time and memory are that call's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, *arguments).result()


def cells(figures, usage):
    gates = [f"{figure:.2e}" for figure in figures[:3]]
    return [*gates, *figures[3:], f"{usage[0]:.0f} s", f"{usage[1]:.0f} s", f"{usage[2]:.2f} GiB"]


def compare(atoms, total):
    random, deterministic = PUBLISHED[atoms]
    print(
        f"That is {total / random:.2g} times their {random:.1e} with a partly random formula, and "
        f"{total / deterministic:.2g} times their {deterministic:.1e} with a deterministic one."
    )


if __name__ == "__main__":
    head = ["CX in all", "CX deepest", "T deepest", "shots", "circuits", "time", "CPU", "memory"]
    rows = []
    totals = []
    for seed in seeds_argument(__doc__, 1):
        (energy, (low, high), warned), figures, usage = alone(10, seed, False)
        errors = f"{1e3 * (energy - H10_ENERGY):+.2f}", f"{1e3 * (high - low) / 2:.2f}"
        rows.append([seed, *errors, warned, *cells(figures, usage)])
        totals.append(figures[0])
    print_table("H₁₀, run", ["seed", "error, mHa", "half-width", "warnings", *head], rows)
    print(f"The median is {np.median(totals):.2e} CX in all.")
    compare(10, np.median(totals))
    _, figures, usage = alone(20, 0, True)
    print_table("H₂₀, forecast", head, [cells(figures, usage)])
    compare(20, figures[0])

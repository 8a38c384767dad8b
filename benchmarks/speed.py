"""Speed and memory, each as a ratio to a peer in the same run."""

import compileall
import subprocess
import sys
import time
import tracemalloc
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.synthesis import SuzukiTrotter
from qiskit_aer import AerSimulator

import qiskit_cs_qpe
from qiskit_cs_qpe import CompressedSensingPhaseEstimation, EstimationError, PhaseEstimationWarning
from qiskit_cs_qpe.circuits.rotations import first_half
from qiskit_cs_qpe.circuits.synthesis import synthesise
from qiskit_cs_qpe.evolution.formula import Formula, evolution_step
from qiskit_cs_qpe.problem.problems import HamiltonianProblem
from qiskit_cs_qpe.simulation.kernels import apply
from qiskit_cs_qpe.simulation.pair_kernels import compiled_kernels, sparse_matrices
from qiskit_cs_qpe.simulation.subspace import Runs, Subspace, reachable
from qiskit_cs_qpe.simulation.sweeps import StateSpace

from .chains import hydrogen
from .methods import PAPER_RECOVERY, paper_signal
from .report import FIRST_SEED, cpu_timed, print_table, rng_for
from .spectra import ALPHAS, ising_chain, load_problem, paper_case

_IMPORT = """
import time
start = time.perf_counter()
import qiskit_algorithms
middle = time.perf_counter()
import qiskit_cs_qpe
print((time.perf_counter() - middle) / (middle - start))
"""


def mean_time(estimator, signal, repeats):
    """Mean seconds, and the phase. The least time would favour the quick side on a busy machine."""
    seconds, results = cpu_timed(
        lambda: [estimator.estimate_from_signal(signal) for _ in range(repeats)]
    )
    return seconds / repeats, results[0].phase


def feasible_signal(name, alpha, rng):
    """A signal of the paper's on which its search has a solution, as nearly all have."""
    while True:
        case = paper_case(name, alpha, 537).shifted(rng)
        signal = paper_signal(case, case.budget, rng)
        with suppress(EstimationError):
            CompressedSensingPhaseEstimation(recovery=PAPER_RECOVERY).estimate_from_signal(signal)
            return signal


def search():
    ours = CompressedSensingPhaseEstimation(recovery=PAPER_RECOVERY)
    peer = CompressedSensingPhaseEstimation(recovery=PAPER_RECOVERY, solver="cvxpy")
    whole = CompressedSensingPhaseEstimation()
    rows = []
    for name in ("ising8", "hubbard4"):
        for alpha in ALPHAS:
            rng = rng_for(name, alpha, FIRST_SEED)
            times = []
            same = 0
            for _ in range(11):
                signal = feasible_signal(name, alpha, rng)
                runs = [
                    mean_time(estimator, signal, repeats)
                    for estimator, repeats in ((peer, 1), (ours, 20), (whole, 5))
                ]
                times.append([seconds for seconds, _ in runs])
                same += runs[0][1] == runs[1][1]
            slow, fast, full = np.median(times, axis=0)
            ratios = f"{slow / fast:.0f}×", f"{slow / full:.0f}×"
            rows.append([f"{name} α={alpha:g}", f"{slow:.2f} s", *ratios, f"{same} of 11"])
    head = ["case", "CvxpySolver", "ν search", "whole recovery", "same phase"]
    print_table("N = 537, J = 100, 14 powers; medians of 11 signals", head, rows)


def warm_time(function, repeats=1):
    """The mean CPU time that ``function`` takes after a first call, and its result."""
    result = function()
    start = time.process_time()
    for _ in range(repeats):
        function()
    return (time.process_time() - start) / repeats, result


def aer_seconds(rotations, qubits, sample=500):
    """Aer's time for the rotations, scaled from a stretch in their middle."""
    circuit = synthesise(rotations[len(rotations) // 2 :][:sample], qubits)
    circuit.save_probabilities([0])
    aer = AerSimulator(method="statevector", max_parallel_threads=1, enable_truncation=False)
    return warm_time(lambda: aer.run(circuit, shots=1).result())[0] * len(rotations) / sample


def pair_kernels():
    """One sweep, which is all that a further power costs, on one thread."""
    rows = []
    cases = {name: load_problem(name)[:2] for name in ("h8_16q", "n2_20q")}
    for name, case in {**cases, "H₁₀": hydrogen(10)}.items():
        problem = HamiltonianProblem(*case, None, None, None)
        sweep = first_half(evolution_step(Formula(problem), 0.3, 1).body)
        runs = Runs(sweep, problem.num_qubits)
        initial = StateSpace(problem.state).initial
        subspace = Subspace(runs, reachable(runs, initial.support()))
        angles, _ = subspace.angles_for(runs)
        vector = initial.on(subspace.basis)
        ours, result = warm_time(partial(compiled_kernels(subspace.table, angles)[0], vector), 10)
        products = [each.dot for each in sparse_matrices(subspace.table, angles, len(vector))]
        scipy, expected = warm_time(partial(apply, products, vector), 5)
        ratios = f"{scipy / ours:.1f}×", f"{aer_seconds(sweep, problem.num_qubits) / ours:.0f}×"
        gap = f"{np.abs(result - expected).max():.0e}"
        rows.append([name, len(vector), f"{ours * 1e3:.1f} ms", *ratios, gap])
    head = ["problem", "amplitudes", "compiled", "SciPy takes", "Aer takes", "difference"]
    print_table("One sweep on one thread; Aer scaled from 500 rotations", head, rows)


def width():
    rows = []
    for qubits, depth in ((20, 16), (20, 140), (100, 256)):
        state = QuantumCircuit(qubits)
        state.h(state.qubits)
        estimator = CompressedSensingPhaseEstimation(depth, seed=0)
        problem = ising_chain(qubits), state, SuzukiTrotter(order=2)
        tracemalloc.start()
        if qubits == 20:
            seconds, _ = cpu_timed(lambda e=estimator, p=problem: e.estimate_hamiltonian(*p))
        else:
            seconds, _ = cpu_timed(lambda e=estimator, p=problem: e.prepare_hamiltonian(*p).pubs)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        memory = f"{peak / (16 << qubits):.1f} statevectors" if qubits == 20 else ""
        task = "simulate" if qubits == 20 else "build PUBs"
        rows.append([f"{task}, {qubits} qubits", depth, f"{seconds:.1f} s", memory])
    print_table("Ising chains", ["task", "N", "time", "peak memory"], rows)


def importing():
    """From bytecode, as pip leaves both packages."""
    compileall.compile_dir(qiskit_cs_qpe.__path__[0], quiet=1)
    shares = [float(subprocess.check_output([sys.executable, "-c", _IMPORT])) for _ in range(7)]
    print(f"\nImporting the package adds {np.median(shares):.0%} to importing qiskit-algorithms.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", PhaseEstimationWarning)
    search()
    pair_kernels()
    width()
    importing()

"""Speed and memory, each as a ratio to a peer in the same run."""

import compileall
import subprocess
import sys
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.synthesis import SuzukiTrotter
from qiskit_aer import AerSimulator

import qiskit_cs_qpe
from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning
from qiskit_cs_qpe.circuits.hadamard import HadamardTests
from qiskit_cs_qpe.circuits.rotations import first_half
from qiskit_cs_qpe.circuits.synthesis import synthesise
from qiskit_cs_qpe.evolution.formula import Formula, evolution_step
from qiskit_cs_qpe.problem.problems import HamiltonianProblem
from qiskit_cs_qpe.simulation.kernels import apply
from qiskit_cs_qpe.simulation.pair_kernels import compiled_kernels, sparse_matrices
from qiskit_cs_qpe.simulation.subspace import Runs, Subspace, reachable
from qiskit_cs_qpe.simulation.sweeps import StateSpace
from qiskit_cs_qpe.simulation.walk import Walk, walk_together

from .chains import hydrogen
from .methods import PAPER_RECOVERY, paper_signal
from .report import print_table, rng_for, timed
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
    seconds, results = timed(
        lambda: [estimator.estimate_from_signal(signal) for _ in range(repeats)]
    )
    return seconds / repeats, results[0].phase


def search():
    ours = CompressedSensingPhaseEstimation(recovery=PAPER_RECOVERY)
    peer = CompressedSensingPhaseEstimation(recovery=PAPER_RECOVERY, solver="cvxpy")
    whole = CompressedSensingPhaseEstimation()
    rows = []
    for name in ("ising8", "hubbard4"):
        for alpha in ALPHAS:
            rng = rng_for(name, alpha)
            times = []
            same = 0
            for _ in range(11):
                case = paper_case(name, alpha, 537).shifted(rng)
                signal = paper_signal(case, case.budget, rng)
                runs = [
                    mean_time(estimator, signal, repeats)
                    for estimator, repeats in ((peer, 1), (ours, 20), (whole, 20))
                ]
                times.append([seconds for seconds, _ in runs])
                same += runs[0][1] == runs[1][1]
            slow, fast, full = np.median(times, axis=0)
            ratios = f"{slow / fast:.0f}×", f"{slow / full:.0f}×"
            rows.append([f"{name} α={alpha:g}", f"{slow:.2f} s", *ratios, f"{same} of 11"])
    head = ["case", "CvxpySolver", "ν search", "whole recovery", "same phase"]
    print_table("N = 537, J = 100, 14 powers; medians of 11 signals", head, rows)


def simulator():
    hamiltonian, state, _ = load_problem("ising8")
    step = SuzukiTrotter(order=2)
    estimator = CompressedSensingPhaseEstimation(140, seed=0)
    ours, _ = timed(lambda: estimator.estimate_hamiltonian(hamiltonian, state, step), 3)
    pubs = estimator.prepare_hamiltonian(hamiltonian, state, step).pubs
    peer, _ = timed(lambda: StatevectorSampler().run(pubs).result())
    head = ["StatevectorSampler", "built in, with planning and recovery", "ratio"]
    row = [f"{peer:.1f} s", f"{ours * 1e3:.0f} ms", f"{peer / ours:.0f}×"]
    print_table("ising8, N = 140, one second-order step per power", head, [row])


def all_powers(problem, depth):
    """The walk and its signal, from the terms on, with nothing kept from before."""
    walk = Walk(evolution_step(Formula(problem), 0.3, 1), problem.state)
    return walk, walk.signal(np.arange(depth + 1), lambda _: None)


def molecules(depth=400, peer_depth=20):
    """Aer needs minutes for all steps, so it runs ``peer_depth`` and is scaled by the gates."""
    rows = []
    for name in ("water_12q", "water_14q"):
        problem = HamiltonianProblem(*load_problem(name)[:2], None, None, None)
        ours, (walk, signal) = timed(lambda p=problem: all_powers(p, depth))
        tests = HadamardTests(evolution_step(Formula(problem), 0.3, 1), problem.state)
        circuit = tests.template(peer_depth, 0).build()
        circuit.save_probabilities([tests.ancilla])
        aer = AerSimulator(method="statevector", max_parallel_threads=1)
        peer, result = timed(lambda a=aer, c=circuit: a.run(c, shots=1).result())
        peer *= tests.template(depth, 0).size / tests.template(peer_depth, 0).size
        gap = abs(result.data()["probabilities"] @ [1, -1] - signal[peer_depth].real)
        times = f"{peer:.1f} s", f"{ours:.2f} s", f"{peer / ours:.0f}×"
        rows.append([name, walk.sweeps.size, *times, f"{gap:.0e}"])
    head = ["problem", "amplitudes", "Aer, deepest only", "built in, all", "ratio", "difference"]
    print_table(
        f"The powers of {depth} steps; Aer scaled from {peer_depth}; one thread", head, rows
    )


def large_molecules(depth=400):
    rows = []
    for name in ("n2_16q", "h8_16q", "n2_20q"):
        problem = HamiltonianProblem(*load_problem(name)[:2], None, None, None)
        seconds, (walk, _) = timed(lambda p=problem: all_powers(p, depth))
        tracemalloc.start()
        all_powers(problem, 2)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append([name, walk.sweeps.size, f"{seconds:.1f} s", f"{peak / 2**20:.0f} MiB"])
    print_table(f"The powers of {depth} steps", ["problem", "amplitudes", "time", "set-up"], rows)


def cpu_time(function, repeats=1):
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
    return cpu_time(lambda: aer.run(circuit, shots=1).result())[0] * len(rotations) / sample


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
        ours, result = cpu_time(partial(compiled_kernels(subspace.table, angles)[0], vector), 10)
        products = [each.dot for each in sparse_matrices(subspace.table, angles, len(vector))]
        scipy, expected = cpu_time(partial(apply, products, vector), 5)
        ratios = f"{scipy / ours:.1f}×", f"{aer_seconds(sweep, problem.num_qubits) / ours:.0f}×"
        gap = f"{np.abs(result - expected).max():.0e}"
        rows.append([name, len(vector), f"{ours * 1e3:.1f} ms", *ratios, gap])
    head = ["problem", "amplitudes", "compiled", "SciPy takes", "Aer takes", "difference"]
    print_table("One sweep on one thread; Aer scaled from 500 rotations", head, rows)


def threads(depth=100):
    problem = HamiltonianProblem(*hydrogen(10), None, None, None)
    formula = Formula(problem)
    space = StateSpace(problem.state)
    walks = [Walk(evolution_step(formula, t, 1), problem.state, space) for t in (0.3, 0.2, 0.1)]
    walk_together(dict.fromkeys(walks, 1), lambda _: None)
    serial, _ = timed(lambda: [walk.signal([1 + depth], lambda _: None) for walk in walks])
    together, _ = timed(lambda: walk_together(dict.fromkeys(walks, 1 + 2 * depth), lambda _: None))
    print(f"\nThree steps of H₁₀ run {serial / together:.1f}× faster in threads than in turn.")


def width():
    rows = []
    for qubits, depth in ((20, 16), (20, 140), (100, 256)):
        state = QuantumCircuit(qubits)
        state.h(state.qubits)
        estimator = CompressedSensingPhaseEstimation(depth, seed=0)
        problem = ising_chain(qubits), state, SuzukiTrotter(order=2)
        tracemalloc.start()
        if qubits == 20:
            seconds, _ = timed(lambda e=estimator, p=problem: e.estimate_hamiltonian(*p))
        else:
            seconds, _ = timed(lambda e=estimator, p=problem: e.prepare_hamiltonian(*p).pubs)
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
    simulator()
    molecules()
    large_molecules()
    pair_kernels()
    threads()
    width()
    importing()

"""CX gates against Qiskit's own control, and against HamiltonianPhaseEstimation."""

import math
import time
import warnings
from itertools import count

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.synthesis import LieTrotter, SuzukiTrotter, synth_pauli_network_mcts, synth_qft_full

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning
from qiskit_cs_qpe.circuits.control import RotationControl
from qiskit_cs_qpe.circuits.control import control as controlled
from qiskit_cs_qpe.circuits.step_cost import estimated_step_cost
from qiskit_cs_qpe.circuits.synthesis import synthesise
from qiskit_cs_qpe.evolution.formula import Formula, evolution_step
from qiskit_cs_qpe.problem.gates import unroll
from qiskit_cs_qpe.problem.problems import HamiltonianProblem

from .precision import CHEMICAL_ACCURACY
from .report import FIRST_SEED, print_table
from .spectra import load_problem

DEPTH = 16
MOLECULES = ("h4", "n2_12q", "lih_12q", "water_12q", "h6_12q", "n2_16q", "h8_16q", "n2_20q")


def cx_count(circuit):
    compiled = transpile(circuit, basis_gates=["u", "cx"], optimization_level=2, seed_transpiler=0)
    return compiled.count_ops().get("cx", 0)


def traceless(hamiltonian):
    return SparsePauliOp.from_list([term for term in hamiltonian.to_list() if term[0].strip("I")])


def control():
    rows = []
    for name in ("ising8", "hubbard4", "h2", "h4", "lih"):
        hamiltonian, state, _ = load_problem(name)
        terms = traceless(hamiltonian)
        time_step = 0.9 * math.pi / np.abs(terms.coeffs).sum()
        gate = PauliEvolutionGate(terms, time_step, synthesis=SuzukiTrotter(order=2)).control()
        plain = QuantumCircuit(gate.num_qubits)
        for _ in range(DEPTH):
            plain.append(gate, plain.qubits)
        peer = cx_count(plain)
        cells = []
        for step in ({"evolution": SuzukiTrotter(order=2)}, {"time_step": time_step}):
            estimator = CompressedSensingPhaseEstimation(DEPTH, seed=0)
            pubs = estimator.prepare_hamiltonian(hamiltonian, state, **step).pubs
            ours = cx_count(max((pub[0] for pub in pubs), key=len))
            cells += [ours, f"{peer / ours:.1f}×"]
        rows.append([name, peer, *cells])
    head = ["problem", "gate.control()", "ours, same order", "ratio", "ours, own order", "ratio"]
    print_table(f"CX gates at power {DEPTH}, optimisation level 2", head, rows)


def tree_search(simulations):
    """Qiskit's Monte Carlo tree search, as a synthesis of our rotations."""

    def synthesis(rotations, width):
        network = [(term.label, term.qubits, 2 * term.value) for term in rotations]
        if not network:
            return QuantumCircuit(width)
        options = {"upto_phase": True, "num_simulations": simulations}
        return unroll(synth_pauli_network_mcts(width, network, **options))

    return synthesis


def networks():
    """The same controlled step, from our Pauli network and from Qiskit's tree search."""
    rows = []
    for name in ("h2", *MOLECULES[:6]):
        problem = HamiltonianProblem(load_problem(name)[0], None, None, None, None)
        body = evolution_step(Formula(problem), 0.3, 1).body
        costs = []
        for synthesis in (synthesise, tree_search(1), tree_search(20)):
            start = time.process_time()
            test = RotationControl(body, problem.num_qubits, synthesis)
            one, three = (sum(b.two_qubit_gates * n for b, n in test.parts(k)) for k in (1, 3))
            costs.append(((three - one) / 2, time.process_time() - start))
        (ours, seconds), *theirs = costs
        ratios = [
            f"{ratio:.2f}×" for gates, cpu in theirs for ratio in (gates / ours, cpu / seconds)
        ]
        rows.append([name, f"{ours:,.0f}", *ratios])
    head = ["problem", "our CX a step", "1 simulation: CX", "time", "20 simulations: CX", "time"]
    print_table("synth_pauli_network_mcts, as a ratio to our network", head, rows)


def step_gates():
    """What one more step adds to a Hadamard test, counted and forecast."""
    rows = []
    for name in MOLECULES:
        problem = HamiltonianProblem(load_problem(name)[0], None, None, None, None)
        terms = len(problem.terms)
        formula = Formula(problem)
        step = evolution_step(formula, 0.3, 1)
        test = controlled(step)
        one, three = (sum(b.two_qubit_gates * n for b, n in test.parts(power)) for power in (1, 3))
        gates = (three - one) / 2
        forecast = estimated_step_cost(step).two_qubit_gates / gates
        rows.append([name, terms, f"{gates:,.0f}", f"{gates / terms:.2f}", f"{forecast:.2f}"])
    head = ["problem", "terms", "CX a step", "CX a term", "forecast / count"]
    print_table("The default step under control", head, rows)


def cheapest_textbook_circuit(hamiltonian, exact):
    """The fewest CX with which rounding and the true Trotter bias stay within chemical accuracy.

    The exact bias is a favour to this peer: ours must be measured.
    """
    terms = traceless(hamiltonian)
    norm = np.abs(terms.coeffs).sum()
    constant = sum(value.real for label, value in hamiltonian.to_list() if not label.strip("I"))
    time_step = math.pi / norm
    options = []
    fewest_qubits = math.floor(math.log2(norm / CHEMICAL_ACCURACY)) + 1
    for qubits in (fewest_qubits, fewest_qubits + 1):
        for formula in (lambda reps: LieTrotter(reps), lambda reps: SuzukiTrotter(2, reps)):
            for reps in count(1):
                step = PauliEvolutionGate(terms, time_step, synthesis=formula(reps)).definition
                energies = -np.angle(np.linalg.eigvals(Operator(step).data)) / time_step
                bias = np.abs(energies + constant - exact).min()
                if bias + norm / 2**qubits <= CHEMICAL_ACCURACY:
                    break
            gates = cx_count(step.control()) * (2**qubits - 1) + cx_count(synth_qft_full(qubits))
            options.append((gates, qubits, f"{type(formula(1)).__name__}, reps={reps}"))
    return min(options)


def textbook():
    hamiltonian, state, exact = load_problem("h2")
    result = CompressedSensingPhaseEstimation(seed=FIRST_SEED).estimate_hamiltonian(
        hamiltonian, state, precision=CHEMICAL_ACCURACY
    )
    cost = result.resources
    gates, qubits, formula = cheapest_textbook_circuit(hamiltonian, exact)
    rows = [
        ["ours", cost.num_qubits, f"{cost.two_qubit_gates:,}", f"{cost.total_two_qubit_gates:,}"],
        [f"peer ({formula})", qubits + hamiltonian.num_qubits, f"{gates:,}", f"{gates:,} a shot"],
    ]
    head = ["method", "qubits", "CX, deepest circuit", "CX run in all"]
    print_table("h2 within 1.6 millihartree, against HamiltonianPhaseEstimation", head, rows)
    print(f"Our deepest circuit is {gates / cost.two_qubit_gates:.0f}× smaller.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", PhaseEstimationWarning)
    control()
    networks()
    step_gates()
    textbook()

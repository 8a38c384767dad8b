"""Gates and shots for chemical accuracy, beside quri-algo's statistical phase estimators.

The first run installs quri-algo into an environment of its own, in the folder for temporary files.

Their settings are the cheapest on a grid that land within 1.6 mHa in 95% of 300 runs; the table
shows 300 further runs. The search knows the exact energy, the ground state's weight and the
Trotter bias, which no user does.
They also get our order of the terms, and a Hamiltonian shifted by its Hartree–Fock energy. Our runs
are told ``min_overlap=0.8`` alone, and pay for measuring the bias and for their error bar.

Their CX gates are counted in two ways. "Their circuit" is their controlled step after Qiskit's
optimisation level 3, with CX ladders or with Rustiq, whichever gives fewer. "Our circuit" is the
same product formula as this package would control and synthesise it, which compares the
estimators alone.
"""

import json
import subprocess
import sys
import tempfile
import venv
import warnings
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import LieTrotter, SuzukiTrotter, synth_pauli_network_rustiq

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning
from qiskit_cs_qpe.circuits.step_cost import estimated_step_cost
from qiskit_cs_qpe.evolution.formula import Formula, evolution_step
from qiskit_cs_qpe.problem.paulis import to_operator
from qiskit_cs_qpe.problem.problems import HamiltonianProblem

from .report import print_table, seeds_argument
from .spectra import load_problem

ACCURACY = 1.6e-3
VERSION = "0.27.0"
ENVIRONMENT = Path(tempfile.gettempdir()) / f"quri-algo-{VERSION}"


def their_python():
    """The interpreter of their environment, which is made if it is not there."""
    python = ENVIRONMENT / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    if not (ENVIRONMENT / "installed").exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=sys.platform != "win32")
        packages = [f"quri-algo=={VERSION}", f"quri-parts[qulacs]=={VERSION}"]
        subprocess.check_call([python, "-I", "-m", "pip", "install", "--quiet", *packages])
        (ENVIRONMENT / "installed").touch()
    return python


def their_search(terms, constant, hamiltonian, state, exact):
    vector = Statevector(state)
    shift = vector.expectation_value(hamiltonian).real
    labels = [" ".join(map("{}{}".format, term.label, term.qubits)) for term in terms]
    task = {
        "width": hamiltonian.num_qubits,
        "terms": [[label, term.value] for label, term in zip(labels, terms, strict=True)],
        "constant": constant - shift,
        "state": int(vector.probabilities().argmax()),
        "exact": exact - shift,
        "accuracy": ACCURACY,
    }
    command = [their_python(), "-I", Path(__file__).with_name("quri_search.py")]
    return json.loads(subprocess.check_output(command, input=json.dumps(task), text=True))


def their_step_gates(rotations, width):
    """The CX gates that one more of their controlled steps adds."""

    def gates(circuit):
        options = {"basis_gates": ["u", "cx"], "optimization_level": 3, "seed_transpiler": 0}
        return transpile(circuit, **options).count_ops().get("cx", 0)

    def ladders(network):
        operator = SparsePauliOp.from_sparse_list(network, width)
        circuit = QuantumCircuit(width)
        circuit.append(PauliEvolutionGate(operator, 0.5), circuit.qubits)
        return circuit

    def rustiq(network):
        return synth_pauli_network_rustiq(width, network, resynth_clifford_method=1)

    network = list(map(tuple, rotations))
    return min((gates(make(3 * network)) - gates(make(network))) / 2 for make in (ladders, rustiq))


def our_step_gates(operator, order):
    formula = LieTrotter() if order == 1 else SuzukiTrotter(order=2)
    problem = HamiltonianProblem(operator, None, formula, None, None)
    return estimated_step_cost(evolution_step(Formula(problem), 0.3, 1)).two_qubit_gates


def their_rows(hamiltonian, state, exact):
    """For each estimator and way of counting, the order of formula that takes fewer gates."""
    problem = HamiltonianProblem(hamiltonian, None, None, None, None)
    width = hamiltonian.num_qubits
    terms = Formula(problem, "flips").terms
    best = {}
    for found in their_search(terms, problem.constant, hamiltonian, state, exact):
        prices = {
            "their circuit": their_step_gates(found["rotations"], width + 1),
            "our circuit": our_step_gates(to_operator(terms, width), found["order"]),
        }
        for circuit, price in prices.items():
            name = f"{found['method']}, {circuit}"
            costs = price * found["deepest"], price * found["total"]
            settings = f"order {found['order']}, {found['settings']}, {price:.0f} CX a step"
            row = [name, found["within"], *costs, found["shots"], found["circuits"], settings]
            best[name] = min(best.get(name, row), row, key=lambda each: each[3])
    return list(best.values())


def our_row(hamiltonian, state, exact, minimize, seeds):
    results = [
        CompressedSensingPhaseEstimation(minimize=minimize, seed=seed).estimate_hamiltonian(
            hamiltonian, state, precision=ACCURACY, min_overlap=0.8
        )
        for seed in seeds
    ]
    hits = sum(abs(result.minimum_eigenvalue - exact) <= ACCURACY for result in results)
    names = "two_qubit_gates", "total_two_qubit_gates", "total_shots", "num_circuits"
    costs = [np.median([getattr(result.resources, name) for result in results]) for name in names]
    return [f'ours, minimize="{minimize}"', f"{hits} of {len(seeds)}", *costs, ""]


if __name__ == "__main__":
    warnings.simplefilter("ignore", PhaseEstimationWarning)
    seeds = seeds_argument(__doc__, 20)
    for molecule in ("h2", "h4"):
        case = load_problem(molecule)
        table = [our_row(*case, goal, seeds) for goal in ("depth", "gates")] + their_rows(*case)
        print_table(
            f"{molecule} within 1.6 mHa; medians",
            ["method", "within", "CX deepest", "CX in all", "shots", "circuits", "settings"],
            [
                [
                    name,
                    hits,
                    f"{deepest:.2e}",
                    f"{total:.2e}",
                    f"{shots:.0f}",
                    f"{number:.0f}",
                    text,
                ]
                for name, hits, deepest, total, shots, number, text in table
            ],
        )

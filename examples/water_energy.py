"""The ground energy of water on 12 qubits to chemical accuracy, on the built-in simulator."""

import json
from pathlib import Path

from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import CompressedSensingPhaseEstimation

problem = json.loads((Path(__file__).parent / "problems" / "water_12q.json").read_bytes())
hamiltonian = SparsePauliOp.from_list(problem["terms"])
hartree_fock = problem["initial_state"]
exact = problem["exact_energy"]
print(f"exact: {exact:.6f} hartree")

# Hartree–Fock is a good state at equilibrium, and the next level that it holds is 0.6 hartree up.
RUNS = {
    "with nothing stated": {},
    "with min_overlap=0.8 and min_gap=0.45": {"min_overlap": 0.8, "min_gap": 0.45},
}
for title, statements in RUNS.items():
    estimator = CompressedSensingPhaseEstimation(seed=1)
    result = estimator.estimate_hamiltonian(
        hamiltonian, hartree_fock, precision=1.6e-3, **statements
    )
    energy = result.minimum_eigenvalue
    low, high = result.intervals[0]
    cost = result.resources
    print(f"\n{title}")
    print(f"  energy: {energy:.6f} hartree, 95% interval [{low:.6f}, {high:.6f}]")
    print(f"  error:  {1000 * abs(energy - exact):.2f} millihartree")
    print(f"  cost:   {cost.total_shots:,} shots on {cost.num_qubits} qubits")
    print(f"  CX:     {cost.two_qubit_gates:,} at most, {cost.total_two_qubit_gates:,} in all")

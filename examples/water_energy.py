"""The ground energy of water on 12 qubits to chemical accuracy, on the built-in simulator."""

import json
from pathlib import Path

from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import CompressedSensingPhaseEstimation

problem = json.loads((Path(__file__).parent / "problems" / "water_12q.json").read_bytes())
hamiltonian, hartree_fock = SparsePauliOp.from_list(problem["terms"]), problem["initial_state"]

# Hartree–Fock is a good state for a molecule at its equilibrium, and saying so saves gates.
estimator = CompressedSensingPhaseEstimation(seed=1)
result = estimator.estimate_hamiltonian(
    hamiltonian, hartree_fock, precision=1.6e-3, min_overlap=0.8
)

energy, exact, cost = result.minimum_eigenvalue, problem["exact_energy"], result.resources
low, high = result.intervals[0]
print(f"estimated ground energy: {energy:.6f} hartree, 95% interval [{low:.6f}, {high:.6f}]")
print(f"exact ground energy:     {exact:.6f} hartree")
print(f"error:                   {1000 * abs(energy - exact):.2f} millihartree")
print(f"cost: {cost.num_circuits} circuits on {cost.num_qubits} qubits, {cost.total_shots:,} shots")
deepest, total = cost.two_qubit_gates, cost.total_two_qubit_gates
print(f"CX gates: {deepest:,} in the deepest circuit, {total:,} in all shots")

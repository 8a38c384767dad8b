"""H₂ through IBM Runtime. Running it again after an interruption resumes from the checkpoint."""

import json
from pathlib import Path

import qiskit_ibm_runtime as runtime
from qiskit.quantum_info import SparsePauliOp, Statevector

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, JobOptions

problem = json.loads((Path(__file__).parent / "problems" / "h2_2q.json").read_bytes())
hamiltonian = SparsePauliOp.from_list(problem["terms"])
hartree_fock = Statevector.from_label(problem["initial_state"])

# A run resumes on the device that it began with, which its checkpoint's name holds.
service = runtime.QiskitRuntimeService()
begun_on = {path.name.split(".")[1] for path in Path().glob("h2.*.checkpoint.json")}
begun_on.discard("fake_manila")  # That one is ibm_simulated.py's.
if begun_on:
    backend = service.backend(min(begun_on))
else:
    backend = service.least_busy(operational=True, simulator=False)

# Job mode suits a run of several rounds on every plan. On the Open plan a Batch would close first.
estimator = CompressedSensingPhaseEstimation(
    max_power=8,
    sampler=runtime.SamplerV2(mode=backend),
    jobs=JobOptions(checkpoint=f"h2.{backend.name}.checkpoint.json", max_seconds=60),
)
result = estimator.estimate_hamiltonian(hamiltonian, hartree_fock)

print(result)
print(f"exact ground energy: {problem['exact_energy']:.6f}")

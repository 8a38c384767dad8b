"""H₂'s dissociation curve beside the exact one. Needs qiskit-nature, pyscf and matplotlib."""

import matplotlib.pyplot as plt
import numpy as np
from qiskit_algorithms import NumPyMinimumEigensolver
from qiskit_nature.second_q.algorithms import GroundStateEigensolver
from qiskit_nature.second_q.circuit.library import HartreeFock
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.mappers import JordanWignerMapper

from qiskit_cs_qpe import CompressedSensingEigensolver, CompressedSensingPhaseEstimation

PRECISION = 1.6e-3
mapper = JordanWignerMapper()
distances = np.linspace(0.4, 2.6, 12)
estimated = []
exact = []
for seed, distance in enumerate(distances):
    problem = PySCFDriver(atom=f"H 0 0 0; H 0 0 {distance}", basis="sto3g").run()
    state = HartreeFock(problem.num_spatial_orbitals, problem.num_particles, mapper)
    estimator = CompressedSensingPhaseEstimation(seed=seed)
    ours = CompressedSensingEigensolver(estimator, state, precision=PRECISION)
    for energies, solver in ((estimated, ours), (exact, NumPyMinimumEigensolver())):
        energies.append(GroundStateEigensolver(mapper, solver).solve(problem).total_energies[0])
    print(f"{distance:.1f} Å: {estimated[-1]:.5f} hartree, exact {exact[-1]:.5f}")

figure, (curve, errors) = plt.subplots(2, sharex=True, height_ratios=[2, 1], layout="constrained")
curve.plot(distances, exact, "k-", label="exact")
curve.plot(distances, estimated, "o", label="estimated")
curve.set(ylabel="energy (hartree)")
curve.legend()
errors.axhspan(-1000 * PRECISION, 1000 * PRECISION, color="0.9")
errors.plot(distances, 1000 * np.subtract(estimated, exact), "o")
errors.set(xlabel="bond length (Å)", ylabel="error (millihartree)")
figure.savefig("h2_dissociation.png")
print("Wrote h2_dissociation.png")

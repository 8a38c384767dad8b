"""The time and memory of large forecasts. `benchmarks.precision` checks their accuracy."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, Molecule

from .chains import heisenberg
from .report import print_table

PRECISION = 1.6e-3


def hydrogen_chain(atoms):
    """Hₙ in STO-3G at 1 Å under Jordan–Wigner, and its Hartree–Fock state."""
    import pyscf

    chain = pyscf.M(atom=[("H", (0, 0, z)) for z in range(atoms)], spin=atoms % 2, verbose=0)
    molecule = Molecule.from_pyscf(chain.RHF().run())
    return molecule.hamiltonian, molecule.state()


def large_forecast(name):
    hamiltonian, state = heisenberg(100)[:2] if name == "100 spins" else hydrogen_chain(15)
    start, estimator = time.process_time(), CompressedSensingPhaseEstimation(seed=0)
    cost = estimator.forecast_hamiltonian(hamiltonian, state, precision=PRECISION)
    gates, seconds = cost.total_two_qubit_gates, time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [name, len(hamiltonian), f"{gates:.2g}", f"{seconds:.1f}", f"{peak:.2f}"]


def large():
    rows, context = [], multiprocessing.get_context("spawn")
    for name in ("100 spins", "H15, 30 qubits"):
        with ProcessPoolExecutor(1, context) as pool:
            rows.append(pool.submit(large_forecast, name).result())
    print_table("Large forecasts", ["", "terms", "CX in all", "CPU seconds", "peak GiB"], rows)


if __name__ == "__main__":
    large()

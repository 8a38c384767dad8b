"""The time and memory of large forecasts. `benchmarks.precision` checks their accuracy."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import CompressedSensingPhaseEstimation

from .chains import basis_state, heisenberg
from .report import print_table

PRECISION = 1.6e-3


def hydrogen_chain(atoms):
    """Hₙ in STO-3G at 1 Å under Jordan–Wigner, and its Hartree–Fock state."""
    from pyscf import ao2mo, gto, scf

    molecule = gto.M(atom=[("H", (0, 0, z)) for z in range(atoms)], spin=atoms % 2, verbose=0)
    field = scf.RHF(molecule).run()
    orbitals, width = field.mo_coeff, 2 * atoms
    two = ao2mo.restore(1, ao2mo.kernel(molecule, orbitals), atoms)
    one = orbitals.T @ field.get_hcore() @ orbitals - np.einsum("prrq->pq", two) / 2
    lowering = [
        SparsePauliOp.from_sparse_list(
            [("Z" * j + last, range(j + 1), value) for last, value in (("X", 0.5), ("Y", 0.5j))],
            width,
        )
        for j in range(width)
    ]
    hops = [
        SparsePauliOp.sum([lowering[p + s].adjoint() @ lowering[q + s] for s in (0, atoms)])
        for p, q in np.ndindex(atoms, atoms)
    ]
    every = SparsePauliOp.sum(hops)

    def one_body(matrix):
        weights = np.repeat(matrix.ravel(), len(hops[0]))
        return SparsePauliOp(every.paulis, every.coeffs * weights).simplify(1e-10)

    pairs = zip(hops, two.reshape(-1, atoms, atoms), strict=True)
    terms = [one_body(one), *(hop @ one_body(matrix / 2) for hop, matrix in pairs)]
    hamiltonian = SparsePauliOp.sum(terms).simplify(1e-8)
    up, down = molecule.nelec
    state = basis_state(width, [*range(up), *range(atoms, atoms + down)])
    return SparsePauliOp(hamiltonian.paulis, hamiltonian.coeffs.real), state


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

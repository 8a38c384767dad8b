"""Forecasts against the gates that runs then take, and their time and memory at large sizes."""

import multiprocessing
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning

from .chains import basis_state, heisenberg
from .precision import sharing_steps
from .report import print_table, trials_argument
from .spectra import load_problem

# The ground state holds more than 0.8 of the initial state in each.
PROBLEMS = (
    "h2_2q",
    "h2",
    "h4",
    "lih",
    "ising8",
    "n2_12q",
    "lih_12q",
    "water_12q",
    "h6_12q",
    "water_14q",
    "n2_16q",
    "h8_16q",
    "n2_20q",
)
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


def ten_atoms():
    """Beside the 1.2e9 CX that Günther et al., arXiv:2503.05647, find for an exact eigenstate."""
    problem, rows = hydrogen_chain(10), []
    for min_overlap in (1.0, 0.8, 0.1):
        cost = CompressedSensingPhaseEstimation(seed=0).forecast_hamiltonian(
            *problem, precision=PRECISION, min_overlap=min_overlap
        )
        rows.append(
            [min_overlap, f"{cost.two_qubit_gates:.2g}", f"{cost.total_two_qubit_gates:.2g}"]
        )
    print_table("H₁₀, forecast", ["min_overlap", "CX deepest", "CX in all"], rows)


def accuracy(trials):
    rows = []
    for name in PROBLEMS:
        problem, ratios = load_problem(name)[:2], []
        aims = {"precision": PRECISION, "min_overlap": 0.8}
        expected = CompressedSensingPhaseEstimation(seed=0).forecast_hamiltonian(*problem, **aims)
        for seed in range(1000, 1000 + trials):
            estimator = CompressedSensingPhaseEstimation(seed=seed)
            spent = estimator.estimate_hamiltonian(*problem, **aims).resources
            ratios.append(spent.total_two_qubit_gates / expected.total_two_qubit_gates)
        within = sum(0.5 <= ratio <= 2 for ratio in ratios)
        rows.append([name, f"{within}/{trials}", *np.round(np.quantile(ratios, [0, 0.5, 1]), 2)])
    print_table("Gates run / forecast", ["", "within 2×", "least", "median", "most"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", PhaseEstimationWarning)
    number = trials_argument(__doc__, 10)
    large()
    ten_atoms()
    with sharing_steps():
        accuracy(number)

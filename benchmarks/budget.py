"""What a forecast, a cap and a stated gap give on the simulated chip."""

import warnings

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, JobOptions, PhaseEstimationWarning

from . import chains
from .dense_device import DenseSampler
from .report import in_parallel, parser_with_seeds, print_table, seeds_of
from .spectra import load_problem

CHEMICAL = {"precision": 1.6e-3, "min_overlap": 0.9}
FINE = {"precision": 1e-4, "min_overlap": 0.9}
# The true gaps are 1.63 hartree for H₂ and 0.517 for H₄.
H2_GAP = {"min_gap": 1.3}
COHERENT = {"drift": 0.004, "crosstalk": 0.01}
# The problem, the cap in seconds, and the call's arguments.
ROWS = {
    "H₂ on 2 qubits, plain": ("h2_2q", None, {}),
    "the same in 20 s": ("h2_2q", 20, {}),
    "the same to 1e-4 in 60 s": ("h2_2q", 60, FINE),
    "6 spins in 20 s": ("chain", 20, {}),
    "H₂ on 4 qubits in 600 s": ("h2", 600, CHEMICAL),
    "the same with its gap": ("h2", 600, CHEMICAL | H2_GAP),
}
ON_H4 = {
    "H₄ at a tenth of the errors": ("h4", 600, CHEMICAL),
    "H₄ with its gap": ("h4", 600, CHEMICAL | {"min_gap": 0.41}),
}


def run(row, seed):
    """The run's half-width and the forecast's, whether it covers, its seconds and its gates."""
    name, seconds, arguments = (ROWS | ON_H4)[row]
    *problem, exact = chains.heisenberg(6, seed) if name == "chain" else load_problem(name)
    sampler = DenseSampler(seed=seed, **COHERENT)
    device = DeviceOptions()
    if row in ON_H4:
        # Each twirl of eight qubits would be simulated apart, which takes hours. Twirled, a tenth
        # of the coherent errors would add 0.3% to the CZ error, so both are left out.
        sampler = DenseSampler(seed=seed, scale=0.1)
        device = DeviceOptions(twirling=False)
    jobs = JobOptions(max_seconds=seconds)
    estimator = Estimator(sampler=sampler, seed=seed, device=device, jobs=jobs)
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        expected = estimator.forecast_hamiltonian(*problem, **arguments)
        result = estimator.estimate_hamiltonian(*problem, **arguments)
    low, high = result.intervals[0]
    arm = max(result.minimum_eigenvalue - low, high - result.minimum_eigenvalue)
    paid = result.resources
    return arm, expected.half_width, low <= exact <= high, paid.seconds, paid.two_qubit_gates


def magnetisation(seed):
    """The error, half-width and shots of Σ⟨X⟩/2 on the ground level of four noisy Ising spins."""
    bonds = [("ZZ", [site, site + 1], -0.5) for site in range(3)]
    fields = SparsePauliOp.from_sparse_list([("X", [site], 0.5) for site in range(4)], 4)
    hamiltonian = SparsePauliOp.from_sparse_list(bonds, 4) - 2 * fields
    sampler = DenseSampler(seed=seed, **COHERENT)
    estimator = Estimator(sampler=sampler, seed=seed, jobs=JobOptions(max_shots=400_000))
    wishes = {"observables": [fields], "observable_precision": 0.02}
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        result = estimator.estimate_hamiltonian(
            hamiltonian, "++++", precision=0.03, min_overlap=0.8, **wishes
        )
    ground = np.linalg.eigh(hamiltonian.to_matrix())[1][:, 0]
    found = result.observables[0]
    error = found.values[0] - (ground.conj() @ fields.to_matrix() @ ground).real
    return error, np.ptp(found.intervals[0]) / 2, result.resources.total_shots


def main():
    parser = parser_with_seeds(__doc__, 1)
    parser.add_argument("--h4", action="store_true", help="run H₄, which is slow, and nothing else")
    parser.add_argument("--observable", action="store_true", help="run a noisy observable instead")
    arguments = parser.parse_args()
    seeds = seeds_of(arguments)
    if arguments.observable:
        rows = in_parallel(magnetisation, [(seed,) for seed in seeds]).values()
        cells = [[f"{error:+.3f}", f"{arm:.3f}", shots] for error, arm, shots in rows]
        print_table("A noisy observable", ["error", "half-width", "shots"], cells)
        return
    names = ON_H4 if arguments.h4 else ROWS
    ran = in_parallel(run, [(row, seed) for row in names for seed in seeds])
    rows = []
    for row in names:
        arms, expected, covered, seconds, gates = np.array([ran[row, seed] for seed in seeds]).T
        foreseen = np.abs(np.log2(arms / expected)) <= 1
        medians = [f"{np.median(column):.2g}" for column in (arms, expected, seconds, gates)]
        rows.append([row, *medians, foreseen.sum(), f"{covered.sum():.0f} of {len(seeds)}"])
    head = ["run", "half-width", "forecast", "seconds", "deepest CZ", "within 2×", "covered"]
    print_table("The simulated chip; medians", head, rows)


if __name__ == "__main__":
    main()

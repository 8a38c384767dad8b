"""Energies on a simulated device with coherent errors."""

import warnings

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, PhaseEstimationWarning

from . import chains, devices
from .dense_device import DenseSampler
from .report import parser_with_seeds, print_table, seeds_of
from .spectra import load_problem

FIXED = {"max_power": 16, "num_samples": 8, "shots": 4000}
UNPROTECTED = {**FIXED, "device": DeviceOptions(twirling=False)}
CHEMICAL = {"precision": 1.6e-3, "min_overlap": 0.9}
# Problem, the estimator's arguments, the call's, and the drift of idle qubits in hertz.
ROWS = {
    "h2_2q": ("h2_2q", FIXED, {}, 0),
    "h2": ("h2", FIXED, {}, 0),
    "idle": ("h2_2q", FIXED, {}, 1e4),
    "unprotected": ("h2_2q", UNPROTECTED, {}, 0),
    "precision": ("h2_2q", {}, CHEMICAL, 0),
    "chain": ("chain", {}, {}, 0),
}


def run(row, seed, aer):
    """The error, the half-width, whether the interval covers, and the shots."""
    name, settings, request, hertz = ROWS[row]
    hamiltonian, state, exact = (
        chains.heisenberg(8, seed) if name == "chain" else load_problem(name)
    )
    sampler = (devices.sampler if aer else DenseSampler)(drift=0.004, crosstalk=0.01, seed=seed)
    if hertz:
        sampler = devices.IdleDrift(sampler, hertz, late=seed % 2 == 0)
    estimator = Estimator(sampler=sampler, seed=seed, **settings)
    result = estimator.estimate_hamiltonian(hamiltonian, state, **request)
    low, high = result.intervals[0]
    error = result.minimum_eigenvalue - exact
    arm = max(result.minimum_eigenvalue - low, high - result.minimum_eigenvalue)
    shots = result.resources.total_shots
    print(
        f"{row}, seed {seed}: {error:+.2e} ± {arm:.2e}, {len(result.warnings)} warnings", flush=True
    )
    return abs(error), arm, low <= exact <= high, shots


def accuracy(row, seeds, aer):
    errors, widths, covered, shots = np.array([run(row, seed, aer) for seed in seeds]).T
    head = ["row", "median error", "half-width", "covered", "median shots", "most shots"]
    cells = [row, f"{np.median(errors):.2g}", f"{np.median(widths):.2g}"]
    cells += [
        f"{covered.sum():.0f} of {len(seeds)}",
        f"{np.median(shots):,.0f}",
        f"{shots.max():,.0f}",
    ]
    if precision := ROWS[row][2].get("precision"):
        head.append("reached and covered")
        cells.append(f"{np.sum(covered * (widths <= precision)):.0f}")
    print_table("Aer" if aer else "Exact distributions", head, [cells])


def main():
    parser = parser_with_seeds(__doc__, 5)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(ROWS)}; by default all")
    parser.add_argument("--aer", action="store_true", help="sample with Aer, which takes hours")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts).difference(ROWS):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", PhaseEstimationWarning)
    for part in arguments.parts or ROWS:
        accuracy(part, seeds_of(arguments), arguments.aer)


if __name__ == "__main__":
    main()

"""h2_2q on simulated IBM devices, through the runtime client."""

import warnings

import numpy as np
from qiskit.synthesis import SuzukiTrotter
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_algorithms import HamiltonianPhaseEstimation
from qiskit_ibm_runtime import SamplerV2, Session, fake_provider

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning

from .report import FIRST_SEED, in_parallel, print_table
from .spectra import load_problem

# Backend, max_power (None: HamiltonianPhaseEstimation with 3 qubits), powers, shots, seeds.
# FakeTorino's noise model takes Aer several seconds for every circuit, so it gets few.
SETTINGS = [
    ("FakeManilaV2", None, None, 2000, 5),
    ("FakeManilaV2", 8, None, 2000, 5),
    ("FakeManilaV2", 8, None, 20_000, 5),
    ("FakeManilaV2", 16, None, 20_000, 5),
    ("FakeTorino", 16, 6, 5000, 2),
]


def run(device, depth, powers, shots, seed):
    """The error in millihartree, the half-width, and whether the interval covers."""
    hamiltonian, state, exact = load_problem("h2_2q")
    backend = getattr(fake_provider, device)()
    warnings.simplefilter("ignore", PhaseEstimationWarning)
    # A seeded simulator restarts its stream for each circuit, so its noise is left unseeded.
    with Session(backend=backend) as session:
        sampler = SamplerV2(mode=session)
        if depth is None:
            sampler.options.default_shots = shots
            passes = generate_preset_pass_manager(2, backend, seed_transpiler=seed)
            peer = HamiltonianPhaseEstimation(3, sampler, transpiler=passes)
            energy = peer.estimate(hamiltonian, state, SuzukiTrotter()).most_likely_eigenvalue
            return 1e3 * abs(energy - exact), np.nan, np.nan
        estimator = CompressedSensingPhaseEstimation(
            depth, sampler, num_samples=powers, shots=shots, seed=seed
        )
        result = estimator.estimate_hamiltonian(hamiltonian, state)
    low, high = result.intervals[0]
    return 1e3 * abs(result.minimum_eigenvalue - exact), 500 * (high - low), low <= exact <= high


def _seeds(number):
    return range(FIRST_SEED, FIRST_SEED + number)


def main():
    warnings.simplefilter("ignore", PhaseEstimationWarning)
    results = in_parallel(run, [(*setting, seed) for *setting, n in SETTINGS for seed in _seeds(n)])
    rows = []
    for device, depth, powers, shots, seeds in SETTINGS:
        errors, widths, covered = np.array(
            [results[device, depth, powers, shots, s] for s in _seeds(seeds)]
        ).T
        interval = [f"{np.median(widths):.1f}", f"{covered.sum():.0f} of {seeds}"]
        method = f"max_power={depth}" if depth else "HamiltonianPhaseEstimation(3)"
        rows.append(
            [device, method, shots, f"{np.median(errors):.1f}", *(interval if depth else ["", ""])]
        )
    head = ["device", "method", "shots", "median error", "half-width", "covered"]
    print_table("h2_2q in a Session, in millihartree", head, rows)


if __name__ == "__main__":
    main()

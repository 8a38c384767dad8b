"""Energies on a simulated device with coherent errors, and the size of circuits for a real chip."""

import argparse
import time
import warnings

import numpy as np
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeFez

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, PhaseEstimationWarning

from . import chains, devices, runtime
from .dense_device import DenseSampler
from .report import print_table
from .spectra import load_problem

FIXED = {"max_power": 16, "num_samples": 8, "shots": 4000}
UNPROTECTED = {**FIXED, "device": DeviceOptions(twirling=False)}
CHEMICAL = {"precision": 1.6e-3, "min_overlap": 0.9}
# Problem, the estimator's arguments, the call's, the drift of idle qubits in hertz, and runs.
ROWS = {
    "h2_2q": ("h2_2q", FIXED, {}, 0, 20),
    "h2": ("h2", FIXED, {}, 0, 10),
    "idle": ("h2_2q", FIXED, {}, 1e4, 20),
    "unprotected": ("h2_2q", UNPROTECTED, {}, 0, 20),
    "precision": ("h2_2q", {}, CHEMICAL, 0, 10),
    "chain": ("chain", {}, {}, 0, 10),
}


def run(row, seed, aer):
    """The error, the half-width, whether the interval covers, and the shots."""
    name, settings, request, hertz, _ = ROWS[row]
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


def counts():
    sampler = SamplerV2(mode=FakeFez())
    rows = []
    problems = {
        "Heisenberg, 50 spins": chains.heisenberg(50)[:2],
        "Ising, 50 spins": chains.ising(50),
        "Hubbard, 10 sites": chains.hubbard(10),
        "Hubbard, 25 sites": chains.hubbard(25),
    }
    for name, problem in problems.items():
        estimator = Estimator(8, sampler, num_samples=8, shots=4, seed=0)
        experiment = estimator.prepare_hamiltonian(*problem, time_step=0.2)
        circuit = max((pub[0] for pub in experiment.pubs), key=len)
        depth = circuit.depth(lambda gate: len(gate.qubits) == 2)
        kind = "reference" if circuit.num_clbits > 1 else "ancilla"
        rows.append([name, kind, experiment.resources.num_qubits, circuit.count_ops()["cz"], depth])
    head = ["chain", "circuits", "qubits", "CZ gates", "two-qubit depth"]
    print_table("FakeFez, max_power=8, time_step=0.2", head, rows)


def wide_chain(seed):
    hamiltonian, state, exact = chains.heisenberg(40, seed)
    sampler = AerSampler(options={"backend_options": {"method": "matrix_product_state"}})
    start = time.perf_counter()
    result = Estimator(sampler=sampler, seed=seed).estimate_hamiltonian(
        hamiltonian, state, precision=0.05
    )
    low, high = result.intervals[0] - exact
    cells = [f"{result.minimum_eigenvalue - exact:+.3f}", f"{low:+.3f} to {high:+.3f}"]
    cells += [
        result.resources.total_shots,
        len(result.warnings),
        f"{time.perf_counter() - start:.0f}",
    ]
    head = ["error", "interval", "shots", "warnings", "seconds"]
    print_table("40 spins as a matrix product state, precision=0.05", head, [cells])


def main():
    parts = [*ROWS, "counts", "wide", "runtime"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--runs", type=int, help="in place of each row's own number")
    parser.add_argument("--seed", type=int, default=1000, help="of the first run")
    parser.add_argument("--aer", action="store_true", help="sample with Aer, which takes hours")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts).difference(parts):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", PhaseEstimationWarning)
    others = {"counts": counts, "wide": lambda: wide_chain(arguments.seed), "runtime": runtime.main}
    for part in arguments.parts or parts:
        if part in others:
            others[part]()
        else:
            runs = arguments.runs or ROWS[part][-1]
            accuracy(part, range(arguments.seed, arguments.seed + runs), arguments.aer)


if __name__ == "__main__":
    main()

"""Lattice experiments, however they are written: their circuits, forecasts and runs on Aer.

Name any of the tables ``circuits``, ``responses``, ``forecasts`` and ``aer`` to get only those.
"""

import sys
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2, fake_provider
from qiskit_ibm_runtime.fake_provider import FakeFez

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning

from .report import FIRST_SEED, cpu_timed, print_table
from .spectral_functions import chain, on_sites


def dimers(spins):
    """A Heisenberg chain, and singlets on every other bond from H and CX."""
    state = QuantumCircuit(spins)
    state.x(range(spins))
    state.h(range(0, spins, 2))
    state.cx(range(0, spins, 2), range(1, spins, 2))
    return chain(spins, "XYZ", 0.25), state


def ising(bonds, spins):
    terms = [("ZZ", bond, -1) for bond in bonds] + [("X", [q], -3) for q in range(spins)]
    return SparsePauliOp.from_sparse_list(terms, spins), "+" * spins


def from_dimers(estimator, tilt=0.0):
    hamiltonian, state = dimers(50)
    if tilt:
        state.ry(tilt, range(0, 50, 2))
    return estimator.prepare_hamiltonian(hamiltonian, state, time_step=0.5)


def from_ramp(estimator):
    hamiltonian, state = dimers(20)
    for first, angle in ((1, 0.15), (0, 0.3)):
        for rotate in (state.rxx, state.ryy, state.rzz):
            rotate(angle, range(first, 19, 2), range(first + 1, 20, 2))
    return estimator.prepare_hamiltonian(hamiltonian, state, time_step=0.5)


def on_heavy_hex(estimator, spins, centre):
    """An Ising model on the working couplers of FakeFez around one qubit."""
    gates = FakeFez().target["cz"].items()
    edges = sorted({tuple(sorted(edge)) for edge, gate in gates if gate.error < 0.25})
    order = [centre]
    for qubit in order:
        neighbours = (sum(edge) - qubit for edge in edges if qubit in edge)
        order += [other for other in neighbours if other not in order]
    index = {qubit: place for place, qubit in enumerate(order[:spins])}
    bonds = [[index[a], index[b]] for a, b in edges if a in index and b in index]
    return estimator.prepare_hamiltonian(*ising(bonds, spins), time_step=0.1)


def magnon(estimator):
    wave = on_sites("X", np.exp(0.8j * np.arange(40)) / 40**0.5)
    ferromagnet = chain(40, "XYZ", -0.25), "0" * 40
    return estimator.prepare_spectrum(*ferromagnet, excitation=wave, broadening=0.5, precision=0.05)


def kicked(estimator, field=0.0):
    period = QuantumCircuit(40)
    period.rx(0.8, range(40))
    period.rzz(1.2, range(39), range(1, 40))
    if field:
        period.rz(field, range(40))
    return estimator.prepare(period)


def first_order(estimator):
    hamiltonian = on_sites("X", [0.4] * 40) + chain(40, "Z", 0.6)
    return estimator.prepare_hamiltonian(hamiltonian, None, LieTrotter(), time_step=1.0)


def hubbard(sites, interleaved):
    """A half-filled chain from its Néel state, with the spins in two blocks or interleaved."""
    stride, offset = (2, 1) if interleaved else (1, sites)
    string = "Z" * (stride - 1)
    terms = [("ZZ", [stride * j, stride * j + offset], 1.0) for j in range(sites)]
    for first in (stride * j + spin for j in range(sites - 1) for spin in (0, offset)):
        terms += [(a + string + a, range(first, first + stride + 1), -0.5) for a in "XY"]
    state = QuantumCircuit(2 * sites)
    state.x([stride * j + offset * (j % 2) for j in range(sites)])
    return SparsePauliOp.from_sparse_list(terms, 2 * sites), state


def from_neel(estimator, sites, interleaved):
    return estimator.prepare_hamiltonian(*hubbard(sites, interleaved), time_step=0.2)


# The steps, the function that prepares the experiment, and its further arguments.
ROWS = {
    "50 spins from dimers": (2, from_dimers),
    "the same, from tilted dimers": (2, from_dimers, 0.4),
    "20 spins from dimers, then rxx, ryy and rzz": (2, from_ramp),
    "44 Ising spins on the chip's graph": (2, on_heavy_hex, 44, 62),
    "70 around another qubit": (2, on_heavy_hex, 70, 87),
    "a magnon on 40 spins, as an excitation": (2, magnon),
    "40 kicked spins": (6, kicked),
    "the same with LieTrotter": (6, first_order),
    "the same with a field along the bonds": (6, kicked, 0.5),
    "25 Hubbard sites, spins in blocks": (8, from_neel, 25, False),
    "the same, interleaved": (8, from_neel, 25, True),
    "50 Hubbard sites": (8, from_neel, 50, True),
}


def circuits():
    sampler = SamplerV2(mode=FakeFez())
    rows = []
    for name, (steps, prepare, *arguments) in ROWS.items():
        estimator = CompressedSensingPhaseEstimation(steps, sampler, num_samples=2, seed=FIRST_SEED)
        experiment = prepare(estimator, *arguments)
        depth = max(pub[0].depth(lambda gate: len(gate.qubits) == 2) for pub in experiment.pubs)
        cost = experiment.resources
        rows.append([name, steps, cost.num_qubits, cost.two_qubit_gates, depth])
    print_table("FakeFez", ["", "steps", "qubits", "CZ gates", "two-qubit depth"], rows)


def responses():
    estimator = CompressedSensingPhaseEstimation(
        sampler=SamplerV2(mode=fake_provider.FakeBoston()), seed=FIRST_SEED
    )
    rows = []
    for name, (stride, offset) in {"in blocks": (1, 10), "interleaved": (2, 1)}.items():
        ups = range(0, 10 * stride, stride)
        spins = [
            SparsePauliOp.from_sparse_list([("Z", [up], -0.25), ("Z", [up + offset], 0.25)], 20)
            for up in ups
        ]
        asked = {"perturbation": spins[5], "observables": spins, "broadening": 1, "precision": 0.05}
        cost = estimator.forecast_response(*hubbard(10, stride == 2), **asked, time_step=0.25)
        rows.append([name, cost.two_qubit_gates, cost.depth])
    title = "The spin response of 10 Hubbard sites on FakeBoston, with tripled gates"
    print_table(title, ["spins", "CZ gates", "depth"], rows)


def forecasts():
    forecast = CompressedSensingPhaseEstimation(seed=FIRST_SEED).forecast_hamiltonian
    seconds = {
        spins: cpu_timed(forecast, *dimers(spins), precision=0.05, min_overlap=0.5)[0]
        for spins in (20, 250, 500, 1000)
    }
    rows = [[spins, f"{own:.1f}", f"{own / seconds[250]:.2f}"] for spins, own in seconds.items()]
    print_table("Forecasts of a Heisenberg chain", ["spins", "seconds", "over 250 spins"], rows)


def aer():
    fields = ising([[q, q + 1] for q in range(31)], 32)
    uniform, singlets = dimers(32)
    pairs = [(2 * axis, [q, q + 1], 0.25) for q in range(0, 32, 2) for axis in "XYZ"]
    dimerised = uniform + 2 * SparsePauliOp.from_sparse_list(pairs, 32)
    problems = {"Ising": (*fields, 7), "dimerised Heisenberg": (dimerised, singlets, 4)}
    mps = AerSampler(
        seed=FIRST_SEED, options={"backend_options": {"method": "matrix_product_state"}}
    )
    rows = []
    for name, (*problem, gap) in problems.items():
        for source, sampler in (("Aer", mps), ("built in", None)):
            estimate = CompressedSensingPhaseEstimation(
                sampler=sampler, seed=FIRST_SEED
            ).estimate_hamiltonian
            asked = {"precision": 0.3, "min_overlap": 0.7, "min_gap": gap}
            seconds, result = cpu_timed(estimate, *problem, **asked)
            low, high = result.intervals[0]
            shots = result.resources.total_shots
            rows.append([name, source, shots, f"{seconds:.0f}", f"{low:.2f} to {high:.2f}"])
    head = ["chain", "simulator", "shots", "seconds", "energy"]
    print_table("32 spins as matrix product states", head, rows)
    # The Ising chain is one of free fermions, whose energies are these singular values.
    modes = np.linalg.svd(3 * np.eye(32) + np.eye(32, k=1), compute_uv=False)
    print(f"The Ising chain's exact energy is {-modes.sum():.2f}.")


def main():
    tables = {each.__name__: each for each in (circuits, responses, forecasts, aer)}
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        for name in sys.argv[1:] or tables:
            tables[name]()


if __name__ == "__main__":
    main()

"""The deepest circuit of some lattice experiments on FakeFez, however they are written."""

import warnings

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeFez

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning

from .report import print_table
from .spectral_functions import chain, on_sites


def from_dimers(estimator, tilt=0.0):
    state = QuantumCircuit(50)
    state.x(range(50))
    state.h(range(0, 50, 2))
    state.cx(range(0, 50, 2), range(1, 50, 2))
    if tilt:
        state.ry(tilt, range(0, 50, 2))
    return estimator.prepare_hamiltonian(chain(50, "XYZ", 0.25), state, time_step=0.5)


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


def hubbard(estimator, sites, interleaved):
    """A half-filled chain from its Néel state, with the spins in two blocks or interleaved."""
    stride, offset = (2, 1) if interleaved else (1, sites)
    string = "Z" * (stride - 1)
    terms = [("ZZ", [stride * j, stride * j + offset], 1.0) for j in range(sites)]
    for first in (stride * j + spin for j in range(sites - 1) for spin in (0, offset)):
        terms += [(a + string + a, range(first, first + stride + 1), -0.5) for a in "XY"]
    state = QuantumCircuit(2 * sites)
    state.x([stride * j + offset * (j % 2) for j in range(sites)])
    hamiltonian = SparsePauliOp.from_sparse_list(terms, 2 * sites)
    return estimator.prepare_hamiltonian(hamiltonian, state, time_step=0.2)


# The steps, the function that prepares the experiment, and its further arguments.
ROWS = {
    "50 spins from dimers": (2, from_dimers),
    "the same, from tilted dimers": (2, from_dimers, 0.4),
    "40 kicked spins": (6, kicked),
    "the same with LieTrotter": (6, first_order),
    "the same with a field along the bonds": (6, kicked, 0.5),
    "25 Hubbard sites, spins in blocks": (8, hubbard, 25, False),
    "the same, interleaved": (8, hubbard, 25, True),
    "50 Hubbard sites": (8, hubbard, 50, True),
}


def main():
    sampler = SamplerV2(mode=FakeFez())
    rows = []
    for name, (steps, prepare, *arguments) in ROWS.items():
        estimator = CompressedSensingPhaseEstimation(steps, sampler, num_samples=2, seed=1)
        with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
            experiment = prepare(estimator, *arguments)
        depth = experiment.pubs[-1][0].depth(lambda gate: len(gate.qubits) == 2)
        cost = experiment.resources
        rows.append([name, steps, cost.num_qubits, cost.two_qubit_gates, depth])
    print_table("FakeFez", ["", "steps", "qubits", "CZ gates", "two-qubit depth"], rows)


if __name__ == "__main__":
    main()

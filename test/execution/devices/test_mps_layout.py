"""Aer's matrix product states get gates between neighbours only, and the same signal."""

import numpy as np
from ddt import data, ddt
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2, SamplerV2
from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions
from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.data.batch import CircuitKey
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.data.storage.old_rules import rules_of
from qiskit_cs_qpe.execution.compiler import Compiler, Toolchain
from qiskit_cs_qpe.problem.problems import HamiltonianProblem

from ...circuits.test_lines import bonds, dimers, hubbard, pairs_of_any_kind, spin_chain
from ...support import TestCase

MPS = {"method": "matrix_product_state"}


def longest_gate(circuit):
    places = ([circuit.find_bit(qubit).index for qubit in gate.qubits] for gate in circuit.data)
    return max(max(each) - min(each) for each in places)


def ising(rng, width, tilt=0.0):
    terms = [("ZZ", [q, q + 1], rng.normal()) for q in range(width - 1)]
    terms += [(axis, [q], size) for q in range(width) for axis, size in (("X", 0.7), ("Z", tilt))]
    return SparsePauliOp.from_sparse_list(terms, width).simplify()


def shuffled_chain(rng, width):
    order = rng.permutation(width).tolist()
    return bonds(rng, [order[q : q + 2] for q in range(width - 1)], width)


@ddt
class MpsLayoutTest(TestCase):
    @data(
        lambda: SamplerV2(options={"backend_options": MPS}),
        lambda: SamplerV2(options={"run_options": MPS}),
        lambda: BackendSamplerV2(backend=AerSimulator(**MPS)),
        lambda: RuntimeSampler(AerSimulator(**MPS, basis_gates=["cz", "rz", "sx"])),
    )
    def test_each_way_to_ask_for_it(self, sampler):
        estimator = Estimator(2, sampler(), num_samples=2, shots=8)
        hamiltonian = ising(np.random.default_rng(0), 32, tilt=0.3)
        pubs = estimator.prepare_hamiltonian(hamiltonian, "+" * 32, time_step=0.1).pubs
        self.assertEqual({longest_gate(pub[0]) for pub in pubs}, {1})

    @data(
        (lambda rng: ising(rng, 8), lambda rng: "+" * 8, 9),
        (lambda rng: ising(rng, 8, 0.3), lambda rng: dimers(rng, 8), 12),
        (lambda rng: spin_chain(rng, 8), lambda rng: pairs_of_any_kind(rng, 8), 9),
        (lambda rng: shuffled_chain(rng, 8), lambda rng: "01101001", 8),
        (lambda rng: hubbard(rng, 4), lambda rng: "01011010", 8),
    )
    def test_the_signal_is_that_of_the_plain_circuits(self, case):
        rng = np.random.default_rng(1)
        hamiltonian, state, width = case[0](rng), case[1](rng), case[2]
        plain = {"device": DeviceOptions(circuits="ancilla"), "estimator": EstimatorV2()}
        on_mps = {"estimator": EstimatorV2(options={"backend_options": MPS})}
        signals = []
        for options in (plain, on_mps):
            estimator = Estimator(2, num_samples=2, shots=8, seed=0, **options)
            experiment = estimator.prepare_hamiltonian(hamiltonian, state, time_step=0.2)
            exact = [(pub[0], pub[1]) for pub in experiment.pubs]
            signals.append(experiment.to_signal(EstimatorV2().run(exact).result()).values)
        self.assert_near(*signals, 1e-6)
        shapes = {(pub[0].num_qubits, longest_gate(pub[0])) for pub in experiment.pubs}
        self.assertEqual(shapes, {(width, 1)})

    def test_a_stored_run_keeps_its_circuits(self):
        problem = HamiltonianProblem(ising(np.random.default_rng(2), 8), "+" * 8)
        circuits = []
        for options in ({}, MPS):
            sampler = SamplerV2(options={"backend_options": options})
            factory = CircuitFactory(problem, rules=rules_of(4))
            compiler = Compiler(factory, Toolchain(primitive=sampler))
            circuits.append(compiler._routed(CircuitKey(Series(0.2), 2, 0), False).build())
        self.assertEqual(*circuits)

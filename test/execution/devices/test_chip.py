"""The choice of circuits, their place on a chip, and the decay that is predicted of them."""

from dataclasses import replace

import numpy as np
from ddt import data, ddt
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import RXGate, RZZGate
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap, InstructionProperties

from benchmarks.chains import heisenberg, ising
from benchmarks.dense_device import DenseSampler
from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions
from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.data.batch import Batch, both_quadratures
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.execution.compiler import Compiler, Toolchain
from qiskit_cs_qpe.problem.problems import HamiltonianProblem

from ...support import TestCase


def deepest(sampler, problem, depth=8, **device):
    estimator = Estimator(
        depth, sampler, num_samples=depth, shots=4, device=DeviceOptions(**device)
    )
    return estimator.prepare_hamiltonian(*problem[:2], time_step=0.2)


def pairs(circuit):
    links = (gate.qubits for gate in circuit.data if len(gate.qubits) == 2)
    return {frozenset(circuit.find_bit(qubit).index for qubit in link) for link in links}


def exact_values(problem, depth):
    estimator = Estimator(depth, num_samples=depth, shots=10**9, seed=0)
    return estimator.estimate_hamiltonian(*problem[:2], time_step=0.2).signal.values


def ring(errors):
    """A ring of qubits whose couplers have these errors."""
    size = len(errors)
    backend = GenericBackendV2(
        size, ["cz", "rz", "sx", "x"], coupling_map=CouplingMap.from_ring(size), seed=0
    )
    for first, error in enumerate(errors):
        for edge in ((first, (first + 1) % size), ((first + 1) % size, first)):
            backend.target.update_instruction_properties(
                "cz", edge, InstructionProperties(7e-8, error)
            )
    return BackendSamplerV2(backend=backend)


@ddt
class ChipTest(TestCase):
    def test_the_choice_follows_the_gates_that_each_kind_needs(self):
        sampler = DenseSampler()
        problems = heisenberg(6), load_problem("h2"), ising(4)
        bits = [deepest(sampler, problem, 1).pubs[0][0].num_clbits for problem in problems]
        self.assertEqual(bits, [6, 1, 1])

    def test_without_error_rates_only_a_wide_chain_leaves_the_ancilla(self):
        for width, qubits in [(6, 7), (30, 30)]:
            circuit = deepest(StatevectorSampler(), heisenberg(width), 1).pubs[0][0]
            self.assertEqual((circuit.num_qubits, circuit.num_parameters), (qubits, 0))

    def test_a_chains_depth_does_not_grow_with_its_length(self):
        sampler = DenseSampler(distance=5)
        for width in (6, 30):
            circuit = deepest(sampler, heisenberg(width), 2, circuits="reference").pubs[-1][0]
            # Two steps are five layers of bonds, at three gates each.
            self.assertEqual(circuit.depth(lambda gate: len(gate.qubits) == 2), 15)
            self.assertEqual(len(pairs(circuit)), width - 1)

    def test_an_ising_chain_needs_no_qubit_but_the_ancilla(self):
        resources = deepest(DenseSampler(distance=5), ising(20), 2).resources
        self.assertEqual(resources.num_qubits, 21)
        # Each end has a ladder up and down, and half of the two steps has two gates a bond.
        self.assertLessEqual(resources.two_qubit_gates, 2 * (2 * 19 + 1) + 2 * 2 * 19)

    def test_a_chain_lies_on_the_best_couplers(self):
        circuit = deepest(ring([0.05, 0.05, 0.001, 0.001, 0.001, 0.05, 0.05]), heisenberg(4), 1)
        self.assertEqual(set().union(*pairs(circuit.pubs[0][0])), {2, 3, 4, 5})

    @data("reference", "ancilla")
    def test_a_dead_coupler_is_never_used(self, circuits):
        sampler = ring([0.01, 0.01, 1.0, 0.01, 0.01])
        for twirling in (True, False):
            experiment = deepest(
                sampler, load_problem("h2"), 1, circuits=circuits, twirling=twirling
            )
            self.assertNotIn({2, 3}, pairs(experiment.pubs[0][0]))
        with self.refused("working couplers join only 3"):
            deepest(ring([1.0, 0.01, 1.0, 0.01, 0.01]), heisenberg(4), 1, circuits=circuits)

    def test_fractional_gates_are_left_out_of_twirled_circuits(self):
        sampler = ring([0.01] * 4)
        target = sampler.backend.target
        properties = InstructionProperties(7e-8, 1e-3)
        target.add_instruction(RZZGate(Parameter("a")), dict.fromkeys(target["cz"], properties))
        target.add_instruction(RXGate(Parameter("a")), dict.fromkeys(target["sx"], properties))
        for twirling in (True, False):
            gates = deepest(sampler, ising(3), 2, twirling=twirling).pubs[-1][0].count_ops()
            self.assertEqual({"rzz", "rx"}.isdisjoint(gates), twirling)

    def test_swaps_are_undone_on_a_large_chip(self):
        problem = heisenberg(6)
        circuit = deepest(DenseSampler(), problem, 3, circuits="ancilla", twirling=False).pubs[-1][
            0
        ]
        *gates, measurement = circuit.data
        used = list(dict.fromkeys(qubit for gate in circuit.data for qubit in gate.qubits))
        state = Statevector(QuantumCircuit.from_instructions(gates, qubits=used))
        value = state.probabilities([used.index(measurement.qubits[0])]) @ [1, -1]
        self.assert_near(value, exact_values(problem, 3)[-1].imag, 2e-4)

    @data("reference", "ancilla")
    def test_noise_shrinks_the_signal_as_predicted_and_does_not_turn_it(self, circuits):
        sampler = DenseSampler(cz_error=5e-3)
        chain = heisenberg(4)
        problem = HamiltonianProblem(*chain[:2], None, None, None)
        toolchain = Toolchain(backend=sampler.backend, primitive=sampler)
        toolchain = replace(toolchain, device=DeviceOptions(circuits))
        compiler = Compiler(CircuitFactory(problem), toolchain)
        series = compiler.choose_circuits(Series(0.2))
        plan = Batch((both_quadratures(series, np.array([12]), 200_000, 12),))
        compiled = compiler.ready(compiler.planned(plan))
        result = sampler.run(compiled.pubs([0, 1], compiled.shots)).result()
        real, imaginary = compiled.read(result, [0, 1], compiled.shots)
        kept = np.log(complex(real.mean, imaginary.mean) / exact_values(chain, 12)[-1])
        self.assert_near(-kept.real / compiler.device_model(series).decay_exponent(12), 1, 0.25)
        # Errors decay the levels at slightly different rates, and readout offsets an ancilla.
        self.assert_near(kept.imag, 0, 0.03 if circuits == "reference" else 0.08)

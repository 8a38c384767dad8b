"""The simulator, Samplers and Estimators all measure the dense ⟨ψ|Uⁿ|ψ⟩."""

import tracemalloc

import numpy as np
from ddt import data, ddt
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.circuit.random import random_circuit
from qiskit.primitives import (
    BackendEstimatorV2,
    BackendSamplerV2,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_statevector
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer.primitives import EstimatorV2 as AerEstimator
from qiskit_aer.primitives import SamplerV2 as AerSampler

from benchmarks.spectra import ising_chain
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator

from ...support import TestCase, dense_signal, dense_step, one, phase_gate, random_hamiltonian

HAMILTONIAN = SparsePauliOp(["XZI", "IYY", "ZIX", "IIZ"], [0.9, -0.6, 0.4, 0.3])
LINE = [[0, 1], [1, 2], [2, 3], [3, 4]]


def line_device():
    return GenericBackendV2(5, coupling_map=LINE, noise_info=False, seed=0)


SOURCES = {
    "simulator": dict,
    "sampler": lambda: {"sampler": StatevectorSampler(seed=1)},
    "estimator": lambda: {"estimator": StatevectorEstimator(seed=1)},
    "aer_sampler": lambda: {"sampler": AerSampler(seed=1)},
    "aer_estimator": lambda: {"estimator": AerEstimator(options={"run_options": {"seed": 1}})},
    "routed_sampler": lambda: {
        "sampler": BackendSamplerV2(backend=line_device(), options={"seed_simulator": 1})
    },
    "routed_estimator": lambda: {
        "estimator": BackendEstimatorV2(backend=line_device(), options={"seed_simulator": 1})
    },
    "laid_out_estimator": lambda: {
        "estimator": StatevectorEstimator(seed=1),
        "transpiler": generate_preset_pass_manager(
            1, line_device(), initial_layout=[4, 2, 3, 0], seed_transpiler=0
        ),
    },
}


def unlike_qubits():
    state = QuantumCircuit(3)
    state.ry(0.4, 0)
    state.rx(2.1, 1)
    state.cx(1, 2)
    state.u(0.7, 0.2, 1.3, 2)
    return state


@ddt
class SameSignalTest(TestCase):
    @data(*SOURCES)
    def test_unitary_with_a_global_phase_on_unlike_qubits(self, source):
        inner = QuantumCircuit(2, global_phase=0.5)
        inner.cry(0.8, 0, 1)
        unitary = QuantumCircuit(3, global_phase=0.7)
        unitary.append(inner.to_gate(), [2, 0])
        unitary.rzz(0.3, 1, 2)
        estimator = Estimator(5, shots=4000, seed=0, **SOURCES[source]())
        signal = estimator.estimate(unitary, unlike_qubits()).signal
        expected = dense_signal(Operator(unitary).data, unlike_qubits(), signal.powers)
        self.assert_signal(signal, expected)

    @data(*SOURCES)
    def test_hamiltonian_shows_its_trotter_error(self, source):
        estimator = Estimator(5, shots=4000, seed=0, **SOURCES[source]())
        shifted = HAMILTONIAN + 7 * SparsePauliOp("III")
        formula = SuzukiTrotter()
        result = estimator.estimate_hamiltonian(shifted, unlike_qubits(), formula, time_step=1.3)
        powers = result.signal.powers
        expected = dense_signal(dense_step(HAMILTONIAN, 1.3, formula), unlike_qubits(), powers)
        self.assert_signal(result.signal, expected)
        exact = Operator(PauliEvolutionGate(HAMILTONIAN, 1.3)).data
        self.assertGreater(
            np.abs(dense_signal(exact, unlike_qubits(), powers) - expected).max(), 0.2
        )

    @data("simulator", "sampler", "estimator")
    def test_evolution_gate_as_a_unitary_is_synthesised(self, source):
        gate = PauliEvolutionGate(HAMILTONIAN, 1.3, synthesis=LieTrotter())
        signal = Estimator(4, shots=4000, seed=0, **SOURCES[source]()).estimate(gate).signal
        step = dense_step(HAMILTONIAN, 1.3, LieTrotter())
        self.assert_signal(signal, dense_signal(step, QuantumCircuit(3), signal.powers))

    @data("simulator", "sampler", "estimator")
    def test_noise_is_shot_noise_and_independent_despite_an_integer_seed(self, source):
        estimator = Estimator(40, num_samples=40, shots=1000, seed=0, **SOURCES[source]())
        noise = estimator.estimate(phase_gate(0), one()).signal.values.imag * np.sqrt(1000)
        # The deviation of 40 unit normals has a standard error of 0.11.
        self.assert_near(noise.std(), 1, 0.45)


@ddt
class SimulatorTest(TestCase):
    @given(st.integers(0, 2**32), st.integers(1, 7))
    def test_random_circuits(self, seed, width):
        unitary = random_circuit(width, 4, max_operands=min(width, 3), seed=seed)
        state = random_statevector(2**width, seed=seed)
        signal = Estimator(3, shots=10**9, seed=0).estimate(unitary, state).signal
        self.assert_signal(signal, dense_signal(Operator(unitary).data, state, signal.powers))

    @data(3, 10, 13)
    def test_every_kind_of_kernel(self, width):
        hamiltonian = random_hamiltonian(np.random.default_rng(width), width, 4) + ising_chain(
            width
        )
        hamiltonian = hamiltonian.simplify()
        state = random_statevector(2**width, seed=0)
        formula = SuzukiTrotter(reps=2)
        estimator = Estimator(3, shots=10**9, seed=0)
        signal = estimator.estimate_hamiltonian(hamiltonian, state, formula, time_step=0.03).signal
        step = PauliEvolutionGate(hamiltonian, 0.03, synthesis=formula).definition
        evolved = state
        expected = []
        for _ in range(3):
            evolved = evolved.evolve(step)
            expected.append(state.inner(evolved))
        self.assert_signal(signal, expected)

    def test_twenty_qubits_take_a_few_statevectors(self):
        fields = SparsePauliOp.from_sparse_list([("X", [q], 1.0) for q in range(20)], 20)
        state = QuantumCircuit(20)
        state.h(state.qubits)
        tracemalloc.start()
        self.addCleanup(tracemalloc.stop)
        result = Estimator(12, seed=0).estimate_hamiltonian(fields, state)
        self.assertLess(tracemalloc.get_traced_memory()[1], 7 * 16 * 2**20)
        self.assert_level(result, 0, 20)

    def test_a_hundred_qubits_can_be_prepared(self):
        estimator = Estimator(8, StatevectorSampler(), seed=0)
        experiment = estimator.prepare_hamiltonian(ising_chain(100), evolution=SuzukiTrotter())
        self.assertEqual({pub[0].num_qubits for pub in experiment.pubs}, {101})

    def test_product_statevector_needs_no_entangling_gates(self):
        costs = [
            Estimator(2).prepare_hamiltonian(HAMILTONIAN, state).resources.two_qubit_gates
            for state in (None, Statevector.from_label("+r1"))
        ]
        self.assertEqual(*costs)

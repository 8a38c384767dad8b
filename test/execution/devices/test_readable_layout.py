"""Qubits whose gates are sound, but whose readout says nothing."""

import math

from ddt import data, ddt, unpack
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap, InstructionProperties, generate_preset_pass_manager
from qiskit_aer import AerSimulator

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions
from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.execution.compiler import Compiler, Toolchain
from qiskit_cs_qpe.problem.problems import UnitaryProblem

from ...doubles import ScriptedSampler
from ...support import TestCase, one, phase_gate

TRIANGLE = SparsePauliOp(["IZZ", "ZZI", "ZIZ", "IXX", "XXI", "YIY"], [4, -4, -1, 2, 2, 3])
FIELD = SparsePauliOp("Z", 0.5)


def line(width, poor, error=0.5, usual=0):
    """A line whose first two qubits have by far the best coupler."""
    backend = GenericBackendV2(width, coupling_map=CouplingMap.from_line(width), seed=0)
    update = backend.target.update_instruction_properties
    for qubit in range(width):
        update("measure", (qubit,), InstructionProperties(1e-6, error if qubit in poor else usual))
    for pair in backend.target["cx"]:
        update("cx", pair, InstructionProperties(1e-7, 0.001 if max(pair) < 2 else 0.04))
    return backend


def estimator_on(backend):
    sampler = ScriptedSampler()
    sampler.backend = backend
    return Estimator(4, sampler, device=DeviceOptions("ancilla", twirling=False), seed=0)


def read_qubits(experiment):
    circuit = experiment.pubs[0][0]
    reads = circuit.get_instructions("measure")
    return {circuit.find_bit(gate.qubits[0]).index for gate in reads}


@ddt
class ReadableLayoutTest(TestCase):
    def test_worse_gates_are_preferred_to_no_signal(self):
        sound, poor = (
            read_qubits(estimator_on(line(5, each)).prepare(phase_gate(0.3), one()))
            for each in ((), (0, 1))
        )
        self.assertLessEqual(sound, {0, 1})
        self.assertLessEqual(poor, {2, 3, 4})

    @data(0, 3)
    def test_on_a_full_chip_the_poor_qubit_is_not_the_one_that_is_read(self, poor):
        estimator = estimator_on(line(4, [poor]))
        experiment = estimator.prepare_hamiltonian(TRIANGLE, "001", time_step=0.05)
        self.assertNotIn(poor, read_qubits(experiment))

    @data((0.1, 0.8), (0.4, 0.2), (0.5, 0), (0.7, 0))
    @unpack
    def test_the_signal_that_is_forecast(self, error, left):
        def signal_left(each):
            toolchain = Toolchain(backend=line(2, (0, 1), each))
            compiler = Compiler(CircuitFactory(UnitaryProblem(phase_gate(0.3), one())), toolchain)
            return math.exp(-compiler.device_model(Series()).overhead)

        self.assert_near(signal_left(error) / signal_left(0), left, 0.002)

    def test_a_warning_names_the_qubit_if_there_is_no_other(self):
        result = estimator_on(line(2, (0, 1))).estimate(phase_gate(0.3), one())
        self.assert_doubt(result, "qubit [01], whose readout error of 0.50 leaves 0%")

    def test_an_estimator_gets_the_same_warning(self):
        primitive = BackendEstimatorV2(backend=line(2, (0, 1)))
        estimator = Estimator(2, estimator=primitive, shots=16, seed=0)
        self.assert_doubt(estimator.estimate(phase_gate(0.3), one()), "readout error of 0.50")


@ddt
class ObservedQubitTest(TestCase):
    """⟨Z⟩ is −1, and a qubit that is read at random gives 0."""

    def estimate(self, backend, **options):
        sampler = BackendSamplerV2(backend=AerSimulator.from_backend(backend, seed_simulator=0))
        device = DeviceOptions(twirling=False)
        estimator = Estimator(4, sampler, shots=300, device=device, seed=0, **options)
        result = estimator.estimate_hamiltonian(FIELD, "1", observables=[SparsePauliOp("Z")])
        [column] = result.observables
        self.assert_near(column.values[0], -1, 1.25 * column.half_widths[0])
        return result, column.half_widths[0]

    @data(0, 1)
    def test_the_layout_avoids_it(self, poor):
        self.assertLess(self.estimate(line(4, [poor], usual=0.01))[1], 0.5)

    def test_a_full_chip_gives_a_wide_interval_and_names_the_qubit(self):
        result, _ = self.estimate(line(2, [0], usual=0.01))
        self.assert_level(result, 0, -0.5)
        self.assert_doubt(result, "qubit 0, whose readout error of 0.50")

    @data([0, 1], [1, 0])
    def test_a_users_layout_is_warned_of(self, layout):
        backend = line(3, [1])
        sampler = ScriptedSampler()
        sampler.backend = backend
        transpiler = generate_preset_pass_manager(1, backend, initial_layout=layout)
        estimator = Estimator(4, sampler, shots=16, transpiler=transpiler, seed=0)
        result = estimator.estimate_hamiltonian(FIELD, "1", observables=[SparsePauliOp("Z")])
        self.assert_doubt(result, "qubit 1, whose readout.*another layout")

"""Fractional gates, other providers' gates, and the gates that a noise model names."""

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import RZZGate, get_standard_gate_name_mapping
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import InstructionProperties, Target, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer import primitives as aer
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

from benchmarks.chains import heisenberg, ising
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions
from qiskit_cs_qpe.execution.devices.targets import usable_target
from qiskit_cs_qpe.execution.devices.twirled_circuit import TwirledCircuit, number_of_twirls

from ...cloud import Cloud
from ...doubles import recording
from ...support import TestCase
from ..primitives.test_notices import batch_for, compiler_for, notices

GATES = get_standard_gate_name_mapping()


def prepared(sampler, problem, twirling, **options):
    device = DeviceOptions("ancilla", twirling)
    estimator = Estimator(2, sampler, num_samples=2, shots=4, device=device, seed=0, **options)
    return estimator.prepare_hamiltonian(*problem[:2], time_step=0.4)


def exact_means(problem):
    estimator = Estimator(2, num_samples=2, shots=10**9, seed=0)
    return estimator.estimate_hamiltonian(*problem[:2], time_step=0.4).signal.values.view(float)


def ancilla_means(pubs):
    """For the last twirl of each PUB."""
    means = []
    for circuit, values, _ in pubs:
        bound = circuit if values is None else circuit.assign_parameters(values[-1])
        ancilla = bound.find_bit(bound.data[-1].qubits[0]).index
        state = Statevector(bound.remove_final_measurements(inplace=False))
        means.append(state.probabilities([ancilla]) @ [1, -1])
    return means


def device(names, width=3):
    """A line of qubits with these gates."""
    target = Target(num_qubits=width)
    singles = [(qubit,) for qubit in range(width)]
    pairs = [pair for q in range(width - 1) for pair in [(q, q + 1), (q + 1, q)]]
    for gate in [*map(GATES.get, names), Measure()]:
        places = singles if gate.num_qubits == 1 else pairs
        target.add_instruction(gate, {each: InstructionProperties(1e-7, 1e-3) for each in places})
    return BackendSamplerV2(backend=AerSimulator(target=target))


@ddt
class FractionalTest(TestCase):
    def setUp(self):
        super().setUp()
        self.cloud = Cloud(model=FakeFractionalBackend)
        self.backend = self.cloud.backend(use_fractional_gates=True)

    def test_angles_stay_in_range_beside_a_dead_coupler(self):
        target = self.backend.target
        problem = ising(2)
        for name in target.operation_names_for_qargs((0, 1)) & {"cx", "cz", "rzz"}:
            for pair in {(0, 1), (1, 0)} & set(target[name]):
                target.update_instruction_properties(name, pair, InstructionProperties(1e-7, 1))
        pubs = prepared(SamplerV2(self.backend), problem, False).pubs
        self.assertEqual({is_isa_circuit(pub[0], target) for pub in pubs}, {""})
        self.assertEqual("rzz" in pubs[0][0].count_ops(), target.has_angle_bounds())
        self.assert_near(ancilla_means(pubs), exact_means(problem), 2e-4)

    @settings(max_examples=10)
    @given(st.floats(-3, 0.5), st.floats(0.7, 6))
    def test_any_bounds_are_kept(self, low, high):
        target = Target(num_qubits=3)
        places = {(0, 1): InstructionProperties(error=1), (1, 2): InstructionProperties(error=0)}
        target.add_instruction(RZZGate(Parameter("a")), places, angle_bounds=[(low, high)])
        usable = usable_target(target, twirled=False)
        angles = [low - 1e-9, low, high, high + 1e-9]
        allowed = [usable.supported_angle_bound("rzz", [angle]) for angle in angles]
        self.assertEqual((allowed, list(usable["rzz"])), ([False, True, True, False], [(1, 2)]))

    @data(
        ({"basis_gates": ["u", "cx"]}, "it has no u on"),
        ({"basis_gates": ["rz", "sx", "x", "rzz"]}, "out of its range|it has no rzz"),
    )
    @unpack
    def test_circuits_that_the_backend_does_not_allow_are_never_sent(self, options, fault):
        transpiler = generate_preset_pass_manager(2, **options)
        estimator = Estimator(2, SamplerV2(self.backend), transpiler=transpiler)
        with self.refused(f"ibm_north cannot run.*({fault}).*leave it out"):
            estimator.estimate_hamiltonian(*ising(2)[:2], time_step=0.4)
        self.assertEqual(self.cloud.jobs, {})

    def test_a_users_fractional_gates_are_twirled_as_far_as_they_can_be(self):
        if not self.backend.target.has_angle_bounds():
            self.skipTest("with this client, Qiskit's preset passes leave rzz out of range")
        sampler = SamplerV2(self.backend)
        problem = ising(2)
        transpiler = generate_preset_pass_manager(2, self.backend, seed_transpiler=0)
        pubs = prepared(sampler, problem, None, transpiler=transpiler).pubs
        self.assert_near(ancilla_means(pubs), exact_means(problem), 2e-4)
        circuit = pubs[-1][0]
        after_twirl = {}
        for gate in circuit.data:
            if gate.name == "rzz":
                self.assertTrue(all(after_twirl[qubit] for qubit in gate.qubits))
            if gate.name not in ("delay", "x"):
                after_twirl |= dict.fromkeys(gate.qubits, gate.is_parameterized())
        self.assertIn("rzz", circuit.count_ops())
        text = notices(compiler_for(sampler, transpiler=transpiler))
        self.assertRegex(text, "rzz gates.*only in part.*Leave transpiler out")
        self.assertEqual(notices(compiler_for(sampler)), "")

    def test_a_run_that_a_release_began_keeps_its_twirls(self):
        transpiler = generate_preset_pass_manager(2, self.backend, seed_transpiler=0)
        for version in (2, 3):
            compiler = compiler_for(SamplerV2(self.backend), 2, transpiler, version)
            protection = compiler.ready(compiler.planned(batch_for(compiler))).protection
            self.assertEqual(protection.any_gate, version == 3)


@ddt
class OtherDevicesTest(TestCase):
    @data(
        ("r", "cz"),
        ("rz", "r", "rxx"),
        ("rx", "ry", "rxx"),
        ("rz", "sx", "rzz"),
        ("rz", "rx", "rzx"),
        ("u3", "ryy"),
        ("p", "sx", "cz"),
    )
    def test_every_gate_is_twirled_in_full(self, names):
        sampler = device(names)
        problem = heisenberg(2)
        pubs = prepared(sampler, problem, True).pubs
        self.assert_near(ancilla_means(pubs), exact_means(problem), 2e-4)
        circuit, values, _ = pubs[-1]
        self.assertEqual(is_isa_circuit(circuit, sampler.backend.target), "")
        self.assertEqual({number_of_twirls(g) for g in circuit.data if len(g.qubits) == 2}, {16})
        angles = {angle for g in circuit.data if len(g.qubits) == 2 for angle in g.params}
        self.assertLessEqual(angles, {np.pi / 2})
        self.assertEqual(len(np.unique(values, axis=0)), 4)

    @data(("rzz", 0.3, 8), ("rxx", np.pi / 2, 16), ("cp", 1.0, 4), ("rzz", 1e-7, 8))
    @unpack
    def test_a_gate_takes_the_paulis_that_it_allows(self, name, angle, number):
        circuit = QuantumCircuit(2)
        circuit.append(type(GATES[name])(angle), [1, 0])
        self.assertEqual(number_of_twirls(circuit.data[0]), number)
        twirled = TwirledCircuit(circuit, "u", flips=False)
        rows = np.unique(twirled.values(200, np.random.default_rng(0)).round(9), axis=0)
        self.assertEqual(len(rows), number)
        for row in rows:
            self.assertTrue(Operator(twirled.circuit.assign_parameters(row)).equiv(circuit))


def model_for(*names, qubits=None):
    model = NoiseModel()
    for name in names:
        error = depolarizing_error(0.02, GATES[name].num_qubits)
        if qubits is None:
            model.add_all_qubit_quantum_error(error, name)
        else:
            model.add_quantum_error(error, name, qubits)
    return model


NOISY = {
    "backend options": lambda m: aer.SamplerV2(
        seed=0, options={"backend_options": {"noise_model": m}}
    ),
    "run options": lambda m: aer.SamplerV2(seed=0, options={"run_options": {"noise_model": m}}),
    "backend": lambda m: BackendSamplerV2(backend=AerSimulator(noise_model=m, seed_simulator=0)),
    "runtime": lambda m: SamplerV2(
        AerSimulator(noise_model=m), {"simulator": {"seed_simulator": 1}}
    ),
}


@ddt
class NoiseModelTest(TestCase):
    @data(*NOISY)
    def test_the_noise_of_cz_is_felt(self, name):
        sampler = NOISY[name](model_for("cz"))
        problem = heisenberg(2)
        batches = recording(sampler)
        estimator = Estimator(2, sampler, num_samples=2, shots=4000, seed=0)
        values = estimator.estimate_hamiltonian(*problem[:2], time_step=0.4).signal.values
        gates = batches[-1][-1][0].count_ops()
        self.assertNotIn("cx", gates)
        kept = abs(values[-1]) / abs(exact_means(problem).view(complex)[-1])
        # An error on the two other qubits need not cost the ancilla all of its coherence.
        self.assertLess(kept, 0.99 ** gates["cz"] + 0.05)

    @data(("ecr", "sx", "x"), ("u3", "cx"), ("rzz",), ("h", "cz"), ("u", "cx"))
    def test_circuits_use_the_gates_that_a_model_names(self, names):
        sampler = NOISY["run options"](model_for(*names))
        problem = heisenberg(2)
        for twirling in (False, True):
            pubs = prepared(sampler, problem, twirling).pubs
            self.assertLessEqual(set(pubs[-1][0].count_ops()), {*names, "rz", "sx", "measure"})
            self.assert_near(ancilla_means(pubs), exact_means(problem), 2e-4)
        self.assertEqual(notices(compiler_for(sampler)), "")

    def test_gates_that_a_model_passes_over_are_named(self):
        sampler = NOISY["backend options"](model_for("cz", qubits=[0, 1]))
        self.assertRegex(notices(compiler_for(sampler)), r"such as cz on qubits \(.*without noise")
        transpiler = generate_preset_pass_manager(1, basis_gates=["u", "cx"])
        compiler = compiler_for(NOISY["run options"](model_for("cz")), transpiler=transpiler)
        self.assertRegex(notices(compiler), "such as cx on")

"""The real IBM Runtime client, on fake backends with Aer's noise."""

import re
import warnings

import numpy as np
from ddt import data, ddt, unpack
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector
from qiskit.synthesis import SuzukiTrotter
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_ibm_runtime import Batch, EstimatorV2, SamplerV2, Session
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, JobOptions, PhaseEstimationWarning, Signal
from qiskit_cs_qpe.data.signal import contents_of

from ...doubles import recording
from ...support import TestCase, dense_signal, one, phase_gate


def seeded(kind, mode):
    return kind(mode=mode, options={"simulator": {"seed_simulator": 1}})


@ddt
class RuntimeTest(TestCase):
    @data((SamplerV2, Session), (SamplerV2, None), (EstimatorV2, Batch))
    @unpack
    def test_h2_in_each_mode(self, kind, mode):
        hamiltonian, state, exact = load_problem("h2_2q")
        context = mode and self.enterContext(mode(backend=FakeManilaV2()))
        primitive = seeded(kind, context or FakeManilaV2())
        batches = recording(primitive)
        name = "sampler" if kind is SamplerV2 else "estimator"
        estimator = Estimator(12, num_samples=4, shots=2000, seed=0, **{name: primitive})
        result = estimator.estimate_hamiltonian(hamiltonian, state, SuzukiTrotter(), time_step=0.8)
        self.assertEqual(len(batches), 1)
        self.assert_near(result.minimum_eigenvalue, exact, 0.03)
        self.assertRegex(str(result), "note: .*decays.*Twirling turned the coherent")

    def test_two_rounds_share_a_session_that_stays_open(self):
        with Session(backend=FakeManilaV2()) as session:
            sampler = seeded(SamplerV2, session)
            sampler.options.default_shots = 123
            options = repr(sampler.options)
            batches = recording(sampler)
            jobs = JobOptions(self.folder / "run.json")
            estimator = Estimator(12, sampler, num_samples=4, rounds=2, jobs=jobs, seed=0)
            result = estimator.estimate(phase_gate(0.3), one())
            self.assertEqual((len(batches), repr(sampler.options)), (2, options))
            bits = sampler.run([batches[0][0][:2]]).result()[0].join_data()
        self.assertEqual(bits.num_shots, 123)
        self.assert_near(result.phase, 0.3, 2e-3)
        result.signal.save(self.folder / "signal.json")
        context = contents_of(Signal.load(self.folder / "signal.json")).context
        self.assertTrue(context.design.device.is_noisy)

    def test_routed_circuits_are_exact_and_native(self):
        unitary = QuantumCircuit(4, global_phase=0.2)
        for pair in [(0, 3), (1, 3), (0, 2), (2, 1)]:
            unitary.ry(0.3 + pair[0], pair[0])
            unitary.cx(*pair)
        backend = FakeManilaV2()
        device = DeviceOptions("ancilla")
        estimator = Estimator(3, estimator=EstimatorV2(mode=backend), shots=4, device=device)
        experiment = estimator.prepare(unitary)
        means = [
            Statevector(circuit.assign_parameters(values[-1])).expectation_value(observable).real
            for circuit, observable, values, _ in experiment.pubs
        ]
        expected = dense_signal(Operator(unitary).data, QuantumCircuit(4), [1, 2, 3])
        self.assert_near(np.array(means).view(complex), expected, 1e-6)
        circuit = experiment.pubs[-1][0]
        for gate in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
            self.assertTrue(backend.target.instruction_supported(gate.name, qubits))

    def test_users_transpiler_and_its_options(self):
        backend = FakeManilaV2()
        passes = []
        sampler = seeded(SamplerV2, backend)
        batches = recording(sampler)
        estimator = Estimator(
            4,
            sampler,
            num_samples=3,
            transpiler=generate_preset_pass_manager(1, backend, initial_layout=[3, 4]),
            transpiler_options={"callback": lambda **_: passes.append(1), "num_processes": 1},
            seed=0,
        )
        self.assert_near(estimator.estimate(phase_gate(0.3), one()).phase, 0.3, 0.01)
        circuit = batches[0][0][0]
        self.assertEqual(circuit.find_bit(circuit.data[-1].qubits[0]).index, 4)
        self.assertTrue(passes)


class DeviceLimitTest(TestCase):
    def setUp(self):
        super().setUp()
        self.sampler = SamplerV2(mode=FakeManilaV2())
        self.batches = recording(self.sampler)
        self.problem = *load_problem("h2_2q")[:2], SuzukiTrotter()

    def test_too_deep_is_refused_with_the_depth_that_fits(self):
        with self.refused(r"max_power=\d+ would fit") as caught:
            Estimator(2**22, self.sampler).estimate_hamiltonian(*self.problem)
        self.assertEqual(self.batches, [])
        fits = int(re.search(r"max_power=(\d+)", str(caught.exception))[1])
        experiment = Estimator(fits, self.sampler).prepare_hamiltonian(*self.problem)
        self.assertEqual(experiment.resources.max_power, fits)
        self.assertLessEqual(experiment.resources.two_qubit_gates, 5_000_000)

    def test_too_wide_is_refused(self):
        with self.refused("6 qubits.*only 5"):
            Estimator(2, self.sampler).estimate(QuantumCircuit(5))

    def test_default_depth_is_lowered(self):
        experiment = Estimator(sampler=self.sampler).prepare_hamiltonian(*self.problem)
        self.assertIn(experiment.resources.max_power, range(8, 100))

    def test_chosen_depth_warns_before_submission(self):
        warnings.simplefilter("error", PhaseEstimationWarning)
        with self.refused("only noise", PhaseEstimationWarning):
            Estimator(1000, self.sampler).estimate_hamiltonian(*self.problem)
        self.assertEqual(self.batches, [])

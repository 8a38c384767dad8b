"""Twirls and echoes keep coherent errors out of the energy, and change nothing else."""

import re
import warnings

import numpy as np
from ddt import data, ddt
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, ECRGate, iSwapGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator, random_unitary
from qiskit.synthesis import SuzukiTrotter
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks import devices
from benchmarks.chains import heisenberg, ising
from benchmarks.dense_device import DenseSampler
from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, Experiment
from qiskit_cs_qpe.circuits.decoding import pool_copies
from qiskit_cs_qpe.data.readings import Reading
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.execution.devices.twirled_circuit import FORMS, TwirledCircuit
from qiskit_cs_qpe.execution.devices.twirling import even_pieces, number_of_copies

from ...doubles import recording
from ...support import TestCase, dense_step

H2, HARTREE_FOCK, _ = load_problem("h2_2q")
STEP = {"evolution": SuzukiTrotter(), "time_step": 0.5}


def step_level():
    """The ground energy of the Trotter step itself."""
    return min(-np.angle(np.linalg.eigvals(dense_step(H2, 0.5, SuzukiTrotter()))) / 0.5)


def h2_on(sampler, depth=16, shots=4000, **device):
    options = {"num_samples": 6, "shots": shots, "device": DeviceOptions(**device), "seed": 0}
    return Estimator(depth, sampler, **options).estimate_hamiltonian(H2, HARTREE_FOCK, **STEP)


@ddt
class TemplateTest(TestCase):
    @settings(max_examples=12)
    @given(st.integers(0, 2**32), st.sampled_from(list(FORMS)))
    def test_every_twirl_is_the_same_unitary(self, seed, form):
        rng = np.random.default_rng(seed)
        circuit = QuantumCircuit(3)
        for gate in [CXGate(), CZGate(), ECRGate(), iSwapGate()] * 2:
            circuit.append(gate, rng.permutation(3)[:2].tolist())
            circuit.u(rng.choice([0, np.pi / 2, np.pi, 1.0]), *rng.normal(size=2), rng.integers(3))
        circuit.unitary(random_unitary(4, seed=seed), [0, 2])
        twirled_circuit = TwirledCircuit(circuit, form, flips=False)
        values = twirled_circuit.values(3, rng)
        self.assertEqual(len(np.unique(values, axis=0)), 3)
        for row in values:
            self.assertTrue(Operator(twirled_circuit.circuit.assign_parameters(row)).equiv(circuit))

    @given(st.integers(1, 10**9))
    def test_copies_share_any_number_of_shots(self, shots):
        pieces = even_pieces(shots)
        self.assertEqual(sum(pieces), shots)
        self.assertFalse(any(piece % number_of_copies(piece) for piece in pieces))
        self.assertGreaterEqual(number_of_copies(pieces[0]), min(shots, 3))
        self.assertEqual(len(even_pieces(Series(twirled=True).round_shots(shots))), 1)

    @data(0.0, 0.1)
    def test_effective_shots_give_the_variance_of_the_mean(self, spread):
        rng = np.random.default_rng(0)
        shots = 400
        chances = (1 + rng.normal(0, spread, (2000, 4))) / 2
        means = 2 * rng.binomial(shots, chances) / shots - 1
        copies = [[Reading(mean, shots, shots) for mean in row] for row in means]
        series = (pool_copies(copies[i : i + 16], True) for i in range(0, 2000, 16))
        pooled = np.array([[reading[:3] for reading in readings] for readings in series])
        self.assertEqual(set(pooled[..., 1].ravel()), {4 * shots})
        # The mean of 2,000 squared unit normals has a standard error of 0.03, and effective shots
        # that never exceed the shots lower it by up to 0.08.
        self.assert_near(np.mean(pooled[..., 0] ** 2 * pooled[..., 2]), 1, 0.17)


class DeviceTest(TestCase):
    def test_the_quick_device_is_aers(self):
        errors = {"cz_error": 0.02, "drift": 0.1, "crosstalk": 0.2}
        quick = DenseSampler(**errors)
        hamiltonian, state, _ = heisenberg(3)
        estimator = Estimator(1, quick, shots=4, device=DeviceOptions("reference"), seed=0)
        circuit, values, _ = estimator.prepare_hamiltonian(hamiltonian, state, **STEP).pubs[1]
        aer = devices.sampler(**errors)
        aer.options.seed_simulator = 0
        counts = aer.run([(circuit, values[0], 20_000)]).result()[0].join_data().get_int_counts()
        shares = [counts.get(outcome, 0) / 20_000 for outcome in range(8)]
        self.assert_near(shares, quick.chances(circuit, values)[0], 4 * 0.5 / 20_000**0.5)

    def test_following_the_warning_removes_the_coherent_shift(self):
        sampler = DenseSampler(drift=0.04, crosstalk=0.06, cz_error=0.015)
        bare = h2_on(sampler, twirling=False)
        self.assertGreater(abs(bare.minimum_eigenvalue - step_level()), np.ptp(bare.intervals[0]))
        self.assert_doubt(bare, r"Twirling was off.*DeviceOptions\(twirling=True\)")
        for twirling in (True, None):
            result = h2_on(sampler, twirling=twirling)
            self.assert_near(result.minimum_eigenvalue, step_level(), np.ptp(result.intervals[0]))
            self.assertRegex(str(result), r"note: .*decays.*left \d+%.*Twirling")
            self.assertNotIn("Twirling was off", "".join(result.warnings))

    def test_no_decay_does_not_hide_that_twirling_was_off(self):
        sampler = DenseSampler(cz_error=1e-6)
        self.assertRegex(h2_on(sampler, 6, 100, twirling=False).warnings[0], "^Twirling was off")
        self.assertNotIn("wirling", "".join(h2_on(sampler, 6, 100, twirling=True).warnings))

    def test_following_the_warning_about_depth(self):
        sampler = DenseSampler(cz_error=0.03)
        advice = re.findall(r"ower max_power to (\d+)", "".join(h2_on(sampler, 120).warnings))
        self.assertNotIn("max_power", "".join(h2_on(sampler, min(map(int, advice))).warnings))

    def test_a_waiting_ancillas_detuning_stays_out(self):
        def ground(shots=1600, **options):
            estimator = Estimator(8, num_samples=6, shots=shots, seed=0, **options)
            result = estimator.estimate_hamiltonian(*ising(4), time_step=0.1)
            return result.eigenvalues[np.argmax(result.weights)]

        # The ancilla waits for the whole evolution. Shot noise is about 0.025.
        exact = ground(10**4)
        for late in (True, False):
            sampler = devices.IdleDrift(DenseSampler(), 3e4, late)
            self.assert_near(ground(sampler=sampler), exact, 0.1)
        bare = ground(sampler=sampler, device=DeviceOptions(twirling=False))
        self.assertGreater(abs(bare - exact), 0.2)

    def test_a_prime_number_of_shots_is_twirled_and_run_exactly(self):
        sampler = DenseSampler()
        batches = recording(sampler)
        result = h2_on(sampler, 2, 1009)
        self.assertEqual(result.signal.shots.tolist(), [[1009, 1009]] * 2)
        self.assertEqual(sum(len(pub[1]) * pub[2] for pubs in batches for pub in pubs), 4 * 1009)
        self.assertEqual([len({pub[2] for pub in pubs}) for pubs in batches], [1] * len(batches))
        self.assertEqual(max(len(pub[1]) for pubs in batches for pub in pubs), 4)

    def test_a_stored_experiment_has_the_same_twirls(self):
        sampler = DenseSampler()
        hamiltonian, state, _ = heisenberg(3)
        for circuits in ("ancilla", "reference"):
            estimator = Estimator(3, sampler, shots=400, device=DeviceOptions(circuits), seed=0)
            experiment = estimator.prepare_hamiltonian(hamiltonian, state, **STEP)
            experiment.save(self.folder / "experiment.json")
            loaded = Experiment.load(self.folder / "experiment.json")
            for ours, theirs in zip(experiment.pubs, loaded.pubs, strict=True):
                self.assertEqual(ours[0].count_ops(), theirs[0].count_ops())
                self.assert_near(ours[1], theirs[1], 1e-12)
            self.assertEqual(repr(loaded.resources), repr(experiment.resources))
            self.assertEqual(experiment.resources.depth, max(pub[0].depth() for pub in loaded.pubs))
            result = sampler.run(experiment.pubs).result()
            signals = [each.to_signal(result).values for each in (experiment, loaded)]
            np.testing.assert_array_equal(*signals)

    def test_default_twirls_give_way_to_the_limit_on_memory(self):
        def prepared(twirling):
            device = DeviceOptions(twirling=twirling)
            estimator = Estimator(2000, DenseSampler(), num_samples=10, device=device, seed=0)
            with warnings.catch_warnings(action="ignore"):
                return estimator.prepare_hamiltonian(*load_problem("h2")[:2], SuzukiTrotter())

        self.assertEqual([pub[1] for pub in prepared(None).pubs], [None] * 20)
        with self.refused("in memory at once"):
            _ = prepared(True).pubs

    def test_results_of_other_kinds_of_circuit_are_refused(self):
        hamiltonian, state, _ = heisenberg(2)
        first, *others = (
            Estimator(1, shots=4, device=DeviceOptions(*kind)).prepare_hamiltonian(
                hamiltonian, state
            )
            for kind in [("ancilla", False), ("ancilla", True), ("reference", False)]
        )
        result = StatevectorSampler().run(first.pubs).result()
        for other in others:
            with self.refused("another experiment"):
                other.to_signal(result)


@ddt
class UsersOptionsTest(TestCase):
    @data(
        (SamplerV2, {}, None, True, True),
        (SamplerV2, {}, False, False, False),
        (SamplerV2, {"twirling": {"enable_gates": True}}, True, False, False),
        (SamplerV2, {"twirling": {"enable_gates": False}}, None, False, False),
        (SamplerV2, {"twirling": {"enable_gates": False}}, True, True, True),
        (SamplerV2, {"dynamical_decoupling": {"enable": True}}, None, True, False),
        (SamplerV2, {"dynamical_decoupling": {"enable": False}}, None, True, False),
        (EstimatorV2, {"resilience_level": 1}, None, True, True),
        (EstimatorV2, {"resilience_level": 2}, None, False, False),
    )
    def test_nothing_is_done_twice_or_against_them(self, case):
        kind, options, twirling, twirled, echoed = case
        primitive = kind(mode=FakeManilaV2(), options=options)
        before = repr(primitive.options)
        name = "sampler" if kind is SamplerV2 else "estimator"
        estimator = Estimator(2, device=DeviceOptions(twirling=twirling), **{name: primitive})
        circuit = estimator.prepare_hamiltonian(H2, HARTREE_FOCK, **STEP).pubs[-1][0]
        self.assertEqual(
            (bool(circuit.parameters), "delay" in circuit.count_ops()), (twirled, echoed)
        )
        self.assertEqual(repr(primitive.options), before)

"""Signals and experiments on disk."""

import json
from unittest import mock

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given
from hypothesis import strategies as st
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparsePauliOp
from qiskit_ibm_runtime import EstimatorV2, RuntimeDecoder, RuntimeEncoder, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Experiment, Signal

from ..support import SAMPLES, TestCase, one, phase_gate

HAMILTONIAN = SparsePauliOp(["I", "Z", "X"], [2.0, 0.8, 0.6])
KINDS = {"signal": Signal, "experiment": Experiment}
RESAVES = [
    lambda text: text.encode("utf-8-sig"),
    lambda text: text.encode("utf-16"),
    lambda text: text.encode("utf-16-be"),
    lambda text: text.encode("utf-32"),
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    lambda text: text.replace("\n", "\r").encode(),
    lambda text: json.dumps(json.loads(text), indent=4, sort_keys=True).encode(),
]


def sample(kind):
    return (SAMPLES / f"{kind}-v1.json").read_text()


@ddt
class StorageTest(TestCase):
    def setUp(self):
        super().setUp()
        self.path = self.folder / "stored.json"

    def load(self, kind, content):
        self.path.write_bytes(content)
        return KINDS[kind].load(self.path)

    @given(
        st.lists(
            st.tuples(st.integers(-999, 999), st.complex_numbers(max_magnitude=1)), max_size=9
        ),
        st.sampled_from([None, 7]),
    )
    def test_signal_round_trip(self, rows, shots):
        signal = Signal(*zip((1, 0.5), *rows, strict=True), shots, max_power=1000)
        signal.save(self.path)
        loaded = Signal.load(str(self.path))
        for name in ("powers", "values", "shots", "max_power"):
            np.testing.assert_array_equal(getattr(loaded, name), getattr(signal, name))

    def test_saved_signal_gives_the_same_energies_and_doubts(self):
        result = Estimator(16, seed=0).estimate_hamiltonian(HAMILTONIAN, one(), time_step=2.4)
        result.signal.save(self.path)
        again = Estimator().estimate_from_signal(Signal.load(self.path))
        np.testing.assert_array_equal(again.intervals, result.intervals)
        self.assertEqual(again.warnings, result.warnings)
        self.assert_doubt(again, "alias")

    @data(("sampler", SamplerV2), ("estimator", EstimatorV2))
    @unpack
    def test_submit_today_and_analyse_later(self, name, kind):
        primitive = kind(mode=FakeManilaV2(), options={"simulator": {"seed_simulator": 1}})
        estimator = Estimator(6, seed=0, **{name: primitive})
        experiment = estimator.prepare_hamiltonian(HAMILTONIAN, one())
        experiment.save(self.path)
        loaded = Experiment.load(self.path)
        self.assertEqual(loaded.pubs, experiment.pubs)
        first = loaded.pubs[0]
        self.assertNotEqual(first, first._replace(parameter_values=first.parameter_values + 1))
        self.assertEqual(repr(loaded.resources), repr(experiment.resources))
        sent = json.dumps(list(primitive.run(loaded.pubs).result()), cls=RuntimeEncoder)
        signal = loaded.to_signal(json.loads(sent, cls=RuntimeDecoder))
        self.assert_near(Estimator().estimate_from_signal(signal).minimum_eigenvalue, 1, 0.05)

    def test_result_of_other_circuits_is_refused(self):
        ours, other = (Estimator(4, seed=0).prepare(phase_gate(p), one()) for p in (0.3, 0.4))
        for pubs, pattern in [
            (other.pubs, "another experiment"),
            (ours.pubs[::-1], "out of order"),
            (ours.pubs[1:], "7 PUBs"),
        ]:
            with self.refused(pattern):
                ours.to_signal(StatevectorSampler().run(pubs).result())
        with self.refused("job.result", TypeError):
            ours.to_signal(StatevectorEstimator())

    def test_frozen_signal(self):
        signal = Signal.load(SAMPLES / "signal-v1.json")
        stored = json.loads(sample("signal"))
        self.assertEqual(signal.values.imag.tolist(), stored["imag"])
        self.assertEqual(signal.shots.tolist(), stored["shots"])
        self.assert_level(Estimator().estimate_from_signal(signal), 0, 1)

    def test_frozen_experiment(self):
        experiment = Experiment.load(SAMPLES / "experiment-v1.json")
        sampler = StatevectorSampler(seed=np.random.default_rng(0))
        signal = experiment.to_signal(sampler.run(experiment.pubs).result())
        self.assertEqual(signal.powers.tolist(), json.loads(sample("experiment"))["powers"])
        self.assert_level(Estimator().estimate_from_signal(signal), 0, 1)

    @data(*KINDS)
    def test_files_saved_by_an_editor(self, kind):
        def content(raw):
            self.load(kind, raw).save(self.path)
            return json.loads(self.path.read_text())

        clean = content(sample(kind).encode())
        for resave in RESAVES:
            self.assertEqual(content(resave(sample(kind))), clean)

    @data(*KINDS)
    def test_each_fault_is_named(self, kind):
        text = sample(kind)
        other = sample("checkpoint")
        for length in range(0, len(text) - 2, 37):
            for encoding in ("utf-8", "utf-16"):
                with self.refused("cut off"):
                    self.load(kind, text[:length].encode(encoding))
        for content, pattern in [
            ('{"terms": []}', "foreign"),
            ("[1, 2]", "foreign"),
            ("power,real", "foreign"),
            (other, "foreign.*checkpoint"),
            (text.replace('"version": 1', '"version": 99'), "newer"),
            (text.replace("\n}", ",}"), "damaged.*line"),
            (text.replace('"powers"', '"power"'), "damaged.*powers"),
            (text.replace('"time_step": ', '"time_step": -'), "damaged.*time_step"),
        ]:
            with self.refused(pattern):
                self.load(kind, content.encode())

    def test_failed_write_keeps_the_old_file(self):
        self.path.write_text("old")
        with (
            mock.patch("os.fsync", side_effect=OSError("disk full")),
            self.refused("full", OSError),
        ):
            Signal([1], [1]).save(self.path)
        self.assertEqual([path.read_text() for path in self.folder.iterdir()], ["old"])

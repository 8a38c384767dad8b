"""Hard caps on shots and device time."""

import re

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given
from hypothesis import strategies as st

from qiskit_cs_qpe import (
    CompressedSensingPhaseEstimation,
    DeviceOptions,
    EstimationError,
    JobOptions,
)
from qiskit_cs_qpe.data.batch import Batch, both_quadratures
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.execution.compiler import Toolchain
from qiskit_cs_qpe.execution.jobs.caps import Caps
from qiskit_cs_qpe.execution.jobs.spending import Spending

from ...doubles import ScriptedSampler, on_device
from ...support import TestCase, one, phase_gate


def shots_of(sampler):
    return sum(pub[2] for batch in sampler.batches for pub in batch)


@ddt
class CapsTest(TestCase):
    def estimate(self, sampler, shots=200, **options):
        """Two rounds."""
        estimator = CompressedSensingPhaseEstimation(
            16,
            sampler,
            num_samples=4,
            shots=shots,
            rounds=2,
            jobs=JobOptions(self.folder / "run.json", **options),
            seed=0,
            device=DeviceOptions("ancilla", twirling=False),
        )
        return estimator.estimate(phase_gate(0.3), one())

    @data(
        ("max_shots", 0, ValueError),
        ("max_shots", 1.5, ValueError),
        ("max_seconds", -1, ValueError),
        ("max_seconds", float("nan"), ValueError),
        ("max_seconds", "1h", TypeError),
        ("rerun_lost", "no", TypeError),
    )
    @unpack
    def test_bad_option(self, name, value, kind):
        with self.refused(name, kind):
            JobOptions(**{name: value})

    @data(("max_shots", 100, ScriptedSampler), ("max_seconds", 0.01, on_device))
    @unpack
    def test_first_round_that_cannot_fit_is_refused_with_a_cap_that_does(self, name, cap, kind):
        sampler = kind()
        with self.refused(f"first round.*{name}={cap}") as caught:
            self.estimate(sampler, **{name: cap})
        self.assertEqual((sampler.batches, list(self.folder.iterdir())), ([], []))
        advised = int(re.search(rf"Raise it to {name}=(\d+)", str(caught.exception))[1])
        self.assert_level(self.estimate(sampler, **{name: advised}), 0, 0.3)

    def test_seconds_need_durations(self):
        for sampler in (None, ScriptedSampler()):
            with self.refused("max_seconds needs.*durations.*max_shots"):
                self.estimate(sampler, max_seconds=10)
        self.assertIsNone(self.estimate(sampler, max_shots=1600).resources.seconds)

    @data(None, ScriptedSampler)
    def test_raising_the_cap_continues(self, kind):
        sampler = kind and kind()
        widths = []
        for cap in (900, 900, 1100, 1600):
            result = self.estimate(sampler, max_shots=cap)
            spent = result.resources.total_shots
            self.assertEqual(spent, result.signal.shots.sum())
            self.assertEqual(spent, shots_of(sampler) if kind else spent)
            self.assertIn(cap - spent, range(32 if cap < 1600 else cap - 1100))
            self.assertEqual(f"max_shots={cap:,}" in "".join(result.warnings), cap < 1600)
            self.assert_level(result, 0, 0.3)
            widths.append(np.ptp(result.intervals[0]))
        self.assertEqual(widths[0], widths[1])
        self.assertLess(widths[-1], widths[0])
        self.assertEqual(result.warnings, ())

    def test_seconds(self):
        sampler = on_device()
        result = self.estimate(sampler, 2000, max_seconds=6.5)
        self.assert_doubt(result, "max_seconds=6.5")
        target = sampler.backend.target
        pubs = [pub for batch in sampler.batches for pub in batch]
        seconds = sum(pub[2] * (pub[0].estimate_duration(target) + 250e-6) for pub in pubs)
        loading = 2 * len(sampler.batches)
        self.assert_near((result.resources.seconds - loading) / seconds, 1.005, 0.005 + 1e-9)
        # The cut round leaves a tenth of its time as a margin.
        self.assert_near(result.resources.seconds, 6.2, 0.1)
        result = self.estimate(sampler, 2000, max_seconds=20)
        self.assertNotIn("max_seconds", "".join(result.warnings))
        self.assertEqual(result.resources.total_shots, shots_of(sampler))

    def test_cap_that_is_lowered_below_an_unfinished_round(self):
        first = ScriptedSampler({1: RuntimeError()})
        with self.assertRaises(EstimationError):
            self.estimate(first, max_circuits=4)
        for cap in (1, shots_of(first) + 100):
            sampler = ScriptedSampler()
            result = self.estimate(sampler, max_shots=cap)
            self.assertIn(max(cap - shots_of(first), 0) - shots_of(sampler), range(32))
            self.assert_doubt(result, "stopped the run in round 1")

    @given(st.integers(1, 30_000))
    def test_what_is_left_goes_to_all_series_and_depths(self, cap):
        powers = np.arange(1, 41)
        parts = [both_quadratures(Series(t), powers, n, 40) for t, n in [(1, 100), (2, 200)]]
        plan = Batch(tuple(parts))
        caps = Caps(JobOptions(max_shots=cap), Toolchain())
        shots = caps.within(plan, plan.circuit_shots, lambda each: Spending(each.sum()))
        # What is left over is one shot for each circuit, or one more power of each series.
        self.assertIn(min(cap, 24_000) - shots.sum(), range(65 if cap < 1000 else 161))
        self.assertGreaterEqual(shots[shots > 0].min(initial=16), 16)
        np.testing.assert_array_equal(shots[::2], shots[1::2])
        if cap > 1000:
            quarters = shots.reshape(4, -1).sum(axis=1) / shots.sum()
            self.assert_near(quarters, np.array([1, 1, 2, 2]) / 6, 0.06)

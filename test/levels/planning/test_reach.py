"""On a noisy device, asking for more never gives less."""

import math
import re

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from benchmarks.dense_device import DenseSampler
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, JobOptions
from qiskit_cs_qpe.levels.planning.noise_limited import _Narrowing

from ...support import TestCase

PAIR = SparsePauliOp(["IZ", "ZI", "XX", "ZZ"], [0.4, -0.4, 0.18, 0.1])
GROUND = -0.1 - math.hypot(0.8, 0.18)
CHAIN = SparsePauliOp.from_sparse_list(
    [("ZZ", [0, 1], -0.3), ("ZZ", [1, 2], -0.3), *(("X", [q], -1) for q in range(3))], 3
)
UNITARY = QuantumCircuit(2)
UNITARY.rzz(0.7, 0, 1)
CALLS = {
    "extrapolated": lambda estimator, **more: estimator.forecast_hamiltonian(PAIR, "01", **more),
    "chain": lambda estimator, **more: estimator.forecast_hamiltonian(CHAIN, "+++", **more),
    "bounded": lambda estimator, **more: estimator.forecast_hamiltonian(
        PAIR, "01", trotter_error="bound", **more
    ),
    "phase": lambda estimator, **more: estimator.forecast(UNITARY, "11", **more),
}
# The shots of a forecast's median trial vary by up to a factor of 2 between seeds.
NOISE = math.sqrt(2)


def estimator_on(cz_error, **jobs):
    """Untwirled circuits are far quicker to price and to simulate."""
    sampler = DenseSampler(cz_error=cz_error)
    options = {"jobs": JobOptions(**jobs), "device": DeviceOptions(twirling=False)}
    return Estimator(sampler=sampler, seed=0, **options)


def forecast(call, cz_error, precision, max_shots):
    estimator = estimator_on(cz_error, max_shots=max_shots)
    return CALLS[call](estimator, precision=precision, min_overlap=0.8)


@ddt
class ReachTest(TestCase):
    @settings(max_examples=4)
    @given(
        st.sampled_from(sorted(CALLS)),
        st.floats(0.03, 0.08),
        st.floats(-3.5, -1.3).map(lambda exponent: 10**exponent),
        st.floats(2, 100),
        st.integers(20_000, 200_000),
    )
    def test_finer_precision_or_higher_cap_never_widens(self, call, error, precision, factor, cap):
        width = forecast(call, error, precision, cap).half_width
        self.assertLess(forecast(call, error, precision / factor, cap).half_width, NOISE * width)
        self.assertLess(
            forecast(call, error, precision, round(cap * factor)).half_width, NOISE * width
        )

    @data(("extrapolated", 0.08), ("bounded", 0.03), ("phase", 0.03))
    @unpack
    def test_hopeless_precision_beats_the_plain_call_in_about_an_hour(self, call, error):
        plain, asked = (forecast(call, error, precision, None) for precision in (None, 1e-5))
        self.assertLess(asked.half_width, plain.half_width / 2)
        self.assertLess(asked.seconds, 3600)

    def test_the_precision_that_is_named_is_within_reach(self):
        notes = "".join(forecast("extrapolated", 0.08, 1e-5, 100_000).assumptions)
        self.assertRegex(notes, "precision=1e-05 is out of reach.*max_shots=100,000")
        named = float(re.search(r"precision=(\S+) is within reach", notes)[1])
        cost = forecast("extrapolated", 0.08, named, 100_000)
        self.assertNotIn("out of reach", "".join(cost.assumptions))
        self.assertLess(cost.half_width, NOISE * named)

    def test_run_warns_before_any_job_and_goes_on_under_a_higher_cap(self):
        def run(max_shots):
            estimator = estimator_on(0.08, checkpoint=self.folder / "run", max_shots=max_shots)
            return estimator.estimate_hamiltonian(PAIR, "01", precision=1e-5, min_overlap=0.8)

        prepared = estimator_on(0.08).prepare_hamiltonian(PAIR, "01", precision=1e-5)
        self.assertRegex("".join(prepared._context.warnings), "out of reach")
        first = run(20_000)
        second = run(180_000)
        self.assert_doubt(first, "precision=1e-05 is out of reach")
        self.assertLess(np.ptp(second.intervals[0]), np.ptp(first.intervals[0]) / 2)
        for result in (first, second):
            self.assert_level(result, 0, GROUND)

    def test_low_max_power_on_a_good_device(self):
        sampler = DenseSampler(cz_error=0.01)
        options = {"jobs": JobOptions(max_shots=100_000), "device": DeviceOptions(twirling=False)}
        estimator = Estimator(8, sampler, seed=1, **options)
        cost = CALLS["extrapolated"](estimator, precision=0.008, min_overlap=0.8)
        self.assertRegex("".join(cost.assumptions), "out of reach.*max_power=8")
        self.assertLess(cost.half_width, NOISE * 0.008)

    def test_no_shot_is_spent_that_hardly_narrows(self):
        self.assertEqual(_Narrowing(1.0, bound=0, floor=0).worthwhile_growth(1e-3, 9), 9)
        self.assertIsNone(_Narrowing(1.0, bound=0.9, floor=0).worthwhile_growth(1e-3, 9))
        self.assertIsNone(_Narrowing(1.0, bound=0, floor=0.95).worthwhile_growth(1e-3, 9))
        self.assert_near(_Narrowing(1.0, bound=0, floor=0).worthwhile_growth(0.5, 9), 5, 0.5)

"""A forecast names the changes that would make a chip's circuits far shallower."""

import re

from qiskit.synthesis import SuzukiTrotter

from benchmarks.chains import heisenberg
from benchmarks.dense_device import DenseSampler
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions

from ..support import TestCase

HAMILTONIAN, STATE = heisenberg(12)[:2]


def forecast(circuits="auto", **arguments):
    estimator = Estimator(4, DenseSampler(), device=DeviceOptions(circuits=circuits), seed=0)
    return estimator.forecast_hamiltonian(HAMILTONIAN, STATE, time_step=0.2, **arguments)


def rewrites(resources):
    return re.findall(r"would be (\d+) times shallower (.*)", "\n".join(resources.assumptions))


class RewritesTest(TestCase):
    def test_the_best_call_gets_no_advice(self):
        self.assertEqual(rewrites(forecast()), [])

    def test_following_the_advice_gains_about_what_it_says(self):
        best = forecast()
        for worse, words in (
            (forecast("ancilla"), 'circuits="auto"'),
            (forecast(evolution=SuzukiTrotter()), "without evolution"),
        ):
            ((gain, advice),) = rewrites(worse)
            self.assertIn(words, advice)
            # The gain is rounded, and is judged before the gates are twirled.
            self.assert_near(int(gain) * best.depth / worse.depth, 1, 0.4)

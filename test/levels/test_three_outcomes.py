"""The likelihood of counts in which some shots did not return to the reference."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import xlogy

from qiskit_cs_qpe.data.measurements import SeriesData
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.levels.fit.likelihood import Likelihood
from qiskit_cs_qpe.levels.fit.model import Model
from qiskit_cs_qpe.levels.fit.observations import Observations

from ..support import TestCase


def likelihood_of(powers, counts):
    """``counts`` of +1, −1 and 0 have a row for each power and a column for each quadrature."""
    plus, minus, _ = np.moveaxis(counts, -1, 0)
    shots = counts.sum(axis=-1).astype(float)
    values = (plus - minus) / shots @ [1, 1j]
    data = SeriesData(Series(), powers, values, shots, shots, powers.max(), (plus + minus) / shots)
    return Likelihood(Observations.of([data], 1.0))


class ThreeOutcomeTest(TestCase):
    @given(st.lists(st.integers(100, 2000), min_size=3, max_size=3), st.floats(0, 0.7))
    def test_deviance_is_the_multinomials_with_the_best_chance_of_return(self, counts, mean):
        def deviance(share):
            chances = np.array([(share + mean) / 2, (share - mean) / 2, 1 - share])
            return 2 * xlogy(counts, counts / (sum(counts) * chances)).sum()

        best = minimize_scalar(deviance, bounds=(mean + 1e-9, 1 - 1e-9), options={"xatol": 1e-9})
        likelihood = likelihood_of(np.array([1]), np.array([[counts, [500, 500, 500]]]))
        found = likelihood.evaluate(Model.of(np.zeros(1), np.array([mean]))).deviance
        # The outcomes are taken to be up to 0.2% further apart than ±1.
        np.testing.assert_allclose(found, best.fun, rtol=0.02, atol=0.02)

    def test_error_bars_are_right_and_narrower_than_for_two_outcomes(self):
        rng = np.random.default_rng(0)
        powers = np.arange(1, 9)
        truth = Model.of(np.array([0.2]), 0.6, decay=0.15)
        signal = 0.6 * np.exp((0.4j * np.pi - 0.15) * powers)
        means = signal.view(float).reshape(-1, 2)
        shares = 0.7 * np.exp(-0.15 * powers)[:, None] + 0 * means
        chances = np.stack([(shares + means) / 2, (shares - means) / 2, 1 - shares], axis=-1)
        errors = []
        scores = []
        for _ in range(200):
            likelihood = likelihood_of(powers, rng.multinomial(300, chances))
            fit = likelihood.fit(truth)
            errors.append(np.sqrt(likelihood.covariance(fit)[0, 0] / likelihood.dispersion(fit)))
            scores.append((fit.model.phases[0] - 0.2) / errors[-1])
        # The deviation of 200 unit normals has a standard error of 0.05.
        self.assert_near(np.std(scores), 1, 0.2)
        slopes = 2 * np.pi * powers * np.abs(signal)
        self.assertLess(np.mean(errors), 0.65 / np.sqrt(300 * slopes @ slopes))

    def test_a_circuit_none_of_whose_shots_returned_is_no_certainty(self):
        likelihood = likelihood_of(np.array([1]), np.array([[[0, 0, 100], [0, 0, 100]]]))
        self.assertLessEqual(likelihood.inverse_errors(np.zeros(2)).max(), 100)

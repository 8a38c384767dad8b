"""The check that the tests of spectral functions share."""

import numpy as np

from benchmarks.spectral_functions import line

from ..support import TestCase


class CurveTestCase(TestCase):
    def assert_holds(self, case, result, widest=None):
        """The curve is within one and a half 95% arms, about three standard errors.

        The band's half-width is at most ``widest``, in a line's heights. A tenth more is allowed,
        since heralds measure that height too.
        """
        errors = case.exact(result.energies, "gaussian") - result.values
        low, high = result.intervals.T
        arms = np.maximum(high - result.values, result.values - low)
        self.assertLess(np.max(np.abs(errors) - 1.5 * arms), 0)
        if widest:
            height = case.weights.sum() * line(0, case.broadening, "gaussian")
            self.assertLess(np.max(high - low) / 2, 1.1 * widest * height)

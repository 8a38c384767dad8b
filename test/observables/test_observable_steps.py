"""The time step at which observables are read."""

from dataclasses import replace

import numpy as np

from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.observables.goals import _clear_of_aliases
from qiskit_cs_qpe.observables.pair_terms import KnownLevels

from ..support import TestCase

OFFERED = [Series(time_step=1.0, reps=reps) for reps in (1, 2, 3)]


def known(*energies):
    """Levels of equal weight, of which the first is wanted. The resolution is 0.02."""
    return KnownLevels(
        energies_at=lambda _: np.array(energies),
        errors_at=lambda _: np.zeros(len(energies)),
        weights=np.full(len(energies), 1 / len(energies)),
        groups=list(np.arange(len(energies))[:, None]),
        decay=0.0,
        is_noisy=False,
        longest_time=500.0,
        expansion=None,
        precision=2e-3,
    )


class AliasTest(TestCase):
    def test_a_pair_whose_mean_is_one_period_away_shortens_the_step(self):
        (time_step,) = {
            series.time_step
            for series in _clear_of_aliases(OFFERED, known(0, 2, 2 * np.pi - 2), [])
        }
        self.assertTrue(0.9 <= time_step < 1)
        self.assertGreater(np.pi / time_step - np.pi, 10 * 0.02)

    def test_other_spectra_keep_it(self):
        self.assertEqual(_clear_of_aliases(OFFERED, known(0, 0.05, 2), []), OFFERED)

    def test_a_run_keeps_the_step_that_it_began_with(self):
        levels = known(0, 2, 2 * np.pi - 2)
        self.assertEqual(_clear_of_aliases(OFFERED, levels, OFFERED[:1]), OFFERED)
        shorter = _clear_of_aliases(OFFERED, levels, [])
        begun = [replace(shorter[1], setting=0)]
        self.assertEqual(_clear_of_aliases(OFFERED, known(0, 1), begun), shorter)

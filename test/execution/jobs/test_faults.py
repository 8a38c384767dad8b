"""A seeded sample of the interruptions that ``benchmarks/faults.py`` tries in full."""

import numpy as np

from ...faults import interrupted_run, interruptions
from ...support import TestCase


class FaultTest(TestCase):
    def test_each_fault_at_each_kind_of_event(self):
        path = self.folder / "run.json"
        whole = interrupted_run(path)
        self.assertGreater(len(whole.rounds), 1)
        self.assertGreater(len(whole.rounds[0]["parts"]), 1)
        cases = interruptions(whole.events)
        shuffled = (cases[index] for index in np.random.default_rng(0).permutation(len(cases)))
        # Only these two change anything outside the process.
        kinds = [name if name in ("write", "program_run") else "read" for name in whole.events]
        for (event, fault), at in {(kinds[at], f): at for at, f in shuffled}.items():
            with self.subTest(event=event, fault=fault, at=at):
                outcome = interrupted_run(path, at, fault)
                self.assertEqual((outcome.shots_run_twice, outcome.jobs_lost), (0, 0))
                self.assert_near(outcome.result.intervals, whole.result.intervals, 1e-9)

"""Readout error in an observable is measured and undone."""

from unittest import mock

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from benchmarks import dense_device, devices
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Signal

from ..support import TestCase

HAMILTONIAN = SparsePauliOp(["ZI", "IZ", "XX"], [-1.0, -0.8, 0.2])
SPINS = SparsePauliOp(["ZI", "IZ"])


class ReadoutErrorTest(TestCase):
    def test_a_readout_far_worse_than_reported_is_undone(self):
        # Uncorrected, a 0 that is misread in 8% of the shots would take 0.32 from the value.
        misread = np.array([0.08, 0.02])
        with mock.patch.object(devices, "MISREADINGS", misread):
            estimator = Estimator(8, dense_device.DenseSampler(cz_error=1e-4), shots=2000, seed=0)
            result = estimator.estimate_hamiltonian(
                HAMILTONIAN, "00", time_step=0.3, observables=[SPINS], observable_precision=0.15
            )
        exact = 2 * 1.8 / np.hypot(1.8, 0.2)
        low, high = result.observables[0].intervals[0]
        self.assertTrue(low <= exact <= high < low + 0.32)
        result.signal.save(self.folder / "signal")
        again = Estimator().estimate_from_signal(Signal.load(self.folder / "signal"))
        self.assert_near(again.observables[0].intervals, result.observables[0].intervals, 1e-9)

    def test_a_floor_is_said_before_the_run(self):
        estimator = Estimator(4, dense_device.DenseSampler(cz_error=0.01), seed=0)
        wishes = {"observables": [SPINS], "observable_precision": 0.01}
        expected = estimator.forecast_hamiltonian(HAMILTONIAN, "00", time_step=0.3, **wishes)
        self.assertIn("cannot reach observable_precision", " ".join(expected.assumptions))

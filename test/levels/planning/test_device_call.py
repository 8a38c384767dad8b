"""The plain call on a noisy device, for a state that holds several levels."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from benchmarks.dense_device import DenseSampler
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator

from ...support import TestCase, long_check

# The Néel state has weights of 0.29, 0.39, 0.11 and 0.20 on four of this chain's levels.
BONDS = [("XX", 0.5), ("YY", 0.5), ("ZZ", 0.35)]
CHAIN = SparsePauliOp.from_sparse_list([(p, [q, q + 1], c) for q in range(3) for p, c in BONDS], 4)
GROUND = np.linalg.eigvalsh(CHAIN.to_matrix())[0]


def plain_call(cz_error, **settings):
    sampler = DenseSampler(cz_error=cz_error, drift=0.004, crosstalk=0.01, seed=2)
    return Estimator(sampler=sampler, seed=2, **settings).estimate_hamiltonian(CHAIN, "0101")


class DeviceCallTest(TestCase):
    @long_check
    def test_all_levels_are_found(self):
        result = plain_call(cz_error=3e-3)  # Noisy enough to keep the circuits short.
        self.assertEqual((len(result.eigenvalues), result.warnings), (4, ()))
        self.assert_near(result.minimum_eigenvalue, GROUND, np.ptp(result.intervals[0]))

    def test_too_few_powers_are_warned_about(self):
        result = plain_call(cz_error=1.5e-3, num_samples=4)
        self.assert_doubt(result, "cannot rule out another.*below the lowest.*num_samples")

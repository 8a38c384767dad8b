"""The noise model, which the fit and the planner both ask."""

from dataclasses import asdict

from hypothesis import given
from hypothesis import strategies as st

from qiskit_cs_qpe.data.noise import NoiseModel, with_noise_flag, with_noise_model

from ..support import TestCase


class NoiseModelTest(TestCase):
    @given(st.booleans(), st.floats(0.01, 1.1), st.none() | st.floats(0, 1))
    def test_lost_weight_is_either_noise_or_other_levels(self, is_reported, total, decay):
        noise = NoiseModel(is_reported)
        scaled = total / noise.signal_left(total, decay)
        self.assert_near(scaled + noise.missing_weight(total, decay), max(total, 1), 1e-12)

    def test_only_a_clean_signal_leaves_weight_to_other_levels(self):
        self.assertEqual(NoiseModel().missing_weight(0.75, None), 0.25)
        self.assertEqual(NoiseModel().missing_weight(0.75, 0.01), 0)
        self.assertEqual(NoiseModel(is_reported=True).missing_weight(0.75, None), 0)

    def test_files_keep_their_flag(self):
        noise = NoiseModel(is_reported=True)
        stored = with_noise_flag({"noise": asdict(noise)})
        self.assertEqual(stored, {"noisy_device": True})
        self.assertEqual(with_noise_model(stored), {"noise": noise})

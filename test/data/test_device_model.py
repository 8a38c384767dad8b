"""What a device's noise does to the weights."""

from hypothesis import given
from hypothesis import strategies as st

from qiskit_cs_qpe.data.device_model import DeviceModel

from ..support import TestCase


class DeviceModelTest(TestCase):
    @given(st.booleans(), st.floats(0.01, 1.1), st.none() | st.floats(0, 1))
    def test_lost_weight_is_either_noise_or_other_levels(self, is_noisy, total, decay):
        noise = DeviceModel(is_noisy=is_noisy)
        scaled = total / noise.signal_left(total, decay)
        self.assert_near(scaled + noise.missing_weight(total, decay), max(total, 1), 1e-12)

    def test_only_a_clean_signal_leaves_weight_to_other_levels(self):
        self.assertEqual(DeviceModel().missing_weight(0.75, None), 0.25)
        self.assertEqual(DeviceModel().missing_weight(0.75, 0.01), 0)
        self.assertEqual(DeviceModel(is_noisy=True).missing_weight(0.75, None), 0)

"""How much of the signal a device's noise takes, whatever the spectrum.

One series cannot show this, since decay looks just like a broader spectrum. But two Trotter steps
reach the same time with different numbers of gates, so their ratio gives the decay per step. A
circuit that hardly evolves gives the loss in preparation and readout.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data.device_model import DeviceModel
from ..data.measurements import SeriesData
from .samples import Samples, Steps

# A backend's error rates give the exponents to about this share: one standard deviation.
_TRUST_IN_DEVICE = 0.5
# Levels decay at different rates, so no single rate is known better than this share. It is a
# choice, of the size that the simulated chip suggests.
SPREAD_OF_RATES = 0.08
# Where the backend reports no errors, a loss is believed from so many standard errors.
_SURE_SIGMAS = 5.0
# In a calibration of less than this share of a time step, as stored signals have it, Qiskit takes
# many rotations for the identity.
_DROPPED = 2e-4


class Decay(NamedTuple):
    """The signal left after n Trotter steps is exp(−overhead − rate·n). Errors are one sigma."""

    rate: float = 0.0
    rate_error: float = 0.0
    overhead: float = 0.0
    overhead_error: float = 0.0
    pivot: float = 0.0
    """The n at which the exponent is best known. Its error there is ``overhead_error``."""
    angle: float = 0.0
    """A turn of the ancilla that is the same at every power."""
    angle_error: float = 0.0
    dephasing: float = 0.0
    """A further loss of exp(−(dephasing·n)²/2)."""

    def signal_left(self, repeats: np.ndarray) -> np.ndarray:
        """Return the share of the signal that circuits of so many Trotter steps keep."""
        return np.exp(-self.overhead - self.rate * repeats - (self.dephasing * repeats) ** 2 / 2)

    def undone(self, samples: Samples) -> Samples:
        """Return the samples as they would be without this loss and turn."""
        left = np.maximum(self.signal_left(samples.repeats), 1e-9)[:, None]
        cos = np.cos(self.angle)
        sin = np.sin(self.angle)
        values = samples.values @ [[cos, -sin], [sin, cos]] / left
        return replace(samples, values=values, variances=samples.variances / left**2)


def expected_decay(device: DeviceModel) -> Decay:
    """Return the decay that a backend's error rates suggest."""
    errors = _TRUST_IN_DEVICE * device.decay, _TRUST_IN_DEVICE * device.overhead
    return Decay(device.decay, errors[0], device.overhead, errors[1])


def measured_decay(steps: Steps, device: DeviceModel) -> Decay:
    """Return the decay that the data and the backend's error rates give together."""
    decay = expected_decay(device)
    if steps.check is not None:
        rate, rate_error = _rate(steps.main, steps.check, device)
        decay = decay._replace(rate=rate, rate_error=rate_error)
    if steps.calibration is not None:
        loss, error = _loss(steps.calibration)
        if device.is_noisy or decay.rate or loss > _SURE_SIGMAS * error:
            # The calibration has one Trotter step, less any gates that a transpiler dropped.
            if steps.calibration.series.time_step < _DROPPED * steps.main.series.time_step:
                error = float(np.hypot(error, decay.rate))
            decay = decay._replace(overhead=loss - decay.rate, overhead_error=error, pivot=1.0)
    return decay


def _rate(main: Samples, check: Samples, device: DeviceModel) -> tuple[float, float]:
    """The mean and deviation of γ, if main = exp(−γ·Δn)·check for Δn more steps at each time."""
    own, others = main.common_rows(check)
    is_measured = main.is_useful[own].all(axis=1) & check.is_useful[others].all(axis=1)
    own = own[is_measured]
    others = others[is_measured]
    if not len(own):
        return expected_decay(device)[:2]
    extra = main.repeats[own] - check.repeats[others]
    deep = main.values[own] @ [1, 1j]
    shallow = check.values[others] @ [1, 1j]
    deep_variances = main.variances[own].mean(axis=1)
    shallow_variances = check.variances[others].mean(axis=1)

    rates = np.append(0, np.geomspace(1e-3 / extra.max(), 3 / extra.min(), 400))
    misfits = np.empty(len(rates))
    for index, rate in enumerate(rates):
        ratios = np.exp(-rate * extra)
        squares = np.abs(deep - ratios * shallow) ** 2
        misfits[index] = np.sum(squares / (deep_variances + ratios**2 * shallow_variances))
    # Trotter error makes the two steps differ too, which counts as more noise.
    misfits /= max(misfits.min() / (2 * len(own)), 1)
    if device.decay:
        misfits += ((rates / device.decay - 1) / _TRUST_IN_DEVICE) ** 2
    elif misfits[0] - misfits.min() < _SURE_SIGMAS**2:
        return 0.0, 0.0
    chances = np.exp((misfits.min() - misfits) / 2) * np.gradient(rates)
    mean = float(np.average(rates, weights=chances))
    variance = np.average((rates - mean) ** 2, weights=chances)
    return mean, float(np.sqrt(variance + (SPREAD_OF_RATES * mean) ** 2))


def _loss(calibration: SeriesData) -> tuple[float, float]:
    """The exponent −ln y of a circuit whose ideal signal is 1, and its standard error."""
    assert calibration.shots is not None and calibration.inverse_variances is not None
    mean = float(calibration.values[0].real)
    value = float(np.clip(mean, 1e-3, 1))
    # The variance of counted outcomes shrinks towards 1. An Estimator's noise need not.
    total = mean * calibration.shots[0, 0]
    returned = 1.0 if calibration.returned is None else float(calibration.returned[0, 0])
    # An Estimator cannot tell which shots returned, and reports all.
    is_counted = returned < 1 or abs(total - round(total)) < 1e-6
    effective = calibration.inverse_variances[0, 0]
    variance = (max(returned - value**2, 0) + 1 / effective if is_counted else 1) / effective
    return -float(np.log(value)), float(np.sqrt(variance)) / value

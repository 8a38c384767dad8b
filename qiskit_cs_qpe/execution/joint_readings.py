"""The result of a circuit that reads the system too, as a reading."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from ..circuits.joint import JointReadout
from ..data.readings import Reading, joint_reading
from .pub_results import estimator_reading


def read_joint(data: BitArray | Any, readout: JointReadout, shots: int) -> Reading:
    """From a Sampler's bits or an Estimator's data, with all twirls pooled."""
    if not isinstance(data, BitArray):
        return _from_values(data, readout.norms, shots)
    packed, counts = np.unique(
        data.array.reshape(-1, data.array.shape[-1]), axis=0, return_counts=True
    )
    bits = np.unpackbits(packed, axis=1)[:, ::-1][:, : data.num_bits].astype(np.int64)
    return joint_reading(1 - 2 * bits[:, 0], readout.basis.outcomes(bits[:, 1:]), counts)


def _from_values(data: Any, norms: np.ndarray, shots: int) -> Reading:
    """An Estimator tells nothing of single shots, so each part gets its largest variance."""
    values = np.reshape(data["evs"], (len(norms) + 1, -1))
    deviations = np.reshape(data["stds"], values.shape) if "stds" in data else 0 * values
    errors = np.linalg.norm(deviations, axis=1) / values.shape[1]
    reading = estimator_reading({"evs": values[0].mean(), "stds": errors.max()}, shots)
    if not reading.effective_shots or not np.isfinite(values).all():
        return Reading(0.0, shots, 0.0)
    means = norms * values[1:].mean(axis=1)
    moments = np.column_stack([means, np.zeros(len(norms)), norms**2 + means**2])
    return reading._replace(moments=tuple(map(tuple, moments.tolist())))

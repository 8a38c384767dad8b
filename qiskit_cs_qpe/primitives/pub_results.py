"""The results of PUBs as readings: each circuit's mean outcome and its effective shots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from ..circuits.readout import JointReadout
from ..data.readings import Reading, joint_reading

LABEL_KEY = "qiskit_cs_qpe"
# A circuit's own variance between twirls has 3 to 63 degrees of freedom. That of the series' other
# circuits counts as this many more. The number is a design choice: it keeps a chance agreement of
# four twirls from narrowing an interval.
_BORROWED_FREEDOM = 8


def pub_data(result: Any, labels: Sequence[str]) -> list[Any]:
    """Return the data of each PUB of ``result``, after checking its circuit's label.

    Raises:
        ValueError: If the PUBs are not those of ``labels``, in that order.
    """
    try:
        entries = [(entry.data, entry.metadata) for entry in result]
    except (TypeError, AttributeError):
        raise TypeError(
            f"Expected a PrimitiveResult, as job.result() gives, not {type(result).__name__}."
        ) from None
    if len(entries) != len(labels):
        raise ValueError(
            f"The result has {len(entries)} PUBs, but the experiment has {len(labels)}."
        )
    for position, ((_, metadata), wanted) in enumerate(zip(entries, labels, strict=True)):
        label = (metadata.get("circuit_metadata") or {}).get(LABEL_KEY, wanted)
        if label != wanted:
            raise ValueError(
                f"PUB {position} of the result is from another experiment or out of order: "
                f"it is {label!r}, not {wanted!r}."
            )
    return [data for data, _ in entries]


def precision_for(shots: int) -> float:
    """Return 1/√shots, nudged up so that an Estimator's ⌈1/precision²⌉ is not one shot more."""
    return (1 + 1e-14) / math.sqrt(shots)


def estimator_reading(data: Any, shots: int) -> Reading:
    """Return the reading of an Estimator's PUB that asked for the precision of ``shots``.

    Its effective shots are 1/stds² where error mitigation left more than shot noise, and 0 if the
    value or its standard deviation is NaN or infinite.
    """
    deviation = float(np.max(data["stds"])) if "stds" in data else 0.0
    mean = float(np.asarray(data["evs"]).item())
    variance = deviation * deviation
    if not (math.isfinite(mean) and math.isfinite(variance)):
        return Reading(0.0, shots, 0.0)
    return Reading(mean, shots, 1 / variance if variance * shots > 1 + 1e-9 else shots)


def pool_copies(circuits: Sequence[Sequence[Reading]], counted: bool) -> list[Reading]:
    """Pool each circuit's twirled copies into one reading, with their spread counted as noise.

    Let K copies have nₖ shots and the means mₖ, and all together the mean m. Shot noise alone would
    give s² = Σ nₖ·(mₖ − m)²/(K − 1) the expected value v = returned − m². The rest comes from the
    twirls, so the effective shots are divided by 1 + (s² − v)/u. Here u is the variance that the
    fit assumes of one shot: v if some shots did not return to the reference, and else 1.

    Args:
        circuits: For some circuits of one series, the readings of each one's copies.
        counted: Whether the readings come from counted shots. If not, v is taken as 1.
    """
    readings, excess, freedom = zip(*(_pool(copies, counted) for copies in circuits), strict=True)
    shared = np.dot(excess, freedom) / max(sum(freedom), 1)
    pooled = []
    for reading, own, weight in zip(readings, excess, freedom, strict=True):
        extra = (weight * own + _BORROWED_FREEDOM * shared) / (weight + _BORROWED_FREEDOM)
        effective = reading.effective_shots / (1 + max(float(extra), 0.0))
        pooled.append(reading._replace(effective_shots=effective))
    return pooled


def read_joint(data: BitArray | Any, readout: JointReadout, shots: int) -> Reading:
    """Return the reading of a circuit that measures the system too, with all twirls pooled.

    Args:
        data: A Sampler's bits, or the data of an Estimator's PUB.
        readout: What the bits or the observables mean.
        shots: The shots that the PUB asked for.
    """
    if not isinstance(data, BitArray):
        return _from_values(data, readout.norms, shots)
    packed, counts = np.unique(
        data.array.reshape(-1, data.array.shape[-1]), axis=0, return_counts=True
    )
    bits = np.unpackbits(packed, axis=1)[:, ::-1][:, : data.num_bits].astype(np.int64)
    return joint_reading(1 - 2 * bits[:, 0], readout.basis.outcomes(bits[:, 1:]), counts)


def _from_values(data: Any, norms: np.ndarray, shots: int) -> Reading:
    """Read an Estimator's values. It gives no shots, so each part gets its largest variance."""
    values = np.reshape(data["evs"], (len(norms) + 1, -1))
    deviations = np.reshape(data["stds"], values.shape) if "stds" in data else 0 * values
    errors = np.linalg.norm(deviations, axis=1) / values.shape[1]
    reading = estimator_reading({"evs": values[0].mean(), "stds": errors.max()}, shots)
    if not reading.effective_shots or not np.isfinite(values).all():
        return Reading(0.0, shots, 0.0)
    means = norms * values[1:].mean(axis=1)
    moments = np.column_stack([means, np.zeros(len(norms)), norms**2 + means**2])
    return reading._replace(moments=tuple(map(tuple, moments.tolist())))


def _pool(copies: Sequence[Reading], counted: bool) -> tuple[Reading, float, int]:
    """Return the weighted mean, ``(s² − v)/u``, and its degrees of freedom."""
    means, shots, weights, shares = np.array([copy[:4] for copy in copies]).T
    total = float(weights.sum())
    freedom = int(np.count_nonzero(weights)) - 1
    if not total:
        return Reading(0.0, int(shots.sum()), 0), 0.0, 0
    mean = float(means @ weights / total)
    returned = float(shares @ weights / total)
    variance = max(returned - mean**2, 1 / total) if counted else 1.0
    spread = weights @ (means - mean) ** 2 / freedom if freedom else variance
    excess = (spread - variance) / (variance if shares.min() < 1 else 1.0)
    return Reading(mean, int(shots.sum()), total, min(returned, 1.0)), excess, freedom

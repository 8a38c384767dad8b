"""A primitive's result as readings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data.readings import Reading

LABEL_KEY = "qiskit_cs_qpe"


def pub_data(result: Any, labels: Sequence[str]) -> list[Any]:
    """The data of each PUB, after checking that they come from the circuits with these labels."""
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
    """1/√shots, nudged up so that an Estimator's ⌈1/precision²⌉ is not one shot more."""
    return (1 + 1e-14) / math.sqrt(shots)


def estimator_reading(data: Any, shots: int) -> Reading:
    """An Estimator's value, which counts for fewer shots if error mitigation left more noise.

    It counts for none if the value or its deviation is NaN or infinite.
    """
    deviation = float(np.max(data["stds"])) if "stds" in data else 0.0
    mean = float(np.asarray(data["evs"]).item())
    variance = deviation * deviation
    if not (math.isfinite(mean) and math.isfinite(variance)):
        return Reading(0.0, shots, 0.0)
    return Reading(mean, shots, 1 / variance if variance * shots > 1 + 1e-9 else shots)

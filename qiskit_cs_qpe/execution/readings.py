"""A primitive's result as readings."""

from __future__ import annotations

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


def estimator_reading(data: Any, shots: int) -> Reading:
    """An Estimator's value, which counts for fewer shots if error mitigation left more noise."""
    deviation = float(np.nan_to_num(np.max(data["stds"]))) if "stds" in data else 0.0
    noisier = deviation**2 * shots > 1 + 1e-9
    mean = float(np.asarray(data["evs"]).item())
    if not np.isfinite(mean):
        raise ValueError("The result holds a value that is NaN or infinite.")
    return Reading(mean, shots, deviation**-2 if noisier else shots)

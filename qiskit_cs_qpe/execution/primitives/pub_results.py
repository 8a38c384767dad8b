"""Checks that a primitive's results are those of our PUBs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from ...circuits.readout import Values

LABEL_KEY = "qiskit_cs_qpe"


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


def bits_of(data: Any, width: int) -> np.ndarray:
    """Return a Sampler PUB's bits, packed as in a ``BitArray``: (twirls, shots, bytes)."""
    registers = [value for value in data.values() if isinstance(value, BitArray)]
    if len(registers) != 1 or registers[0].num_bits != width or not registers[0].num_shots:
        wanted = "just one bit" if width == 1 else f"{width} bits in one register"
        raise ValueError(f"The result is from another experiment: a PUB must measure {wanted}.")
    return registers[0].array.reshape(-1, *registers[0].array.shape[-2:])


def values_of(data: Any, shots: int) -> Values:
    """Return the results of an Estimator's PUB that asked for the precision of ``shots``."""
    means = np.ravel(data["evs"]).astype(float)
    return Values(means, np.ravel(data["stds"]) if "stds" in data else np.zeros(len(means)), shots)

"""The made-up response on which a forecast runs."""

from __future__ import annotations

import math

import numpy as np

from ..data.batch import Batch, CircuitKey
from ..data.design import Design
from ..data.measurements import ResponseContext
from ..data.readings import Reading
from .damping import Damping

# A kick is taken to swing so many strings of each basis by this much, in one line at a third of the
# top frequency. A sum of strings is taken to vary this many times as much as independent ones.
# These are design choices, between what single spins and an antiferromagnet's spin waves show.
_MOVED_STRINGS = 2
_SWING = 0.8
_EXCESS_VARIANCE = 2.0


class AssumedResponse:
    """One line in the largest strings, damped as the backend's error rates predict."""

    def __init__(self, design: Design, response: ResponseContext, num_qubits: int) -> None:
        self._design = design
        self._response = response
        self._num_qubits = num_qubits
        self._tables = [basis.table for basis in response.bases]

    def reading(self, circuit: CircuitKey, shots: int, rng: np.random.Generator) -> Reading:
        """Draw what one circuit would give."""
        series = circuit.series
        sign = 2 * circuit.quadrature - 1
        if series.is_calibration:
            contrast = max(1 - self._design.device.readout, 0)
            moments = ((-sign * contrast, 1 - contrast**2),) * self._num_qubits
            return Reading(moments[0][0], shots, shots, 1.0, moments)
        table = self._tables[series.setting or 0]
        turn = self._response.top_frequency / 3 * series.time_step * circuit.power
        damping = Damping.expected(self._design.device, np.array(circuit.repeats))
        left = math.exp(-series.folds * damping.least)
        kicks = self._response.kicks
        swing = _SWING * kicks[series.kick or 0] * left * math.sin(turn) / len(self._tables)
        means: np.ndarray = rng.normal(size=(table.shape[1],)) / math.sqrt(shots)
        row = table[np.abs(table).max(axis=1).argmax()]
        moved = np.argsort(-np.abs(row))[:_MOVED_STRINGS]
        means[moved] += sign * swing * np.sign(row[moved])
        variances = np.minimum(
            _EXCESS_VARIANCE * np.square(table).sum(axis=1), np.abs(table).sum(axis=1) ** 2
        )
        strings = ((mean, 1.0) for mean in means.tolist())
        sums = zip((table @ means).tolist(), variances.tolist(), strict=True)
        return Reading(float(means[0]), shots, shots, 1.0, (*strings, *sums))

    def assumptions(self, batches: list[Batch], is_adaptive: bool) -> list[str]:
        """Return what the forecast rests on."""
        texts = [
            f"An observable varies {_EXCESS_VARIANCE:g} times as much as if its Pauli strings were "
            "independent, and the shots grow with that. The response is one made-up line."
        ]
        if any(series.folds > 1 for series in self._design.series):
            texts.append(
                "Each circuit also runs with its gates tripled, to measure their noise, and the "
                "deepest circuit is such a one. The signal left is that of the plain circuit."
            )
        return texts

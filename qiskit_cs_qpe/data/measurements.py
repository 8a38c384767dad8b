"""All that the analysis knows of a run: each series' values, and their context."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..common.validation import number_array
from ..evolution.energy import EnergyScale
from ..evolution.expansion import TrotterExpansion
from ..problem.observables import ObservableInfo
from ..problem.request import DEFAULT_MIN_OVERLAP, checked_overlap
from .batch import Batch, CircuitKey
from .readings import Reading
from .series import REFERENCE, Series


@dataclass(frozen=True, eq=False)
class SeriesData:
    """One series' values. Tables have a column for the real and the imaginary quadrature."""

    series: Series
    powers: np.ndarray
    values: np.ndarray
    shots: np.ndarray | None
    precisions: np.ndarray | None
    """The effective shots: one over each value's largest possible variance."""
    max_power: int
    returned: np.ndarray | None = None
    """For reference circuits, the share of each value's shots whose outcome was not 0."""
    moments: np.ndarray | None = None
    """With a setting, each value's :attr:`Reading.moments`; shape (k, 2, observables, 3)."""


@dataclass(frozen=True)
class ObservableContext:
    """The observables of a run."""

    infos: tuple[ObservableInfo, ...]
    norms: tuple[tuple[float, ...], ...]
    """For each setting, the 1-norm of each observable's terms in it."""
    order: int | None
    """The power of δ in a state's Trotter error; ``None`` if values are the step's own."""
    device_loss: float
    """The share of a value that the device's last gates and readout may take."""

    def settings_of(self, number: int) -> list[int]:
        """The settings that hold terms of observable ``number``."""
        return [setting for setting, norms in enumerate(self.norms) if norms[number]]

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> ObservableContext:
        """The inverse of ``asdict``."""
        infos = tuple(ObservableInfo(**each) for each in fields["infos"])
        norms = number_array("norms", fields["norms"]).reshape(-1, len(infos)).tolist()
        return replace(cls(**fields), infos=infos, norms=tuple(map(tuple, norms)))


@dataclass(frozen=True)
class Context:
    """What a signal keeps of the run that made it."""

    energy: EnergyScale | None = None
    """``None`` for a unitary."""
    warnings: tuple[str, ...] = ()
    """The doubts that do not come from the values."""
    noisy_device: bool = False
    """Whether the backend reported gate errors, so that decay is expected."""
    min_overlap: float = DEFAULT_MIN_OVERLAP
    guaranteed: bool = False
    """Whether the run had a precision, so that its lowest interval reaches the lower bound."""
    law: TrotterExpansion | None = None
    """How to join the series, if Trotter error is measured."""
    observables: ObservableContext | None = None

    def __post_init__(self) -> None:
        checked_overlap(self.min_overlap)

    def fields(self) -> dict[str, Any]:
        """The stored form."""
        return asdict(self)

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Context:
        """The inverse of :meth:`fields`."""
        energy = None if fields["energy"] is None else EnergyScale(**fields["energy"])
        law = None if fields.get("law") is None else TrotterExpansion(**fields["law"])
        warnings = tuple(map(str, fields["warnings"]))
        observables = fields.get("observables") and ObservableContext.from_fields(
            fields["observables"]
        )
        return replace(
            cls(**fields), energy=energy, law=law, warnings=warnings, observables=observables
        )


@dataclass(frozen=True, eq=False)
class Measurements:
    """The contents of a :class:`Signal`."""

    parts: tuple[SeriesData, ...]
    context: Context = Context()


def pool(
    batches: Sequence[Batch], readings: Iterable[tuple[CircuitKey, Reading]], context: Context
) -> Measurements | None:
    """Pool the usable readings of these rounds by series and power; ``None`` if there are none."""
    rows: dict[Series, list[tuple[CircuitKey, Reading]]] = {
        part.series: [] for batch in batches for part in batch.parts
    }
    for circuit, reading in readings:
        if reading.effective_shots > 0:
            rows[circuit.series].append((circuit, reading))
    parts = tuple(_pool_series(series, batches, own) for series, own in rows.items() if own)
    return Measurements(parts, context) if parts else None


def _pool_series(
    series: Series, batches: Sequence[Batch], readings: Sequence[tuple[CircuitKey, Reading]]
) -> SeriesData:
    planned = [part for batch in batches for part in batch.parts if part.series == series]
    powers, quadratures = np.array([(key.power, key.quadrature) for key, _ in readings]).T
    means, shots, precisions, returned = np.array([reading[:4] for _, reading in readings]).T
    distinct, rows = np.unique(powers, return_inverse=True)
    if len(distinct) == 1 and len(planned[0].powers) > 1 and series.setting is None:
        # The hold-out test needs two rows even when there is only one power.
        rows = np.arange(len(powers)) // 2
        distinct = np.repeat(distinct, rows[-1] + 1)

    def total(column: np.ndarray) -> np.ndarray:
        table = np.zeros((len(distinct), 2))
        np.add.at(table, (rows, quadratures), column)
        return table

    def average(column: np.ndarray) -> np.ndarray:
        return total(column * precisions) / np.where(total(precisions) > 0, total(precisions), 1)

    moments = None
    if series.setting is not None:
        table = np.array([reading.moments for _, reading in readings])
        moments = np.stack([average(column) for column in table.reshape(len(table), -1).T], -1)
        moments = moments.reshape(len(distinct), 2, -1, 3)
    return SeriesData(
        series,
        distinct,
        average(means) @ [1, 1j],
        total(shots).round().astype(np.int64),
        total(precisions),
        max(part.max_power for part in planned),
        average(returned) if series.circuits == REFERENCE else None,
        moments,
    )

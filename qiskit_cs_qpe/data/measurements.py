"""All that the analysis knows of a run: each series' values, and their context."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..problem.energy_scale import EnergyScale, period
from ..problem.excitation import HERALDED
from ..problem.observables import ObservableInfo
from ..problem.probes import DiagonalParts
from ..problem.request import Request
from .batch import Batch, CircuitKey, SeriesBatch
from .design import Design
from .readings import Reading
from .series import REFERENCE, Series


class Folded(NamedTuple):
    """A signal at distinct positive powers. Columns are the real and the imaginary quadrature."""

    powers: np.ndarray
    values: np.ndarray
    """NaN where nothing was measured."""
    inverse_variances: np.ndarray
    """If the shots are unknown, these count the rows that were pooled."""


@dataclass(frozen=True, eq=False)
class SeriesData:
    """One series' values. Tables have a column for the real and the imaginary quadrature."""

    series: Series
    powers: np.ndarray
    values: np.ndarray
    shots: np.ndarray | None
    inverse_variances: np.ndarray | None
    """The effective shots: one over each value's largest possible variance."""
    max_power: int
    returned: np.ndarray | None = None
    """For reference and heralded circuits, each value's share of outcomes other than 0."""
    moments: np.ndarray | None = None
    """With a setting, each value's :attr:`Reading.moments`; shape (k, 2, rows, moments)."""
    angles: np.ndarray | None = None
    """If given, each row holds exp(i·angle) times the signal."""

    def by_quadrature(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return powers, the signal there, and the inverse variances of its two quadratures.

        Rows at arbitrary angles are combined by least squares, one power at a time.
        """
        if self.angles is None or self.inverse_variances is None:
            return self.powers, self.values, self.inverse_variances
        powers, position = np.unique(self.powers, return_inverse=True)
        axes = np.column_stack([np.cos(self.angles), -np.sin(self.angles)])
        shots = self.inverse_variances[:, :1]
        information = np.zeros((len(powers), 2, 2))
        pulls = np.zeros((len(powers), 2))
        np.add.at(information, position, (shots * axes)[:, :, None] * axes[:, None])
        np.add.at(pulls, position, shots * axes * self.values.real[:, None])
        # No value is larger than 1, which is all that is known of a direction with no shots.
        covariance = np.linalg.inv(information + np.eye(2))
        values = (covariance @ pulls[..., None])[..., 0] @ [1, 1j]
        return powers, values, np.maximum(1 / covariance.diagonal(axis1=1, axis2=2) - 1, 1e-6)

    def folded(self, rows: np.ndarray | slice = slice(None)) -> Folded:
        """Return the ``rows`` of :meth:`by_quadrature` pooled by power, without power 0.

        The signal at a negative power is the conjugate of that at the positive one.
        """
        powers, values, weights = self.by_quadrature()
        parts = np.column_stack([values.real, values.imag * np.sign(powers)])[rows]
        shots = np.ones_like(parts) if weights is None else weights[rows]
        useful = (powers[rows] != 0) & shots.any(axis=1)
        distinct, position = np.unique(np.abs(powers[rows][useful]), return_inverse=True)
        sums, totals = np.zeros((2, len(distinct), 2))
        np.add.at(sums, position, (parts * shots)[useful])
        np.add.at(totals, position, shots[useful])
        means = np.divide(sums, totals, out=np.full_like(sums, np.nan), where=totals > 0)
        return Folded(distinct, means, totals)

    def readings(self) -> Iterator[tuple[CircuitKey, Reading]]:
        """Yield one reading for each circuit that has shots."""
        assert self.shots is not None and self.inverse_variances is not None
        for row, column in np.argwhere(self.shots).tolist():
            value = self.values[row].imag if column else self.values[row].real
            returned = 1.0 if self.returned is None else self.returned[row, column]
            moments = () if self.moments is None else tuple(map(tuple, self.moments[row, column]))
            shots = self.shots[row, column], self.inverse_variances[row, column]
            yield (
                CircuitKey(self.series, int(self.powers[row]), column),
                Reading(value, *shots, returned, moments),
            )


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
    gate_loss: float = 0.0
    """The same for its gates alone."""
    ideal_readouts: tuple[tuple[tuple[float, ...], ...], ...] = ()
    """On a noisy device: by setting and calibration state, its observables' values."""

    def settings_of(self, number: int) -> list[int]:
        """Return the settings that hold terms of observable ``number``."""
        return [setting for setting, norms in enumerate(self.norms) if norms[number]]


@dataclass(frozen=True)
class ResponseContext:
    """What the analysis of a response function knows of its operators."""

    kicks: tuple[float, ...]
    """The coefficients of the perturbation, divided by its 2-norm."""
    bases: tuple[DiagonalParts, ...]
    norms: tuple[float, ...]
    """‖A‖₂·‖B‖₂ of each observable."""
    top_frequency: float
    """The highest frequency at which much of a response is expected."""
    spectral_width: float
    """No two energies lie further apart."""
    trotter_rate: float
    """The rate at which the relative error of a correlation grows, at a Trotter step of 1."""
    trotter_turn: float
    """The part of that error that is there from the start."""
    frequencies: tuple[float, ...] | None = None
    """Those that the user asked for."""


@dataclass(frozen=True)
class Context(Request):
    """What a signal keeps of the run that made it: the request, and how it was carried out."""

    energy: EnergyScale | None = None
    """The map from phases to energies; ``None`` for a unitary."""
    design: Design = Design()
    warnings: tuple[str, ...] = ()
    """The warnings that do not come from the values, such as those about the input."""
    observables: ObservableContext | None = None
    response: ResponseContext | None = None
    problem: str = ""
    """The problem's digest, if one was made."""
    rounds: int = 1
    """The number of rounds that the data come from."""
    is_capped: bool = False
    """Whether a cap, or a limit of the service, cut the last round short."""


@dataclass(frozen=True, eq=False)
class Measurements:
    """The contents of a :class:`Signal`."""

    parts: tuple[SeriesData, ...]
    context: Context = Context()

    @property
    def energy_parts(self) -> list[SeriesData]:
        """The series that read no observable, with the longest Trotter step first."""
        own = (part for part in self.parts if part.series.setting is None)
        return sorted(own, key=lambda part: -part.series.trotter_step)

    @property
    def joint_parts(self) -> list[SeriesData]:
        """The series that read observables too."""
        return [part for part in self.parts if part.series.setting is not None]

    def in_stated_window(self, scale: EnergyScale) -> EnergyScale:
        """Return ``scale``, with aliases resolved into [low, low + 2π/τ) if a range is stated.

        A step that cannot alias keeps its own window, against which the statement is then tested.
        """
        stated = self.context.statements.energy_range
        if stated is None or (self.context.design.series and not scale.may_alias):
            return scale
        turn = period(self.energy_parts[0].series.time_step)
        centre = stated[0] + turn / 2 - scale.constant
        return EnergyScale(scale.constant, centre, stated[1] - stated[0] > turn)

    def with_context(self, **changes: Any) -> Measurements:
        """Return the same values, with these fields of the context changed."""
        return Measurements(self.parts, replace(self.context, **changes))


def pool(
    batches: Sequence[Batch],
    readings: Iterable[tuple[CircuitKey, Reading]],
    context: Context,
    earlier: Sequence[SeriesData] = (),
) -> Measurements:
    """Pool usable readings by series and power. If there are none, the result has no parts.

    Args:
        batches: The rounds that the readings come from.
        readings: Pairs of a circuit and what it gave.
        context: What the result keeps of its run.
        earlier: The data of rounds before those.
    """
    planned: list[SeriesData | SeriesBatch] = [
        *earlier,
        *(part for batch in batches for part in batch.parts),
    ]
    rows: dict[Series, list[tuple[CircuitKey, Reading]]] = {part.series: [] for part in planned}
    for circuit, reading in chain(*(part.readings() for part in earlier), readings):
        if reading.effective_shots > 0:
            rows[circuit.series].append((circuit, reading))
    parts = tuple(
        _pool_series([part for part in planned if part.series == series], own)
        for series, own in rows.items()
        if any(circuit.power for circuit, _ in own)
    )
    return Measurements(parts, context)


def _pool_series(
    planned: Sequence[SeriesData | SeriesBatch], readings: Sequence[tuple[CircuitKey, Reading]]
) -> SeriesData:
    series = planned[0].series
    powers, quadratures = np.array([(key.power, key.quadrature) for key, _ in readings]).T
    means, shots, weights, returned = np.array([reading[:4] for _, reading in readings]).T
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
        # Counts stay whole, so that pooling round by round gives the same bits as all at once.
        sums = total(column * weights)
        sums = np.where(np.abs(sums - sums.round()) < 1e-9, sums.round(), sums)
        return sums / np.where(total(weights) > 0, total(weights), 1)

    moments = None
    if series.setting is not None:
        table = np.array([reading.moments for _, reading in readings])
        moments = np.stack([average(column) for column in table.reshape(len(table), -1).T], -1)
        moments = moments.reshape(len(distinct), 2, *table.shape[1:])
    return SeriesData(
        series,
        distinct,
        average(means) @ [1, 1j],
        total(shots).round().astype(np.int64),
        total(weights),
        max(part.max_power for part in planned),
        average(returned) if series.circuits in (REFERENCE, HERALDED) else None,
        moments,
    )

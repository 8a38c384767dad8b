"""All measured values in one table, with a row for each distinct circuit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data.measurements import SeriesData
from ...data.series import Series

# The fit takes about 2 kB for each circuit, so above this number it pools circuits of like angles.
_MOST_SEPARATE_CIRCUITS = 20_000
# Pooling over a sector of the circle shrinks the signal by sector²/24, here 1e-4, and turns it by
# nothing. So it changes weights by that share, and no phase.
_SECTORS = 128
# Axes within so many radians of each other count as one: a design choice.
_SAME_ANGLE = 0.1


@dataclass(frozen=True, eq=False)
class Points:
    """Where the signal y is read: circuit i has the mean outcome Re(conj(axesᵢ)·y(powersᵢ))."""

    series: tuple[Series, ...]
    """The Trotter steps, longest first. A unitary is one step."""
    time_unit: float
    """A level of phase φ turns φ times in this time. With one step, it is that step's time."""
    steps: np.ndarray
    """Each circuit's index in ``series``."""
    powers: np.ndarray
    axes: np.ndarray
    """1 for the real quadrature and i for the imaginary one, or any other unit number."""

    @cached_property
    def step_times(self) -> np.ndarray:
        """The time of one power of each step, in units of ``time_unit``."""
        return np.array([each.time_step for each in self.series]) / self.time_unit

    @cached_property
    def times(self) -> np.ndarray:
        """Each circuit's evolution time, in units of ``time_unit``."""
        return self.powers * self.step_times[self.steps]

    @cached_property
    def lengths(self) -> np.ndarray:
        """Each circuit's number of gates, in units of one power of the first step."""
        reps = np.array([each.reps for each in self.series])
        return self.powers * (reps / reps[0])[self.steps]

    @cached_property
    def offset_columns(self) -> np.ndarray:
        """How two offsets enter each outcome: alike for all, as readout error does, and by axis."""
        return np.column_stack([np.ones(len(self.axes)), (self.axes**2).real])

    @cached_property
    def step_columns(self) -> np.ndarray:
        """A column for each step, which is 1 in the rows of its circuits."""
        return np.eye(len(self.series))[self.steps]

    @cached_property
    def has_one_axis(self) -> bool:
        """Whether every circuit measures the same direction of the signal, up to its sign."""
        return bool(np.abs(self.axes**2 - self.axes[0] ** 2).max() < 2 * _SAME_ANGLE)

    def at_step(self, index: int) -> Points:
        """Return the circuits of one step alone, with that step's time as the unit."""
        own = self.steps == index
        series = self.series[index]
        zeros = np.zeros(np.count_nonzero(own), dtype=int)
        return Points((series,), series.time_step, zeros, self.powers[own], self.axes[own])


@dataclass(frozen=True, eq=False)
class Observations:
    """The mean outcome of each circuit, and its noise."""

    points: Points
    values: np.ndarray
    inverse_variances: np.ndarray
    """One over each value's largest possible variance, which is its number of shots."""
    noise_known: bool
    """If not, ``inverse_variances`` are known only up to a common factor."""
    counted: bool
    """Whether the values are means of counted outcomes, whose variance shrinks towards ±1."""
    returned: np.ndarray | None = None
    """The share of each value's outcomes that were ±1 and not 0; ``None`` if all were."""

    @classmethod
    def of(cls, parts: Sequence[SeriesData], time_unit: float) -> Observations:
        """Pool the repeats of each circuit, fold negative powers, and drop power 0."""
        table = np.concatenate([_rows(index, part) for index, part in enumerate(parts)])
        table = table[(table[:, 1] != 0) & (table[:, 3] > 0)]
        keys, position = _circuits(table)
        weights = table[:, 3]
        totals = np.bincount(position, weights)
        means, shares = (np.bincount(position, weights * each) / totals for each in table.T[4:])
        steps, powers = keys[:, :2].T.astype(np.int64)
        axes = np.where(keys[:, 2] == 0.25, 1j, np.exp(2j * np.pi * keys[:, 2]))
        points = Points(tuple(part.series for part in parts), time_unit, steps, powers, axes)

        known = all(part.inverse_variances is not None for part in parts)
        possible = known and bool(np.all(np.abs(means) <= shares + 1e-9))
        # Only counting gives a share below 1, even where the effective shots are not whole.
        if possible and shares.min() < 1 - 1e-12:
            return cls(points, means, totals, True, True, shares)
        plus_ones = totals * (1 + means) / 2
        whole = bool(np.all(np.abs(plus_ones - np.round(plus_ones)) < 1e-4))
        return cls(points, means, totals, known, possible and whole)

    def at_step(self, index: int) -> Observations:
        """Return the rows of one step alone."""
        own = self.points.steps == index
        return replace(
            self,
            points=self.points.at_step(index),
            values=self.values[own],
            inverse_variances=self.inverse_variances[own],
            returned=None if self.returned is None else self.returned[own],
        )


def _circuits(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the step, power and axis of each circuit, and the circuit of each of ``_rows``."""
    keys, position = np.unique(table[:, :3], axis=0, return_inverse=True)
    if len(keys) <= _MOST_SEPARATE_CIRCUITS:
        return keys, position.ravel()
    turns = table[:, 2]
    weights = table[:, 3]
    centres = np.round(turns * _SECTORS) / _SECTORS
    sectors = np.column_stack([table[:, :2], centres])
    keys, position = np.unique(sectors, axis=0, return_inverse=True)
    position = position.ravel()
    # An outcome is linear in the axis, so a pool's mean outcome is that of its mean axis.
    offsets = np.bincount(position, weights * (turns - centres)) / np.bincount(position, weights)
    keys[:, 2] += offsets
    return keys, position


def _rows(step: int, part: SeriesData) -> np.ndarray:
    """Columns: the step, the power, the axis in turns, inverse variance, value, returned share."""
    shape = len(part.powers), 2
    powers = np.broadcast_to(part.powers[:, None], shape)
    turns = np.broadcast_to([0.0, 0.25], shape)
    values = np.column_stack([part.values.real, part.values.imag])
    if part.angles is None:
        values[:, 1] *= np.sign(part.powers)
    else:
        turns = (np.sign(powers) * (turns - part.angles[:, None] / (2 * np.pi))) % 1
    weights = np.ones(shape) if part.inverse_variances is None else part.inverse_variances
    returned = np.ones(shape) if part.returned is None else part.returned
    columns = np.full(shape, step), np.abs(powers), turns, weights, values, returned
    return np.stack(columns, axis=-1).reshape(-1, len(columns))

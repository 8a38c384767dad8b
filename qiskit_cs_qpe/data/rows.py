"""The rows of a signal or of a table of counts, checked so that an error names the fault."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.limits import MAX_DISTINCT_POWERS, MAX_POWER, MAX_SHOTS
from ..common.validation import any_array, count, is_whole, number_array, whole_numbers
from .measurements import SeriesData
from .series import Series

# Error mitigation can push a value past 1, but not this far.
_LARGEST_VALUE = 1000


class CountRows(NamedTuple):
    """The arguments of :meth:`Signal.from_counts`, as columns of equal length."""

    powers: np.ndarray
    zeros: np.ndarray
    shots: np.ndarray
    angles: np.ndarray


def checked_rows(
    powers: ArrayLike, zeros: ArrayLike, shots: ArrayLike, angles: ArrayLike
) -> CountRows:
    """Return the table. ``shots`` and ``angles`` may each be one number for all rows.

    Raises:
        ValueError: If a row is impossible, or the columns differ in length.
        TypeError: If a column does not hold real numbers.
    """
    length = len(np.atleast_1d(any_array("powers", powers)))
    rows = CountRows(
        _whole("powers", _column("powers", powers, length)),
        _whole("zeros", _column("zeros", zeros, length)),
        _whole("shots", _column("shots", shots, length, may_be_one=True)),
        _column("angles", angles, length, may_be_one=True).astype(float),
    )
    _require("zeros", rows.zeros, rows.zeros >= 0, "be 0 or more")
    _require("shots", rows.shots, rows.shots >= 0, "be 0 or more")
    _require("powers", rows.powers, np.abs(rows.powers) <= MAX_POWER, f"be at most {MAX_POWER:,}")
    _require("shots", rows.shots, rows.shots <= MAX_SHOTS, f"be at most {MAX_SHOTS:,}")
    _require("zeros", rows.zeros, rows.zeros <= rows.shots, "be at most the row's shots")
    return rows


def _column(name: str, given: ArrayLike, length: int, may_be_one: bool = False) -> np.ndarray:
    """Return ``given`` as ``length`` finite real numbers."""
    array = any_array(name, given)
    if array.dtype.kind not in "iuf":
        for row, cell in enumerate(np.array(given, dtype=object).ravel()):
            if not isinstance(cell, Real) or isinstance(cell, bool):
                raise TypeError(
                    f"Row {row} is refused: {name} must hold real numbers, not {cell!r}."
                )
        array = array.astype(float)
    if array.shape != (length,) and not (may_be_one and array.ndim == 0):
        raise ValueError(
            f"{name} must have one entry for each of the {length} rows, but its shape is "
            f"{array.shape}."
        )
    column = np.broadcast_to(array, length)
    _require(name, column, np.isfinite(column), "be finite")
    return column


def _whole(name: str, column: np.ndarray) -> np.ndarray:
    _require(name, column, is_whole(column), "be whole numbers")
    return column.astype(float).round()


def _require(name: str, column: np.ndarray, is_good: np.ndarray, rule: str) -> None:
    bad = np.flatnonzero(~is_good)
    if bad.size:
        more = f" The same holds for {bad.size - 1} more." if bad.size > 1 else ""
        raise ValueError(
            f"Row {bad[0]} is refused: {name} must {rule}, not {column[bad[0]]:.15g}.{more}"
        )


def checked_series(
    series: Series, powers: ArrayLike, values: ArrayLike, shots: ArrayLike | None, max_power: object
) -> SeriesData:
    """Return the data of one series, from arguments like those of :class:`Signal`."""
    whole = whole_numbers("powers", powers, MAX_POWER)
    numbers = number_array("values", values).astype(complex)
    _check_rows(whole, numbers)
    table = None if shots is None else _shot_table(shots, len(whole))
    measured = True if table is None else table.any(axis=1)
    if not np.any(measured & (whole != 0)):
        raise ValueError("The signal is empty: it has no shots at any power other than 0.")
    deepest = int(np.abs(whole).max())
    size = deepest if max_power is None else count("max_power", max_power, MAX_POWER)
    if size < deepest:
        raise ValueError(f"max_power={max_power} is below the largest power, {deepest}.")
    inverse_variances = None if table is None else table.astype(float)
    return SeriesData(series, whole, numbers, table, inverse_variances, size)


def _check_rows(powers: np.ndarray, values: np.ndarray) -> None:
    if powers.ndim != 1 or values.ndim != 1:
        raise ValueError(
            f"powers and values must be one-dimensional, not of shapes {powers.shape} and "
            f"{values.shape}."
        )
    if len(powers) != len(values):
        raise ValueError(
            f"powers and values must have the same length, not {len(powers)} and {len(values)}."
        )
    if not len(powers):
        raise ValueError("The signal is empty: powers and values have no entries.")
    if len(np.unique(powers)) > MAX_DISTINCT_POWERS:
        raise ValueError(
            f"The number of distinct powers is above the limit of {MAX_DISTINCT_POWERS:,}. "
            "Keep a random subset of them."
        )
    if np.abs(values).max() > _LARGEST_VALUE:
        raise ValueError(
            f"values must be overlaps of size about 1 at most, not {np.abs(values).max():.3g}. "
            "Divide counts by the number of shots."
        )


def _shot_table(shots: ArrayLike, length: int) -> np.ndarray:
    table = whole_numbers("shots", shots, MAX_SHOTS)
    allowed: Sequence[tuple[int, ...]] = [(), (length,), (length, 2)]
    if table.shape not in allowed:
        raise ValueError(
            f"shots must be one number or have the shape ({length},) or ({length}, 2) to match "
            f"the length of powers, not {table.shape}."
        )
    if table.min() < 0:
        raise ValueError(f"shots must not be negative, but one is {table.min()}.")
    return np.broadcast_to(table[:, None] if table.ndim == 1 else table, (length, 2)).copy()

"""A table of Hadamard tests' counts, checked so that an error names the row at fault."""

from __future__ import annotations

from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.limits import MAX_POWER, MAX_SHOTS
from ..common.validation import any_array, is_whole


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

"""An estimate as a table, in plain text or HTML."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.validation import read_only
from .estimate import Estimate

Row = tuple[str, ...]

# Beyond these sizes, fixed-point digits are mostly zeros.
_SMALLEST_FIXED = 1e-4
_LARGEST_FIXED = 1e12
# A double holds no more.
_MOST_DIGITS = 15


@dataclass(frozen=True, eq=False)
class Column:
    """A further quantity on each level, in the order of the levels; NaN where it cannot be told."""

    name: str | int
    values: np.ndarray
    half_widths: np.ndarray

    @property
    def intervals(self) -> np.ndarray:
        """The 95% intervals, shape (k, 2)."""
        return read_only(self.values[:, None] + np.outer(self.half_widths, [-1, 1]))


def level_rows(estimate: Estimate, quantity: str, columns: Sequence[Column]) -> list[Row]:
    """Return a heading, and a row for each level with the digits that its interval supports."""
    keys = [each.name for each in columns]
    names = [key if isinstance(key, str) else f"observable {key}" for key in keys]
    rows: list[Row] = [(quantity, "95% interval", "weight", *names)]
    for index, weight in enumerate(estimate.weights):
        level, low, high = (
            in_digits(value, estimate, index)
            for value in (estimate.levels[index], *estimate.intervals[index])
        )
        values = (_with_error(o.values[index], o.half_widths[index]) for o in columns)
        bounds = estimate.weight_intervals[index]
        rows.append((level, f"[{low}, {high}]", _known_digits(weight, *bounds), *values))
    return rows


def _known_digits(weight: float, low: float, high: float) -> str:
    """Format a weight down to the first digit that its interval leaves in doubt, or the third."""
    digits = -math.floor(math.log10(max((high - low) / 2, 1e-3)))
    return f"{weight:.{digits}f}"


def _with_error(value: float, half_width: float) -> str:
    if not half_width > 0:
        return f"{value:g}"
    last = math.floor(math.log10(half_width)) - 1
    if _SMALLEST_FIXED <= max(abs(value), half_width) < _LARGEST_FIXED:
        return f"{value:.{max(-last, 0)}f} ± {half_width:.{max(-last, 0)}f}"
    return f"{value:.3e} ± {half_width:.1e}"


def in_digits(value: float, estimate: Estimate, index: int) -> str:
    """Format ``value`` to the third digit of the width of interval ``index`` of ``estimate``."""
    level = estimate.levels[index]
    low, high = estimate.intervals[index]
    width = high - low if math.isfinite(low) else 2 * (high - level)
    size = max(abs(level), abs(high), width, 1e-300)
    if not estimate.axis.is_ordered:  # Phases share one scale, even when they are near 0.
        size = 1.0
    leading = math.floor(math.log10(size))
    last = max(math.floor(math.log10(max(width, 1e-300))) - 2, leading - _MOST_DIGITS + 1)
    if _SMALLEST_FIXED <= size < _LARGEST_FIXED:
        return f"{value:.{max(-last, 0)}f}"
    return f"{value:.{max(leading - last, 1)}e}"


def as_text(rows: Sequence[Row], footer: Sequence[str]) -> str:
    """Return the rows in right-aligned columns, and then the footer's lines."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(["  ".join(map(str.rjust, row, widths)) for row in rows] + list(footer))


def as_html(rows: Sequence[Row], footer: Sequence[str]) -> str:
    """Return the rows as an HTML table, and a paragraph for each line of the footer."""

    def wrap(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    body = "".join(f"<tr>{wrap('td', row)}</tr>" for row in rows[1:])
    table = f"<table><thead><tr>{wrap('th', rows[0])}</tr></thead><tbody>{body}</tbody></table>"
    return table + wrap("p", footer)

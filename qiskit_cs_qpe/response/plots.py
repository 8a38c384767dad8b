"""The picture of a response function."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.figures import figure_of, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More curves than this, each with its band, cannot be told apart.
_MOST_CURVES = 5


def plot_response(
    frequencies: np.ndarray, values: np.ndarray, band: np.ndarray, ax: Axes | None
) -> Figure:
    """Draw a few curves with their bands, or many as a map.

    Args:
        frequencies: Where the curves are known.
        values: A row for each observable.
        band: Their lower and upper limits.
        ax: Where to draw; by default in a new figure.
    """
    if ax is None:
        ax = pyplot().subplots(figsize=(7, 4), layout="constrained")[1]
    order = np.argsort(frequencies)
    draw = _draw_curves if len(values) <= _MOST_CURVES else _draw_map
    draw(ax, frequencies[order], values[:, order], band[:, order])
    return figure_of(ax)


def _draw_curves(ax: Axes, frequencies: np.ndarray, values: np.ndarray, band: np.ndarray) -> None:
    for number, (curve, limits) in enumerate(zip(values, band, strict=True)):
        (line,) = ax.plot(frequencies, curve, linewidth=1.2, label=f"observable {number}")
        ax.fill_between(frequencies, *limits.T, color=line.get_color(), alpha=0.3, lw=0)
    ax.set(xlabel="frequency ω", ylabel="S(ω), with its 95% band")
    ax.legend(frameon=False)


def _draw_map(ax: Axes, frequencies: np.ndarray, values: np.ndarray, band: np.ndarray) -> None:
    highest = np.abs(values).max()
    half_width = np.ptp(band, axis=2).max() / 2
    is_signed = values.min() < -max(2 * half_width, highest / 10)
    colours, lowest = ("RdBu_r", -highest) if is_signed else ("magma", 0)
    numbers = np.arange(len(values))
    mesh = ax.pcolormesh(numbers, frequencies, values.T, cmap=colours, vmin=lowest, vmax=highest)
    label = f"S(ω), with a 95% band up to ±{half_width:.2g}"
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.set(xlabel="observable", ylabel="frequency ω")
    ax.locator_params(axis="x", integer=True)

"""The picture of a spectral function."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..common.figures import figure_of, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A curve below this share of its highest value is a few pixels high.
_VISIBLE = 0.015


def plot_spectral_function(
    energies: np.ndarray, values: np.ndarray, band: np.ndarray, trim: bool, ax: Axes | None
) -> Figure:
    """Draw a curve and its band.

    Args:
        energies: Where the curve is known.
        values: The curve.
        band: Its lower and upper limits at each energy.
        trim: Whether the axis leaves out the empty ends.
        ax: Where to draw; by default in a new figure.
    """
    if ax is None:
        ax = pyplot().subplots(figsize=(7, 3.6), layout="constrained")[1]
    order = np.argsort(energies)
    (line,) = ax.plot(energies[order], values[order], linewidth=1.2, label="estimate")
    colour = line.get_color()
    ax.fill_between(
        energies[order], *band[order].T, color=colour, alpha=0.3, lw=0, label="95% band"
    )
    if trim:
        low, high = energies[values >= _VISIBLE * values.max()][[0, -1]]
        ax.set_xlim(low - (high - low) / 10, high + (high - low) / 10)
    ax.set(xlabel="energy", ylabel="spectral function", ylim=(0, None))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.legend(frameon=False)
    return figure_of(ax)

"""Access to matplotlib, which only the plots need."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figure_of(ax: Any) -> Figure:
    """Return the figure of an ``Axes``, even if that lies in a subfigure."""
    return ax.figure.figure


def pyplot() -> Any:
    """Return ``matplotlib.pyplot``, or say how to install it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install 'qiskit-cs-qpe[plot]'"
        ) from error
    return pyplot

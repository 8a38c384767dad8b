"""What an estimate of a response function returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..common.statistics import JUST_INSIDE
from ..common.validation import read_only
from ..data.measurements import Context, Measurements, ResponseContext
from ..data.signal import Signal, signal_of
from ..execution.costs.resources import Resources
from ..problem.lineshape import Lineshape
from .estimate import ALIASES, CUT_OFF, NOISE, TROTTER, ResponseEstimate
from .plots import plot_response

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Variances and allowances are themselves estimates. So a band is wider by up to this factor, as far
# as the precision leaves room. It is a design choice.
_SPARE_WIDTH = 1.15
_SHOT_NOISE = "shot noise"
_ADVICE = {
    _SHOT_NOISE: "Leave shots out, or ask for a coarser precision",
    TROTTER: "Shorten time_step or leave it out, or raise broadening",
    NOISE: "Raise broadening, or prepare the state with fewer gates",
    ALIASES: "Shorten time_step or leave it out",
    CUT_OFF: "Raise broadening, or raise max_power if you gave one",
}


@dataclass(frozen=True, eq=False, repr=False)
class ResponseResult:
    r"""The response :math:`S(\omega) = \mathrm{Im}\,\chi(\omega)/\pi` of each observable.

    The estimator makes it; the constructor is not public.
    """

    frequencies: np.ndarray
    """Where the curves are reported, in the Hamiltonian's units."""
    values: np.ndarray
    """S, in the shape (observables, frequencies). It can be negative."""
    intervals: np.ndarray
    """The 95% band, shape (observables, frequencies, 2). It holds at each point, and not at all of
    them at once. It is about the state that was given."""
    susceptibility: np.ndarray
    r"""The complex :math:`\chi`, in the shape of ``values``."""
    times: np.ndarray
    """The times that were measured."""
    correlations: np.ndarray
    """C, in the shape (observables, times), with the device's noise undone. Late times count little
    in the curves, so they have few shots and are noisy."""
    signal: Signal
    """The data that the curves come from."""
    resources: Resources
    """What the data cost."""
    warnings: tuple[str, ...]
    """Whatever casts doubt on the curves, with what to change. Empty after a clean run."""
    _line: Lineshape

    def plot(self, axes: Axes | None = None) -> Figure:
        """Draw a few observables as curves with their bands, and many as a map.

        Args:
            axes: The axes to draw on; by default those of a new figure.
        """
        return plot_response(self.frequencies, self.values, self.intervals, axes)

    def __repr__(self) -> str:
        line = self._line
        number = len(self.values)
        row, column = np.unravel_index(np.abs(self.values).argmax(), self.values.shape)
        rows = [
            f"{number:,} response function{'s' * (number > 1)} at {len(self.frequencies):,} "
            f"frequencies from {self.frequencies.min():.3g} to {self.frequencies.max():.3g}; "
            f"{line.kind} broadening {line.broadening:g}",
            f"largest value {self.values[row, column]:.3g} at {self.frequencies[column]:.3g}, of "
            f"observable {row}; 95% band up to ±{np.ptp(self.intervals, axis=2).max() / 2:.2g}",
            *(f"warning: {text}" for text in self.warnings),
        ]
        return "\n".join(rows)


def make_response_result(
    data: Measurements,
    response: ResponseContext,
    line: Lineshape,
    estimate: ResponseEstimate,
    resources: Resources,
) -> ResponseResult:
    """Return ``estimate`` in the units of the user's operators.

    Args:
        data: The signal.
        response: Gives the operators' norms.
        line: The line shape of the estimate.
        estimate: The curves, as shares of g(0)·‖A‖₂·‖B‖₂.
        resources: What the signal cost.
    """
    norms = np.array(response.norms)[:, None]
    curves = line.height * norms * estimate.curves
    room = JUST_INSIDE * (data.context.precision or 1.0)
    roomy = np.minimum(_SPARE_WIDTH * estimate.half_widths, room)
    half_widths = line.height * norms * np.maximum(estimate.half_widths, roomy)
    warnings = [*data.context.warnings, *_about_band(data.context, estimate)]
    return ResponseResult(
        read_only(estimate.frequencies),
        read_only(curves.imag.copy()),
        read_only(np.stack([curves.imag - half_widths, curves.imag + half_widths], axis=-1)),
        read_only(math.pi * curves),
        read_only(estimate.times),
        read_only(norms * estimate.correlations),
        signal_of(data),
        resources,
        tuple(dict.fromkeys(warnings)),
        line,
    )


def _about_band(context: Context, estimate: ResponseEstimate) -> list[str]:
    """Return the warning that the band is wider than was asked, with its largest cause."""
    precision = context.precision or 1.0
    if estimate.half_width <= precision * (1 + 1e-9):
        return []
    widest = estimate.half_widths.argmax()
    causes = estimate.allowances | {_SHOT_NOISE: estimate.half_widths - estimate.bias}
    cause = max(causes, key=lambda name: causes[name].flat[widest])
    advice = _ADVICE[cause]
    if context.is_capped and cause in (_SHOT_NOISE, CUT_OFF):
        advice = "Raise the cap"
    elif context.design.device.is_noisy and cause != ALIASES:
        advice = _ADVICE[NOISE]
    return [
        f"The band's half-width is up to {estimate.half_width:.2g} of a line's height, and not "
        f"precision={precision:g}, mostly from {cause}. {advice}."
    ]

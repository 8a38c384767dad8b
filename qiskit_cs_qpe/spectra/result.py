"""What an estimate of a spectral function returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..common.validation import read_only
from ..data.measurements import Measurements
from ..data.signal import Signal, signal_of
from ..execution.costs.resources import Resources
from ..problem.lineshape import Lineshape
from .curve import Curve
from .plots import plot_spectral_function
from .warnings import about_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SpectrumResult:
    r"""The spectral function :math:`A(E) = \sum_k |\langle k|B|\psi\rangle|^2 g(E - E_k)`.

    The estimator makes it; the constructor is not public.
    """

    energies: np.ndarray
    """Where the curve is reported, in the Hamiltonian's units."""
    values: np.ndarray
    """The curve at each of them. It is never negative."""
    intervals: np.ndarray
    """The 95% band, shape (k, 2). It holds at each energy, and not at all of them at once."""
    signal: Signal
    """The data that the curve comes from."""
    resources: Resources
    """What the data cost."""
    warnings: tuple[str, ...]
    """Whatever casts doubt on the curve, with what to change. Empty after a clean run."""
    _line: Lineshape
    _is_default_grid: bool

    def plot(self, axes: Axes | None = None) -> Figure:
        """Draw the curve and its band.

        Args:
            axes: The axes to draw on; by default those of a new figure.
        """
        trim = self._is_default_grid
        return plot_spectral_function(self.energies, self.values, self.intervals, trim, axes)

    def __repr__(self) -> str:
        line = self._line
        half_width = np.ptp(self.intervals, axis=1).max() / 2
        peak = int(np.argmax(self.values))
        rows = [
            f"spectral function at {len(self.energies):,} energies from {self.energies.min():.6g} "
            f"to {self.energies.max():.6g}; {line.kind} broadening {line.broadening:g}",
            f"area {line.area:.4g}; highest value {self.values[peak]:.3g} at "
            f"{self.energies[peak]:.6g}; 95% band up to ±{half_width:.2g}",
            *(f"warning: {text}" for text in self.warnings),
        ]
        return "\n".join(rows)


def make_spectrum_result(
    data: Measurements, curve: Curve, resources: Resources, energies: np.ndarray | None
) -> SpectrumResult:
    """Return what the user gets.

    Args:
        data: The signal.
        curve: What it says.
        resources: What it cost.
        energies: Where to report the curve; ``None`` for a grid over all the weight.
    """
    line = replace(curve.line, area=curve.line.area * curve.estimate.steps.heralds.share)
    constant = curve.estimate.scale.constant
    grid = constant + curve.default_energies() if energies is None else energies
    values, band = curve.at(grid - constant)
    scale = line.area * line.height
    return SpectrumResult(
        read_only(grid),
        read_only(scale * values),
        read_only(scale * band),
        signal_of(data),
        resources,
        tuple(dict.fromkeys([*data.context.warnings, *about_curve(curve)])),
        line,
        energies is None,
    )

"""What an estimate of a spectral function returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..common.validation import read_only
from ..data.measurements import Measurements
from ..data.signal import Signal, signal_of
from ..execution.costs.resources import Resources
from ..problem.lineshape import Lineshape
from .curve import SpectralEstimate
from .plots import plot_spectral_function

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Without a precision to meet, a cut-off above this share of a line's height is worth a warning.
_NOTABLE_CUT_OFF = 0.05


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
    data: Measurements,
    estimate: SpectralEstimate,
    resources: Resources,
    energies: np.ndarray | None,
) -> SpectrumResult:
    """Return the result of ``estimate`` at ``energies``, or else on a grid over all the weight."""
    line = estimate.line
    constant = estimate.scale.constant
    grid = constant + estimate.default_energies() if energies is None else energies
    values, band = estimate.at(grid - constant)
    scale = line.area * line.height
    return SpectrumResult(
        read_only(grid),
        read_only(scale * values),
        read_only(scale * band),
        signal_of(data),
        resources,
        tuple(dict.fromkeys([*data.context.warnings, *_about_band(estimate)])),
        line,
        energies is None,
    )


def _about_band(estimate: SpectralEstimate) -> list[str]:
    """The warning that the band is wider than was asked, or leaves something out."""
    context = estimate.context
    texts = []
    is_decay_unknown = context.design.device.is_noisy and estimate.decay == (0, 0, 0, 0)
    if is_decay_unknown:
        texts.append("The signal is from a noisy device, and its decay broadens the curve unseen.")
    precision = context.precision if context.lineshape == estimate.line else None
    if precision is None:
        if estimate.cut_off > _NOTABLE_CUT_OFF:
            texts.append(
                f"The signal lacks {estimate.cut_off:.0%} of the window that "
                f"broadening={estimate.line.broadening:g} needs, so the band is wide. Raise "
                "broadening, or measure with estimate_spectrum."
            )
    elif estimate.half_width > precision * (1 + 1e-9):
        texts.append(
            f"The band's half-width is {estimate.half_width:.2g} of a line's height, and not "
            f"precision={precision:g}. {_advice(estimate)}."
        )
    return texts


def _advice(estimate: SpectralEstimate) -> str:
    if estimate.context.is_capped:
        return "Raise the cap"
    if estimate.decay.rate:
        return "The device's noise sets that: raise broadening, or ask for a coarser precision"
    if estimate.cut_off > estimate.half_width / 3:
        return "Raise max_power or leave it out, or raise broadening"
    return "Leave shots out, or ask for a coarser precision"

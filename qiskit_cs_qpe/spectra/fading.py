"""How much of a single series' fading may be noise, where no second step and no backend tell.

Decay looks like a broader spectrum, and lost contrast like weight that is spread thin. So a fit of
sharp lines gives the other reading of the data: a rate of decay, a contrast and a constant turn of
the ancilla. That loss is cut back to what leaves a spectrum that is nowhere negative. The band then
spans the curves with and without it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..common.fourier import grid_correlation
from ..problem.lineshape import Lineshape
from .decay import Decay
from .line_fit import LineFit
from .samples import Samples
from .window import BROADENINGS_PER_PERIOD

# A loss, a turn or a width is named from so many standard errors. Noise passes that once in 30,000.
_SURE_SIGMAS = 4.0
# Where no few lines fit, levels may decay at different rates. One standard deviation of the rate is
# then this share of it: a choice, as for a backend's error rates.
_UNEVEN_RATES = 0.5
# At each resolution, a true spectrum is taken for a negative one with this chance.
_FALSE_ALARM = 0.005
# The loss that leaves a positive spectrum is found to 1/64 of the fitted one.
_BISECTIONS = 6
# The fit's noise makes a true loss look a little too large, so one counts as possible if this
# share of it is. The share is a choice.
_MOST_OF_IT = 0.8
# A curve's minimum is looked for at this many energies for each broadening.
_DENSITY = 4


class Fading(NamedTuple):
    """The decay, lost contrast and turn that a series may have."""

    samples: Samples
    """The series, with its noise estimated if the shots were unknown."""
    decay: Decay
    is_decay_sure: bool
    """Whether a few lines, well apart, clearly decay. The curve then has the decay undone."""
    is_shown: bool
    """Whether the loss or the turn is more than shot noise could mimic."""
    width: float
    """A Gaussian width in energy that all lines share, and that may be dephasing."""


def fading_of(samples: Samples, top: int) -> Fading | None:
    """Return what the powers up to ``top`` show; ``None`` if too few have both quadratures."""
    is_kept = samples.is_useful.all(axis=1) & (samples.powers <= top)
    if is_kept.sum() < 3:
        return None
    fit = LineFit(samples.rows(is_kept), may_be_gaussian=False)
    # Pairs of sharp lines can mimic dephasing with no misfit, and lose only by their number.
    gaussian = LineFit(samples.rows(is_kept), may_be_gaussian=True)
    if gaussian.score < fit.score - _SURE_SIGMAS**2 * fit.variance:
        fit = gaussian
    known = replace(samples, variances=fit.variance * samples.variances, is_noise_known=True)
    # Lines that fit are a positive spectrum themselves.
    share = 1.0 if fit.are_sharp else _positive_share(known.rows(is_kept), fit.decay())
    decay = _scaled(fit.decay(), share)
    decays = decay.rate > _SURE_SIGMAS * decay.rate_error
    is_faint = decay.overhead + decay.rate * decay.pivot > _SURE_SIGMAS * decay.overhead_error
    is_turned = abs(decay.angle) > _SURE_SIGMAS * decay.angle_error
    is_shown = decays or is_turned or (is_faint and share > _MOST_OF_IT)
    is_sure = decays and fit.are_sharp
    if not fit.are_sharp:
        decay = decay._replace(rate_error=math.hypot(decay.rate_error, _UNEVEN_RATES * decay.rate))
    width = fit.gaussian_width(_SURE_SIGMAS)
    # One broad peak is how any large system looks, but several of one width point to noise.
    if fit.are_sharp and len(fit) > 1:
        decay = decay._replace(dephasing=width * samples.series.trotter_step)
    return Fading(known, decay, is_sure, is_shown, width)


def _scaled(decay: Decay, share: float) -> Decay:
    return decay._replace(rate=share * decay.rate, overhead=share * decay.overhead)


def _positive_share(samples: Samples, decay: Decay) -> float:
    """The largest share of a loss that can be undone before the spectrum turns negative."""
    if _is_positive(decay.undone(samples)):
        return 1.0
    low = 0.0
    for halving in range(1, _BISECTIONS + 1):
        if _is_positive(_scaled(decay, low + 0.5**halving).undone(samples)):
            low += 0.5**halving
    return low


def _is_positive(samples: Samples) -> bool:
    """Whether the plain transform stays above zero within its errors, at every resolution."""
    time_step = samples.series.time_step
    is_useful = samples.is_useful.all(axis=1)
    values = samples.values @ [1, 1j]
    number = BROADENINGS_PER_PERIOD
    while (line := Lineshape(math.tau / time_step / number)).longest_time(0.1) < samples.times[-1]:
        coefficients = line.coefficients(samples.powers, time_step) * is_useful
        noise = math.sqrt(coefficients**2 @ samples.variances.max(axis=1))
        # Energies that are two broadenings apart have nearly independent noise.
        lowest = ndtri(2 * _FALSE_ALARM / number) * noise - samples.cut_off(line)
        curve = grid_correlation(samples.powers, coefficients * values, _DENSITY * number)
        if line.coefficients(np.zeros(1), time_step)[0] / 2 + curve.min() < lowest:
            return False
        number *= 2
    return True

"""Why a spectral function's band is wide, and what to change."""

from __future__ import annotations

import math

import numpy as np

from .curve import Curve
from .decay import Decay
from .estimate import SpectralEstimate
from .fading import Fading

# Without a precision to meet, an error above this share of a line's height is worth a warning.
_NOTABLE = 0.05


def about_curve(curve: Curve) -> list[str]:
    """Return the warnings that the band is wider than was asked, or leaves something out."""
    estimate = curve.estimate
    context = estimate.context
    texts = [*_about_fading(curve), *_about_window(estimate)]
    precision = context.precision if context.lineshape == curve.line else None
    if precision is None:
        return [*texts, *_about_missing_times(curve), *_about_step(estimate)]
    if estimate.half_width > precision * (1 + 1e-9):
        texts.append(
            f"The band's half-width is {estimate.half_width:.2g} of a line's height, and not "
            f"precision={precision:g}. {_advice(estimate)}."
        )
    return texts


def _about_fading(curve: Curve) -> list[str]:
    estimate = curve.estimate
    fading = curve.fading
    if fading is None:
        if estimate.context.design.device.is_noisy and estimate.decay == Decay():
            return ["The signal is from a noisy device, and its decay broadens the curve unseen."]
        return []
    texts = []
    is_wide = curve.disagreement > max(_NOTABLE, estimate.half_width)
    if fading.is_shown or (is_wide and not fading.decay.dephasing):
        texts.append(_about_loss(fading))
    if math.hypot(1, fading.width / curve.line.broadening) > 1 + estimate.half_width:
        band = "spans both" if fading.decay.dephasing else "does not allow for that"
        texts.append(
            f"The signal decays like a Gaussian, as lines of width {fading.width:.2g} would. If "
            f"that is dephasing noise, the true lines are narrower. The band {band}. "
            "estimate_spectrum measures the noise."
        )
    return texts


def _about_loss(fading: Fading) -> str:
    decay = fading.decay
    rate = decay.rate * fading.samples.series.reps
    turn = ""
    if abs(decay.angle) > 2 * decay.angle_error:
        turn = f", with the ancilla's angle off by {decay.angle:.2g}"
    values = "has that undone" if fading.is_decay_sure else "is as measured"
    return (
        f"The signal fits sharp lines that decay at a rate of {rate:.2g} per power from a contrast "
        f"of {min(math.exp(-decay.overhead), 1):.2f}{turn}. One series cannot tell such noise from "
        f"broad or weak lines, so the band spans both, if all levels decay alike. The curve "
        f"{values}. estimate_spectrum measures the noise."
    )


def _about_window(estimate: SpectralEstimate) -> list[str]:
    window = estimate.window
    if window.spread is None:
        return [
            f"The signal's time step may alias: energies {window.period:.4g} apart look the same, "
            "and the band does not allow for that. Measure with estimate_spectrum."
        ]
    is_from_elsewhere = not estimate.context.design.series
    if is_from_elsewhere and estimate.edge_weight > max(_NOTABLE, estimate.cut_off):
        edges = estimate.scale.constant + window.centre + window.period * np.array([-0.5, 0.5])
        return [
            f"{estimate.edge_weight:.0%} of the weight is near the energies {edges[0]:.4g} and "
            f"{edges[1]:.4g}, which are aliases of each other, so the band allows it at either. "
            "Pass an energy_range that begins below the spectrum."
        ]
    return []


def _about_missing_times(curve: Curve) -> list[str]:
    """Name each cause of the cut-off: times that were not measured, or at one angle only."""
    estimate = curve.estimate
    one_sided = _unusable(estimate)
    missing = estimate.cut_off - one_sided
    needed = f"of the window that broadening={estimate.line.broadening:g} needs"
    texts = []
    if one_sided > _NOTABLE:
        texts.append(
            f"Over {one_sided:.0%} {needed}, the signal has only one quadrature, so the band is "
            "wide. Measure each power at two angles, such as 0 and −π/2."
        )
    if missing > _NOTABLE:
        advice = "Raise broadening, or measure" if estimate.line == curve.line else "Measure"
        texts.append(
            f"The signal lacks {missing:.0%} {needed}, so the band is wide. {advice} with "
            "estimate_spectrum."
        )
    return texts


def _unusable(estimate: SpectralEstimate) -> float:
    """The part of the cut-off from times that were measured, but lack a useful quadrature."""
    measured = estimate.steps.main
    coefficients = estimate.line.coefficients(measured.powers, measured.series.time_step)
    return float(coefficients @ ~measured.is_useful.all(axis=1))


def _about_step(estimate: SpectralEstimate) -> list[str]:
    """Name the errors that come from the length of the signal's step."""
    context = estimate.context
    if context.lineshape is None and context.design.trotter.bound is None:
        return [
            "Trotter error has no known bound for this signal, and the band does not allow for "
            "it. Measure with estimate_spectrum."
        ]
    errors = {"Trotter error": estimate.trotter_error[0].max(), "aliases": estimate.aliases.max()}
    step = estimate.samples.series.trotter_step
    return [
        f"The signal's step of {step:.3g} is long, so the band allows {min(error, 1):.0%} of a "
        f"line's height for {cause}. estimate_spectrum chooses a step that suits the broadening."
        for cause, error in errors.items()
        if error > _NOTABLE
    ]


def _advice(estimate: SpectralEstimate) -> str:
    third = estimate.half_width / 3
    if estimate.context.is_capped:
        return "Raise the cap"
    if estimate.leak > third:
        return "The device's errors in applying excitation set that: ask for a coarser precision"
    if estimate.decay.rate and estimate.trotter_error[0].max() > third:
        return "Trotter error sets that: pass a shorter time_step, or raise broadening"
    if estimate.decay.rate:
        return "The device's noise sets that: raise broadening, or ask for a coarser precision"
    if estimate.aliases.max() > third:
        return "Aliases set that: lower time_step, or leave it out"
    if estimate.cut_off - _unusable(estimate) > third:
        return "Raise max_power or leave it out, or raise broadening"
    if estimate.steps.heralds.error:
        return (
            f"excitation succeeds in {100 * estimate.steps.heralds.share:.2g}% of the shots: leave "
            "shots out, or ask for a coarser precision"
        )
    return "Leave shots out, or ask for a coarser precision"

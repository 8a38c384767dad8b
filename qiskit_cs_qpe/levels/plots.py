"""Pictures of the levels, of their signal, and of the extrapolation to step zero."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.figures import figure_of, pyplot
from ..common.statistics import SIGMAS_95
from .energies import EnergyEstimate
from .estimate import Estimate
from .fit.model import Model, circular_offset
from .fit.observations import Points
from .fit.trotter_prior import TrotterPrior
from .warnings.wording import Words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The points of a curve, and the most oscillations or peak widths that the eye can follow in one.
_POINTS = 1500
_MOST_FEATURES = 60
_LEGEND_ABOVE: dict[str, Any] = {
    "loc": "lower center",
    "bbox_to_anchor": (0.5, 1),
    "frameon": False,
    "fontsize": "small",
}


def plot_estimate(
    estimate: Estimate,
    words: Words,
    draw: Callable[[Axes, Sequence[Axes]], None],
    axes: Sequence[Axes] | None,
) -> Figure:
    """Draw the spectrum, the signal and any extrapolation.

    Args:
        estimate: The fit, with its data.
        words: The labels of the axes.
        draw: Draws the levels on the first axes, and the extrapolation on any further one.
        axes: As in :meth:`UnitaryResult.plot`.
    """
    extrapolated = estimate.spectrum.likelihood.prior is not None and estimate.spectrum.has_level
    if axes is None:
        heights = [4, 2.6, 2.6][: 2 + extrapolated]
        figure = pyplot().figure(figsize=(8, sum(heights)), layout="constrained")
        spectrum_axes, signal_axes, *more = figure.subplots(len(heights), height_ratios=heights)
    elif np.size(axes) in (2, 3):  # type: ignore[arg-type]
        signal_axes, spectrum_axes, *more = np.ravel(axes)  # type: ignore[arg-type]
    else:
        raise ValueError(
            "axes must be two Axes, for the signal and the spectrum, or three with the Trotter fit."
        )
    draw(spectrum_axes, more)
    spectrum_axes.set(xlabel=words.quantity, ylabel="weight")
    spectrum_axes.legend(ncols=2, **_LEGEND_ABOVE)
    _draw_signal(estimate, words, signal_axes)
    return figure_of(signal_axes)


def draw_phases(estimate: Estimate, ax: Axes) -> None:
    """Draw a unitary's levels, over a little more than one turn."""
    _draw_spectrum(estimate, -0.04, 1.04, ax)


def draw_energies(estimate: EnergyEstimate, ax: Axes, trotter_axes: Sequence[Axes]) -> None:
    """Draw all energies, an inset in which the lowest one's interval shows, and its Trotter fit."""

    def draw(low: float, high: float, ax: Axes) -> None:
        _draw_spectrum(estimate, low, high, ax)
        if estimate.lower_bound > low:
            label = f"no level of weight {estimate.context.min_overlap:g} or more (95%)"
            ax.axvspan(low, estimate.lower_bound, color="C2", alpha=0.15, linewidth=0, label=label)

    levels = estimate.levels
    likelihood = estimate.spectrum.likelihood
    room = max(np.ptp(levels) / 8, 4 * estimate.axis.unit / likelihood.points.times.max())
    draw(levels[0] - room, levels[-1] + room, ax)
    arm = np.nan_to_num(np.abs(estimate.intervals[0] - levels[0]), posinf=0).max()
    if np.ptp(levels) + 2 * room > 100 * arm:
        if estimate.weights[1:].max(initial=0) > estimate.weights.max() / 3:
            ax.set_ylim(top=1.75 * ax.get_ylim()[1])  # Room for the inset above the upper levels.
        inset = ax.inset_axes((0.62, 0.6, 0.35, 0.3))
        draw(levels[0] - 4 * arm, levels[0] + 4 * arm, inset)
        inset.set_title("The lowest level", fontsize="small", pad=3)
        inset.set_yticks([])
        inset.locator_params(axis="x", nbins=3)
        inset.tick_params(labelsize="x-small")
    if trotter_axes and likelihood.prior and estimate.spectrum.has_level:
        _draw_extrapolation(estimate, likelihood.prior, trotter_axes[0])


def _draw_spectrum(estimate: Estimate, low: float, high: float, ax: Axes) -> None:
    """The levels over the Fourier transform of the data, between two values."""
    levels = estimate.levels
    weights = estimate.weights
    places = np.linspace(low, high, _POINTS)
    transform, restored = _spectral_curves(estimate, places)
    ax.plot(places, transform, color="0.75", linewidth=0.7, label="Fourier transform of the data")
    ax.plot(
        places,
        restored,
        color="C0",
        linewidth=1.2,
        label="the same, less the sidelobes of fitted levels",
    )
    arms = np.nan_to_num(np.abs(estimate.intervals.T - levels), posinf=high - low)
    if not estimate.axis.is_ordered:  # A phase near 0 shows again near 1.
        levels = np.add.outer([-1, 0, 1], levels).ravel()
        shown = (low <= levels) & (levels <= high)
        levels = levels[shown]
        weights = np.tile(weights, 3)[shown]
        arms = np.tile(arms, 3)[:, shown]
    ax.vlines(levels, 0, weights, color="C3", linewidth=1)
    ax.errorbar(
        levels,
        weights,
        xerr=arms,
        fmt="o",
        color="C3",
        capsize=3,
        markersize=4,
        label="levels, with 95% intervals",
    )
    top = max(weights.max(), restored.max(), transform.max() / 1.15, 1e-3)
    ax.set(xlim=(low, high), ylim=(-0.2 * top, 1.2 * top))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=5)  # A molecule's energies have long labels.


def _spectral_curves(estimate: Estimate, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The data's tapered Fourier transform, and that with clean peaks for the fitted levels.

    Few powers give each peak high sidelobes. As in radio astronomy's CLEAN, the second curve is the
    transform of the residuals plus a Gaussian for each fitted level. Both are smoothed to a width
    that can be seen, and have the height of a level's weight.
    """
    likelihood = estimate.spectrum.likelihood
    model = estimate.spectrum.fit.model
    points = likelihood.points
    phases = estimate.axis.phases(places)
    width = max(0.4 / points.times.max(), np.ptp(phases) / (8 * _MOST_FEATURES))
    taper = np.exp(-2 * (np.pi * width * np.minimum(points.times, 5 / width)) ** 2 / 4)
    # Each circuit stands for the times around it, however densely those were measured.
    order = np.argsort(points.times)
    edges = np.append(0, points.times[order])
    reach = np.arange(len(order))
    shares = taper.copy()
    shares[order] *= edges[np.minimum(reach + 4, len(order))] - edges[np.maximum(reach - 3, 0)]
    gaps = circular_offset(phases[:, None], model.phases)
    # Each place takes the Trotter shifts of the nearest fitted level, and the norm of its wave.
    # That norm is far from the mean if the circuits' quadratures were chosen for the level. A floor
    # of half the mean keeps the noise small.
    nearest = np.abs(gaps).argmin(axis=1)
    waves = model.waves(points, Model.of(phases, shifts=model.shifts[nearest])).real
    norms = shares @ model.waves(points, model).real ** 2
    norm = np.maximum(norms[nearest], shares @ model.envelope(points) ** 2 / 4)
    peaks = np.exp(-np.minimum((gaps / width) ** 2 / 2, 700)) @ model.weights
    residuals = likelihood.values - model.mean(points)
    return shares * likelihood.values @ waves / norm, shares * residuals @ waves / norm + peaks


def _draw_signal(estimate: Estimate, words: Words, ax: Axes) -> None:
    """The signal in the frame that turns with the dominant level, in which that level is constant.

    A circuit measures one direction in that frame. It is drawn with the nearer of the two parts,
    and the fit supplies its small share of the other.
    """
    likelihood = estimate.spectrum.likelihood
    model = estimate.spectrum.fit.model
    points = likelihood.points
    main = int(np.argmax(model.weights))
    mean = model.mean(points)
    turn = replace(model, decay=None).waves(points, model.select([main]))[:, 0]
    terms = model.waves(points, model) * (
        model.weights + (model.drifts.T[points.steps] if model.num_steps else 0)
    )
    fitted = terms.sum(axis=1) / turn
    errors = np.sqrt(likelihood.dispersion(estimate.spectrum.fit)) / likelihood.inverse_errors(mean)
    unit = points.time_unit
    in_phase = np.abs(turn.real) > np.abs(turn.imag)
    is_geometric = points.times.max() > 8 * np.median(points.times)

    parts = [
        ("in phase", np.real, in_phase, turn.real),
        ("out of phase", np.imag, ~in_phase, -turn.imag),
    ]
    # Decay follows the gates, so at the same time each Trotter step has another share left.
    steps = range(len(points.series)) if model.decay else [points.steps[np.argmax(points.times)]]
    curves = [_fitted_curve(points, model, int(step), is_geometric) for step in steps]
    for number, (name, part, shown, slopes) in enumerate(parts):
        values = part(fitted[shown]) + (likelihood.values - mean)[shown] / slopes[shown]
        style: dict[str, Any] = {
            "fmt": "o",
            "markersize": 2.5,
            "elinewidth": 0.5,
            "color": f"C{number}",
            "label": name,
        }
        ax.errorbar(
            unit * points.times[shown], values, errors[shown] / np.abs(slopes[shown]), **style
        )
        for place, (times, curve, band) in enumerate(curves):
            is_first = not (number or place)
            name = "fit, less its fast beats" if band.any() else "fit"
            name += " of each step" * (len(curves) > 1)
            colour = f"C{number}"
            middle = part(curve)
            ax.plot(unit * times, middle, color=colour, lw=0.8, label=name if is_first else None)
            if band.any():
                label = "range of the fast beats" if is_first else None
                edges = middle - band, middle + band
                ax.fill_between(unit * times, *edges, color=colour, alpha=0.12, lw=0, label=label)
    ax.set(xlabel=words.time, xscale="log" if is_geometric else "linear")
    ax.set(ylabel="signal, without the\ndominant level's rotation", ylim=(-1.1, 1.25))
    ax.legend(ncols=4, **_LEGEND_ABOVE)


def _fitted_curve(
    points: Points, model: Model, step: int, is_geometric: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One step's times, its signal in the dominant level's frame, and its fast beats' size."""
    own_times = points.times[points.steps == step] if model.decay else points.times
    spaced = np.geomspace if is_geometric else np.linspace
    times = spaced(own_times.min(), own_times.max(), _POINTS)
    own = model.at_step(points, step)
    powers = times / points.step_times[step]
    gaps = circular_offset(own.phases, own.phases[np.argmax(model.weights)])
    envelope = np.exp(-(own.decay or 0) * powers)
    slow = np.abs(gaps) * powers[-1] <= _MOST_FEATURES / 2
    curve = envelope * (np.exp(2j * np.pi * np.outer(powers, gaps[slow])) @ own.weights[slow])
    return times, curve, envelope * np.abs(own.weights[~slow]).sum()


def _draw_extrapolation(estimate: EnergyEstimate, prior: TrotterPrior, ax: Axes) -> None:
    """The lowest energy at each Trotter step, and at step zero."""
    level = estimate.reported[0]
    order = prior.expansion.order
    steps = prior.steps
    pairs = [(estimate.energies_at(each), estimate.errors_at(each)) for each in prior.points.series]
    energies, errors = (
        np.array(table)[:, level.members] @ level.shares for table in zip(*pairs, strict=True)
    )
    energies += estimate.levels[0] + estimate.axis.unit * level.phase
    ax.errorbar(
        steps**order, energies, SIGMAS_95 * errors, fmt="o", capsize=3, label="fitted at each step"
    )
    ax.plot(
        np.append(steps**order, 0),
        np.append(energies, estimate.levels[0]),
        color="C0",
        linewidth=0.8,
    )
    arms = np.abs(estimate.intervals[:1].T - estimate.levels[0])
    ax.errorbar(
        [0], estimate.levels[:1], arms, fmt="s", color="C3", capsize=3, label="at step zero"
    )
    ax.set(
        xlabel="Trotter step δ" + {1: "", 2: " squared"}.get(order, f" to the power {order}"),
        ylabel="lowest energy",
    )
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend(fontsize="small")

"""Pictures of a result and of the search over grid shifts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.validation import require_type
from ..data.signal import Signal, contents_of
from ..recovery.analysis import known_levels
from ..recovery.estimate import Estimate
from ..recovery.fit.model import Model, circular_offset
from ..recovery.fit.observations import Points
from ..recovery.fit.spectrum import SIGMAS_95
from ..recovery.recovery_options import RecoveryOptions
from ..recovery.sparse.search import as_solver, shift_problem
from ..recovery.sparse.solver import SolverFailure, SparseSolver

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The points of a curve, and the most oscillations or peak widths that the eye can follow in one.
_POINTS = 1500
_MOST_FEATURES = 60
# A curve below this share of its highest value is a few pixels high.
_VISIBLE = 0.015


def plot_estimate(estimate: Estimate, quantity: str, axes: Sequence[Axes] | None) -> Figure:
    """Draw the spectrum, the signal and any extrapolation.

    Args:
        estimate: The fit, with its data.
        quantity: The label of the spectrum's axis.
        axes: As in :meth:`UnitaryResult.plot`.
    """
    extrapolated = estimate.spectrum.likelihood.prior is not None and estimate.spectrum.has_level
    if axes is None:
        heights = [4, 2.6, 2.6][: 2 + extrapolated]
        figure = _pyplot().figure(figsize=(8, sum(heights)), layout="constrained")
        spectrum_axes, signal_axes, *more = figure.subplots(len(heights), height_ratios=heights)
    elif np.size(axes) in (2, 3):  # type: ignore[arg-type]
        signal_axes, spectrum_axes, *more = np.ravel(axes)  # type: ignore[arg-type]
    else:
        raise ValueError(
            "axes must be two Axes, for the signal and the spectrum, or three with the Trotter fit."
        )
    _draw_spectra(estimate, quantity, spectrum_axes)
    _draw_signal(estimate, signal_axes)
    if more and extrapolated:
        _draw_extrapolation(estimate, more[0])
    return _figure(signal_axes)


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
        ax = _pyplot().subplots(figsize=(7, 3.6), layout="constrained")[1]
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
    return _figure(ax)


def plot_shift_search(
    signal: Signal,
    recovery: RecoveryOptions | None = None,
    *,
    solver: str | SparseSolver = "homotopy",
    ax: Axes | None = None,
) -> Figure:
    r"""Draw the least :math:`\ell_1` norm against the grid shift :math:`\nu`.

    Infeasible shifts leave a gap, and the winning one is marked.

    Args:
        signal: The data, such as ``result.signal``.
        recovery: The number of shifts and the tolerances.
        solver: ``"homotopy"``, ``"cvxpy"`` or a :class:`SparseSolver`.
        ax: The axes to draw on; by default those of a new figure.
    """
    if not isinstance(signal, Signal):
        raise TypeError(
            f"signal must be a Signal, such as result.signal, not {type(signal).__name__}."
        )
    require_type("recovery", recovery, RecoveryOptions)
    method = as_solver(solver)
    if ax is None:
        ax = _pyplot().subplots(figsize=(6, 3.5), layout="constrained")[1]
    data = contents_of(signal).energy_parts[0]
    arrays = data.by_quadrature()
    problem = shift_problem(*arrays, data.max_power, recovery or RecoveryOptions())
    norms = np.full(len(problem.shifts), np.nan)
    accepted = np.zeros(len(problem.shifts), bool)
    for index in range(len(norms)):
        try:
            solution = method._solve_shift(problem, index)
        except SolverFailure:
            continue
        if solution is not None:
            norms[index] = np.abs(solution).sum()
            accepted[index] = problem.accepts(index, solution)
    ax.plot(problem.shifts, norms, ".-", markersize=3)
    if accepted.any():
        best = int(np.argmin(np.where(accepted, norms, np.inf)))
        label = f"best: ν = {problem.shifts[best]:.3g}"
        ax.plot(problem.shifts[best], norms[best], "o", color="C3", label=label)
        ax.legend()
    else:
        ax.set_title("No shift has an accepted solution")
    ax.set(xlabel="grid shift ν", ylabel="ℓ1 norm", xlim=(-0.5, 0.5))
    return _figure(ax)


def _draw_spectra(estimate: Estimate, quantity: str, ax: Axes) -> None:
    """All levels, and for a Hamiltonian an inset of the lowest, where its interval can be seen."""
    levels = estimate.levels
    spectrum = estimate.spectrum
    low = -0.04
    high = 1.04
    if estimate.context.energy is not None:
        room = max(np.ptp(levels) / 8, 4 * estimate.unit / spectrum.likelihood.points.times.max())
        low = levels[0] - room
        high = levels[-1] + room
    _draw_spectrum(estimate, low, high, ax)
    ax.set(xlabel=quantity, ylabel="weight")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")
    arms = np.nan_to_num(np.abs(estimate.intervals[0] - levels[0]), posinf=0)
    if estimate.context.energy is not None and high - low > 100 * arms.max():
        if estimate.weights[1:].max(initial=0) > estimate.weights.max() / 3:
            ax.set_ylim(top=1.75 * ax.get_ylim()[1])  # Room for the inset above the upper levels.
        inset = ax.inset_axes((0.62, 0.6, 0.35, 0.3))
        _draw_spectrum(estimate, levels[0] - 4 * arms.max(), levels[0] + 4 * arms.max(), inset)
        inset.set_title("The lowest level", fontsize="small", pad=3)
        inset.set_yticks([])
        inset.locator_params(axis="x", nbins=3)
        inset.tick_params(labelsize="x-small")


def _draw_spectrum(estimate: Estimate, low: float, high: float, ax: Axes) -> None:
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
    if estimate.context.energy is None:  # A phase near 0 shows again near 1.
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
    if estimate.lower_bound > low:
        label = f"no level of weight {estimate.context.min_overlap:g} or more (95%)"
        ax.axvspan(low, estimate.lower_bound, color="C2", alpha=0.15, linewidth=0, label=label)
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
    scale = estimate.context.energy
    phases = places if scale is None else (scale.constant - places) / estimate.unit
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


def _draw_signal(estimate: Estimate, ax: Axes) -> None:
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
    is_energy = estimate.context.energy is not None
    unit = points.time_unit if is_energy else 1.0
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
    ax.set(
        xlabel="evolution time" if is_energy else "power",
        xscale="log" if is_geometric else "linear",
    )
    ax.set(ylabel="signal, without the\ndominant level's rotation", ylim=(-1.1, 1.25))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, fontsize="small")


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


def _draw_extrapolation(estimate: Estimate, ax: Axes) -> None:
    """The lowest energy at each Trotter step, and at step zero."""
    likelihood = estimate.spectrum.likelihood
    level = estimate.reported[0]
    assert likelihood.prior is not None
    order = likelihood.prior.expansion.order
    steps = likelihood.prior.steps
    known = known_levels(estimate)
    pairs = [(known.energies_at(each), known.errors_at(each)) for each in likelihood.points.series]
    energies, errors = (
        np.array(table)[:, level.members] @ level.shares for table in zip(*pairs, strict=True)
    )
    energies += estimate.levels[0] + estimate.unit * level.phase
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


def _figure(ax: Any) -> Figure:
    return ax.figure.figure


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install 'qiskit-cs-qpe[plot]'"
        ) from error
    return pyplot

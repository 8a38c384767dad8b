"""Pictures of a result and of the search over grid shifts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.validation import require_type
from ..data.signal import Signal, contents_of
from ..recovery.estimate import Estimate
from ..recovery.recovery_options import RecoveryOptions
from ..recovery.series_fit import SIGMAS_95, SeriesFit
from ..recovery.sparse.named import as_solver
from ..recovery.sparse.search import shift_problem
from ..recovery.sparse.solver import SolverFailure, SparseSolver

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVE_POINTS = 20_000


def plot_estimate(estimate: Estimate, quantity: str, axes: Sequence[Axes] | None) -> Figure:
    """See :meth:`UnitaryResult.plot`."""
    panels = 3 if estimate.tracks else 2
    if axes is None:
        axes = _pyplot().subplots(panels, 1, figsize=(8, 3 * panels), layout="constrained")[1]
    if np.size(axes) not in (2, 3):  # type: ignore[arg-type]
        raise ValueError(
            "axes must be two Axes, for the signal and the spectrum, or three with the Trotter fit."
        )
    signal_axes, spectrum_axes, *more = np.ravel(axes)  # type: ignore[arg-type]
    _draw_signal(estimate.fits[estimate.witness], signal_axes)
    _draw_spectrum(estimate, quantity, spectrum_axes)
    if more and estimate.tracks:
        _draw_extrapolation(estimate, more[0])
    return _figure(signal_axes)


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
    data = contents_of(signal).parts[0]
    arrays = data.powers, data.values, data.precisions
    problem = shift_problem(*arrays, data.max_power, recovery or RecoveryOptions())
    norms, accepted = np.full(len(problem.shifts), np.nan), np.zeros(len(problem.shifts), bool)
    for index in range(len(norms)):
        try:
            solution = method._solve_shift(problem, index)
        except SolverFailure:
            continue
        if solution is not None:
            norms[index], accepted[index] = np.abs(solution).sum(), problem.accepts(index, solution)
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


def _draw_signal(fit: SeriesFit, ax: Axes) -> None:
    signal, model = fit.data, fit.spectrum.model
    depth = int(np.abs(signal.powers).max())
    times = np.linspace(0, depth, min(40 * depth, _MOST_CURVE_POINTS))
    # Between whole powers a phase and its aliases differ; the slowest is the one to draw.
    slowest = model.with_parameters(model.parameters)
    slowest.phases[:] = (model.phases + 0.5) % 1 - 0.5
    curve = slowest.predict(times)
    values = np.where(signal.powers < 0, signal.values.conj(), signal.values)
    for column, (name, part) in enumerate([("real", np.real), ("imaginary", np.imag)]):
        shown, errors = np.ones(len(values), bool), None
        if signal.precisions is not None:
            shown = signal.precisions[:, column] > 0
            variances = np.maximum(1 - part(values[shown]) ** 2, 0.05)
            errors = np.sqrt(variances / signal.precisions[shown, column])
        colour = f"C{column}"
        ax.errorbar(
            np.abs(signal.powers[shown]), part(values[shown]), errors,
            fmt="o", markersize=3, color=colour, label=f"{name} part",
        )  # fmt: skip
        ax.plot(times, part(curve), color=colour, linewidth=0.6, alpha=0.5)
    ax.set(xlabel="power n", ylabel="⟨ψ|Uⁿ|ψ⟩")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)


def _draw_spectrum(estimate: Estimate, quantity: str, ax: Axes) -> None:
    levels, weights = estimate.levels, estimate.weights
    errors = np.nan_to_num(np.abs(estimate.intervals.T - levels), posinf=0)
    ax.vlines(levels, 0, weights, color="C2")
    ax.errorbar(
        levels, weights, xerr=errors, fmt="o", color="C2", ecolor="black", capsize=3, markersize=4
    )
    ax.set(xlabel=f"{quantity}, with its 95% interval", ylabel="weight", ylim=(0, 1.08))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=5)  # A molecule's energies have long labels.


def _draw_extrapolation(estimate: Estimate, ax: Axes) -> None:
    track = estimate.tracks[0]
    for label, marker, chosen in [
        ("measured, with 95% intervals", "o", track.peaks.keys() - track.dropped),
        ("too long for the fit", "x", track.dropped),
    ]:
        if chosen:
            steps = np.array([estimate.fits[i].data.series.trotter_step for i in chosen])
            energies, errors = np.array([track.peaks[i][1:3] for i in chosen]).T
            ax.errorbar(steps**2, energies, SIGMAS_95 * errors, fmt=marker, capsize=3, label=label)
    steps = np.linspace(0, track.curve.steps.max(), 100)
    ax.plot(steps**2, track.curve.at(steps), color="C0", linewidth=0.8, label="fit")
    ax.errorbar(
        0, track.curve.energy, SIGMAS_95 * track.curve.error,
        fmt="s", color="C3", capsize=3, label="at step zero",
    )  # fmt: skip
    ax.set(xlabel="Trotter step squared, δ²", ylabel="lowest energy")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend()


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

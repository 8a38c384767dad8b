"""The picture of the search over grid shifts."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..common.figures import figure_of, pyplot
from ..common.validation import require_type
from ..data.measurements import Folded
from ..data.signal import Signal, contents_of
from .paper import SolverFailure
from .recovery_options import RecoveryOptions
from .search import as_solver, checked_search, shift_problem
from .shift_problem import ShiftProblem
from .solver import SparseSolver

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_shift_search(
    signal: Signal,
    recovery: RecoveryOptions | None = None,
    *,
    solver: str | SparseSolver = "homotopy",
    ax: Axes | None = None,
) -> Figure:
    r"""Draw the least :math:`\ell_1` norm against the grid shift :math:`\nu`.

    Infeasible shifts leave a gap, and the winning one is marked. It is ``result.shift``, unless
    no shift meets the default tolerance, which a run then relaxes and this plot does not.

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
    if not (parts := contents_of(signal).energy_parts):
        raise ValueError("This signal is a response function, which holds no levels.")
    if ax is None:
        ax = pyplot().subplots(figsize=(6, 3.5), layout="constrained")[1]
    problem = shift_problem(parts[0], replace(recovery or RecoveryOptions(), refine=False))
    samples = Folded(problem.powers, problem.values, np.empty(0))
    norms = np.full(len(problem.shifts), np.nan)
    accepted = np.zeros(len(problem.shifts), bool)
    for index, shift in enumerate(problem.shifts[:, None]):
        alone = ShiftProblem(samples, problem.size, shift, problem.radius)
        with suppress(SolverFailure):
            if found := checked_search(method, alone):
                norms[index] = np.abs(found[1]).sum()
                accepted[index] = problem.accepts(index, found[1])
    ax.plot(problem.shifts, norms, ".-", markersize=3)
    if accepted.any():
        best = int(np.argmin(np.where(accepted, norms, np.inf)))
        label = f"best: ν = {problem.shifts[best]:.3g}"
        ax.plot(problem.shifts[best], norms[best], "o", color="C3", label=label)
        ax.legend()
    else:
        ax.set_title("No shift has an accepted solution")
    ax.set(xlabel="grid shift ν", ylabel="ℓ1 norm", xlim=(-0.5, 0.5))
    return figure_of(ax)

"""Lower bounds on each shift's ℓ1 norm, which let the search drop shifts unsolved."""

from __future__ import annotations

import numpy as np

from .shifted_grids import ShiftedGrids

# Shifts bounded at once: the default 100 fit in one batch, and 10,000 stay within memory.
_BATCH = 128
# A path cut short still gives a valid bound. The paper's signals have at most 28 rows.
_MOST_STEPS = 32


def lower_bounds(
    grids: ShiftedGrids, radius: float, indices: np.ndarray, residual: np.ndarray
) -> np.ndarray:
    """Return the lower bound on the least ℓ1 norm of each shift that weak duality proves.

    Args:
        grids: The data and the shifts.
        radius: The allowed distance from the data.
        indices: The shifts to bound.
        residual: The dual vector: one for all shifts, or a row for each.
    """
    peaks = grids.peak_correlations(indices, residual)
    return _dual_value(grids, radius, residual) / np.maximum(peaks, 1e-300)


def path_bounds(
    grids: ShiftedGrids, radius: float, indices: np.ndarray, ceiling: float
) -> np.ndarray:
    """Return a lower bound on the least ℓ1 norm of each shift, from its least-angle path.

    Args:
        grids: The data and the shifts. Their matrix must be small.
        radius: The allowed distance from the data.
        indices: The shifts to bound.
        ceiling: A norm that is already reached. A bound is nearly tight, or else above this.
    """
    bounds = []
    for batch in np.split(indices, range(_BATCH, len(indices), _BATCH)):
        # A path that breaks down gives NaN, and keeps its best residual so far.
        # The ceiling is raised by more than single precision can lose.
        with np.errstate(all="ignore"):
            residuals = _least_angle_residuals(grids, radius, batch, 1.001 * ceiling)
        bounds.append(lower_bounds(grids, radius, batch, residuals))
    return np.concatenate(bounds)


def _dual_value(grids: ShiftedGrids, radius: float, residual: np.ndarray) -> np.ndarray:
    return residual @ grids.data - radius * np.sqrt(np.vecdot(residual, residual))


def _least_angle_residuals(
    grids: ShiftedGrids, radius: float, indices: np.ndarray, ceiling: float
) -> np.ndarray:
    """Each shift's best residual on its least-angle path, with all shifts in step.

    Unlike the lasso path, this one never drops a column, ignores ties and uses single precision.
    That can only loosen a bound, since every residual proves one.
    """
    count = len(indices)
    length = len(grids.data)
    running = np.arange(count)
    rotation = grids.rotation(indices)
    residual = np.tile(grids.data, (count, 1))
    move = np.zeros((count, length))
    best = residual.copy()
    best_bound = np.zeros(count)
    active = np.empty((count, 0), dtype=int)
    basis = np.empty((count, 0, length))
    correlation = grids.correlate(rotation, residual, rough=True)
    entering = np.abs(correlation).argmax(axis=1)
    level = np.abs(correlation).max(axis=1)

    for _ in range(min(length, _MOST_STEPS)):
        signs = np.sign(correlation[np.arange(len(running)), entering])
        active = np.concatenate([active, entering[:, None]], axis=1)
        column = grids.columns(rotation, entering) * signs[:, None]
        basis, move = _extend(basis, move, column)
        slope = grids.correlate(rotation, move, rough=True)
        entering, to_entry = _next_entries(level, correlation, slope, active)
        along = np.vecdot(residual, move)
        square = np.vecdot(move, move)
        slack = along**2 - square * (np.vecdot(residual, residual) - radius**2)
        to_end = np.fmin((along - np.sqrt(slack)) / square, level)

        step = np.minimum(to_entry, to_end).astype(np.float32)
        residual -= step[:, None] * move
        slope *= step[:, None]
        correlation -= slope
        level -= step

        bound = _dual_value(grids, radius, residual) / level
        better = bound > best_bound[running]
        best[running[better]] = residual[better]
        best_bound[running[better]] = bound[better]
        going = (to_entry < to_end) & (bound < ceiling)
        if not going.any():
            break
        if not going.all():
            state = running, rotation, residual, move, active, basis, correlation, entering, level
            running, rotation, residual, move, active, basis, correlation, entering, level = (
                part[going] for part in state
            )
    return best


def _extend(
    basis: np.ndarray, move: np.ndarray, column: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add ``column`` to each orthonormal basis, and give ``move`` unit correlation with it too."""
    fresh = column - (np.vecdot(basis, column[:, None])[:, None] @ basis)[:, 0]
    norm = np.sqrt(np.vecdot(fresh, fresh))
    fresh /= norm[:, None]
    move = move + ((1 - np.vecdot(column, move)) / norm)[:, None] * fresh
    return np.concatenate([basis, fresh[:, None]], axis=1), move


def _next_entries(
    level: np.ndarray, correlation: np.ndarray, slope: np.ndarray, active: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The column whose correlation next reaches each level, and how far the level falls first."""
    top = level[:, None] * (1 + 1e-5)  # Above single-precision rounding, so no gap is negative.
    rates = 1 - slope
    falling = 1 + slope
    rates /= top - correlation
    falling /= top + correlation
    np.maximum(rates, falling, out=rates)
    rows = np.arange(len(level))
    rates[rows[:, None], active] = 0
    entering = rates.argmax(axis=1)
    return entering, 1 / rates[rows, entering]

"""What is wrong with one result, judged by the exact levels of its problem."""

import numpy as np

from .cases import ROUNDING

# An interval cannot claim to cover a level of less weight. The sample problems list none either.
LEAST_WEIGHT = 1e-4
# Three standard errors of a weight from 400 shots.
WEIGHT_TOLERANCE = 0.15
# An interval this many times narrower than was asked has been paid for in vain.
OVERSHOOT = 100
# No run is planned with less depth, so one that stays at it has not paid for being too fine.
LEAST_MAX_POWER = 16
# Two levels of this weight differ by 0.2 in the signal when they are half a turn apart. That is
# four standard errors of this many shots.
PLAIN_WEIGHT = 0.1
PLAIN_SHOTS = 400


def covered_levels(problem, interval):
    """Return whether each true level lies in ``interval``."""
    low, high = interval
    if not np.isfinite(high - low):
        return (low <= problem.levels) & (problem.levels <= high)
    return np.abs(problem.offsets((low + high) / 2)) <= (high - low) / 2 + ROUNDING


def covers_wanted(problem, result):
    """Return whether the interval of the wanted level holds that level."""
    _, index = problem.reported(result)
    return bool(covered_levels(problem, result.intervals[index])[problem.wanted])


def others_covered(problem, result):
    """Return whether each of the other intervals holds some true level."""
    _, index = problem.reported(result)
    visible = problem.weights >= LEAST_WEIGHT
    others = np.delete(result.intervals, index, axis=0)
    return tuple(bool(covered_levels(problem, each)[visible].any()) for each in others)


def weight_misses(problem, result):
    """Return how many half-widths each reported weight's interval is from the truth, by its middle.

    The truth is the weight of the nearest level, or of one or all that the level's interval holds.
    """
    found, _ = problem.reported(result)
    misses = []
    for value, interval, bounds in zip(
        found, result.intervals, result.weight_intervals, strict=True
    ):
        distances = np.abs(problem.offsets(value))
        held = covered_levels(problem, interval) | (distances == distances.min())
        truths = np.append(problem.weights[held], problem.weights[held].sum())
        misses.append(np.abs(truths - bounds.mean()).min() / (np.ptp(bounds) / 2 + ROUNDING))
    return tuple(misses)


def shows_false_gap(problem, signal):
    """Return whether ``signal`` plainly separates the wanted level from one within ``min_gap``.

    A false gap makes a run shallow, so that many signals cannot contradict it.
    """
    if problem.min_gap is None or problem.weights[problem.wanted] < PLAIN_WEIGHT:
        return False
    # A level near the end of the gap passes for one just beyond it.
    inside = (problem.distances <= problem.min_gap / 1.5) & (problem.weights >= PLAIN_WEIGHT)
    distance = problem.distances[inside].max()
    apart = distance * problem.angles(signal) >= np.pi
    return bool(signal.shots[apart].sum() >= PLAIN_SHOTS)


def faults(problem, result):
    """Yield the name and a description of each thing that is wrong with ``result``."""
    yield from _wanted_level(problem, result)
    if problem.precision is not None:
        yield from _each_level(problem, result)
        yield from _degenerate_levels(problem, result)


def silent_faults(problem, result):
    """Yield the like for each of the ``num_levels`` wanted energies of a run with no warning."""
    if result.warnings:
        return
    number = problem.options.get("num_levels", 1)
    for level in problem.levels[problem.weights >= problem.min_overlap - ROUNDING][:number]:
        index = np.abs(result.eigenvalues - level).argmin() if level > problem.levels[0] else 0
        low, high = result.intervals[index]
        text = f"{level:.5g} is reported as [{low:.5g}, {high:.5g}]"
        if abs(level - (low + high) / 2) > high - low + ROUNDING:
            yield "astray", text
        arm = np.abs(result.intervals[index] - result.eigenvalues[index]).max()
        is_wide = arm > (problem.precision or np.inf) + ROUNDING
        if is_wide and _peaks_below(problem, level) < number:
            yield "loose", text


def _peaks_below(problem, level):
    """How many lower levels have ``min_overlap``, if those within the precision count as one."""
    count = 0
    end = -np.inf
    for start in problem.levels[problem.levels < level - problem.precision]:
        members = (problem.levels >= start) & (problem.levels <= start + problem.precision)
        if start > end and problem.weights[members].sum() >= problem.min_overlap - ROUNDING:
            count += 1
            end = start + problem.precision
    return count


def _wanted_level(problem, result):
    found, index = problem.reported(result)
    errors = problem.offsets(found[index])
    half_width = np.ptp(result.intervals[index]) / 2
    text = (
        f"off by {errors[problem.wanted]:+.2g} with a half-width of {half_width:.2g},"
        f" at weight {problem.weights[problem.wanted]:.2g}"
    )
    if problem.precision is not None:
        text += f" and precision {problem.precision:.2g}"
    if not covers_wanted(problem, result):
        if problem.overlap_holds:
            yield "ground", text
        elif not result.warnings:
            yield "light", text
    if problem.precision is None:
        return
    if problem.overlap_holds:
        error = abs(errors[problem.wanted])
    else:
        # The answer may be any lighter level, but none above a level that has the weight.
        error = errors[problem.weights >= problem.min_overlap - ROUNDING].max(initial=0)
    if not result.warnings and not error <= 2 * problem.precision:
        yield "silent", f"{error / problem.precision:.2f} precisions; {text}"
    is_deep = result.resources.max_power > LEAST_MAX_POWER
    if is_deep and half_width < problem.precision / OVERSHOOT:
        yield "too fine", text


def _each_level(problem, result):
    found, wanted = problem.reported(result)
    visible = problem.weights >= LEAST_WEIGHT
    for index, interval in enumerate(result.intervals):
        miss = np.abs(problem.offsets(found[index])).min() / problem.precision
        half_width = np.ptp(interval) / 2 / problem.precision
        text = (
            f"level {index} of weight {result.weights[index]:.2f} is {miss:.2f} precisions"
            f" from any, half-width {half_width:.2f}"
        )
        if not miss <= max(3 * half_width, 2):
            yield "no level", text
        covered = covered_levels(problem, interval)[visible].any()
        if index != wanted and not result.warnings and not covered:
            yield "upper", text


def _degenerate_levels(problem, result):
    found, _ = problem.reported(result)
    nearest = np.array([np.abs(problem.offsets(value)).argmin() for value in found])
    promised = problem.weights >= problem.min_overlap - ROUNDING
    for level in np.flatnonzero(promised & (problem.multiplicities > 1)):
        value = problem.levels[level]
        weight = problem.weights[level]
        reports = np.flatnonzero(nearest == level)
        text = f"{value:.5g} of weight {weight:.2f}"
        text += f" as {found[reports].round(5)} of {result.weights[reports].round(2)}"
        if len(reports) > 1:
            yield "twice", text
        elif len(reports) == 1:
            # Neighbours that the run need not resolve may count towards the weight.
            reach = 3 * max(np.ptp(result.intervals[reports[0]]) / 2, problem.precision)
            most = problem.weights[np.abs(problem.offsets(value)) <= reach].sum()
            reported = result.weights[reports[0]]
            if not weight - WEIGHT_TOLERANCE <= reported <= most + WEIGHT_TOLERANCE:
                yield "weight", text

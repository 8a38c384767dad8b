"""The Trotter steps that suit a noisy device.

Noise ends the signal after a number of steps, whatever their length. So longer steps reach a longer
time and less shot noise, but leave more Trotter error. The best length depends on the shots that
the run may take, and not on the precision that it asks for.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...common.statistics import SIGMAS_95
from ...data.design import Design
from ...data.device_model import DeviceModel
from ...evolution.formula import Formula
from ...evolution.moments import study_of
from ...evolution.step_choice import choose_step
from ...evolution.trotter_bound import TrotterError
from ...evolution.trotter_models import BoundedError, TrotterExpansion
from ...problem.problems import HamiltonianProblem
from .initial_design import (
    LEAST_DEVICE_POWER,
    LEAST_ENERGY_TURN,
    Designer,
    bounded_step,
    expansion_of,
    measured_steps,
)
from .survey import DEVICE_SHARES

# The range of shots for the one round of a plain call. The most take about a minute on a device.
LEAST_DEVICE_SHOTS = 8_000
USUAL_DEVICE_SHOTS = 200_000
# A longer step is allowed where the error is large anyway, until the couplings out of the state are
# only this many times the tolerance. A design choice.
_COUPLING_OVER_TOLERANCE = 15
# Steps are compared for so many tolerances, from this share of the 1-norm up. Neighbouring ones
# then differ in length by a sixth to a quarter.
_NUM_TOLERANCES = 40
_FINEST_TOLERANCE = 1e-7
# One step alone needs more powers than each of three, to leave values that test its fit: a choice.
_LEAST_BOUNDED_POWER = 2 * LEAST_DEVICE_POWER
# An extrapolation is not trusted to better than this share of the tolerance that its steps were
# chosen for, which is a twelfth of the longest one's shift. A design choice.
_TRUSTED_SHARE = 1 / 2


def plain_design(problem: HamiltonianProblem, designer: Designer, precision: float) -> Design:
    """Return one round, with the steps, depth and shots that give the least error in all.

    Args:
        problem: The Hamiltonian and its state.
        designer: The settings and the device.
        precision: The default one, beyond which no shot is spent.
    """
    useful = max(designer.device.useful_depth(1), LEAST_DEVICE_POWER)
    time = LEAST_ENERGY_TURN / precision
    sizes = np.geomspace(LEAST_DEVICE_SHOTS, USUAL_DEVICE_SHOTS, 8).clip(max=designer.most_shots)
    options = []
    for tolerance in np.geomspace(precision / 8, max(precision, _loosest(problem)), 12).tolist():
        forecast = choose_step(problem, tolerance, designer.request.num_levels)
        step = min(forecast.step, time / LEAST_DEVICE_POWER)
        power = min(useful, math.ceil(time / step))
        design = Design(
            tuple(replace(designer.circuits, time_step=each) for each in measured_steps(step)),
            power,
            power,
            trotter=expansion_of(problem, forecast, step, precision),
            ordering=forecast.ordering,
        )
        for size in sizes.tolist():
            width = expected_half_width(design, designer.device, size)
            error = max(width, precision, _TRUSTED_SHARE * tolerance)
            options.append(((error, round(size), power), replace(design, shots=round(size))))
    return min(options, key=lambda option: option[0])[1]


def extrapolated_designs(
    problem: HamiltonianProblem, designer: Designer, most_repeats: int
) -> Iterator[Design]:
    """Yield three steps for each tolerance, which is the design's ``aim``.

    Args:
        problem: The Hamiltonian and its state.
        designer: The settings and the device.
        most_repeats: The most Trotter steps in one circuit.
    """
    longest_time = designer.longest_time(problem)
    for tolerance in _tolerances(problem, max(_loosest(problem), problem.norm / 1000)):
        forecast = choose_step(problem, tolerance, designer.request.num_levels)
        step = min(forecast.step, designer.longest_step(problem))
        steps = measured_steps(step)
        design = Design(
            tuple(replace(designer.circuits, time_step=each) for each in steps),
            ceiling=designer.max_power or most_repeats,
            longest_time=longest_time,
            most_repeats=most_repeats,
            trotter=expansion_of(problem, forecast, step, tolerance),
            ordering=forecast.ordering,
            aim=tolerance,
        )
        yield replace(design, max_power=design.ceiling_of(design.series[-1]))


def bounded_designs(
    problem: HamiltonianProblem, designer: Designer, most_repeats: int
) -> Iterator[Design]:
    """Yield one step with a bound for each tolerance, as :func:`extrapolated_designs` does."""
    formula = Formula(problem)
    error = TrotterError.of(formula)
    # The coarsest comes first, and is kept however few powers the noise leaves it.
    least_power = 0
    for tolerance in reversed(_tolerances(problem, problem.norm)):
        try:
            time, reps = bounded_step(tolerance, problem, error, formula.reps)
        except ValueError:
            return  # A step that the user has fixed cannot meet every tolerance.
        if most_repeats // reps < least_power:
            return
        least_power = _LEAST_BOUNDED_POWER
        power = min(max(most_repeats // reps, 1), designer.max_power or most_repeats)
        yield Design(
            (replace(designer.circuits, time_step=time, reps=reps),),
            power,
            power,
            trotter=BoundedError(error.energy_bound(time / reps), is_in_intervals=True),
            ordering=formula.ordering,
            aim=tolerance,
        )


def unitary_designs(designer: Designer, most_repeats: int) -> Iterator[Design]:
    """Yield the one design of a unitary, which has no step to choose."""
    power = min(most_repeats, designer.max_power or most_repeats)
    yield Design((designer.circuits,), power, power, aim=designer.request.precision)


def shot_shares(design: Design) -> tuple[float, ...]:
    """Return how an even round shares its shots between the steps of ``design``."""
    return DEVICE_SHARES if len(design.series) > 1 else (1.0,)


def trusted_half_width(design: Design, shots: float) -> float:
    """Return :func:`expected_half_width`, as far as steps for the design's ``aim`` can give it."""
    width = expected_half_width(design, design.device, shots)
    if len(design.series) == 1:
        return width
    return max(width, _TRUSTED_SHARE * (design.aim or 0.0))


def expected_half_width(design: Design, device: DeviceModel, shots: float) -> float:
    """Return what ``shots`` at evenly spread powers give for an energy of weight 0.7.

    A shot at the time t has the Fisher information (w·t·signal left)²/2 for the weight w.
    """
    errors = []
    for series, share in zip(design.series, shot_shares(design), strict=True):
        powers = np.linspace(1, design.power_for(series, design.repeats), 20)
        left = np.exp(-np.minimum(device.decay_exponent(series.reps * powers), 50))
        errors.append(2 / series.time_step / np.sqrt(shots * share * np.mean((powers * left) ** 2)))
    trotter = design.trotter
    if not isinstance(trotter, TrotterExpansion):
        return SIGMAS_95 * float(errors[0]) + trotter.margin
    steps = np.array([series.trotter_step for series in design.series])
    nonlinear = trotter.higher_orders(steps, np.array([trotter.shift]))[0]
    return SIGMAS_95 * trotter.extrapolation_error(steps, np.array(errors), nonlinear)


def _tolerances(problem: HamiltonianProblem, loosest: float) -> list[float]:
    """The precisions for which steps are chosen and compared, up to ``loosest``."""
    return np.geomspace(_FINEST_TOLERANCE * problem.norm, loosest, _NUM_TOLERANCES).tolist()


def _loosest(problem: HamiltonianProblem) -> float:
    """The largest tolerance, at which Trotter error begins to mix the state's levels."""
    return study_of(problem).excitations.spread / _COUPLING_OVER_TOLERANCE

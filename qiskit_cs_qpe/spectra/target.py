"""A spectral function as a target of the one loop."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..common.limits import MAX_SHOTS
from ..common.validation import number_array, positive_number
from ..compressed_sensing.recovery_options import RecoveryOptions
from ..compressed_sensing.solver import SparseSolver
from ..data.design import Design
from ..data.measurements import Context, Measurements
from ..execution.costs.resources import Resources
from ..problem.energy_scale import EnergyScale
from ..problem.excitation import SpectrumProblem
from ..problem.lineshape import Lineshape
from ..problem.request import LEVELS, SPECTRUM, Request
from ..runs.settings import Settings
from ..runs.target import PlainTarget, Probe, Rehearsal
from .curve import Curve
from .design import StepChoice
from .estimate import SpectralEstimate
from .excitation import excited
from .heralds import as_plain
from .planner import SpectralPlanner, ideal_shots
from .rehearsal import CurveRehearsal
from .result import SpectrumResult, make_spectrum_result
from .samples import Steps
from .state_energy import ExcitedState, study_excited
from .window import Window


@dataclass(frozen=True)
class SpectralFunction(PlainTarget):
    """The broadened spectrum of the state Bψ."""

    problem: SpectrumProblem
    state: ExcitedState
    request: Request
    line: Lineshape
    energies: np.ndarray | None

    @classmethod
    def checked(
        cls,
        problem: SpectrumProblem,
        excitation: object,
        broadening: float,
        precision: float,
        lineshape: str,
        energies: ArrayLike | None,
    ) -> SpectralFunction:
        """Return the target of a call with the arguments of ``estimate_spectrum``."""
        line = Lineshape(positive_number("broadening", broadening), lineshape)
        precision = _checked_precision(precision)
        grid = None if energies is None else _checked_energies(energies)
        problem, area = excited(problem, excitation)
        line = replace(line, area=area)
        request = Request(precision, lineshape=line, subject=SPECTRUM)
        return cls(problem, study_excited(problem), request, line, grid)

    def design(self, settings: Settings, probe: Probe) -> Design:
        return self._choice.design(settings.max_power, probe)

    @property
    def trades_steps(self) -> bool:
        """It does, since a coarser curve needs fewer times, and longer steps."""
        return True

    def planner(self, context: Context, settings: Settings) -> SpectralPlanner:
        on_primitive = settings.primitive is not None
        return SpectralPlanner(
            context.design, self.line, self._precision, self.state, settings.shots, on_primitive
        )

    def rehearsal(self, context: Context) -> Rehearsal:
        return CurveRehearsal(context.design, self._choice)

    def analyse(
        self, data: Measurements, options: RecoveryOptions, solver: SparseSolver
    ) -> SpectralEstimate:
        """Return the curve's estimate, which needs no search for levels."""
        return SpectralEstimate.of(data, self.problem.energy_scale, self.line)

    def report(
        self, data: Measurements, known: SpectralEstimate, resources: Resources
    ) -> SpectrumResult:
        return make_spectrum_result(data, Curve.of(known, self.line), resources, self.energies)

    @property
    def _precision(self) -> float:
        return self.request.precision or 1.0

    @cached_property
    def _choice(self) -> StepChoice:
        return StepChoice(self.problem, self.state, self.line, self._precision)


def spectrum_from(
    data: Measurements, broadening: float | None, resources: Resources
) -> SpectrumResult:
    """Return the spectral function of any energy signal, by default at its own broadening.

    Args:
        data: The signal.
        broadening: The width of a line; ``None`` takes the signal's own.
        resources: What the signal cost, for the result.
    """
    if data.context.energy is None:
        raise ValueError(
            "broadening is in units of energy, but this signal has no time step. Give time_step "
            "when you make the Signal."
        )
    line = data.context.lineshape or Lineshape(1.0)
    if broadening is not None:
        line = replace(line, broadening=positive_number("broadening", broadening))
    scale = data.in_stated_window(data.context.energy)
    # A range places the wanted levels alone, and a curve shows the others too.
    scale = replace(scale, may_alias=scale.may_alias or data.context.energy.may_alias)
    estimate = SpectralEstimate.of(data, scale, line)
    return make_spectrum_result(data, Curve.of(estimate, line), resources, None)


def for_levels(data: Measurements) -> Measurements:
    """Return a signal as the fit of levels takes it: of a spectral function's, the main series."""
    line = data.context.lineshape
    if line is None:
        return data
    steps = Steps.of(data, line)
    main = steps.main.series
    parts = tuple(as_plain(part, steps.heralds.share) for part in data.parts if part.series == main)
    context = replace(data.context, precision=None, lineshape=None, subject=LEVELS)
    if context.design.moments is not None and context.energy is not None:
        window = Window.of(context, context.energy, main.time_step)
        warning = (
            f"The signal's time step suits its curve, so a level of weight below "
            f"{window.weight_outside:.2g} may be an alias of one {window.period:.4g} away."
        )
        scale = EnergyScale(context.energy.constant, window.centre)
        context = replace(context, energy=scale, warnings=(*context.warnings, warning))
    return Measurements(parts, context)


def _checked_precision(precision: float) -> float:
    precision = positive_number("precision", precision)
    if precision >= 1:
        raise ValueError(
            f"precision is a share of one line's height, so it is below 1, not {precision:g}."
        )
    finest = (2 * ideal_shots(1) / MAX_SHOTS) ** 0.5
    if precision < finest:
        raise ValueError(
            f"precision={precision:g} needs more shots than the limit of {MAX_SHOTS // 2:,}. Ask "
            f"for {1.05 * finest:.2g} or coarser."
        )
    return precision


def _checked_energies(energies: ArrayLike) -> np.ndarray:
    grid = number_array("energies", energies)
    if grid.ndim != 1 or not grid.size or np.iscomplex(grid).any() or not np.isfinite(grid).all():
        raise ValueError("energies must be a list of finite real numbers, with at least one.")
    return np.array(grid.real, dtype=float)

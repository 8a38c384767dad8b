"""A spectral function as a target of the one loop."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..common.validation import number_array, positive_number
from ..costs.resources import Resources
from ..data.batch import Batch
from ..data.design import Design
from ..data.measurements import Context, Measurements
from ..evolution.formula import Formula
from ..evolution.orderings import DEFAULT_ORDERING
from ..evolution.step_choice import TrotterForecast
from ..planning import spectral_planner
from ..planning.assumed_signal import AssumedLevels
from ..planning.initial_design import Designer
from ..planning.spectral_planner import SpectralPlanner
from ..planning.survey import Sampling
from ..problem.excitation import excited_state
from ..problem.hamiltonian import split_hamiltonian
from ..problem.lineshape import Lineshape
from ..problem.problems import HamiltonianProblem
from ..problem.request import Request
from ..recovery.recovery_options import RecoveryOptions
from ..recovery.sparse.solver import SparseSolver
from ..recovery.spectral.curve import SpectralEstimate
from ..recovery.spectral.samples import Steps
from ..recovery.statement_checks import with_stated_window
from ..results.spectrum_result import SpectrumResult, make_spectrum_result
from .settings import Settings


@dataclass
class SpectralFunction:
    """The broadened spectrum of the state Bψ."""

    problem: HamiltonianProblem
    request: Request
    line: Lineshape
    energies: np.ndarray | None

    @classmethod
    def checked(
        cls,
        hamiltonian: object,
        state: object,
        broadening: float,
        precision: float,
        excitation: object,
        lineshape: str,
        energies: ArrayLike | None,
    ) -> SpectralFunction:
        """Return the target of a call with the arguments of ``estimate_spectrum``."""
        line = Lineshape(positive_number("broadening", broadening), lineshape)
        precision = positive_number("precision", precision)
        if precision >= 1:
            raise ValueError(
                f"precision is a share of one line's height, so it is below 1, not {precision:g}."
            )
        grid = None if energies is None else _checked_energies(energies)
        excited, area = excited_state(excitation, state, split_hamiltonian(hamiltonian)[0])
        line = replace(line, area=area)
        problem = HamiltonianProblem(hamiltonian, excited, None, None, None)
        return cls(problem, Request(precision, lineshape=line), line, grid)

    def sampling(self, settings: Settings) -> Sampling:
        """Return the user's wishes, of which only the shots apply."""
        return settings.sampling

    def formula(self, begun: Design | None) -> Formula:
        """Return the formula of the run that has ``begun``, or else the one that is cheapest."""
        return Formula(self.problem, (begun or self._forecast).ordering or DEFAULT_ORDERING)

    def design(self, designer: Designer, formula: Formula | None) -> Design:
        """Return the time step and the Trotter steps."""
        return spectral_planner.spectral_design(designer, self.problem, self._forecast)

    def trades_steps(self, design: Design) -> bool:
        """Return true: a coarser curve needs fewer times, and longer steps."""
        return True

    def planner(self, design: Design, settings: Settings) -> SpectralPlanner:
        """Return the planner of a run with this ``design``."""
        assert self.request.precision is not None
        may_be_noisy = settings.primitive is not None or design.device.noise.expects_decay
        return SpectralPlanner(
            design, self.line, self.request.precision, settings.shots, may_be_noisy
        )

    def context(self, common: Context) -> Context:
        """Return what the signal keeps, so that it can give its curve again."""
        return replace(common, lineshape=self.line)

    def analyse(
        self, data: Measurements, options: RecoveryOptions, solver: SparseSolver
    ) -> SpectralEstimate:
        """Return the curve's estimate, which needs no search for levels."""
        return SpectralEstimate.of(data, self.line)

    def assumptions(
        self, context: Context, levels: AssumedLevels, batches: list[Batch], is_adaptive: bool
    ) -> list[str]:
        """Return what the forecast rests on, and the broadening that noise leaves within reach."""
        assert context.design is not None and context.precision is not None
        step = context.design.series[-1].trotter_step
        texts = [
            f"A Trotter step of {step:.3g} is short enough. If a longer one, which is measured "
            "too, shows that it is not, the run is repeated with a shorter step."
        ]
        finest = spectral_planner.broadening_within_reach(
            context.design, self.line, context.precision
        )
        if finest is not None:
            texts.append(
                f"The device's noise ends the signal too early for "
                f"broadening={self.line.broadening:g}, so the band will be wide. A broadening of "
                f"{1.05 * finest:.2g} is within reach."
            )
        return texts

    def report(
        self,
        data: Measurements,
        estimate: SpectralEstimate,
        resources: Resources,
        options: RecoveryOptions,
    ) -> SpectrumResult:
        """Return the curve and its band."""
        return make_spectrum_result(data, estimate, resources, self.energies)

    @cached_property
    def _forecast(self) -> TrotterForecast:
        return spectral_planner.trotter_forecast(self.problem, self.request)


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
    estimate = SpectralEstimate.of(replace(data, context=with_stated_window(data)), line)
    return make_spectrum_result(data, estimate, resources, None)


def for_levels(data: Measurements) -> Measurements:
    """Return a signal as the fit of levels takes it: of a spectral function's, the main series."""
    line = data.context.lineshape
    if line is None:
        return data
    main = Steps.of(data, line).main.series
    parts = tuple(part for part in data.parts if part.series == main)
    return Measurements(parts, replace(data.context, precision=None, lineshape=None))


def _checked_energies(energies: ArrayLike) -> np.ndarray:
    grid = number_array("energies", energies)
    if grid.ndim != 1 or not grid.size or np.iscomplex(grid).any() or not np.isfinite(grid).all():
        raise ValueError("energies must be a list of finite real numbers, with at least one.")
    return np.array(grid.real, dtype=float)

"""A spectral function as a target of the one loop."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..common.validation import number_array, positive_number
from ..compressed_sensing.recovery_options import RecoveryOptions
from ..compressed_sensing.solver import SparseSolver
from ..data.batch import Batch
from ..data.design import Design
from ..data.measurements import Context, Measurements
from ..execution.costs.resources import Resources
from ..problem.hamiltonian import split_hamiltonian
from ..problem.lineshape import Lineshape
from ..problem.problems import HamiltonianProblem
from ..problem.request import LEVELS, SPECTRUM, Request
from ..runs.assumed_signal import AssumedSignal
from ..runs.settings import Settings
from ..runs.target import PlainTarget, Probe, Rehearsal
from .curve import SpectralEstimate
from .excitation import excited_state
from .planner import SpectralPlanner, broadening_within_reach, spectral_design
from .result import SpectrumResult, make_spectrum_result
from .samples import Steps


@dataclass(frozen=True)
class SpectralFunction(PlainTarget):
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
        request = Request(precision, lineshape=line, subject=SPECTRUM)
        return cls(HamiltonianProblem(hamiltonian, excited), request, line, grid)

    def design(self, settings: Settings, probe: Probe) -> Design:
        return spectral_design(self.problem, self.line, self._precision, settings.max_power, probe)

    def trades_steps(self, design: Design) -> bool:
        """Return true: a coarser curve needs fewer times, and longer steps."""
        return True

    def planner(self, context: Context, settings: Settings) -> SpectralPlanner:
        on_primitive = settings.primitive is not None
        return SpectralPlanner(
            context.design, self.line, self._precision, settings.shots, on_primitive
        )

    def rehearsal(self, context: Context) -> Rehearsal:
        finest = broadening_within_reach(context.design, self.line, self._precision)
        return _CurveRehearsal(context, self.problem, self.line, finest)

    def analyse(
        self, data: Measurements, options: RecoveryOptions, solver: SparseSolver
    ) -> SpectralEstimate:
        """Return the curve's estimate, which needs no search for levels."""
        return SpectralEstimate.of(data, self.problem.energy_scale, self.line)

    def report(
        self, data: Measurements, known: SpectralEstimate, resources: Resources
    ) -> SpectrumResult:
        return make_spectrum_result(data, known, resources, self.energies)

    @property
    def _precision(self) -> float:
        return self.request.precision or 1.0


class _CurveRehearsal(AssumedSignal):
    """A made-up spectrum, and the ``finest`` broadening if noise puts ``line`` out of reach."""

    def __init__(
        self, context: Context, problem: HamiltonianProblem, line: Lineshape, finest: float | None
    ) -> None:
        super().__init__(context, problem)
        self._line = line
        self._finest = finest

    def assumptions(self, batches: list[Batch], is_adaptive: bool) -> list[str]:
        step = self.context.design.series[-1].trotter_step
        texts = [
            f"A Trotter step of {step:.3g} is short enough. If a longer one, which is measured "
            "too, shows that it is not, the run is repeated with a shorter step."
        ]
        if self._finest is not None:
            texts.append(
                "The device's noise ends the signal too early for "
                f"broadening={self._line.broadening:g}, so the band will be wide. A broadening of "
                f"{1.05 * self._finest:.2g} is within reach."
            )
        return texts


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
    estimate = SpectralEstimate.of(data, data.in_stated_window(data.context.energy), line)
    return make_spectrum_result(data, estimate, resources, None)


def for_levels(data: Measurements) -> Measurements:
    """Return a signal as the fit of levels takes it: of a spectral function's, the main series."""
    line = data.context.lineshape
    if line is None:
        return data
    main = Steps.of(data, line).main.series
    parts = tuple(part for part in data.parts if part.series == main)
    return Measurements(parts, data.context).with_context(
        precision=None, lineshape=None, subject=LEVELS
    )


def _checked_energies(energies: ArrayLike) -> np.ndarray:
    grid = number_array("energies", energies)
    if grid.ndim != 1 or not grid.size or np.iscomplex(grid).any() or not np.isfinite(grid).all():
        raise ValueError("energies must be a list of finite real numbers, with at least one.")
    return np.array(grid.real, dtype=float)

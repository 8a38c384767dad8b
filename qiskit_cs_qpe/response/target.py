"""A response function as a target of the one loop."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..circuits.factory import CircuitFactory
from ..common.validation import number_array, positive_number
from ..compressed_sensing.recovery_options import RecoveryOptions
from ..compressed_sensing.solver import SparseSolver
from ..data.design import Design
from ..data.measurements import Context, Measurements, ResponseContext
from ..evolution.orderings import DEFAULT_ORDERING
from ..execution.costs.resources import Resources
from ..problem.lineshape import Lineshape
from ..problem.request import RESPONSE, Request
from ..problem.response import ResponseProblem
from ..runs.settings import Settings
from ..runs.target import PlainTarget, Probe
from .design import LONGEST_WINDOW_STEP, Designer
from .estimate import ResponseEstimate
from .planner import ResponsePlanner
from .rehearsal import AssumedResponse
from .result import ResponseResult, make_response_result
from .scales import response_context

# With the most times that a run can have, so many frequencies take about a gigabyte.
_MOST_FREQUENCIES = 20_000
# No number of shots within the limit reaches a finer precision.
_FINEST_PRECISION = 1e-6


@dataclass(frozen=True)
class ResponseFunction(PlainTarget):
    """The response of some observables to one perturbation."""

    problem: ResponseProblem
    request: Request
    line: Lineshape
    response: ResponseContext

    @classmethod
    def checked(
        cls,
        problem: ResponseProblem,
        broadening: float,
        precision: float,
        frequencies: ArrayLike | None,
        lineshape: str,
    ) -> ResponseFunction:
        """Return the target of a call with the arguments of ``estimate_response``."""
        line = Lineshape(positive_number("broadening", broadening), lineshape)
        precision = positive_number("precision", precision)
        if not _FINEST_PRECISION <= precision < 1:
            raise ValueError(
                f"precision is a share of one line's height, from {_FINEST_PRECISION:g} to below "
                f"1, not {precision:g}."
            )
        response = response_context(problem, _checked_frequencies(frequencies))
        return cls(problem, Request(precision, lineshape=line, subject=RESPONSE), line, response)

    def design(self, settings: Settings, probe: Probe) -> Design:
        asked = self.response, self.line, self._precision, self.problem.given_step
        return Designer(*asked, settings, probe(DEFAULT_ORDERING)).design()

    def context(self, common: Context, factory: CircuitFactory) -> Context:
        return replace(common, response=self.response)

    def planner(self, context: Context, settings: Settings) -> ResponsePlanner:
        return ResponsePlanner(
            context.design, self.response, self.line, self._precision, settings.shots
        )

    def rehearsal(self, context: Context) -> AssumedResponse:
        return AssumedResponse(context.design, self.response, self.problem.num_qubits)

    def analyse(
        self, data: Measurements, options: RecoveryOptions, solver: SparseSolver
    ) -> ResponseEstimate:
        """Return the curves, which need no search for levels."""
        return ResponseEstimate.of(data, self.response, self.line)

    def report(
        self, data: Measurements, known: ResponseEstimate, resources: Resources
    ) -> ResponseResult:
        return make_response_result(data, self.response, self.line, known, resources)

    @property
    def _precision(self) -> float:
        return self.request.precision or 1.0


def response_from(
    data: Measurements, response: ResponseContext, broadening: float | None, resources: Resources
) -> ResponseResult:
    """Return the response function of a stored signal.

    Args:
        data: The signal.
        response: What it keeps of its operators.
        broadening: The width of a line; ``None`` takes the signal's own.
        resources: What the signal cost, for the result.
    """
    line = data.context.lineshape or Lineshape(1.0)
    if broadening is not None:
        line = replace(line, broadening=positive_number("broadening", broadening))
    most = LONGEST_WINDOW_STEP / data.context.design.series[0].time_step
    if line.broadening > most * (1 + 1e-9):
        raise ValueError(
            f"broadening={line.broadening:g} is too large for this signal, whose times are too far "
            f"apart. It allows up to {most:.3g}."
        )
    estimate = ResponseEstimate.of(data, response, line)
    return make_response_result(data, response, line, estimate, resources)


def _checked_frequencies(frequencies: ArrayLike | None) -> tuple[float, ...] | None:
    if frequencies is None:
        return None
    grid = number_array("frequencies", frequencies)
    is_real = not np.iscomplex(grid).any() and np.isfinite(grid).all()
    if grid.ndim != 1 or not 0 < grid.size <= _MOST_FREQUENCIES or not is_real:
        raise ValueError(
            f"frequencies must be a list of 1 to {_MOST_FREQUENCIES:,} finite real numbers."
        )
    return tuple(grid.real.astype(float).tolist())

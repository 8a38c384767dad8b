"""What the loop asks of a target, which is the quantity that one call is after."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import Field
from typing import ClassVar, NamedTuple, Protocol, TypeVar

import numpy as np

from ..circuits.factory import CircuitFactory
from ..compressed_sensing.recovery_options import RecoveryOptions
from ..compressed_sensing.solver import SparseSolver
from ..data.batch import Batch, CircuitKey
from ..data.design import Design
from ..data.device_model import DeviceModel
from ..data.measurements import Context, Measurements
from ..data.readings import Reading
from ..data.run_state import Standing
from ..data.series import Series
from ..execution.costs.resources import Resources
from ..problem.problems import Problem
from ..problem.request import Request
from .settings import Settings


class Findings(Protocol):
    """What the data so far say."""

    @property
    def half_width(self) -> float:
        """That of the wanted quantity, in the units of ``precision``."""

    def standing(self) -> Standing:
        """Return how far the answer has come."""
        return Standing(self.half_width)


class Result(Protocol):
    """The dataclass that the user gets."""

    __dataclass_fields__: ClassVar[dict[str, Field]]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Whatever casts doubt on the answer."""


Known = TypeVar("Known", bound=Findings)
Outcome = TypeVar("Outcome", bound=Result, covariant=True)
_Planned = TypeVar("_Planned", contravariant=True)


class Planner(Protocol[_Planned]):
    """Chooses each round from the design, the data so far and the random numbers, and no more."""

    @property
    def is_adaptive(self) -> bool:
        """Whether the data can call for a round after the first."""

    def first_batch(self, rng: np.random.Generator) -> Batch:
        """Return the first round."""

    def next_batch(
        self, data: Measurements, known: _Planned, /, rng: np.random.Generator
    ) -> Batch | None:
        """Return the round that follows ``data``, or ``None`` to stop."""

    def price(self, repeats: float | np.ndarray) -> float | np.ndarray:
        """Return the price of one shot with so many Trotter steps, in units of one step."""


class Rehearsal(Protocol):
    """The made-up data on which a forecast runs the real planner and the real analysis."""

    def reading(self, circuit: CircuitKey, shots: int, rng: np.random.Generator) -> Reading:
        """Draw what one circuit would give."""

    def assumptions(self, batches: list[Batch], is_adaptive: bool) -> list[str]:
        """Return what the forecast of these rounds rests on, in words."""


class Hardware(NamedTuple):
    """What the source of the data offers for one order of terms."""

    device: DeviceModel
    circuits: Series
    """The kind of circuits to use."""
    most_shots: float
    """About how many shots the caps allow in one round."""


Probe = Callable[[str | None], Hardware]


class Target(Protocol[Known, Outcome]):
    """A dataclass of a problem and a request, which knows how to plan, analyse and report."""

    __dataclass_fields__: ClassVar[dict[str, Field]]

    @property
    def problem(self) -> Problem:
        """The operator and the state that the circuits are built from."""

    @property
    def request(self) -> Request:
        """The accuracy that is asked for, and what the user states."""

    def design(self, settings: Settings, probe: Probe) -> Design:
        """Return the steps and depths of a new run, for what ``probe`` says of an ordering."""

    @property
    def trades_steps(self) -> bool:
        """Whether its design ignores the caps, so that a coarser precision may suit a tight one."""

    def context(self, common: Context, factory: CircuitFactory) -> Context:
        """Return what the signal keeps: the ``common`` context, and anything of this target's."""

    def planner(self, context: Context, settings: Settings) -> Planner[Known]:
        """Return the planner of a run."""

    def rehearsal(self, context: Context) -> Rehearsal:
        """Return the made-up data of a forecast."""

    def analyse(self, data: Measurements, options: RecoveryOptions, solver: SparseSolver) -> Known:
        """Return what ``data`` say."""

    def report(self, data: Measurements, known: Known, resources: Resources) -> Outcome:
        """Return the result that the user gets."""


class PlainTarget:
    """The defaults of a target: its design allows for the caps, and it adds no context."""

    @property
    def trades_steps(self) -> bool:
        """It does not, unless a target says so."""
        return False

    def context(self, common: Context, factory: CircuitFactory) -> Context:
        """Return ``common``."""
        return common

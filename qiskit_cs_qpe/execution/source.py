"""What the loop asks of a source of readings, which is a primitive or the built-in simulator."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

from ..common.progress import Reporter
from ..data.batch import Batch
from ..data.run_state import RunState
from ..problem.problems import Problem
from .compiler import Compiler, PlannedCircuits
from .costs.resources import Resources
from .jobs.caps import Caps


class OutOfReach(ValueError):
    """A source found, while it measured, that a round is past a limit. Nothing of it was kept."""


class Outlook(NamedTuple):
    """What lies ahead of a run, for a source that charges for it."""

    forecast: Callable[[], Resources]
    is_adaptive: bool


class Source(Protocol):
    """Turns a round into readings."""

    def __init__(self, compiler: Compiler) -> None: ...

    @staticmethod
    def admit(problem: Problem) -> None:
        """Raise ``ValueError`` if ``problem`` is sure to be refused, before it is planned."""

    def excesses(self, rounds: Sequence[PlannedCircuits]) -> list[str]:
        """Describe each limit that a forecast's ``rounds`` are past."""

    def prepare(self, batch: Batch) -> PlannedCircuits:
        """Return the circuits of ``batch``, or raise ``ValueError`` if it is past a limit."""

    def notices(
        self, circuits: PlannedCircuits, run_state: RunState, outlook: Outlook
    ) -> Iterator[str]:
        """Yield the warnings that are due before these circuits run."""

    def circuit_warnings(self, circuits: PlannedCircuits) -> list[str]:
        """Return those of the :meth:`notices` that bear on the answer, so the result keeps them."""

    def measure(
        self, circuits: PlannedCircuits, run_state: RunState, reporter: Reporter, caps: Caps
    ) -> None:
        """Fill the run's last round with readings, as far as the ``caps`` allow.

        Raises:
            OutOfReach: If the round turns out to be past a limit.
        """

"""Progress reports and warnings, sent to the user's callback, the log and the terminal."""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

logger = logging.getLogger(__name__)


class PhaseEstimationWarning(UserWarning):
    """A reason to distrust an answer. Those of a run are also in its result's ``warnings``."""


@dataclass(frozen=True)
class Progress:
    """What ``callback`` receives.

    Attributes:
        stage: ``"planning"``, then for each round ``"circuits"``, ``"execution"``, a
            ``"submitted"`` and a ``"finished"`` per job, and ``"recovery"``; last ``"done"``.
        round: The round, counted from 1.
        job_id: The job that was submitted or has finished.
        jobs_done: How many of the round's jobs have finished.
        jobs_total: How many jobs the round has.
    """

    stage: str
    round: int = 1
    job_id: str | None = None
    jobs_done: int = 0
    jobs_total: int = 0


class Reporter:
    """Sends one call's progress to the callback and the log, and raises each warning once."""

    def __init__(self, callback: Callable[[Progress], object] | None) -> None:
        self._callback = callback
        self._raised: set[str] = set()
        self.round = 1

    def report(self, stage: str, job_id: str | None = None, done: int = 0, total: int = 0) -> None:
        """Log a stage or a job, and pass it to the callback. See :class:`Progress`."""
        logger.info("Round %d: %s%s", self.round, stage, f" job {job_id}" if job_id else "")
        if self._callback is not None:
            self._callback(Progress(stage, self.round, job_id, done, total))

    def warn(self, texts: Iterable[str]) -> None:
        """Raise the warnings that this call has not raised yet, at the user's line."""
        frame: FrameType | None = sys._getframe()
        level = 1
        while frame is not None and _is_ours(frame):
            frame = frame.f_back
            level += 1
        for text in texts:
            if text not in self._raised:
                self._raised.add(text)
                warnings.warn(text, PhaseEstimationWarning, stacklevel=level)

    @contextmanager
    def bar(
        self, total: int | None, unit: str, delay: float, title: str = ""
    ) -> Iterator[Callable[[int], object]]:
        """Yield the function that advances a progress bar by a number of ``unit``.

        The bar appears after ``delay`` seconds, and only in a terminal or a notebook. It is
        headed by ``title``, or else by the round, and only counts if ``total`` is ``None``.
        """
        if not _is_watched():
            yield lambda _: None
            return
        from tqdm.auto import tqdm

        title = title or f"Round {self.round}"
        with tqdm(total=total, unit=unit, desc=title, delay=delay, leave=False) as bar:
            yield bar.update


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith(__name__.split(".")[0] + ".")


def _is_watched() -> bool:
    if sys.stderr is not None and sys.stderr.isatty():
        return True
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")

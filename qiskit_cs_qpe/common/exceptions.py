"""The package's warning category and its error."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qiskit_algorithms import AlgorithmError

if TYPE_CHECKING:
    from ..data.signal import Signal


class PhaseEstimationWarning(UserWarning):
    """Something casts doubt on an answer. The same text is in the result's ``warnings``."""


class EstimationError(AlgorithmError):
    """A job failed or the data gave no answer. What was paid for is kept on the error.

    Attributes:
        signal: The data that did arrive, or ``None`` if there are none.
        job_ids: The ids of all jobs that the run submitted.
    """

    def __init__(
        self, message: str, signal: Signal | None = None, job_ids: tuple[str, ...] = ()
    ) -> None:
        super().__init__(message)
        self.signal = signal
        self.job_ids = job_ids

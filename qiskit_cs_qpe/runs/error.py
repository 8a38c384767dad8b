"""The error that keeps what a failed run paid for."""

from __future__ import annotations

from qiskit_algorithms import AlgorithmError

from ..data.signal import Signal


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

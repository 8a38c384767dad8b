"""The user's settings for jobs: the checkpoint, and the caps on shots and device time."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from ...common.validation import count, positive_number


@dataclass(frozen=True)
class JobOptions:
    """How work is submitted and kept, and how much of it may be paid for.

    Both caps hold over all rounds, and over all calls that share a checkpoint. A run that would
    pass one is planned for the narrowest interval that fits. If you fixed ``shots``, a first round
    that does not fit is refused.

    Args:
        checkpoint: A file that receives the plan, the job ids and the data as they arrive. The
            same call again then runs only what is missing. One call at a time can use it.
        max_circuits: The most PUBs in one job.
        max_shots: The most shots in all, with those that the primitive adds and those of jobs
            that gave no data.
        max_seconds: The most device time in all, counted as :attr:`Resources.seconds` is, with
            the 2 s that IBM charges for each job. What is left of it is also sent to the service as
            the jobs' ``max_execution_time``. It does not limit a Session, which is billed by wall
            time.
        rerun_lost: Run a checkpoint's job again, and pay for it again, if the service cannot find
            it or has no results for it. By default that is an error.
    """

    checkpoint: str | os.PathLike[str] | None = None
    max_circuits: int | None = None
    max_shots: int | None = None
    max_seconds: float | None = None
    rerun_lost: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise TypeError(f"checkpoint must be a path, not {self.checkpoint!r}.")
        checks = {"max_circuits": count, "max_shots": count, "max_seconds": positive_number}
        for name, checked in checks.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checked(name, getattr(self, name)))
        if not isinstance(self.rerun_lost, bool | np.bool_):
            raise TypeError(f"rerun_lost must be True or False, not {self.rerun_lost!r}.")

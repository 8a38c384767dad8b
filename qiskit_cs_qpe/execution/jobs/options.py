"""Settings for jobs."""

from __future__ import annotations

import os
from dataclasses import dataclass

from ...common.validation import count


@dataclass(frozen=True)
class JobOptions:
    """How work is submitted and kept.

    Args:
        checkpoint: A file that receives the plan, the job ids and the data as they arrive. The
            same call again then runs only what is missing.
        max_circuits: The most PUBs in one job.
    """

    checkpoint: str | os.PathLike[str] | None = None
    max_circuits: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise TypeError(f"checkpoint must be a path, not {self.checkpoint!r}.")
        if self.max_circuits is not None:
            object.__setattr__(self, "max_circuits", count("max_circuits", self.max_circuits))

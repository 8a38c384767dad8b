"""Letting ``BackendSamplerV2`` read a backend that returns only counts, or bit strings.

That Sampler expects each shot in hexadecimal. Without shots it reports every bit as 0, and it
reads the bit string "10" as sixteen.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qiskit.primitives import BackendSamplerV2
from qiskit.result import Result

from .options import is_plain, overridden

_WELL_BEHAVED = "qiskit.", "qiskit_aer.", "qiskit_ibm_runtime."


@contextmanager
def with_shot_memory(primitive: Any) -> Iterator[Any]:
    """Yield the primitive to run, whose backend gives each shot in hexadecimal meanwhile."""
    run = primitive.backend.run if isinstance(primitive, BackendSamplerV2) else None
    if run is None or str(getattr(run, "__module__", "")).startswith(_WELL_BEHAVED):
        yield primitive
        return

    def converting(*arguments: Any, **options: Any) -> _ConvertingJob:
        return _ConvertingJob(run(*arguments, **options))

    if is_plain(primitive, BackendSamplerV2):
        backend = copy.copy(primitive.backend)
        backend.run = converting
        yield BackendSamplerV2(backend=backend, options=dict(vars(primitive.options)))
    else:
        # A subclass cannot be rebuilt around a copy, since its constructor is unknown. So the
        # user's own backend converts, for the length of this call only.
        with overridden(primitive.backend, "run", converting):
            yield primitive


class _ConvertingJob:
    def __init__(self, job: Any) -> None:
        self._job = job

    def __getattr__(self, name: str) -> Any:
        return getattr(self._job, name)

    def result(self) -> Result:
        result = self._job.result()
        for experiment in result.results:
            experiment.data.memory = _shots_of(experiment)
        return result


def _shots_of(experiment: Any) -> list[str]:
    if memory := getattr(experiment.data, "memory", None):
        return [_hexadecimal(outcome) for outcome in memory]
    counts = getattr(experiment.data, "counts", None)
    if not counts:
        raise ValueError("The backend returned neither counts nor per-shot memory.")
    if any(number != int(number) for number in counts.values()):
        raise ValueError("The backend returned counts that are not whole numbers of shots.")
    return [text for key, number in counts.items() for text in [_hexadecimal(key)] * int(number)]


def _hexadecimal(outcome: str | int) -> str:
    if not isinstance(outcome, str):
        return hex(outcome)
    digits = outcome.replace(" ", "").removeprefix("0b")
    return hex(int(digits, 2 if set(digits) <= {"0", "1"} else 16))

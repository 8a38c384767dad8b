"""Reading the outcomes of another provider's backend, which ``BackendSamplerV2`` may not manage.

That Sampler expects each shot in hexadecimal, and exactly as many as it asked for. Without shots it
reports every bit as 0, and it reads the bit string "10" as sixteen. But a provider may give only
counts, round them from probabilities, or leave shots out.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from qiskit.primitives import BackendSamplerV2, BitArray, DataBin, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.result import Result

from .options import is_foreign, overridden

# Counts are scaled up to the shots only from this share of them, by design: an interval is then at
# most 5% too narrow.
_LEAST_SHARE = 0.9


def sampler_result(pub: SamplerPub, experiments: Sequence[Any]) -> SamplerPubResult:
    """Return a PUB's result from a backend's experiments, one for each of its rows.

    It has the shots that arrived. Rows must have equal shots, so each keeps as many as the least.
    """
    rows = [counts_of(each) for each in experiments]
    shots = min(row.total() for row in rows)
    [register] = pub.circuit.cregs
    width = (register.size + 7) // 8
    packed = []
    for row in rows:
        kept = _scaled(row, shots)
        outcomes = [list((outcome % 2**register.size).to_bytes(width)) for outcome in kept]
        packed.append(np.repeat(np.array(outcomes, np.uint8), list(kept.values()), axis=0))
    bits = BitArray(np.reshape(packed, (*pub.shape, shots, width)), register.size)
    data = DataBin(**{register.name: bits}, shape=pub.shape)
    return SamplerPubResult(data, {"circuit_metadata": pub.circuit.metadata})


@contextmanager
def with_shot_memory(primitive: Any) -> Iterator[None]:
    """Let the backend of a customised ``BackendSamplerV2`` give each shot in hexadecimal meanwhile.

    A subclass cannot be rebuilt around a copy of its backend, since its constructor is unknown.
    """
    if not (isinstance(primitive, BackendSamplerV2) and is_foreign(primitive.backend)):
        yield
        return
    run = primitive.backend.run

    def converting(*arguments: Any, **options: Any) -> _ConvertingJob:
        return _ConvertingJob(run(*arguments, **options), options.get("shots"))

    with overridden(primitive.backend, "run", converting):
        yield


class _ConvertingJob:
    def __init__(self, job: Any, shots: int | None) -> None:
        self._job = job
        self._shots = shots

    def __getattr__(self, name: str) -> Any:
        return getattr(self._job, name)

    def result(self) -> Result:
        result = self._job.result()
        for experiment in result.results:
            counts = counts_of(experiment)
            shots = self._shots or counts.total()
            if counts.total() < _LEAST_SHARE * shots:
                raise ValueError(
                    f"The backend returned only {counts.total():,} of {shots:,} shots, which a "
                    "subclass of BackendSamplerV2 cannot pass on. Use that class itself."
                )
            experiment.data.memory = list(map(hex, _scaled(counts, shots).elements()))
        return result


def counts_of(experiment: Any) -> Counter[int]:
    """Return how often each outcome occurred, from the shots if there are any."""
    memory = getattr(experiment.data, "memory", None)
    given = Counter(memory) if memory else getattr(experiment.data, "counts", None) or {}
    if any(number != int(number) or number < 0 for number in given.values()):
        raise ValueError("The backend returned counts that are not whole numbers of shots.")
    counts: Counter[int] = Counter()
    for outcome, number in given.items():
        counts[_number(outcome)] += int(number)
    if not counts.total():
        raise ValueError("The backend returned neither counts nor per-shot memory.")
    return counts


def _scaled(counts: Counter[int], shots: int) -> Counter[int]:
    """Return counts in the same proportions that add up to ``shots``, by the largest remainders."""
    total = counts.total()
    scaled = Counter({outcome: number * shots // total for outcome, number in counts.items()})
    ranked = sorted(counts, key=lambda outcome: -(counts[outcome] * shots % total))
    scaled.update(ranked[: shots - scaled.total()])
    return scaled


def _number(outcome: str | int) -> int:
    if not isinstance(outcome, str):
        return int(outcome)
    digits = outcome.replace(" ", "").removeprefix("0b")
    return int(digits, 2 if set(digits) <= {"0", "1"} else 16)

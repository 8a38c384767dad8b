"""Giving every circuit its own shot noise on a seeded simulator.

An integer seed restarts the simulator's random numbers for each job, and in some primitives for
each PUB. All values then err in the same direction, which looks like a level of phase 0. Each job
therefore runs with a seed that is derived from the user's, so that a run still repeats.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np
from qiskit.primitives import (
    BaseEstimatorV2,
    PrimitiveResult,
    StatevectorEstimator,
    StatevectorSampler,
)

from ..devices.targets import reports_gate_errors
from .internals import SEED
from .options import (
    comes_from,
    inner_backend,
    is_client_side,
    is_plain,
    is_runtime,
    option,
    overridden,
    service_of,
)

_REFERENCE = StatevectorSampler, StatevectorEstimator


def shares_noise(primitive: object) -> bool:
    """Whether the PUBs of a job get the same shot noise in spite of :func:`independent_noise`.

    That is so on a seeded fake device of IBM's client. It stands in for a real one, so its rounds
    are not cut into a job for each PUB.
    """
    backend = inner_backend(primitive)
    is_device = backend is not None and reports_gate_errors(backend.target)
    return is_client_side(primitive) and _integer_seed(primitive) is not None and is_device


@contextmanager
def independent_noise(primitive: Any, stream: Sequence[int]) -> Iterator[Callable[[list], Any]]:
    """Yield the function that submits one job. A local job must end before the context does.

    Args:
        primitive: Any Sampler or Estimator. It is as it was once the context ends.
        stream: Numbers that differ between the jobs of a run.
    """
    seed = _integer_seed(primitive)
    if seed is None:
        yield primitive.run
        return
    rng = np.random.default_rng([abs(seed), *stream])
    is_aer_estimator = comes_from(primitive, "qiskit_aer") and isinstance(
        primitive, BaseEstimatorV2
    )
    if is_plain(primitive, *_REFERENCE):
        yield type(primitive)(seed=rng).run
    elif is_aer_estimator or (is_client_side(primitive) and not shares_noise(primitive)):
        yield lambda pubs: _PubByPubJob(primitive, pubs, rng)
    else:
        with _reseeded(primitive, rng):
            yield primitive.run


def _integer_seed(primitive: object) -> int | None:
    if service_of(primitive) is not None:
        return None
    seeds = (
        getattr(primitive, "seed", None),
        option(primitive, "seed_simulator"),
        option(primitive, "simulator.seed_simulator"),
        option(primitive, "run_options", {}).get("seed_simulator"),
        option(inner_backend(primitive), "seed_simulator"),
    )
    return next((int(seed) for seed in seeds if isinstance(seed, int | np.integer)), None)


def _reseeded(primitive: Any, rng: np.random.Generator) -> AbstractContextManager[None]:
    """Replace the seed that takes precedence in this kind of primitive."""
    if isinstance(primitive, _REFERENCE):
        return overridden(primitive, SEED, rng)
    seed = int(rng.integers(1, 2**31))
    options = getattr(primitive, "options", None)
    if comes_from(primitive, "qiskit_aer"):
        if not isinstance(primitive, BaseEstimatorV2):
            return overridden(primitive, SEED, seed)
        run_options = option(primitive, "run_options", {}) | {"seed_simulator": seed}
        return overridden(options, "run_options", run_options)
    if is_runtime(primitive) and (simulator := copy.copy(option(primitive, "simulator"))):
        # The job may read these options later, so it gets its own.
        simulator.seed_simulator = seed
        return overridden(options, "simulator", simulator)
    if hasattr(options, "seed_simulator"):
        return overridden(options, "seed_simulator", seed)
    return nullcontext()


class _PubByPubJob:
    """A finished job whose PUBs ran one after another, each with its own seed."""

    def __init__(self, primitive: Any, pubs: list, rng: np.random.Generator) -> None:
        self._results = []
        for pub in pubs:
            with _reseeded(primitive, rng):
                self._last = primitive.run([pub])
                self._results.append(self._last.result()[0])

    def job_id(self) -> str:
        return str(self._last.job_id())

    def result(self) -> PrimitiveResult:
        return PrimitiveResult(self._results)

"""What can be learnt of a Sampler or an Estimator through its public attributes."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.providers import BackendV2

logger = logging.getLogger(__name__)


def backend_of(primitive: object) -> BackendV2 | None:
    """The backend, which is a method on IBM's primitives and a property on Qiskit's."""
    backend = getattr(primitive, "backend", None)
    if callable(backend) and not isinstance(backend, BackendV2):
        backend = backend()
    return backend if isinstance(backend, BackendV2) else None


def is_queued(primitive: object) -> bool:
    """Whether jobs go to a queue, where they should all wait at once."""
    return hasattr(primitive, "mode")


def service_of(primitive: object) -> Any:
    """Something with a ``job(job_id)`` method, or ``None``."""
    for owner in (getattr(primitive, "mode", None), backend_of(primitive)):
        service = getattr(owner, "service", None)
        if hasattr(service, "job"):
            return service
    return None


def with_independent_noise(primitive: Any, stream: list[int]) -> Any:
    """Undo a trap: with an integer seed, the reference primitives give each PUB the same noise."""
    reference = isinstance(primitive, StatevectorSampler | StatevectorEstimator)
    if not reference or not isinstance(primitive.seed, int | np.integer):
        return primitive
    if type(primitive) in (StatevectorSampler, StatevectorEstimator) and "run" not in vars(
        primitive
    ):
        return type(primitive)(seed=np.random.default_rng([int(primitive.seed), *stream]))
    logger.warning(
        "%s has an integer seed, so all circuits get the same noise. Seed it with a "
        "numpy.random.Generator.",
        type(primitive).__name__,
    )
    return primitive

"""Reading the backend and the options of a Sampler or an Estimator, and changing them briefly."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qiskit.providers import BackendV2

from .internals import hidden_backend

_KNOWN_PACKAGES = "qiskit.", "qiskit_aer.", "qiskit_ibm_runtime."


def backend_of(primitive: object) -> BackendV2 | None:
    """Return the backend for which a primitive's circuits must be transpiled, if there is one.

    Aer's primitives always hold a simulator, which counts only if it stands for a chip.
    """
    if (backend := _published_backend(primitive)) is not None:
        return backend
    backend = inner_backend(primitive)
    return backend if backend is not None and backend.coupling_map is not None else None


def inner_backend(primitive: object) -> BackendV2 | None:
    """Return the backend that runs a primitive's circuits, even if the primitive hides it."""
    return _published_backend(primitive) or hidden_backend(primitive)


def _published_backend(primitive: object) -> BackendV2 | None:
    """The backend, which is a method on IBM's primitives and a property on Qiskit's."""
    backend = getattr(primitive, "backend", None)
    if callable(backend) and not isinstance(backend, BackendV2):
        backend = backend()
    return backend if isinstance(backend, BackendV2) else None


def is_runtime(instance: object) -> bool:
    """Whether a primitive, a backend or a job is one of IBM Runtime's client."""
    return comes_from(instance, "qiskit_ibm_runtime")


def is_foreign(backend: BackendV2) -> bool:
    """Whether another provider than Qiskit, Aer or IBM runs the backend's circuits."""
    return not str(getattr(backend.run, "__module__", "")).startswith(_KNOWN_PACKAGES)


def runs_elsewhere(primitive: object) -> bool:
    """Whether a primitive is known to send its circuits to another provider's backend."""
    backend = inner_backend(primitive)
    return backend is not None and is_foreign(backend)


def is_client_side(primitive: object) -> bool:
    """Whether IBM's client, and not its server, turns the PUBs into what runs."""
    return comes_from(primitive, "qiskit_ibm_runtime.executor")


def comes_from(instance: object, package: str) -> bool:
    """Whether the class of ``instance``, or one of its bases, is defined in ``package``.

    This stands in for ``isinstance``, since Aer and IBM's client are optional and slow to import.
    """
    return any(kind.__module__.startswith(package) for kind in type(instance).__mro__)


def option(primitive: object, path: str, default: Any = None) -> Any:
    """Return an option such as ``"twirling.strategy"``, or ``default`` if it is absent or unset."""
    value = getattr(primitive, "options", None)
    for name in path.split("."):
        value = getattr(value, name, None)
    # IBM's client marks an option that is left open with "auto" or with a false object of its own.
    left_open = value == "auto" if isinstance(value, str) else is_runtime(value) and not value
    return default if value is None or left_open else value


def is_queued(primitive: object) -> bool:
    """Whether jobs go to a queue, where they should all wait at once."""
    return hasattr(primitive, "mode") or is_runtime(primitive)


def in_session(primitive: object) -> bool:
    """Whether the primitive runs in one of IBM's Sessions, as opposed to a Batch or job mode."""
    return is_runtime(getattr(primitive, "mode", None)) and not in_batch(primitive)


def in_batch(primitive: object) -> bool:
    """Whether the primitive runs in one of IBM's Batches."""
    return comes_from(getattr(primitive, "mode", None), "qiskit_ibm_runtime.batch")


def service_of(primitive: object) -> Any:
    """Return the service that holds the primitive's jobs by their ids; ``None`` if it is local."""
    for owner in (getattr(primitive, "mode", None), backend_of(primitive)):
        service = getattr(owner, "service", None)
        if hasattr(service, "job"):
            return service
    return None


def time_limit(primitive: object) -> int | None:
    """Return the user's ``max_execution_time`` for one job, in seconds."""
    deprecated = option(primitive, "environment.max_execution_time")
    return option(primitive, "max_execution_time") or deprecated or None


def is_plain(primitive: object, *kinds: type) -> bool:
    """Whether a primitive is exactly one of ``kinds``, so that a new instance can stand in."""
    return type(primitive) in kinds and "run" not in vars(primitive)


@contextmanager
def overridden(owner: Any, name: str, value: object) -> Iterator[None]:
    """Set an attribute, such as one of the user's options, until the context ends."""
    before = getattr(owner, name)
    inherited = name not in getattr(owner, "__dict__", [name])
    setattr(owner, name, value)
    try:
        yield
    finally:
        if inherited and name in vars(owner):
            delattr(owner, name)
        else:
            setattr(owner, name, before)

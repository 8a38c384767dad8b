"""Every use of a private attribute of another library's primitive or backend.

Each has no public counterpart, in Qiskit 2.6, Aer 0.18 and IBM's clients 0.45 to 0.52.
"""

from __future__ import annotations

from typing import Any

from qiskit.providers import BackendV2

SEED = "_seed"
"""Where Qiskit's reference primitives and Aer's Sampler keep a seed, which is read-only."""


def hidden_backend(primitive: object) -> BackendV2 | None:
    """Return the backend of Aer's primitives, and of the Executor ones of clients 0.47 to 0.49."""
    backend = getattr(getattr(primitive, "_executor", primitive), "_backend", None)
    return backend if isinstance(backend, BackendV2) else None


def usage_of(service: Any, instance: str) -> dict[str, Any]:
    """Return what ``service.usage()`` would if ``instance`` were active, without making it so."""
    return service._get_api_client(instance).cloud_usage()


def default_instance(service: Any, backend_name: str) -> str | None:
    """Return the instance in which ``service`` finds a backend, without making it active."""
    active = service._active_api_client
    try:
        return instance_of(service.backend(backend_name))
    finally:
        service._active_api_client = active


def instance_of(owner: object) -> str | None:
    """Return the instance that gets the jobs of one of IBM's backends, Sessions or Batches."""
    return getattr(owner, "_instance", None)

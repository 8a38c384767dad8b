"""The file that keeps a run's state, so that the same call again runs only what is missing."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..circuit_rules import CircuitRules
from ..run_state import RunState
from . import files
from .files import PathLike
from .formats import CheckpointFile
from .lock import exclusive


@contextmanager
def open_run_state(
    path: PathLike | None, identity: dict[str, Any], entropy: int
) -> Iterator[RunState]:
    """Yield the run's state, resumed from ``path`` if that exists, and locked meanwhile.

    Args:
        path: The checkpoint, or ``None`` to keep nothing.
        identity: The digests and settings that make two calls the same. A key that the file
            lacks matches anything, except the one that tells a curve from levels.
        entropy: The root of the run's random numbers, unless the checkpoint has one.
    """
    run_state = RunState(entropy)
    if path is None:
        yield run_state
        return
    with exclusive(path) as locked:
        if locked:
            files.remove_drafts(path)
        if os.path.exists(path) and os.path.getsize(path):
            with files.read(path, CheckpointFile) as stored:
                run_state = stored.record()
            _require_same_run(path, stored.identity, identity, run_state.design.rules)
            identity = stored.identity
        run_state.keep = lambda state: files.write(path, CheckpointFile.of(identity, state))
        yield run_state


def _require_same_run(
    path: PathLike, stored: dict[str, Any], identity: dict[str, Any], rules: CircuitRules
) -> None:
    differing = [key for key, value in identity.items() if stored.get(key, value) != value]
    may_lack_backend = "backend" in differing and not rules.always_names_backend
    if may_lack_backend and None in (stored["backend"], identity["backend"]):
        differing.remove("backend")
    if ("broadening" in stored) != ("broadening" in identity):
        differing.append("whether it asks for levels or a curve")
    if differing:
        raise ValueError(
            f"The checkpoint {path} belongs to a different problem or run (it differs in: "
            f"{', '.join(differing)}). It is left untouched; choose another path."
        )

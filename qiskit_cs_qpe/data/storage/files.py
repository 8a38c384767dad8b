"""Versioned JSON files, written atomically and read however an editor saved them."""

from __future__ import annotations

import glob
import json
import os
import re
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ...common.limits import MAX_FILE_BYTES
from .formats import File
from .migrations import MIGRATIONS

PathLike = str | os.PathLike[str]
Stored = TypeVar("Stored", bound=File)

VERSIONS = {kind: len(steps) + 1 for kind, steps in MIGRATIONS.items()}
_PREFIX = "qiskit-cs-qpe/"
_OPENING = '{"format":"' + _PREFIX


def write(path: PathLike, contents: File) -> None:
    """Replace a file in one step, so that a crash leaves the old file or the new one."""
    kind = contents.kind
    document = {"format": _PREFIX + kind, "version": VERSIONS[kind], **contents.model_dump()}
    lines = (f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    _require_size(f"The {kind}", len(text))
    target = writable_path(path)
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("x", encoding="ascii") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def writable_path(path: PathLike) -> Path:
    """Return ``path`` with its links followed, if it can name a file in a folder that exists."""
    target = Path(path).resolve()
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {target}: it is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    return target


def remove_drafts(path: PathLike) -> None:
    """Delete what a process left that was killed inside :func:`write`."""
    target = Path(path).resolve()
    for draft in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.tmp"):
        draft.unlink(missing_ok=True)


@contextmanager
def read(path: PathLike, schema: type[Stored]) -> Iterator[Stored]:
    """Yield a stored file of this ``schema``, migrated to the newest format and checked.

    Raises:
        ValueError: If the file is cut off, foreign or newer. An error that its fields cause inside
            the ``with`` block is raised as a ``ValueError`` that calls the file damaged.
    """
    kind = schema.kind
    _require_size(str(path), Path(path).stat().st_size)
    document = _parse(path, kind)
    name = document.get("format") if isinstance(document, dict) else None
    if name != _PREFIX + kind:
        known = isinstance(name, str) and name.startswith(_PREFIX)
        raise _foreign(path, kind, f"it holds a {name}" if known else "it is other JSON")
    version = document.get("version")
    if isinstance(version, int | float) and version > VERSIONS[kind]:
        raise ValueError(
            f"{path} has format version {version}, which is newer than this release reads "
            f"({VERSIONS[kind]}). Upgrade qiskit-cs-qpe."
        )
    if version not in range(1, VERSIONS[kind] + 1):
        raise ValueError(f"{path} is damaged: its format version is {version!r}.")
    try:
        for migrate in MIGRATIONS[kind][int(version) - 1 :]:
            document = migrate(document)
        yield schema.model_validate(document)
    except ValidationError as error:
        fault = error.errors()[0]
        field = ".".join(map(str, fault["loc"]))
        raise ValueError(f"{path} is damaged in the field {field}: {fault['msg']}.") from error
    except KeyError as error:
        raise ValueError(f"{path} is damaged: the field {error} is missing.") from error
    except (TypeError, ValueError, IndexError, OverflowError, AttributeError, zlib.error) as error:
        raise ValueError(f"{path} is damaged: {error}") from error


def _parse(path: PathLike, kind: str) -> Any:
    raw = Path(path).read_bytes()
    # What we write is ASCII, so in UTF-8, -16 or -32 only marks and zero bytes stand around it.
    text = re.sub(rb"^[\x00\xef\xbb\xbf\xfe\xff]+", b"", raw).replace(b"\0", b"")
    try:
        return json.loads(text.decode("utf-8", errors="replace"))
    except (ValueError, RecursionError) as error:
        start = re.sub(rb"\s", b"", text[:200]).decode("latin-1")
        if not start.startswith(_OPENING[: len(start)]):
            raise _foreign(path, kind, "it is not valid JSON") from error
        if start and text.count(b"{") == text.count(b"}"):
            raise ValueError(f"{path} is damaged: {error}") from error
        raise ValueError(f"{path} is cut off: it is truncated before its end.") from error


def _foreign(path: PathLike, kind: str, reason: str) -> ValueError:
    return ValueError(f"{path} is a foreign file, not a qiskit-cs-qpe {kind}: {reason}.")


def _require_size(what: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"{what} takes {size:,} bytes, above the limit of {MAX_FILE_BYTES:,} for a stored "
            "file. Check the path, or use fewer powers or shorter circuits."
        )

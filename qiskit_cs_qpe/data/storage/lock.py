"""A lock on a checkpoint, which the operating system releases when its process dies.

The checkpoint itself is replaced on every write, so the lock is on a file beside it.

``filelock`` would leave that file behind, would not see the lock of earlier releases, and in its
older versions lets a forked worker hold the lock after its parent has died.
"""

from __future__ import annotations

import errno
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .files import PathLike, writable_path

logger = logging.getLogger(__name__)

# A POSIX lock does not keep out the process that holds it. In return it is not inherited, so a
# forked worker that outlives a killed run does not hold it on.
_held: dict[tuple[int, Path], object] = {}
_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)
_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


@contextmanager
def exclusive(path: PathLike) -> Iterator[bool]:
    """Hold the checkpoint ``path``, and say whether its folder allowed a lock.

    Raises:
        ValueError: If another call holds it.
    """
    target = writable_path(path)
    key = (os.getpid(), target)
    token = object()
    if _held.setdefault(key, token) is not token:
        raise _in_use(path, "another call in this process")
    with ExitStack() as stack:
        stack.callback(_held.pop, key)
        locked = False
        try:
            stack.enter_context(_lock(target.with_name(f".{target.name}.lock")))
            locked = True
        except (BlockingIOError, FileExistsError):
            raise _in_use(path, "another process") from None
        except OSError as error:
            if error.errno in _UNSUPPORTED:
                logger.warning("%s cannot be locked, so let no other process use it.", path)
            # Where nothing can be written, no job is submitted, and a finished run can be read.
            elif error.errno not in _READ_ONLY or os.access(target.parent, os.W_OK):
                raise
        yield locked


def _in_use(path: PathLike, holder: str) -> ValueError:
    return ValueError(
        f"The checkpoint {path} is locked: it is in use by {holder}. Wait for that run to end, "
        "stop it, or choose another path."
    )


if sys.platform == "win32":

    @contextmanager
    def _lock(path: Path) -> Iterator[None]:
        descriptor = os.open(path, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        try:
            yield
        finally:
            os.close(descriptor)

else:
    import fcntl

    @contextmanager
    def _lock(path: Path) -> Iterator[None]:
        while True:
            with path.open("ab") as file:
                try:
                    fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except OSError as error:
                    if error.errno in _UNSUPPORTED:
                        path.unlink(missing_ok=True)
                    raise BlockingIOError() if error.errno == errno.EACCES else error from None
                # The last holder may have deleted the file between our opening and locking it.
                if _is_at(path, file.fileno()):
                    try:
                        yield
                    finally:
                        with suppress(OSError):
                            path.unlink()
                    return

    def _is_at(path: Path, descriptor: int) -> bool:
        try:
            return os.path.samestat(path.stat(), os.fstat(descriptor))
        except FileNotFoundError:
            return False

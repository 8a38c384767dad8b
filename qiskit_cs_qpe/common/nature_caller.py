"""What the qiskit-nature solver that calls us will need. Only this file inspects its callers.

qiskit-nature tells an eigensolver nothing about the problem, or about what it will do with the
result. ``QEOM`` and ``ElectronicDensity`` then fail once the run has been paid for. Its solvers
do ask ``supports_aux_operators`` before the run, and the stack of that call says who is asking.

If qiskit-nature renames what is looked for here, nothing is found, and only the early error is
lost. No answer depends on this file.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from types import FrameType
from typing import NamedTuple

_OWN_PACKAGE = __name__.partition(".")[0]


class Needs(NamedTuple):
    """What a caller needs besides the energies."""

    eigenstate: bool
    """Whether it needs a circuit for the ground state."""
    density: bool
    """Whether it needs the auxiliary operators of an electronic density."""


def needs_of_caller() -> Needs:
    """Return the needs of the qiskit-nature code that called this package directly, if any did."""
    eigenstate = False
    density = False
    for module, frame in _nature_frames():
        properties = getattr(frame.f_locals.get("problem"), "properties", None)
        eigenstate |= module.endswith(".qeom")
        density |= getattr(properties, "electronic_density", None) is not None
    return Needs(eigenstate, density)


def _nature_frames() -> Iterator[tuple[str, FrameType]]:
    """Yield qiskit-nature's frames with their modules' names, up to the user's own code."""
    frame = inspect.currentframe()
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        package = module.partition(".")[0]
        if package == "qiskit_nature":
            yield module, frame
        elif package != _OWN_PACKAGE:
            return
        frame = frame.f_back

"""Twirled copies of circuits that may have none."""

from typing import Any


def copies(circuits: Any, index: int, shots: int) -> int:
    return circuits.copies(index, shots) if hasattr(circuits, "copies") else 1


def pieces(circuits: Any, index: int, shots: int) -> list[int]:
    return circuits.pieces(index, shots) if hasattr(circuits, "pieces") else [shots]


def gates(circuits: Any, index: int) -> int:
    return circuits.gates(index) if hasattr(circuits, "gates") else circuits.recipes[index].size


def depth(circuits: Any, index: int) -> int:
    return circuits.depth(index) if hasattr(circuits, "depth") else circuits.recipes[index].depth()


def pubs(circuits: Any, indices: Any, shots: Any, stream: Any) -> list:
    return circuits.pubs(indices, shots, *([stream] if hasattr(circuits, "copies") else []))

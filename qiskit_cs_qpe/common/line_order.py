"""An order of the qubits along a line in which those that interact lie close together."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np


def line_order(supports: Iterable[Sequence[int]], num_qubits: int) -> list[int]:
    """Return the qubit for each site, given the qubits that each term or gate acts on.

    It is the order of Cuthill and McKee, which takes a ladder rung by rung and folds a ring. The
    qubits stay as they are numbered if that is as good.
    """
    distinct = {tuple(sorted(support)) for support in supports}
    neighbours: list[set[int]] = [set() for _ in range(num_qubits)]
    for support in distinct:
        for first, second in pairwise(support):
            neighbours[first].add(second)
            neighbours[second].add(first)
    found: list[int] = []
    left = set(range(num_qubits))
    while left:
        # A search ends far from where it began, so the one after it begins at an end of the line.
        end = _breadth_first(neighbours, min(left))[-1]
        found += _breadth_first(neighbours, _breadth_first(neighbours, end)[-1])
        left.difference_update(found)
    return min(list(range(num_qubits)), found, key=lambda line: crossings(distinct, line).sum())


def crossings(supports: Iterable[Sequence[int]], line: Sequence[int]) -> np.ndarray:
    """Return, for the bond after each site, how many ``supports`` have qubits on both its sides."""
    site_of = {qubit: site for site, qubit in enumerate(line)}
    changes = np.zeros(len(line), dtype=int)
    for support in filter(None, supports):
        changes[min(site_of[qubit] for qubit in support)] += 1
        changes[max(site_of[qubit] for qubit in support)] -= 1
    return np.cumsum(changes)


def _breadth_first(neighbours: list[set[int]], start: int) -> list[int]:
    """Return the qubits that ``start`` leads to: nearer ones first, then those of fewer bonds."""
    order = [start]
    seen = {start}
    for qubit in order:
        fresh = neighbours[qubit] - seen
        order += sorted(fresh, key=lambda other: (len(neighbours[other]), other))
        seen |= fresh
    return order

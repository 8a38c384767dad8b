"""A step's rotations in layers that commute, and the symmetric form of a step of two layers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, groupby
from typing import NamedTuple

from ..evolution.ladder import ends
from ..evolution.orderings import side_by_side
from ..problem.paulis import Span, Term
from .rotations import merged, split_front
from .synthesis import ladder_gates


class Conjugated(NamedTuple):
    """The step G†·S·G, whose signal from ψ is that of S from G·ψ."""

    change: list[Term]
    """The rotations of G."""
    half: list[Term]
    """The rotations that, followed by their mirror image, give S."""


def symmetric_form(rotations: Sequence[Term]) -> Conjugated | None:
    """Write a step of two layers as a symmetric step on a changed state.

    With A applied first, B·A = A^(−1/2)·(A^(1/2)·B·A^(1/2))·A^(1/2). A third layer C is allowed if
    it commutes with A, and joins it. Either layer can be the outer one, which a circuit has once
    more than the inner, so the cheaper goes there.

    Returns:
        ``None`` unless the rotations make two such layers.
    """
    first, rest = split_front(rotations)
    second, third = split_front(rest)
    joined = [*first, *third]
    span = Span(joined)
    if not second or not all(map(span.commutes, joined)):
        return None
    forms = [
        Conjugated(
            _joined([*_scaled(first, 0.5), *_scaled(third, -0.5)]),
            _joined(_scaled([*joined, *second], 0.5)),
        ),
        Conjugated(
            _joined([*_scaled(third, -1), *_scaled(second, -0.5)]),
            _joined(_scaled([*second, *joined], 0.5)),
        ),
    ]
    costs = [
        _gates(forms[0].change) + _gates(joined),
        _gates(forms[1].change) + _gates(second),
    ]
    return forms[costs.index(min(costs))]


def in_parallel(rotations: Sequence[Term]) -> list[Term]:
    """Return the same product, with commuting gates in few layers and each bond's together."""
    return rearranged(rotations, lambda gates: chain.from_iterable(side_by_side(gates)))


def rearranged(
    rotations: Sequence[Term], arrange: Callable[[list[list[Term]]], Iterator[Term]]
) -> list[Term]:
    """Return the same product, with each stretch of commuting gates in another order.

    Args:
        rotations: The rotations. Those that follow each other on the same qubits are one gate.
        arrange: Takes a stretch as the rotations of each set of qubits, sorted by those qubits,
            and returns all of them in the new order.
    """
    result: list[Term] = []
    for stretch in _commuting_stretches(rotations):
        ordered = sorted(stretch, key=lambda term: (-ends(term).bit_count(), ends(term)))
        result += arrange([list(gate) for _, gate in groupby(ordered, ends)])
    return result


def _commuting_stretches(rotations: Sequence[Term]) -> Iterator[list[Term]]:
    """Cut the rotations wherever a gate does not commute with all gates since the last cut."""
    stretch: list[Term] = []
    span = Span()
    for _, group in groupby(rotations, ends):
        gate = list(group)
        if not all(map(span.commutes, gate)):
            yield stretch
            stretch = []
            span = Span()
        stretch += gate
        for rotation in gate:
            span.add(rotation)
    yield stretch


def _scaled(rotations: Sequence[Term], factor: float) -> list[Term]:
    return [rotation.scaled(factor) for rotation in rotations]


def _joined(rotations: Sequence[Term]) -> list[Term]:
    return in_parallel([rotation for rotation in merged(rotations) if rotation.value])


def _gates(rotations: Sequence[Term]) -> int:
    return ladder_gates(in_parallel(rotations)) if rotations else 0

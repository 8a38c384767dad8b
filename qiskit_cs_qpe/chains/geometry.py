"""The line along which a Hamiltonian's qubits lie, and the bonds that each layer of gates takes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..problem.paulis import Term, one_norm, set_bits

# A term counts as local if it fits on this many places: two rungs of a ladder.
_PLAQUETTE = 4
# Design choices. Weak distant couplings, as in a chain of ions, only get a warning. A square
# lattice has more than a quarter of its 1-norm in them.
_MOST_DISTANT_SHARE = 0.25
# Raising and lowering operators double a term with each qubit that it flips.
_MOST_FLIPS = 8
# A ladder has four corners from which to follow it.
_CORNERS = 4

Pair = tuple[int, int]


class Bond(NamedTuple):
    """Where a gate acts.

    Attributes:
        pair: Two places of the line, the lower first.
        signs: The pairs that get a CZ before and after the gate. That gives a fermion's hop its
            Jordan–Wigner string.
    """

    pair: Pair
    signs: tuple[Pair, ...] = ()


def brickwork(size: int) -> list[list[Bond]]:
    """Return the even bonds of a chain, and then the odd ones."""
    layers = [[Bond((place, place + 1)) for place in range(odd, size - 1, 2)] for odd in (0, 1)]
    return [layer for layer in layers if layer]


def line_of(terms: Sequence[Term], num_qubits: int) -> list[int]:
    """Return the qubits in an order in which the terms reach least far.

    The qubits' own order is kept unless a Cuthill–McKee order is better. On a ladder that one
    zigzags from rung to rung, so that the legs join every second place.
    """

    def reach(line: list[int]) -> tuple[bool, int]:
        moved = on_line(terms, line)
        distant = one_norm(_distant(moved)) > _MOST_DISTANT_SHARE * one_norm(terms)
        ends = ([line.index(qubit) for qubit in _ends(term)] for term in terms)
        return distant, max((max(places) - min(places) for places in ends), default=0)

    return min([list(range(num_qubits)), *_cuthill_mckee(terms, num_qubits)], key=reach)


def on_line(terms: Sequence[Term], line: Sequence[int]) -> list[Term]:
    """Return the terms with each qubit replaced by its place on ``line``."""
    places = {qubit: place for place, qubit in enumerate(line)}

    def moved(mask: int) -> int:
        return sum(1 << places[qubit] for qubit in set_bits(mask))

    return [Term(moved(term.x), moved(term.z), term.value) for term in terms]


def check_locality(terms: Sequence[Term], line: Sequence[int]) -> list[str]:
    """Refuse terms that make no chain or ladder along ``line``, or warn if they nearly do."""
    for term in terms:
        if term.x.bit_count() > _MOST_FLIPS:
            raise ValueError(
                f"The Hamiltonian is no chain or ladder: a term flips {term.x.bit_count()} qubits, "
                f"and the limit is {_MOST_FLIPS}."
            )
    distant = _distant(on_line(terms, line))
    if not distant:
        return []
    share = one_norm(distant) / one_norm(terms)
    example = sorted(line[place] for place in max(distant, key=lambda t: abs(t.value)).qubits)
    cause = (
        f"in the best order of qubits that was found, terms with {100 * share:.2g}% of its 1-norm "
        f"join distant qubits, such as the one on {example}."
    )
    if share > _MOST_DISTANT_SHARE:
        raise ValueError(
            f"The Hamiltonian is no chain or ladder: {cause} If it has Jordan–Wigner strings, "
            "number the modes along the chain. Or pass a state of your own to ChainState.from_mps."
        )
    return [
        f"The Hamiltonian is not quite a chain or ladder: {cause} DMRG includes them, but the "
        "gates join only neighbours, so the fidelity may be low."
    ]


def layers_of(terms: Sequence[Term], line: Sequence[int]) -> list[list[Bond]]:
    """Return the layers of bonds that a circuit takes in turn.

    That is a brickwork, unless the terms that skip a place outweigh those on the even or the odd
    bonds. Then the line holds a ladder, and the layers take its legs and rungs.
    """
    size = len(line)
    places = {qubit: place for place, qubit in enumerate(line)}
    weights = np.zeros((3, size))
    strings = {}
    for term in terms:
        ends = sorted(places[qubit] for qubit in _ends(term))
        if len(ends) == 2 and ends[1] - ends[0] <= 2:
            weights[ends[1] - ends[0], ends[0]] += abs(term.value)
            string = tuple(places[qubit] for qubit in set_bits(term.support & ~term.x))
            if len(term.qubits) > 2 and max(abs(place - ends[0]) for place in string) < _PLAQUETTE:
                strings[ends[0], ends[1]] = string
    even, odd = weights[1, ::2].sum(), weights[1, 1::2].sum()
    if weights[2].sum() / 2 <= min(even, odd):
        return brickwork(size)

    offset = int(odd > even)

    def leg(first: int) -> Bond:
        # Either end of a hop can carry its signs. With the one on the other rung, both hops between
        # two rungs ask for the same CZ, and two of the four cancel.
        signs = []
        for place in strings.get((first, first + 2), ()):
            is_on_first_rung = (place - offset) // 2 == (first - offset) // 2
            end = first + 2 if is_on_first_rung else first
            signs.append((min(place, end), max(place, end)))
        return Bond((first, first + 2), tuple(signs))

    rungs = [Bond((first, first + 1)) for first in range(offset, size - 1, 2)]
    legs = [[leg(p) for p in range(size - 2) if (p - offset) // 2 % 2 == odd] for odd in (0, 1)]
    return [layer for layer in (legs[0], rungs, legs[1]) if layer]


def _ends(term: Term) -> list[int]:
    """Return a term's qubits, without the Jordan–Wigner string of a hop."""
    flipped = set_bits(term.x)
    if len(flipped) == 2 and term.qubits == list(range(flipped[0], flipped[1] + 1)):
        return flipped
    return term.qubits


def _distant(terms: Sequence[Term]) -> list[Term]:
    """Return the terms that fit neither on three places, nor on two rungs, nor on a short row."""

    def is_local(places: list[int]) -> bool:
        span = places[-1] - places[0] + 1
        if span == _PLAQUETTE:
            return places[0] % 2 == 0 or len(places) == span
        return span < _PLAQUETTE

    return [term for term in terms if not is_local(term.qubits)]


def _cuthill_mckee(terms: Sequence[Term], num_qubits: int) -> Iterator[list[int]]:
    """Yield breadth-first orders that begin at the qubits with the fewest neighbours."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    for ends in map(_ends, terms):
        for qubit in ends:
            neighbours[qubit].update(ends)

    def by_degree(qubit: int) -> tuple[int, int]:
        return len(neighbours[qubit]), qubit

    qubits = sorted(range(num_qubits), key=by_degree)
    corners = [qubit for qubit in qubits if len(neighbours[qubit]) > 1][:_CORNERS]
    for corner in corners:
        line: dict[int, None] = {}
        for root in (corner, *qubits):
            queue = [] if root in line else [root]
            for qubit in queue:
                line[qubit] = None
                queue += sorted(neighbours[qubit].difference(line, queue), key=by_degree)
        yield list(line)

"""Recognising a ladder: two chains of spins or fermions, joined by rungs, in any numbering.

A Hubbard chain is one, with a leg for each spin. On a line, the rungs lie side by side in
alternating senses: ↓↑ ↑↓ ↓↑ …. Half of the legs' bonds then join neighbours, and the other half do
once every rung is swapped. Q-CTRL order the modes so in arXiv:2605.04025.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from ..problem.paulis import Term, set_bits

# Two rungs make a square, which has no legs that could be told from its rungs.
_FEWEST_RUNGS = 3


@dataclass(frozen=True)
class Ladder:
    """The qubits of a ladder along a line.

    Attributes:
        line: The qubits in order. Places 2j and 2j + 1 hold rung j, and places 2j + 1 and 2j + 2
            are on the same leg.
        is_fermionic: Whether some terms have Jordan–Wigner strings, so that swaps are fermionic.
    """

    line: tuple[int, ...]
    is_fermionic: bool

    @classmethod
    def of(cls, terms: Iterable[Term], num_qubits: int) -> Ladder | None:
        """Return the ladder whose sites and bonds hold all of ``terms``, if there is one.

        Its legs are unbroken, and it has more than half of its rungs: a ring is no ladder.
        """
        terms = list(terms)
        is_fermionic = any(term.support.bit_count() > 2 for term in terms)
        if is_fermionic and not all(map(_is_fermionic_bond, terms)):
            return None
        neighbours: dict[int, set[int]] = defaultdict(set)
        for bond in {ends(term) for term in terms}:
            if bond.bit_count() == 2:
                first, second = set_bits(bond)
                neighbours[first].add(second)
                neighbours[second].add(first)
        if len(neighbours) != num_qubits or num_qubits < 2 * _FEWEST_RUNGS:
            return None
        # On n qubits the legs have n − 2 bonds, and the rungs over n/4. Both sides are times 4.
        if 2 * sum(map(len, neighbours.values())) <= 5 * num_qubits - 8:
            return None
        corners = sorted(qubit for qubit, others in neighbours.items() if len(others) <= 2)
        lines = (_followed(rung, neighbours) for rung in combinations(corners, 2))
        line = next(filter(None, lines), None)
        return None if line is None else cls(line, is_fermionic)

    def needs_swaps(self, term: Term) -> bool | None:
        """Whether a term on a leg's bond joins neighbours only once its two rungs are swapped.

        Returns:
            ``None`` for a term within one rung.
        """
        places = [self.places[qubit] for qubit in set_bits(ends(term))]
        if len({place // 2 for place in places}) < 2:
            return None
        return max(places) - min(places) > 1

    @cached_property
    def places(self) -> dict[int, int]:
        """The place of each qubit on the line."""
        return {qubit: place for place, qubit in enumerate(self.line)}


def ends(term: Term) -> int:
    """Return the mask of a term's qubits, without the Jordan–Wigner string of a hop."""
    return term.x if term.support.bit_count() > 2 else term.support


def _is_fermionic_bond(term: Term) -> bool:
    """Whether a term is diagonal on at most two modes, or is quadratic in the fermions of two."""
    if not term.x:
        return term.z.bit_count() <= 2
    if term.x.bit_count() != 2:
        return False
    low, high = set_bits(term.x)
    return term.support == (2 << high) - (1 << low)


def _followed(rung: Sequence[int], neighbours: Mapping[int, set[int]]) -> tuple[int, ...] | None:
    """Follow both legs from the first ``rung``, and return the line if they make the ladder."""
    line = list(rung)
    seen = set(rung)
    rungs = 0
    while True:
        left, right = line[-2:]
        rungs += right in neighbours[left]
        following = [neighbours[right] - seen, neighbours[left] - seen]
        if not any(following):
            break
        if any(len(qubits) != 1 for qubits in following) or following[0] == following[1]:
            return None
        line += [min(qubits) for qubits in following]
        seen.update(line[-2:])
    return tuple(line) if len(line) == len(neighbours) and 4 * rungs > len(line) else None

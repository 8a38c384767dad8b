"""A chain or a ladder on a line of qubits, where every gate joins neighbours.

A chip holds a long line with no swaps. So once all gates join neighbours on one, a step's depth
does not depend on the lattice's length.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, combinations, pairwise

import rustworkx as rx
from qiskit import QuantumCircuit

from ..evolution.formula import Step
from ..evolution.ladder import Ladder, ends
from ..problem.gates import unroll
from ..problem.paulis import Term, from_sparse_list, set_bits
from .cliffords import X, letter_of
from .layers import in_parallel, rearranged
from .rotations import first_half, is_two_local, merged

# A rotation on up to this many neighbours counts as short-ranged, as in a cluster model's ZXZ, if
# the chain is at least twice as long. Both are design choices that leave molecules out.
_LONGEST_RANGE = 4
_QUARTER = math.pi / 4


class Chain:
    """Qubits in an order in which each rotation acts on an unbroken stretch of them.

    Attributes:
        line: The qubits in that order.
        exchanged: The pairs of fermionic modes that the line has in the other order than the
            Jordan–Wigner strings. A state needs a CZ on each before :meth:`on_line` applies to it.
    """

    def __init__(self, line: Sequence[int]) -> None:
        self.line = list(line)
        self.exchanged: list[tuple[int, int]] = []

    @property
    def bonds(self) -> list[Term]:
        """A rotation by no angle on each pair of neighbours."""
        return [Term(0, 1 << first | 1 << second, 0.0) for first, second in pairwise(self.line)]

    @cached_property
    def neighbours(self) -> set[frozenset[int]]:
        """The pairs of qubits that lie side by side."""
        return set(map(frozenset, pairwise(self.line)))

    def with_exchanges(self, rotation: Term) -> Term:
        """Return N·``rotation``·N, for the product N of a CZ on each exchanged pair."""
        x, z, value = rotation
        for first, second in self.exchanged:
            # A CZ takes XI to XZ, XX to YY, and XY to −YX.
            if x >> first & x >> second & (z >> first ^ z >> second) & 1:
                value = -value
            z ^= (x >> first & 1) << second | (x >> second & 1) << first
        return Term(x, z, value)

    def arranged(self, rotations: Sequence[Term]) -> list[Term]:
        """Return the same product, with commuting rotations in the order that suits the line."""
        return in_parallel(rotations)

    def on_line(self, rotations: Sequence[Term]) -> list[Term]:
        """Return the same product by rotations on neighbours."""
        return list(rotations)

    def circuit(self, rotations: Sequence[Term], num_qubits: int) -> QuantumCircuit:
        """Return the product of ``rotations`` in the gates u and cx, up to a global phase."""
        return along(self.line, self.on_line(self.arranged(merged(rotations))), num_qubits)


class FoldedLadder(Chain):
    """A ladder on a line. Its rungs are swapped whenever a leg's bond needs that, and back at last.

    A swap that follows a gate on its rung merges with it into three CX when the block is routed.
    """

    def __init__(self, ladder: Ladder) -> None:
        super().__init__(ladder.line)
        self._ladder = ladder
        self.is_fermionic = ladder.is_fermionic
        if ladder.is_fermionic:
            self.exchanged = [(a, b) for a, b in combinations(self.line, 2) if a > b]

    def arranged(self, rotations: Sequence[Term]) -> list[Term]:
        """Put first the bonds that need no further swap, then the rungs, then the other bonds."""
        swapped = False

        def arrange(gates: list[list[Term]]) -> Iterator[Term]:
            nonlocal swapped
            stages = {swapped: 0, None: 1, not swapped: 2}
            needs = [self._ladder.needs_swaps(gate[0]) for gate in gates]
            swapped ^= (not swapped) in needs
            order = sorted(range(len(gates)), key=lambda index: stages[needs[index]])
            return chain.from_iterable(gates[index] for index in order)

        return rearranged(rotations, arrange)

    def on_line(self, rotations: Sequence[Term]) -> list[Term]:
        """Return the same product by rotations on neighbours."""
        places = dict(self._ladder.places)
        modes = list(self.line)
        result: list[Term] = []

        def swap(rung: int) -> None:
            left = 2 * rung
            modes[left : left + 2] = modes[left + 1], modes[left]
            places.update({modes[left]: left, modes[left + 1]: left + 1})
            result.extend(self._swap(self.line[left : left + 2]))

        for rotation in rotations:
            if self._ladder.needs_swaps(rotation) is not None:
                low, high = sorted(places[mode] for mode in set_bits(ends(rotation)))
                if low % 2 == 0:
                    swap(low // 2)
                if high % 2 == 1:
                    swap(high // 2)
            result.append(self._moved(rotation, places))
        for rung in range(len(modes) // 2):
            if modes[2 * rung] != self.line[2 * rung]:
                swap(rung)
        return result

    def _moved(self, rotation: Term, places: Mapping[int, int]) -> Term:
        """Return ``rotation`` on the qubits that now hold its modes, which are neighbours."""
        modes = set_bits(ends(rotation))
        letters = ["IXZY"[letter_of(rotation, mode)] for mode in modes]
        value = rotation.value
        if self._ladder.is_fermionic and rotation.x and places[modes[0]] > places[modes[1]]:
            # The CZ of two exchanged modes takes XX to YY, and XY to −YX.
            value *= 1 if letters[0] == letters[1] else -1
            letters = ["Y" if letter == "X" else "X" for letter in letters]
        qubits = [self.line[places[mode]] for mode in modes]
        return from_sparse_list([("".join(letters), qubits, value)])[0]

    def _swap(self, pair: Sequence[int]) -> list[Term]:
        """Return a swap, or a swap times CZ for fermions, as rotations."""
        hop = [("XX", pair, _QUARTER), ("YY", pair, _QUARTER)]
        if self._ladder.is_fermionic:
            return from_sparse_list([*hop, ("Z", pair[:1], _QUARTER), ("Z", pair[1:], _QUARTER)])
        return from_sparse_list([*hop, ("ZZ", pair, _QUARTER)])


def line_of_step(step: Step) -> Chain | None:
    """Return the chain or the ladder on which a step's rotations act, or a circuit's chain."""
    if not isinstance(step.body, QuantumCircuit):
        return line_of(step.body, step.num_qubits) if step.body else None
    supports = supports_of(step)
    found = line_of(supports, step.num_qubits) if supports and is_two_local(supports) else None
    return None if isinstance(found, FoldedLadder) else found


def line_of(rotations: Sequence[Term], num_qubits: int) -> Chain | None:
    """Return the chain or the ladder on which ``rotations`` act, or ``None`` if it is neither."""
    if ladder := Ladder.of(rotations, num_qubits):
        return FoldedLadder(_facing(ladder, rotations))
    if not is_two_local(rotations):
        is_short = all(map(_is_short_ranged, rotations))
        longest = max(rotation.support.bit_count() for rotation in rotations)
        return Chain(range(num_qubits)) if is_short and num_qubits >= 2 * longest else None
    graph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(num_qubits))
    graph.add_edges_from_no_data(bonds_of(rotations))
    if any(graph.degree(qubit) > 2 for qubit in range(num_qubits)) or rx.cycle_basis(graph):
        return None
    line: dict[int, None] = {}
    for qubit in range(num_qubits):
        if graph.degree(qubit) < 2 and qubit not in line:
            line.update(dict.fromkeys([qubit, *(b for _, b in rx.dfs_edges(graph, qubit))]))
    return Chain(list(line))


def supports_of(step: Step) -> list[Term]:
    """Return a step's rotations, or for a circuit one by no angle on the qubits of each gate."""
    circuit = step.body
    if not isinstance(circuit, QuantumCircuit):
        return circuit
    masks = {sum(1 << circuit.find_bit(q).index for q in gate.qubits) for gate in circuit.data}
    return [Term(0, mask, 0.0) for mask in masks]


def bonds_of(rotations: Sequence[Term]) -> list[tuple[int, int]]:
    """Return the pairs of qubits that two-local ``rotations`` join, and none for any others."""
    if not is_two_local(rotations):
        return []
    pairs = (rotation.qubits for rotation in rotations)
    return [(pair[0], pair[1]) for pair in pairs if len(pair) == 2]


def along(line: Sequence[int], rotations: Sequence[Term], num_qubits: int) -> QuantumCircuit:
    """Synthesise each rotation as a ladder of CX between neighbours on ``line``.

    A ladder crosses a qubit that is not the rotation's own by adding it to the parity twice. Gates
    on one pair are left for the routing to merge.
    """
    places = {qubit: place for place, qubit in enumerate(line)}
    circuit = QuantumCircuit(num_qubits)
    for rotation in (rotation for rotation in rotations if rotation.support):
        own = sorted(places[qubit] for qubit in rotation.qubits)
        path = line[own[0] : own[-1] + 1]
        links = list(pairwise(path))
        crossed = [link for link in links if not rotation.support >> link[0] & 1]
        gathering = [*reversed(crossed), *links]
        basis = [(qubit, letter_of(rotation, qubit)) for qubit in set_bits(rotation.x)]
        for qubit, letter in basis:
            (circuit.h if letter == X else circuit.sx)(qubit)
        for link in gathering:
            circuit.cx(*link)
        circuit.rz(2 * rotation.value, path[-1])
        for link in reversed(gathering):
            circuit.cx(*link)
        for qubit, letter in basis:
            (circuit.h if letter == X else circuit.sxdg)(qubit)
    return unroll(circuit)


def _facing(ladder: Ladder, rotations: Sequence[Term]) -> Ladder:
    """Return the ladder with its rungs turned so that the repeated block opens with no swap.

    That block starts in the middle of a symmetric step. Each swap then follows a gate on its rung.
    """
    half = first_half(rotations)
    needs = (ladder.needs_swaps(rotation) for rotation in (half[::-1] if half else rotations))
    if not next((need for need in needs if need is not None), False):
        return ladder
    line = ladder.line
    return Ladder(tuple(line[place ^ 1] for place in range(len(line))), ladder.is_fermionic)


def _is_short_ranged(rotation: Term) -> bool:
    qubits = rotation.qubits
    return not qubits or qubits[-1] - qubits[0] + 1 == len(qubits) <= _LONGEST_RANGE

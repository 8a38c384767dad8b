"""A long circuit as a few repeated blocks, which can be priced without being built."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from qiskit import QuantumCircuit

from .non_clifford import count_rotations

# After this many gates the depth of a repeated block is extrapolated: a design choice, for speed.
_MOST_GATES_WALKED = 10**6


@dataclass(frozen=True, eq=False)
class Block:
    """A short circuit that templates share, with cached counts of its gates."""

    circuit: QuantumCircuit

    @cached_property
    def gates(self) -> Counter[tuple[str, tuple[int, ...]]]:
        """How often each gate occurs on each tuple of qubits."""
        return Counter(self.sequence)

    @cached_property
    def sequence(self) -> list[tuple[str, tuple[int, ...]]]:
        """The name and qubits of each gate, in order."""
        index = {qubit: position for position, qubit in enumerate(self.circuit.qubits)}
        return [
            (instruction.name, tuple(index[qubit] for qubit in instruction.qubits))
            for instruction in self.circuit.data
            if instruction.name != "barrier" and instruction.qubits
        ]

    @cached_property
    def two_qubit_gates(self) -> int:
        """The number of gates on two qubits or more."""
        return self.circuit.num_nonlocal_gates()

    @cached_property
    def rotation_counts(self) -> tuple[int, int]:
        """The number of non-Clifford rotations, and of those that are a single T gate."""
        return count_rotations(self.circuit)

    def then(self, other: Block) -> Block:
        """Return one block of these gates and then those of ``other``."""
        return Block(self.circuit.compose(other.circuit))


Parts = list[tuple[Block, int]]


def with_joined_ends(parts: Parts, join: Callable[[Block, Block], Block]) -> Parts:
    """Return the same gates, with each end joined to its neighbour if that is not repeated.

    Blocks are routed one by one, so only gates of the same block can merge. ``join`` is
    :meth:`Block.then` with a cache, so that each joined block is routed once.
    """
    if len(parts) < 4 or any(repeats != 1 for _, repeats in (*parts[:2], *parts[-2:])):
        return parts
    (first, _), (second, _), *middle, (last_but_one, _), (last, _) = parts
    return [(join(first, second), 1), *middle, (join(last_but_one, last), 1)]


@dataclass(frozen=True, eq=False)
class CircuitTemplate:
    """A circuit as a list of blocks, each with its number of repeats.

    The first block occurs once, and gives the circuit its classical bits and its layout.
    """

    parts: tuple[tuple[Block, int], ...]

    @classmethod
    def of(cls, parts: Iterable[tuple[Block, int]]) -> CircuitTemplate:
        """Return the template of ``parts``, without the empty ones after the first."""
        first, *rest = parts
        return cls((first, *((block, count) for block, count in rest if count and block.circuit)))

    @cached_property
    def block_repeats(self) -> Counter[Block]:
        """How often each block occurs in all."""
        repeats: Counter[Block] = Counter()
        for block, count in self.parts:
            repeats[block] += count
        return repeats

    def total(self, price: Callable[[Block], float]) -> float:
        """Return the sum over the blocks of ``price(block)`` times the block's repeats."""
        return sum(price(block) * repeats for block, repeats in self.block_repeats.items())

    @property
    def size(self) -> int:
        """The number of instructions."""
        return int(self.total(lambda block: len(block.circuit)))

    @property
    def two_qubit_gates(self) -> int:
        """The number of gates on two qubits or more."""
        return int(self.total(lambda block: block.two_qubit_gates))

    @property
    def rotations(self) -> int:
        """The number of non-Clifford rotations."""
        return int(self.total(lambda block: block.rotation_counts[0]))

    @property
    def eighth_turns(self) -> int:
        """How many of the :attr:`rotations` are a single T gate, up to Clifford gates."""
        return int(self.total(lambda block: block.rotation_counts[1]))

    @cached_property
    def active_qubits(self) -> frozenset[int]:
        """The qubits that any gate touches."""
        return frozenset(
            q for block in self.block_repeats for _, qubits in block.gates for q in qubits
        )

    def depth(self) -> int:
        """Return the circuit's depth, the length of its longest chain of gates."""
        levels = [0] * self.parts[0][0].circuit.num_qubits
        for block, repeats in self.parts:
            touched = {qubit for _, qubits in block.gates for qubit in qubits}
            for done in range(1, repeats + 1):
                before = levels.copy()
                for _, qubits in block.sequence:
                    level = max(levels[qubit] for qubit in qubits) + 1
                    for qubit in qubits:
                        levels[qubit] = level
                # Once all qubits advance alike, every further repeat does the same.
                steady = len({levels[qubit] - before[qubit] for qubit in touched}) <= 1
                if steady or (done > 2 and done * len(block.sequence) > _MOST_GATES_WALKED):
                    for qubit in touched:
                        levels[qubit] += (repeats - done) * (levels[qubit] - before[qubit])
                    break
        return max(levels)

    def build(self) -> QuantumCircuit:
        """Return the whole circuit, with every repeat written out."""
        circuit = self.parts[0][0].circuit.copy()
        for block, repeats in self.parts[1:]:
            doubled = block.circuit
            while repeats:
                if repeats & 1:
                    circuit.compose(doubled, inplace=True, copy=False)
                repeats >>= 1
                if repeats:
                    doubled = doubled.compose(doubled, copy=False)
        return circuit

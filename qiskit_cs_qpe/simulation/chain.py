"""A problem laid along a line: the order of its qubits, and its steps as blocks on that line."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate

from ..circuits.rotations import first_half
from ..common.limits import MAX_LINE_CROSSINGS
from ..common.line_gates import WIDEST_BLOCK, Block, Gate, circuit_gates, fused_blocks
from ..common.line_order import crossings, line_order
from ..evolution.formula import Step
from ..problem.paulis import Term, set_bits
from ..problem.problems import HamiltonianProblem, Problem, UnitaryProblem
from ..problem.state import with_short_circuit
from .kernels import gate_product, rotation_gate

# Each takes its letter to Z, and is its own inverse.
_TO_Z = {
    "X": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "Y": np.array([[1, -1j], [1j, -1]]) / np.sqrt(2),
}


class Chain(NamedTuple):
    """The qubit on each site of the ``line``, and the circuit of the problem's ``state``."""

    line: list[int]
    state: QuantumCircuit

    @classmethod
    def of(cls, problem: Problem) -> Chain | None:
        """Return the problem along a line; ``None`` if too many of its terms cross some bond."""
        width = problem.num_qubits
        if isinstance(problem, HamiltonianProblem):
            masks = {term.support for term in problem.terms}
        else:
            assert isinstance(problem, UnitaryProblem)
            masks = _supports(problem.circuit)
        # Each set of several qubits crosses at least one bond, so a molecule needs no search.
        if len(masks) > (MAX_LINE_CROSSINGS + 1) * width:
            return None
        state = with_short_circuit(problem.state)
        if not isinstance(state, QuantumCircuit):
            return None
        terms = [set_bits(mask) for mask in masks]
        gates = [set_bits(mask) for mask in _supports(state)]
        lines = [line_order(supports, width) for supports in (terms, gates)]
        lines = [line for line in lines if crossings(terms, line).max() <= MAX_LINE_CROSSINGS]
        if not lines:
            return None
        return cls(min(lines, key=lambda line: crossings(terms + gates, line).sum()), state)


class StepBlocks(NamedTuple):
    """A step's body as ``tail``·``middle``·``head``, so that n repeats are T·M·(J·M)ⁿ⁻¹·H.

    The ``joint`` J = H·T is one layer of gates if the body is its own mirror image, as Suzuki's
    formulas are. That saves a third of a chain's gates.
    """

    head: list[Block]
    middle: list[Block]
    joint: list[Block]
    tail: list[Block]
    is_symmetric: bool = False
    """Whether the body is known to be its own transpose, with T = Hᵀ."""

    @classmethod
    def of(cls, step: Step, line: Sequence[int]) -> StepBlocks:
        """Return the body of ``step``, for the qubits ``line[j]`` on the sites j."""
        body = step.body
        if isinstance(body, QuantumCircuit):
            return cls([], fused_blocks(circuit_gates(body), line), [], [])
        is_mirrored = first_half(body) is not None
        edge = _first_layer(body[: len(body) // 2]) if is_mirrored else 0
        head = body[:edge]
        tail = body[len(body) - edge :]
        parts = head, body[edge : len(body) - edge], tail + head, tail
        first, middle, joint, last = (fused_blocks(_gates(part), line) for part in parts)
        # Strings with an even number of Ys are symmetric matrices, and so are their rotations.
        is_symmetric = is_mirrored and not any(rotation.kind[1] for rotation in body)
        return cls(first, middle, joint, last, is_symmetric)

    @property
    def updates(self) -> int:
        """The bonds that one repeat truncates."""
        return sum(block.width - 1 for block in self.middle + self.joint)

    def transpose(self) -> StepBlocks:
        """Return the blocks of the transposed body."""
        tail, middle, joint, head = (
            [Block(block.first, block.matrix.T) for block in reversed(part)] for part in self[:4]
        )
        return StepBlocks(head, middle, joint, tail, self.is_symmetric)


def _supports(circuit: QuantumCircuit) -> set[int]:
    """Return the masks of the qubits that the gates act on."""
    return {sum(1 << circuit.find_bit(q).index for q in gate.qubits) for gate in circuit.data}


def _first_layer(rotations: Sequence[Term]) -> int:
    """Return how many rotations come before the first that links two earlier ones' qubits."""
    supports: set[int] = set()
    covered = 0
    for count, rotation in enumerate(rotations):
        own = rotation.support
        if own.bit_count() > 1 and own not in supports:
            if own & covered:
                return count
            supports.add(own)
            covered |= own
    return len(rotations)


def _gates(rotations: Sequence[Term]) -> Iterator[Gate]:
    """Yield Pauli rotations as gates. Neighbours on the same qubits are one, and so share swaps."""
    for support, run in groupby(rotations, key=lambda rotation: rotation.support):
        if support.bit_count() <= WIDEST_BLOCK:
            yield gate_product([rotation_gate(rotation) for rotation in run])
            continue
        for rotation in run:
            qubits = rotation.qubits
            letters = zip(rotation.label, qubits, strict=True)
            parity = [(_TO_Z[letter], [qubit]) for letter, qubit in letters if letter != "Z"]
            parity += [(CXGate().to_matrix(), list(pair)) for pair in pairwise(qubits)]
            yield from parity
            yield rotation_gate(Term(0, 1 << qubits[-1], rotation.value))
            yield from reversed(parity)

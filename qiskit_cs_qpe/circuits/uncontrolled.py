"""Powers of a step with no control on any of its gates."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from qiskit import QuantumCircuit

from ..evolution.formula import Step
from ..problem.gates import unroll
from ..problem.paulis import Term
from .rotations import first_half, is_two_local, merged, split_front
from .synthesis import synthesise
from .template import Block, Parts

Synthesis = Callable[[Sequence[Term], int], QuantumCircuit]


def plain_synthesis(
    rotations: Sequence[Term], num_qubits: int, in_patches: bool = True
) -> QuantumCircuit:
    """Return the product of ``rotations``, keeping to the bonds if each is on two qubits."""
    return synthesise(merged(rotations), num_qubits, is_two_local(rotations), in_patches)


class Repeats:
    """The powers of any step, as repeats of one block."""

    def __init__(self, step: Step, synthesis: Synthesis = plain_synthesis) -> None:
        body = step.body
        self._block = (
            Block(unroll(body))
            if isinstance(body, QuantumCircuit)
            else Block(synthesis(body, step.num_qubits))
        )

    def parts(self, repeats: int) -> Parts:
        """Return the blocks of ``repeats`` repeats of the step's body."""
        return [(self._block, repeats)]


class SymmetricRepeats:
    """The powers of a symmetric step, which are ``half`` and its mirror image in turn.

    In time order, ``half`` is R and then its last layer K. With ~ for a mirror image, the repeated
    block is K, K̃, R̃, R, so both turning points lie inside it, where their gates merge.
    """

    def __init__(
        self, half: Sequence[Term], num_qubits: int, synthesis: Synthesis = plain_synthesis
    ) -> None:
        back, rest = (_split_bonds if is_two_local(half) else split_front)(half[::-1])
        front = rest[::-1]
        self._num_qubits = num_qubits
        self._synthesis = synthesis
        self._ends = [[*back[::-1], *back, *rest], back[::-1]]
        self._head = Block(synthesis(front, num_qubits))
        self._period = Block(synthesis([*self._ends[0], *front], num_qubits))
        self._tails: dict[int, Block] = {}

    def parts(self, repeats: int) -> Parts:
        """Return the blocks of ``repeats`` repeats of the step's body."""
        return self.halves(2 * repeats)

    def halves(self, number: int) -> Parts:
        """Return the blocks of ``number`` halves of the step's body."""
        periods = (number - 1) // 2
        odd = number % 2
        if odd not in self._tails:
            self._tails[odd] = Block(self._synthesis(self._ends[odd], self._num_qubits))
        return [(self._head, 1), (self._period, periods), (self._tails[odd], 1)]


def uncontrolled(step: Step, synthesis: Synthesis | None = None) -> Repeats | SymmetricRepeats:
    """Return the way to repeat ``step`` with no control that takes the fewest gates."""
    half = None if isinstance(step.body, QuantumCircuit) else first_half(step.body)
    synthesis = synthesis or plain_synthesis
    if half:
        return SymmetricRepeats(merged(half), step.num_qubits, synthesis)
    return Repeats(step, synthesis)


def _split_bonds(rotations: Sequence[Term]) -> tuple[list[Term], list[Term]]:
    """Return the rotations that merge into the first layer of two-qubit gates, and the rest."""
    layer: list[Term] = []
    rest: list[Term] = []
    bonds: dict[int, int] = {}
    closed = 0
    for rotation in rotations:
        support = joined = rotation.support
        for qubit in rotation.qubits:
            joined |= bonds.get(qubit, 0)
        if support & closed or joined.bit_count() > 2:
            closed |= support
            rest.append(rotation)
        else:
            bonds.update(dict.fromkeys(rotation.qubits, joined))
            layer.append(rotation)
    return layer, rest

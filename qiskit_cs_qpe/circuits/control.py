"""Powers of a step under control of the ancilla, which is the last qubit.

Each class turns the state ``|0⟩ψ + |1⟩ψ`` into ``|0⟩φ₀ + |1⟩φ₁`` with ``⟨φ₀|φ₁⟩ = ⟨ψ|Uⁿ|ψ⟩``.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from scipy.linalg import block_diag

from ..evolution.formula import Step
from ..problem.gates import unroll
from ..problem.paulis import Term
from .cliffords import z_basis
from .embedding import Couplers, open_sites
from .layers import in_parallel
from .line import bonds_of
from .original_synthesis import original_synthesis
from .rotations import (
    first_half,
    is_two_local,
    merged,
    reversing_string,
    spanning_tree,
    split_central,
    split_front,
)
from .synthesis import synthesise
from .template import Block, Parts, with_joined_ends
from .uncontrolled import SymmetricRepeats, Synthesis

_IDENTITY = Term(0, 0, 0.0)
# An ancilla on a heavy-hex chip has three neighbours, so a shorter string needs no ladder.
_SHORTEST_STRING = 4


class GateControl:
    """Control of any circuit, by adding a control to each gate and to the global phase."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        ancilla = circuit.num_qubits
        controlled = QuantumCircuit(ancilla + 1)
        controlled.p(circuit.global_phase, ancilla)
        for instruction in circuit.data:
            gate = instruction.operation
            qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
            if isinstance(gate, UnitaryGate) and len(qubits) > 1:
                matrix = block_diag(np.eye(2 ** len(qubits)), gate.to_matrix())
                controlled.append(UnitaryGate(matrix, check_input=False), [*qubits, ancilla])
            elif isinstance(gate, UnitaryGate):
                controlled.compose(
                    GateControl(gate.definition)._block.circuit, [*qubits, ancilla], inplace=True
                )
            else:
                controlled.append(gate.control(1, annotated=False), [ancilla, *qubits])
        self._block: Block = Block(unroll(controlled))

    def parts(self, repeats: int) -> Parts:
        """Return the blocks of ``repeats`` controlled repeats of the step's body."""
        return [(self._block, repeats)]


class RotationControl:
    """Control of a list of Pauli rotations.

    Rotations that commute with all others are applied once, at the sum of their angles. A symmetric
    list needs only half of its rotations, as in :class:`_SymmetricControl`.
    """

    def __init__(
        self, rotations: Sequence[Term], num_qubits: int, synthesis: Synthesis = synthesise
    ) -> None:
        self._num_qubits = num_qubits
        self._synthesis = synthesis
        self._central, rest = split_central(rotations)
        self._central_blocks: dict[int, Block] = {}
        half = first_half(rest) if rest else None
        self._symmetric = (
            None if half is None else _SymmetricControl(merged(half), num_qubits, synthesis)
        )
        if half is None:
            # A controlled rotation is half of it on both branches, and half in opposite senses.
            halves = [rotation.scaled(0.5) for rotation in merged(rest)]
            pairs = zip(halves, opposed(halves, _IDENTITY, num_qubits), strict=True)
            self._plain = Block(
                self._synthesis([r for pair in pairs for r in pair], num_qubits + 1)
            )

    def parts(self, repeats: int) -> Parts:
        """Return the blocks of ``repeats`` controlled repeats of the step's body."""
        if repeats not in self._central_blocks:
            rotations = [rotation.scaled(repeats / 2) for rotation in self._central]
            both_ways = opposed(rotations, _IDENTITY, self._num_qubits)
            self._central_blocks[repeats] = Block(self._synthesis(both_ways, self._num_qubits + 1))
        body = self._symmetric.parts(repeats) if self._symmetric else [(self._plain, repeats)]
        return [(self._central_blocks[repeats], 1), *body]


class _SymmetricControl:
    """Half of the rotations, run forwards on one branch and backwards on the other.

    A symmetric body is a list followed by its mirror image, and so is any power of it. Cut in the
    middle, ``Uⁿ = B(-θ)†·B(θ)``. For an odd power the cut falls inside a step, which is as exact.
    """

    def __init__(self, half: list[Term], num_qubits: int, synthesis: Synthesis) -> None:
        self._num_qubits = num_qubits
        self._synthesis = synthesis
        front, rest = split_front(half)
        back, mirrored = split_front(rest[::-1])
        middle = mirrored[::-1]
        turn = [*back, *back, *mirrored]
        period = [*turn, *front, *front, *middle]
        strings = [reversing_string(half, num_qubits), _IDENTITY]
        trials = [(self._circuit(period, string), string) for string in strings]
        circuit, string = min(trials, key=lambda trial: trial[0].num_nonlocal_gates())

        flip = QuantumCircuit(num_qubits + 1)
        for letter, qubit in zip(string.label, string.qubits, strict=True):
            {"X": flip.cx, "Y": flip.cy, "Z": flip.cz}[letter](num_qubits, qubit, ctrl_state=0)
        self._head = Block(unroll(flip.compose(self._circuit([*front, *middle], string))))
        self._period = Block(circuit)
        self._tails = [
            Block(unroll(self._circuit(tail, string).compose(flip)))
            for tail in ([*turn, *front], back)
        ]

    def parts(self, repeats: int) -> Parts:
        return [(self._head, 1), (self._period, (repeats - 1) // 2), (self._tails[repeats % 2], 1)]

    def _circuit(self, rotations: list[Term], string: Term) -> QuantumCircuit:
        both_ways = opposed(merged(rotations), string, self._num_qubits)
        return self._synthesis(both_ways, self._num_qubits + 1)


class LocalControl:
    """Control of a lattice's evolution by an ancilla that touches only one of its qubits.

    Half of the evolution runs uncontrolled. On one branch of the ancilla, a Pauli string that
    anticommutes with every term stands at both of its ends, and so reverses it. A ladder of CX
    along the lattice's bonds gathers the string's parity on one qubit. That takes twice the gates
    of a fan-out from the ancilla, but no swaps and no further qubits.

    Args:
        half: The rotations that, followed by their mirror image, give the step.
        string: The string that reverses them.
        num_qubits: The width of the step.
        controller: The chip's couplers, and whether the system's final state is needed.
    """

    def __init__(
        self, half: Sequence[Term], string: Term, num_qubits: int, controller: Controller
    ) -> None:
        self._halves = SymmetricRepeats(half, num_qubits + 1)
        members = set(string.qubits)
        roots = open_sites(tuple(bonds_of(half)), controller.couplers)
        root, edges = spanning_tree(half, members, num_qubits, roots)
        gather = z_basis(string, num_qubits + 1)
        # A qubit that is only passed through enters the parity twice, and so drops out.
        passed = [edge for edge in edges if edge[1] not in members]
        for parent, child in [*passed, *reversed(edges)]:
            gather.cx(child, parent)
        link = QuantumCircuit(num_qubits + 1)
        link.cz(num_qubits, root, ctrl_state=0)
        last = gather.compose(link)
        if root not in members:
            last.compose(link, front=True, inplace=True)
        self._first = Block(unroll(last.compose(gather.inverse())))
        # Gates on the system alone, after the ancilla's last, do not change the ancilla's outcome.
        self._last = self._first if controller.keeps_system else Block(unroll(last))
        self._joined = None if controller.keeps_system else cache(Block.then)

    @classmethod
    def of(cls, step: Step, controller: Controller) -> LocalControl | None:
        """Return the control of a symmetric, two-local step that a string reverses, or ``None``."""
        if isinstance(step.body, QuantumCircuit) or not is_two_local(step.body):
            return None
        half = merged(first_half(step.body) or [])
        string = reversing_string(half, step.num_qubits)
        if len(string.qubits) < _SHORTEST_STRING or not all(map(string.anticommutes, half)):
            return None
        if controller.couplers:
            half = in_parallel(half)
        return cls(half, string, step.num_qubits, controller)

    def parts(self, repeats: int) -> Parts:
        """Return the blocks of ``repeats`` controlled repeats of the step's body."""
        parts = [(self._first, 1), *self._halves.halves(repeats), (self._last, 1)]
        return with_joined_ends(parts, self._joined) if self._joined else parts


def opposed(rotations: Sequence[Term], string: Term, ancilla: int) -> list[Term]:
    """Return rotations that run forwards when the ancilla is 1, and backwards when it is 0.

    The caller puts the Pauli string S = ``string`` at both ends of the branch 0. A rotation whose P
    anticommutes with S then reverses with no gate, since S·exp(−iθP)·S = exp(iθP). Any other
    becomes exp(iθ·P⊗Z), with Z on the qubit ``ancilla``.
    """
    return [
        rotation
        if rotation.anticommutes(string)
        else Term(rotation.x, rotation.z | 1 << ancilla, -rotation.value)
        for rotation in rotations
    ]


def control(step: Step, in_patches: bool = True) -> GateControl | RotationControl:
    """Return the exact control of ``step`` that takes the fewest gates between any two qubits."""
    if isinstance(step.body, QuantumCircuit):
        return GateControl(step.body)
    if step.uses_original_synthesis:
        return RotationControl(step.body, step.num_qubits, original_synthesis)
    return RotationControl(step.body, step.num_qubits, partial(synthesise, in_patches=in_patches))


class Controller(NamedTuple):
    """The choices in putting steps under control. The defaults suit qubits that are all joined."""

    on_chip: bool = False
    """Whether to spend more gates where that saves swaps on a sparse coupling map."""
    couplers: Couplers = ()
    """If given, a lattice's bonds run side by side, and the ancilla is where these have room."""
    keeps_system: bool = True
    """Whether the system's final state must be the true one, as it must if it is measured."""
    in_patches: bool = True
    """Whether a wide lattice is synthesised one patch of qubits at a time."""

    def control(self, step: Step) -> GateControl | RotationControl | LocalControl:
        """Return the exact control of ``step`` that suits these choices."""
        if self.on_chip and (local := LocalControl.of(step, self)):
            return local
        return control(step, self.in_patches)

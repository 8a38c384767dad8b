"""Control of a lattice's evolution by an ancilla that touches only one of its qubits."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit

from ..evolution.steps import Step
from ..problem.gates import unroll
from ..problem.paulis import Term
from .graphs import is_two_local, spanning_tree
from .rotations import first_half, merged, reversing_string
from .template import Block, Parts
from .uncontrolled import Sweeps

# An ancilla on a heavy-hex chip has three neighbours, so a shorter string needs no ladder.
_SHORTEST_STRING = 4


class LocalControl:
    """Half of the evolution, reversed on one branch by a Pauli string at both of its ends.

    A ladder of CX along the lattice's bonds gathers the string's parity on one qubit. That takes
    twice the gates of a fan-out from the ancilla, but no swaps and no further qubits.
    """

    def __init__(self, half: Sequence[Term], string: Term, num_qubits: int) -> None:
        self._sweeps = Sweeps(half, num_qubits + 1)
        members = set(string.qubits)
        root, edges = spanning_tree(half, members, num_qubits)
        gather = _z_basis(string, num_qubits + 1)
        # A qubit that is only passed through enters the parity twice, and so drops out.
        passed = [edge for edge in edges if edge[1] not in members]
        for parent, child in [*passed, *reversed(edges)]:
            gather.cx(child, parent)
        flip = gather.copy()
        flip.cz(num_qubits, root, ctrl_state=0)
        self._flip = Block(unroll(flip.compose(gather.inverse())))

    @classmethod
    def of(cls, step: Step) -> LocalControl | None:
        """``None`` unless the step is symmetric, of two-qubit terms, and wholly reversible."""
        if isinstance(step.body, QuantumCircuit) or not is_two_local(step.body):
            return None
        half = merged(first_half(step.body) or [])
        string = reversing_string(half, step.num_qubits)
        if len(string.qubits) < _SHORTEST_STRING or not all(map(string.anticommutes, half)):
            return None
        return cls(half, string, step.num_qubits)

    def parts(self, repeats: int) -> Parts:
        """The blocks for ``repeats`` runs of the step's body."""
        return [(self._flip, 1), *self._sweeps.halves(repeats), (self._flip, 1)]


def _z_basis(string: Term, num_qubits: int) -> QuantumCircuit:
    """The gates after which each letter of ``string`` is Z."""
    circuit = QuantumCircuit(num_qubits)
    for letter, qubit in zip(string.label, string.qubits, strict=True):
        if letter != "Z":
            (circuit.h if letter == "X" else circuit.sx)(qubit)
    return circuit

"""The one fixed unitary U whose powers are measured."""

from __future__ import annotations

from dataclasses import dataclass, replace

from qiskit import QuantumCircuit
from qiskit.synthesis import MatrixExponential

from ..problem.gates import as_circuit, flatten
from ..problem.matrices import require_dense_width
from ..problem.paulis import Term
from .formula import RELEASED_ORDERING, Formula


@dataclass(frozen=True, eq=False)
class Step:
    """``body`` repeated ``reps`` times. It is a flat circuit or a list of Pauli rotations."""

    num_qubits: int
    body: QuantumCircuit | list[Term]
    reps: int = 1
    as_released: bool = False
    """Whether a checkpoint of version 0.1 holds this step, which keeps that version's gates."""

    def inverse(self) -> Step:
        """The step that undoes this one."""
        if isinstance(self.body, QuantumCircuit):
            return replace(self, body=self.body.inverse())
        return replace(self, body=[rotation.scaled(-1) for rotation in reversed(self.body)])


def evolution_step(formula: Formula, time_step: float, reps: int) -> Step:
    """The synthesised evolution for ``time_step``."""
    if formula.is_product or not formula.terms:
        rotations = formula.rotations(time_step / reps)
        return Step(formula.num_qubits, rotations, reps, formula.ordering == RELEASED_ORDERING)
    if isinstance(formula.synthesis, MatrixExponential):
        require_dense_width("MatrixExponential", formula.num_qubits)
    return Step(formula.num_qubits, flatten("evolution", as_circuit(formula.gate(time_step))))

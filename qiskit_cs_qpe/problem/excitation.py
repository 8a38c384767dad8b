"""The problem of a spectral function, whose state has been excited or is yet to be."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..common.validation import positive_number
from .problems import HamiltonianProblem, Problem
from .state import checked_state

HERALDED = "heralded"
"""Ancilla tests after a linear combination of unitaries; a shot counts if its heralds read 0."""


class SpectrumProblem(HamiltonianProblem):
    """A Hamiltonian and a state, from the arguments of ``estimate_spectrum``.

    Attributes:
        state_is_circuit: Whether the user gave gates, which must then be the ones that run.
        longest_step: The user's longest Trotter step, if any.
        excitations: The operators that the circuits must still apply to ``state``. The squares of
            their 1-norms add up to 1.
    """

    excitations: tuple[SparsePauliOp, ...] = ()

    def __init__(self, hamiltonian: object, state: object, time_step: float | None) -> None:
        super().__init__(hamiltonian, state)
        self.state_is_circuit = isinstance(state, QuantumCircuit | Instruction)
        self.longest_step = None if time_step is None else positive_number("time_step", time_step)

    def with_state(self, state: object, num_qubits: int) -> Self:
        """Return the plain problem of another state, which may have idle qubits after these."""
        changed = copy.copy(self)
        changed.num_qubits = num_qubits
        changed.state = checked_state(state, num_qubits, "Hamiltonian")
        changed.excitations = ()
        changed.circuits = None
        changed._has_no_state = False
        return changed

    def with_excitations(self, excitations: Sequence[SparsePauliOp]) -> Self:
        """Return the problem whose heralded circuits apply one of ``excitations``."""
        changed = copy.copy(self)
        changed.excitations = tuple(excitations)
        changed.circuits = HERALDED
        changed._has_no_state = False
        return changed

    def further_digested(self) -> list[object]:
        """Return the user's step and the excitations, where there are any."""
        parts: list[object] = [] if self.longest_step is None else [self.longest_step]
        for operator in self.excitations:
            parts += [operator.paulis.to_labels(), (np.round(operator.coeffs, 10) + 0.0).tolist()]
        return parts

    def simplifications(self) -> Iterator[tuple[str, Problem]]:
        """Yield a simpler state, unless the excitations would act on it otherwise."""
        if not self.excitations:
            yield from super().simplifications()

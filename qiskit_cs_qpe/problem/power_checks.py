"""Checks that the circuits from a user's function are the powers of one unitary."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Operation
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate
from qiskit.quantum_info import Operator, SparseObservable, SparsePauliOp, Statevector
from qiskit.synthesis import ProductFormula

from .gates import ROUNDED_UNITARY, as_circuit
from .state import State

# A dense check is made on this many qubits, and for this many gates in all. Both are design
# choices, which keep it to about a second.
_DENSE_QUBITS = 8
_DENSE_GATES = 5000
# A signal may be off by this much without a warning, by design: it takes a million shots to show.
_TOLERANCE = 1e-3

_STRETCHED = (
    "unitary(n) stretches the time of a PauliEvolutionGate, as its power method does. That is one "
    "longer Trotter step, and not n steps. Pass the gate itself, or use estimate_hamiltonian."
)


class PowerCheck:
    """Compares each circuit of a function with that for the first power, as far as that is cheap.

    Args:
        made: What the function returned for the first power.
        circuit: The same as a flat circuit.
        state: The initial state. Powers need to agree on it alone.
    """

    def __init__(self, made: object, circuit: QuantumCircuit, state: State) -> None:
        self._made = made
        self._circuit = circuit
        self._state = state
        self._gates_left = _DENSE_GATES - len(circuit)
        if isinstance(state, QuantumCircuit):
            self._gates_left -= len(state)
        self._squares: list[np.ndarray] = []

    def fault(self, power: int, made: object, circuit: QuantumCircuit) -> str | None:
        """Say why a circuit is not the power that it should be; ``None`` if nothing shows that.

        Args:
            power: What the function was called with.
            made: What it returned.
            circuit: The same as a flat circuit.
        """
        cause = "Check the function, and its global phase."
        is_stretched = len(circuit) <= len(self._circuit) and _stretches(self._made, made)
        if is_stretched:
            cause = _STRETCHED
        claim = f"unitary({power}) is not unitary(1) to that power, so the phases may be wrong."
        if circuit.num_qubits > _DENSE_QUBITS or len(circuit) > self._gates_left:
            return f"{claim} {cause}" if is_stretched else None
        self._gates_left -= len(circuit)
        difference = self._vector.evolve(circuit).data - self._after(power)
        miss = abs(np.vdot(self._vector.data, difference))
        if miss <= _TOLERANCE + power * ROUNDED_UNITARY:
            return None
        return f"{claim} On the initial state their signals differ by {miss:.2g}. {cause}"

    @cached_property
    def _vector(self) -> Statevector:
        return Statevector(self._state)

    def _after(self, power: int) -> np.ndarray:
        """Return Uⁿ·ψ, by repeated squaring."""
        squares = self._squares
        while len(squares) < power.bit_length():
            squares.append(squares[-1] @ squares[-1] if squares else Operator(self._circuit).data)
        vector = self._vector.data
        for bit, square in enumerate(squares):
            if power >> bit & 1:
                vector = square @ vector
        return vector


def _stretches(first: object, later: object) -> bool:
    """Whether two circuits differ in the times of Trotter steps whose terms do not commute."""
    pairs = zip(_exponents(first), _exponents(later), strict=False)
    changed = [after for before, after in pairs if not np.array_equal(before.coeffs, after.coeffs)]
    if not changed:
        return False
    terms = SparsePauliOp.sum(changed).paulis
    return any(terms.anticommutes(term).any() for term in terms)


def _exponents(made: object) -> Iterator[SparsePauliOp]:
    """Yield t·H of each evolution gate that a product formula approximates, on the whole width."""
    circuit = as_circuit(made) if isinstance(made, Operation) else made
    if not isinstance(circuit, QuantumCircuit):
        return
    for gate in circuit.data:
        if gate.is_standard_gate() or isinstance(gate.operation, UnitaryGate):
            continue
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        for exponent in _own_exponents(gate.operation):
            yield exponent.apply_layout(qubits, circuit.num_qubits)


def _own_exponents(operation: Operation) -> Iterator[SparsePauliOp]:
    if not isinstance(operation, PauliEvolutionGate):
        yield from _exponents(getattr(operation, "definition", None))
    elif isinstance(operation.synthesis, ProductFormula):
        given = operation.operator
        for part in given if isinstance(given, Sequence) else [given]:
            if isinstance(part, SparseObservable):
                yield SparsePauliOp.from_sparse_observable(part) * float(operation.time)
            else:
                yield part * float(operation.time)

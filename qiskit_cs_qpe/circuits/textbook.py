"""The Hadamard test as textbooks draw it."""

from __future__ import annotations

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import ControlledGate, Gate

from ..problem.problems import UnitaryProblem
from ..problem.state import preparation_circuit
from .control import GateControl


def textbook_test(problem: UnitaryProblem, power: int, angle: float) -> QuantumCircuit:
    """Return the test of Re(exp(i·``angle``)·⟨ψ|Uⁿ|ψ⟩), with ψ and Uⁿ as labelled boxes."""
    system = QuantumRegister(problem.num_qubits, "q")
    ancilla = QuantumRegister(1, "ancilla")
    circuit = QuantumCircuit(ancilla, system, ClassicalRegister(1, "outcome"))
    circuit.append(preparation_circuit(problem.state).to_gate(label="ψ"), system)
    body = problem.powers.circuit(power) if problem.powers else problem.circuit
    repeats = 1 if problem.powers else power
    base = Gate("U", len(system), [], label=f"U^{power}")
    base.definition = _repeated(body, repeats)
    # Qiskit's own control of a long circuit is slow, so one copy is controlled and repeated.
    [(block, _)] = GateControl(body).parts(1)
    one = QuantumCircuit(circuit.num_qubits).compose(block.circuit, [*range(1, len(system) + 1), 0])
    controlled = ControlledGate(
        "controlled_power",
        circuit.num_qubits,
        [],
        definition=_repeated(one, repeats),
        base_gate=base,
    )
    circuit.h(ancilla)
    circuit.append(controlled, circuit.qubits)
    if angle:
        circuit.p(angle, ancilla)
    circuit.h(ancilla)
    circuit.measure(ancilla, 0)
    return circuit


def _repeated(circuit: QuantumCircuit, repeats: int) -> QuantumCircuit:
    """``circuit`` so many times, as nested squares whose size grows with the logarithm."""
    whole = QuantumCircuit(circuit.num_qubits)
    if repeats > 1:
        half = Gate("half", circuit.num_qubits, [])
        half.definition = _repeated(circuit, repeats // 2)
        for _ in range(2):
            whole.append(half, whole.qubits, copy=False)
    return whole.compose(circuit) if repeats % 2 else whole

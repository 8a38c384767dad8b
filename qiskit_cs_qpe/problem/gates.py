"""Circuits reduced to the gates that hardware would run."""

from __future__ import annotations

from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ControlFlowOp, Operation
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager, generate_preset_pass_manager

from ..common.limits import MAX_GATES_IN_MEMORY
from .matrices import require_dense_width


def flatten(name: str, circuit: QuantumCircuit, from_zero: bool = False) -> QuantumCircuit:
    """Return ``circuit`` as standard and matrix gates, with its global phase and no clbits.

    This synthesises every ``PauliEvolutionGate``, whose exact matrix Qiskit's simulators would
    otherwise use. With ``from_zero``, resets of untouched qubits are dropped instead of refused.
    """
    if circuit.parameters:
        names = [parameter.name for parameter in circuit.parameters]
        raise ValueError(f"The {name} has free parameters {names}. Assign them first.")
    if not circuit.num_qubits:
        raise ValueError(f"The {name} acts on no qubits.")
    flat = QuantumCircuit(circuit.num_qubits)
    untouched = set(range(circuit.num_qubits)) if from_zero else set()

    def add(part: QuantumCircuit, wires: list[int]) -> None:
        _require_finite(name, [part.global_phase])
        flat.global_phase += float(part.global_phase)
        position = dict(zip(part.qubits, wires, strict=True))
        for instruction in part.data:
            operation, qubits = instruction.operation, [position[q] for q in instruction.qubits]
            if operation.name in ("barrier", "delay"):
                continue
            if operation.name == "reset" and untouched.issuperset(qubits):
                continue
            if operation.name == "global_phase":
                add(operation.definition, [])
            elif _is_elementary(name, instruction):
                flat.append(operation, qubits, copy=False)
                untouched.difference_update(qubits)
            else:
                add(_definition(name, operation), qubits)
            if len(flat) > MAX_GATES_IN_MEMORY:
                raise ValueError(
                    f"The {name} has more than the limit of {MAX_GATES_IN_MEMORY:,} gates. "
                    "Use a shorter circuit."
                )

    add(circuit, list(range(circuit.num_qubits)))
    return flat


def as_circuit(operation: Operation) -> QuantumCircuit:
    """A circuit of one operation."""
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit


def unroll(circuit: QuantumCircuit) -> QuantumCircuit:
    """``circuit`` in the gates ``u`` and ``cx``, which every primitive takes."""
    # Higher levels round small rotations away, and a repeated step would multiply the error.
    return _unrolling().run(circuit)


@cache
def _unrolling() -> PassManager:
    """Making the passes takes longer than running them on a small block."""
    return generate_preset_pass_manager(
        1, basis_gates=["u", "cx"], seed_transpiler=0, qubits_initially_zero=False
    )


def _is_elementary(name: str, instruction: CircuitInstruction) -> bool:
    operation = instruction.operation
    if operation.name == "measure":
        raise ValueError(f"The {name} contains a measurement. Remove its measurements.")
    if operation.name in ("reset", "initialize") and name == "unitary":
        raise ValueError(f"The unitary contains {operation.name}, which is not unitary.")
    if operation.name in ("reset", "store") or isinstance(operation, ControlFlowOp):
        raise ValueError(f"The {name} contains {operation.name}, which is not unitary.")
    if isinstance(operation, UnitaryGate):
        require_dense_width("A matrix gate", operation.num_qubits)
    elif not instruction.is_standard_gate():
        return False
    _require_finite(name, operation.params)
    return True


def _definition(name: str, operation: Operation) -> QuantumCircuit:
    definition = getattr(operation, "definition", None)
    if definition is not None:
        return definition
    try:
        return unroll(as_circuit(operation))
    except QiskitError as error:
        raise ValueError(
            f"The {name} contains {operation.name!r}, which has no definition in gates."
        ) from error


def _require_finite(name: str, values: list) -> None:
    if not all(np.isfinite(np.asarray(value, dtype=complex)).all() for value in values):
        raise ValueError(f"The {name}'s angles must be finite, not NaN or infinite.")

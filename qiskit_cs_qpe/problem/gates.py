"""The user's circuits, freed of a transpiler's layout and reduced to elementary gates."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator
from functools import cache

import numpy as np
import scipy.linalg
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    BoxOp,
    CircuitInstruction,
    ControlFlowOp,
    ControlledGate,
    ControlModifier,
    ForLoopOp,
    Operation,
    Parameter,
    PowerModifier,
)
from qiskit.circuit.annotated_operation import Modifier
from qiskit.circuit.library import Isometry, StatePreparation, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator
from qiskit.transpiler import PassManager, generate_preset_pass_manager

from ..common.limits import MAX_GATES_IN_MEMORY
from .matrices import require_dense_width
from .vectors import checked_preparation, is_sound

# A unitary on a few qubits that was printed to six decimals lies this near to the true one. No
# phase moves by more than that over 2π, in turns.
ROUNDED_UNITARY = 1e-5
# Up to this distance a matrix was more likely meant as a unitary than as a Hamiltonian. It is a
# design choice, and only selects the advice in an error message.
_NEARLY_UNITARY = 0.05


def flatten(name: str, circuit: QuantumCircuit, from_zero: bool = False) -> QuantumCircuit:
    """Return ``circuit`` as standard and matrix gates, with its global phase and no clbits.

    This synthesises every ``PauliEvolutionGate``, whose exact matrix Qiskit's simulators would
    otherwise use, and writes out boxes and ``for`` loops.

    Args:
        name: What errors call the circuit.
        circuit: The user's circuit.
        from_zero: Whether it acts on zeros, so that a reset of an untouched qubit can be dropped.
    """
    if not circuit.num_qubits:
        raise ValueError(f"The {name} acts on no qubits.")
    flat = QuantumCircuit(circuit.num_qubits)
    untouched = set(range(circuit.num_qubits)) if from_zero else set()

    def add(part: QuantumCircuit, wires: list[int]) -> None:
        _require_assigned(name, part)
        _require_finite(name, [part.global_phase])
        flat.global_phase += float(part.global_phase)
        position = dict(zip(part.qubits, wires, strict=True))
        for instruction in part.data:
            operation = instruction.operation
            qubits = [position[q] for q in instruction.qubits]
            if operation.name in ("barrier", "delay"):
                continue
            if operation.name == "reset" and untouched.issuperset(qubits):
                continue
            if operation.name == "global_phase":
                add(operation.definition, [])
            elif isinstance(operation, BoxOp):
                add(operation.body, qubits)
            elif isinstance(operation, ForLoopOp):
                for body in _iterations(name, operation):
                    add(body, qubits)
            elif _is_elementary(name, instruction):
                flat.append(operation, qubits, copy=False)
                untouched.difference_update(qubits)
            else:
                add(_definition(name, _mended(name, operation)), qubits)
            _require_few_gates(name, len(flat))

    add(circuit, list(range(circuit.num_qubits)))
    return flat


def unitary_gate(matrix: Operator) -> UnitaryGate:
    """Return a matrix as a gate. One that is unitary but for rounding becomes the nearest unitary.

    That is W in the polar decomposition M = W·P, at the distance ‖P − 1‖.
    """
    if matrix.is_unitary():
        return UnitaryGate(matrix, check_input=False)
    nearest, stretch = scipy.linalg.polar(matrix.data)
    distance = np.linalg.norm(stretch - np.eye(len(stretch)), 2)
    if distance <= ROUNDED_UNITARY:
        return UnitaryGate(nearest, check_input=False)
    advice = ""
    if distance <= _NEARLY_UNITARY:
        advice = " If it was rounded, give more digits, or pass scipy.linalg.polar(matrix)[0]."
    elif scipy.linalg.ishermitian(matrix.data, atol=ROUNDED_UNITARY * np.abs(matrix.data).max()):
        advice = " It is Hermitian: use estimate_hamiltonian for its energies."
    raise ValueError(
        f"The matrix is not unitary: it lies {distance:.2g} from the nearest that is, and rounding "
        f"is accepted up to {ROUNDED_UNITARY:g}.{advice}"
    )


def as_circuit(operation: Operation) -> QuantumCircuit:
    """Return a circuit that holds only ``operation``."""
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit


def unroll(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return ``circuit`` in the gates ``u`` and ``cx``, which every primitive takes."""
    # Higher levels round small rotations away, and a repeated step would multiply the error.
    return _unrolling().run(circuit)


def unitary_without_layout(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return ``circuit`` flattened and on its original qubits.

    A transpiled circuit's initial layout and final permutation are undone, as in
    ``Operator.from_circuit``.

    Raises:
        ValueError: If the layout added qubits and also moved some.
    """
    flat = flatten("unitary", circuit)
    layout = circuit.layout
    if layout is None:
        return flat
    starts = layout.initial_index_layout()
    ends = layout.final_index_layout(filter_ancillas=False)
    if starts == ends == sorted(starts):
        return flat
    if is_widened(circuit):
        raise ValueError(
            f"The unitary's layout spreads {len(layout.final_index_layout())} qubits over "
            f"{circuit.num_qubits}, so it is not clear which of them the state is on. Pass the "
            "circuit as it was before transpiling; the estimator transpiles for the device."
        )
    original = {physical: qubit for qubit, physical in enumerate(starts)}
    restored = QuantumCircuit(flat.num_qubits)
    restored.compose(flat, [original[physical] for physical in range(len(starts))], inplace=True)
    wires = [original[physical] for physical in ends]
    for qubit in range(len(wires)):
        if (wire := wires[qubit]) != qubit:
            restored.swap(qubit, wire)
            wires[wires.index(qubit)] = wire
            wires[qubit] = qubit
    return restored


def is_widened(circuit: object) -> bool:
    """Whether ``circuit`` has more qubits than it had before it was transpiled."""
    if not isinstance(circuit, QuantumCircuit) or circuit.layout is None:
        return False
    return len(circuit.layout.final_index_layout()) != circuit.num_qubits


def moves_qubits(circuit: object) -> bool:
    """Whether ``circuit`` was transpiled so that some qubit ends at another index."""
    if not isinstance(circuit, QuantumCircuit) or circuit.layout is None:
        return False
    ends = circuit.layout.final_index_layout()
    return ends != list(range(len(ends)))


@cache
def _unrolling() -> PassManager:
    """Return the cached pass manager, which takes longer to make than to run on a small block."""
    return generate_preset_pass_manager(
        1, basis_gates=["u", "cx"], seed_transpiler=0, qubits_initially_zero=False
    )


def _is_elementary(name: str, instruction: CircuitInstruction) -> bool:
    operation = instruction.operation
    if operation.name == "measure":
        raise ValueError(f"The {name} contains a measurement. Remove its measurements.")
    if operation.name in ("reset", "initialize") and name == "unitary":
        raise ValueError(f"The unitary contains {operation.name}, which is not unitary.")
    if operation.name == "reset":
        raise ValueError(f"The {name} contains reset, which is not unitary.")
    if operation.name in ("store", "break_loop", "continue_loop") or isinstance(
        operation, ControlFlowOp
    ):
        raise ValueError(
            f"The {name} contains {operation.name}, so its gates depend on classical control. "
            "Only boxes and for loops that run to their end can be written out as gates."
        )
    if isinstance(operation, UnitaryGate):
        require_dense_width("A matrix gate", operation.num_qubits)
    elif not instruction.is_standard_gate():
        return False
    _require_finite(name, operation.params)
    return True


def _iterations(name: str, loop: ForLoopOp) -> Iterator[QuantumCircuit]:
    """Yield the loop's body for each value of its index."""
    indices, index, body = loop.params
    _require_few_gates(name, _least_gates(loop))
    assigns = isinstance(index, Parameter) and index in body.parameters
    return (body.assign_parameters({index: each}) if assigns else body for each in indices)


def _least_gates(operation: Operation) -> int:
    """Return a lower bound on the gates of ``operation``. An empty iteration counts as one."""
    if not isinstance(operation, ForLoopOp | BoxOp):
        return 1
    each = max(sum(_least_gates(gate.operation) for gate in operation.blocks[0].data), 1)
    return each * (len(operation.params[0]) if isinstance(operation, ForLoopOp) else 1)


def _require_few_gates(name: str, number: int) -> None:
    if number > MAX_GATES_IN_MEMORY:
        raise ValueError(
            f"The {name} has more than the limit of {MAX_GATES_IN_MEMORY:,} gates. "
            "Use a shorter circuit."
        )


def _require_assigned(name: str, circuit: QuantumCircuit) -> None:
    if circuit.parameters:
        names = [parameter.name for parameter in circuit.parameters]
        raise ValueError(f"The {name} has free parameters {names}. Assign them first.")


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


def _mended(name: str, operation: Operation) -> Operation:
    """Return ``operation`` itself, unless Qiskit would synthesise it as another operation."""
    if isinstance(operation, StatePreparation):
        return checked_preparation(operation)
    if isinstance(operation, Isometry) and not is_sound(operation):
        # Its inverse is a plain circuit, which would no longer undo a replacement.
        raise ValueError(
            f"The {name} contains an Isometry that Qiskit does not synthesise rightly. Use "
            "prepare_state for a vector, or a UnitaryGate."
        )
    if isinstance(operation, ControlledGate):
        base = _mended_throughout(name, operation.base_gate)
        if base is not operation.base_gate:
            control = ControlModifier(operation.num_ctrl_qubits, operation.ctrl_state)
            return AnnotatedOperation(base, control)
    if isinstance(operation, AnnotatedOperation):
        given = operation
        modifiers: list[Modifier] = []
        while isinstance(given, AnnotatedOperation):
            modifiers[:0] = given.modifiers
            given = given.base_op
        joined = AnnotatedOperation(_mended_throughout(name, given), modifiers)
        mended = _on_its_branch(name, joined)
        if mended.base_op is not given:
            return mended
    return operation


def _mended_throughout(name: str, operation: Operation) -> Operation:
    """Mend an operation and all that it holds, since Qiskit synthesises a modified one whole."""
    if isinstance(operation, StatePreparation | Isometry | ControlledGate | AnnotatedOperation):
        return _mended(name, operation)
    if isinstance(operation, UnitaryGate) or getattr(operation, "definition", None) is None:
        return operation
    for gate in operation.definition.data:
        part = gate.operation
        if not gate.is_standard_gate() and _mended_throughout(name, part) is not part:
            return flatten(name, operation.definition).to_gate()
    return operation


def _on_its_branch(name: str, operation: AnnotatedOperation) -> AnnotatedOperation:
    """Return an operation whose fractional powers are synthesised as ``Operator`` takes them.

    ``Operator`` applies the modifiers in turn. Qiskit's synthesis multiplies the exponents and
    inverts first, which can take another root.
    """
    controls = [each for each in operation.modifiers if isinstance(each, ControlModifier)]
    others = [each for each in operation.modifiers if not isinstance(each, ControlModifier)]
    powers = [each.power for each in others if isinstance(each, PowerModifier)]
    if not all(isinstance(power, numbers.Real) and math.isfinite(power) for power in powers):
        raise ValueError(f"The {name}'s exponents must be finite numbers, not {powers}.")
    if all(power % 1 == 0 for power in powers) or (len(others) == 1 and powers[0] > 0):
        return operation
    require_dense_width("A fractional power", operation.base_op.num_qubits)
    base = unitary_gate(Operator(flatten(name, as_circuit(operation.base_op))))
    wanted = Operator(AnnotatedOperation(base, others))
    made = Operator(unroll(as_circuit(AnnotatedOperation(operation.base_op, others))))
    if np.linalg.norm(made.data - wanted.data, 2) <= ROUNDED_UNITARY:
        return operation
    return AnnotatedOperation(unitary_gate(wanted), controls)


def _require_finite(name: str, values: list) -> None:
    if not all(np.isfinite(np.asarray(value, dtype=complex)).all() for value in values):
        raise ValueError(f"The {name}'s angles must be finite, not NaN or infinite.")

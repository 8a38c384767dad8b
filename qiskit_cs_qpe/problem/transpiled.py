"""The layout that the transpiler leaves on a circuit: where each qubit starts and ends."""

from __future__ import annotations

from qiskit import QuantumCircuit

from .gates import flatten


def unitary_without_layout(circuit: QuantumCircuit) -> QuantumCircuit:
    """``circuit`` flattened and on its original qubits, as ``Operator.from_circuit`` reads it."""
    flat, layout = flatten("unitary", circuit), circuit.layout
    if layout is None:
        return flat
    starts, ends = layout.initial_index_layout(), layout.final_index_layout(filter_ancillas=False)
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
            wires[wires.index(qubit)], wires[qubit] = wire, qubit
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

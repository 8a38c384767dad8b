"""The synthesis of Pauli rotations that version 0.1 used."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.synthesis import LieTrotter, synth_pauli_network_rustiq

from ..problem.gates import unroll
from ..problem.paulis import Term, to_operator

# Rustiq's time and memory grow steeply past these sizes. Stored runs have fixed both.
_RUSTIQ_QUBITS = 32
_RUSTIQ_ROTATIONS = 3000


def original_synthesis(rotations: Sequence[Term], num_qubits: int) -> QuantumCircuit:
    """Return the circuit of ``rotations`` as version 0.1 made it, by Qiskit's ladders or Rustiq.

    Checkpoints of that version resume with these gates. On a device, all rounds of a run must have
    the same gates, or they would decay differently.
    """
    if not rotations:
        return QuantumCircuit(num_qubits)
    gate = PauliEvolutionGate(to_operator(rotations, num_qubits), 1.0, "rotations")
    candidates = [LieTrotter(cx_structure="fountain").synthesize(gate)]
    if num_qubits <= _RUSTIQ_QUBITS and len(rotations) <= _RUSTIQ_ROTATIONS:
        network = [(term.label, term.qubits, 2 * term.value) for term in rotations]
        candidates.append(
            synth_pauli_network_rustiq(
                num_qubits, network, upto_phase=True, resynth_clifford_method=1
            )
        )
    return min(map(unroll, candidates), key=QuantumCircuit.num_nonlocal_gates)

"""A state of one particle, prepared by Givens rotations along the bonds of its lattice.

The particle starts on a central site. Each bond of a spanning tree then passes on the amplitude of
all sites behind it, with two CX gates. Those gates leave the state with no particle in place.
"""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Sequence

from qiskit import QuantumCircuit

from ..problem.paulis import Term, set_bits
from ..problem.state import State, determinants_of
from .branches import LEAK
from .eigenstate import Amplitudes, followed
from .rotations import spanning_tree

# A circuit is followed for up to this many updates of amplitudes, a few tenths of a second.
_MOST_UPDATES = 10**5


def few_amplitudes(state: State) -> Amplitudes:
    """Return the amplitudes of ``state``, if they are as few as one particle's; else none."""
    amplitudes = determinants_of(state)
    leak = 0.0
    if amplitudes is None and isinstance(state, QuantumCircuit):
        amplitudes, leak = followed(state, 0, _MOST_UPDATES) or (None, 0.0)
    if amplitudes is None:
        return {}
    least = (LEAK - leak) / math.sqrt(len(amplitudes))
    kept = {bits: value for bits, value in amplitudes.items() if abs(value) > least}
    return kept if least > 0 and len(kept) <= state.num_qubits + 1 else {}


def along_bonds(state: State, bonds: Sequence[Term]) -> State:
    """Return a state of one particle or hole as gates along ``bonds``, and any other as it is."""
    amplitudes = few_amplitudes(state)
    # The background is what most basis states have on each qubit, and two make no majority.
    if len(amplitudes) < 3:
        return state
    ones = Counter(qubit for bits in amplitudes for qubit in set_bits(bits))
    background = sum(1 << qubit for qubit, number in ones.items() if 2 * number > len(amplitudes))
    return one_particle_circuit(amplitudes, background, bonds, state.num_qubits) or state


def one_particle_circuit(
    amplitudes: Amplitudes, background: int, bonds: Sequence[Term], num_qubits: int
) -> QuantumCircuit | None:
    """Return a circuit of (a + Σ aⱼ·Xⱼ)·|background⟩, up to a global phase.

    Args:
        amplitudes: The state's amplitude for each basis state.
        background: The basis state with no particle. A particle, or a hole, flips one of its bits.
        bonds: Rotations whose pairs of qubits are the lattice's bonds.
        num_qubits: The width of the circuit.

    Returns:
        ``None`` if the state has another form, or the particle is on a single site.
    """
    flips = {bits ^ background: value for bits, value in amplitudes.items()}
    empty = flips.pop(0, 0)
    if len(flips) < 2 or any(mask.bit_count() > 1 for mask in flips):
        return None
    sites = {mask.bit_length() - 1: value for mask, value in flips.items()}
    root, edges = spanning_tree(bonds, sites, num_qubits)
    # Going up the tree, each site gathers the norm of itself and of the sites behind it.
    norms = [abs(sites.get(qubit, 0)) for qubit in range(num_qubits)]
    angles = {}
    for parent, child in reversed(edges):
        angles[child] = math.atan2(norms[parent], norms[child])
        norms[parent] = math.hypot(norms[parent], norms[child])

    circuit = QuantumCircuit(num_qubits)
    circuit.ry(2 * math.atan2(norms[root], abs(empty)), root)
    for parent, child in edges:
        # The child is still at 0, so one CX is enough for a controlled rotation.
        circuit.ry(angles[child], child)
        circuit.cx(parent, child)
        circuit.ry(-angles[child], child)
        circuit.cx(child, parent)
    for qubit, value in sites.items():
        circuit.p(cmath.phase(value) - cmath.phase(empty), qubit)
    for qubit in set_bits(background):
        circuit.x(qubit)
    return circuit

"""A circuit for a superposition of a few basis states, with no ancilla.

The circuit is found backwards, by merging two basis states into one until one is left (Gleinig and
Hoefler, "An efficient algorithm for sparse quantum state preparation", DAC 2021). CX gates make the
two differ on a single qubit. A rotation of that qubit then merges them, controlled by just enough
qubits to leave every other basis state alone. So d basis states on n qubits take O(d·n) gates.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit.library import RYGate

from .gates import flatten
from .paulis import set_bits

# A rotation with k controls takes 2ᵏ - 1 CX by a Gray code, and about 16k - 24 by Qiskit's.
_MOST_GRAY_CONTROLS = 6
# The search for the cheapest merge looks at this many basis states, pairs of them, and target
# qubits for each pair. All three are design choices that bound the time of one merge.
_SEARCHED_STATES = 16
_SEARCHED_PAIRS = 24
_SEARCHED_TARGETS = 4


class DeterminantCircuit(QuantumCircuit):
    """A flat circuit that prepares a few basis states from zeros, and remembers which."""

    determinants: dict[int, complex]
    """The normalised amplitude of each basis state, in rising order; qubit 0 is the lowest bit."""


def determinant_circuit(determinants: Mapping[int, complex], num_qubits: int) -> DeterminantCircuit:
    """Return a circuit that prepares Σ aᵢ|bᵢ⟩, up to a global phase.

    The gates depend on the basis states bᵢ, and only their angles on the normalised amplitudes aᵢ.
    """
    ordered = {bits: complex(determinants[bits]) for bits in sorted(determinants)}
    undoing = QuantumCircuit(num_qubits)
    left = ordered
    while len(left) > 1:
        left = _merged(undoing, left, _cheapest_merge(list(left), num_qubits))
    circuit = DeterminantCircuit(num_qubits)
    circuit.determinants = ordered
    for qubit in set_bits(next(iter(left))):
        circuit.x(qubit)
    circuit.compose(flatten("state_preparation", undoing).inverse(), inplace=True)
    return circuit


class _Merge(NamedTuple):
    """Two basis states, the qubit whose rotation merges them, and the controls of that rotation."""

    first: int
    second: int
    target: int
    controls: list[int]

    @property
    def cx_gates(self) -> int:
        controls = len(self.controls)
        rotation = 2**controls - 1 if controls <= _MOST_GRAY_CONTROLS else 16 * controls - 24
        return (self.first ^ self.second).bit_count() - 1 + rotation


def _cheapest_merge(states: list[int], num_qubits: int) -> _Merge:
    """Search close pairs among some basis states that few qubits tell from the rest."""
    # A set of basis states is an integer with a bit for each. ones[q] has those with qubit q at 1.
    ones = [0] * num_qubits
    for index, bits in enumerate(states):
        for qubit in set_bits(bits):
            ones[qubit] |= 1 << index
    everything = searched = (1 << len(states)) - 1
    while searched.bit_count() > _SEARCHED_STATES:
        sides = (side for column in ones for side in (searched & column, searched & ~column))
        searched = min((side for side in sides if side.bit_count() > 1), key=int.bit_count)
    pairs = sorted(
        combinations(set_bits(searched), 2),
        key=lambda pair: (states[pair[0]] ^ states[pair[1]]).bit_count(),
    )
    varying = [qubit for qubit, column in enumerate(ones) if column not in (0, everything)]
    merges = []
    for first, second in pairs[:_SEARCHED_PAIRS]:
        differing = states[first] ^ states[second]
        for target in set_bits(differing)[:_SEARCHED_TARGETS]:
            # For each qubit, the basis states that agree with the pair on it after the CX gates.
            agreeing = {}
            for qubit in varying:
                if qubit != target:
                    column = ones[qubit] ^ ones[target] if differing >> qubit & 1 else ones[qubit]
                    agreeing[qubit] = column if column >> first & 1 else ~column
            controls = _separating_qubits(agreeing, everything ^ (1 << first | 1 << second))
            merges.append(_Merge(states[first], states[second], target, controls))
    return min(merges, key=lambda merge: merge.cx_gates)


def _separating_qubits(agreeing: dict[int, int], others: int) -> list[int]:
    """Choose qubits greedily until none of the basis states ``others`` agrees on them all."""
    qubits = []
    while others:
        _, qubit = min(((others & same).bit_count(), qubit) for qubit, same in agreeing.items())
        qubits.append(qubit)
        others &= agreeing[qubit]
    return qubits


def _merged(
    circuit: QuantumCircuit, amplitudes: dict[int, complex], merge: _Merge
) -> dict[int, complex]:
    """Append the gates of ``merge`` to ``circuit``, and return the state that they leave."""
    target = merge.target
    controls = merge.controls
    flag = 1 << target
    spread = merge.first ^ merge.second ^ flag
    for qubit in set_bits(spread):
        circuit.cx(target, qubit)
    amplitudes = {bits ^ spread if bits & flag else bits: a for bits, a in amplitudes.items()}
    kept = merge.second if merge.first & flag else merge.first

    # A phase gate makes the ratio of the two amplitudes real.
    turn = math.remainder(
        cmath.phase(amplitudes[kept]) - cmath.phase(amplitudes[kept | flag]), math.pi
    )
    if turn:
        circuit.p(turn, target)
        factor = cmath.exp(1j * turn)
        amplitudes = {bits: a * factor if bits & flag else a for bits, a in amplitudes.items()}
    phase = amplitudes[kept] / abs(amplitudes[kept])
    zero = abs(amplitudes[kept])
    one = (amplitudes.pop(kept | flag) / phase).real
    amplitudes[kept] = phase * math.hypot(zero, one)
    angle = -2 * math.atan2(one, zero)

    pattern = sum((kept >> qubit & 1) << place for place, qubit in enumerate(controls))
    if len(controls) > _MOST_GRAY_CONTROLS:
        gate = RYGate(angle).control(len(controls), ctrl_state=pattern, annotated=False)
        circuit.append(gate, [*controls, target])
        return amplitudes
    size = 2 ** len(controls)
    for index in range(size):
        if index:
            circuit.cx(controls[(index & -index).bit_length() - 1], target)
        gray = index ^ index >> 1
        circuit.ry((-1) ** (gray & pattern).bit_count() * angle / size, target)
    if not controls:
        return amplitudes
    # The CX that would close the Gray code only permutes basis states, so it is left out.
    return {bits ^ flag if bits >> controls[-1] & 1 else bits: a for bits, a in amplitudes.items()}

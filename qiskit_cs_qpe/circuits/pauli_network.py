"""The synthesis of Pauli rotations as a Pauli network, whose CX gates are undone only at the end.

Each CX changes the Clifford frame in which all later strings are seen. A string is due once no
earlier one that is left anticommutes with it. The CX is chosen to shorten one of the shortest due
strings, and among those choices to shorten the coming strings most. A due string on one qubit is
rotated. The idea is that of Goubault de Brugière and Martiel, arXiv:2404.03280, and of Schmitz et
al., arXiv:2103.08602.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise, product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import Clifford
from qiskit.synthesis import synth_clifford_greedy

from ..problem.paulis import Term, from_sparse_list
from .cliffords import LETTERS, X, Z, onto_x, onto_z, rotate, turn, turned

# The choice looks at a window of this many strings. One of length w at place k of the window counts
# 1/(w·(1 + k/_HALF_WAY))², and _DUE times that if it is due. These values were tuned for the fewest
# CX on water, H₆ and N₂, where halving or doubling any one of them cost under 4%.
# benchmarks/gates.py reports the counts.
_WINDOW = 128
_HALF_WAY = 15
_DUE = 4
# Weights are whole numbers, with sums below 2²⁴, so that every machine breaks ties alike.
_UNIT = 2**17
# Each gate updates all strings that are left. Ending the network this often bounds that time, and
# adds under 2% of gates on 30 qubits.
_LONGEST = 2**14
# The choice looks at the qubits of this many of the shortest strings, to stay quick at any width.
_SHORTEST = 8
# Undoing a frame takes a time that grows with the cube of its width. So strings of up to so many
# letters, as a lattice has, are taken in patches of this many qubits. Both are design choices.
_LONGEST_LOCAL = 8
_WIDEST_PATCH = 65

_GATES = [(onto_z(control), onto_x(target)) for control, target in product(LETTERS, LETTERS)]
_ALPHABET = np.arange(4, dtype=np.uint8)[:, None]


def network(
    strings: Sequence[Term], num_qubits: int, in_patches: bool = False
) -> tuple[QuantumCircuit, np.ndarray]:
    """Synthesise the rotations exp(−i·θⱼ·Pⱼ/2) about ``strings``, in order, as a Pauli network.

    Args:
        strings: The Pauli strings.
        num_qubits: The width of the circuit.
        in_patches: Whether to make one network for each patch of a lattice's qubits in turn.

    Returns:
        A circuit with a parameter for each string, and the signs sⱼ: parameter j takes sⱼ·θⱼ.
    """
    circuit = QuantumCircuit(num_qubits)
    signs = np.ones(len(strings))
    angles = ParameterVector("angle", len(strings))
    if in_patches:
        pieces = list(_patches(strings))
    else:
        starts = range(0, len(strings), _LONGEST)
        pieces = [(strings[start : start + _LONGEST], range(num_qubits)) for start in starts]
    start = 0
    for own, qubits in pieces:
        frame = _Frame(own, len(qubits))
        part = QuantumCircuit(len(qubits))
        while len(frame.window):
            if not (ready := frame.take_ready()):
                frame.apply(*frame.best_gate(), part)
            for index, qubit, letter, sign in ready:
                rotate(part, qubit, letter, angles[start + index])
                signs[start + index] = sign
        part.compose(frame.undoing(), inplace=True)
        circuit.compose(part, qubits, inplace=True, copy=False)
        start += len(own)
    return circuit, signs


def is_wide_lattice(strings: Sequence[Term], num_qubits: int) -> bool:
    """Whether the strings are short, and have more qubits than one patch."""
    is_local = all(string.support.bit_count() <= _LONGEST_LOCAL for string in strings)
    return is_local and num_qubits > _WIDEST_PATCH


def _patches(strings: Sequence[Term]) -> Iterator[tuple[Sequence[Term], Sequence[int]]]:
    """Yield stretches of the strings, each on its own few qubits renumbered, and those qubits."""
    starts = [0]
    support = 0
    for index, string in enumerate(strings):
        support |= string.support
        if support.bit_count() > _WIDEST_PATCH:
            starts.append(index)
            support = string.support
    for start, stop in pairwise([*starts, len(strings)]):
        own = [(string.label, string.qubits) for string in strings[start:stop]]
        qubits = sorted({qubit for _, each in own for qubit in each})
        yield from_sparse_list((a, list(map(qubits.index, b)), 0) for a, b in own), qubits


class _Frame:
    """The strings conjugated by the gates so far, as a table of letters by qubit and string.

    The last columns are each qubit's X and Z, which make the tableau of those gates.
    """

    def __init__(self, strings: Sequence[Term], num_qubits: int) -> None:
        self._count = len(strings)
        size = (num_qubits + 7) // 8
        packed = b"".join(mask.to_bytes(size, "little") for s in strings for mask in s[:2])
        masks = np.frombuffer(packed, np.uint8).reshape(-1, 2, size)
        bits = np.unpackbits(masks, axis=2, count=num_qubits, bitorder="little")
        eye = np.eye(num_qubits, dtype=np.uint8)
        letters = np.hstack([(X * bits[:, 0] + Z * bits[:, 1]).T, X * eye, Z * eye])
        self._letters = np.ascontiguousarray(letters)
        self._signs = np.ones(letters.shape[1], dtype=np.int8)
        self._applied: list[tuple[int, int, int]] = []
        self._entered = 0
        self.window = np.arange(0)
        # For each string of the window, how many before it there anticommute with it.
        self._blockers = np.arange(0)
        self._fill()

    def take_ready(self) -> list[tuple[int, int, int, int]]:
        """Remove the strings on one qubit whose turn has come: index, qubit, letter and sign."""
        places = np.flatnonzero((self._lengths == 1) & (self._blockers == 0))
        if not len(places):
            return []
        ready = []
        kept = np.ones(len(self.window), dtype=bool)
        for place in places:
            index = int(self.window[place])
            qubit = int(self._seen[:, place].argmax())
            row = self._seen[qubit]
            ready.append((index, qubit, int(row[place]), int(self._signs[index])))
            self._blockers -= (row > 0) & (row != row[place])
        kept[places] = False
        self.window = self.window[kept]
        self._blockers = self._blockers[kept]
        self._fill()
        return ready

    def best_gate(self) -> tuple[int, int, int]:
        """The control, the target and the kind of the next gate."""
        due = self._blockers == 0
        shortest = np.flatnonzero(due & (self._lengths == self._lengths[due].min()))[:_SHORTEST]
        qubits = np.flatnonzero(self._seen[:, shortest].any(axis=1))
        size = len(qubits)
        growth = _tables()[3]
        spans = np.maximum(self._lengths, 1.5) * (1 + np.arange(len(due)) / _HALF_WAY)
        weights = np.ceil(np.where(due, _UNIT * _DUE, _UNIT) / spans**2 / _DUE).astype(np.float32)
        marks = (self._seen[qubits, None] == _ALPHABET).reshape(4 * size, -1).astype(np.float32)

        def by_pair(counts: np.ndarray) -> np.ndarray:
            return counts.reshape(size, 4, size, 4).swapaxes(1, 2).reshape(size**2, 16)

        scores = by_pair((marks * weights) @ marks.T) @ growth.T
        marks = marks[:, shortest]
        helps = by_pair(marks @ marks.T) @ np.minimum(growth.T, 0) < 0
        helps[:: size + 1] = False
        pair, kind = divmod(int(np.where(helps, scores, np.inf).argmin()), len(_GATES))
        return int(qubits[pair // size]), int(qubits[pair % size]), kind

    def apply(self, control: int, target: int, kind: int, circuit: QuantumCircuit) -> None:
        """Append a gate to ``circuit``, and move the frame with it."""
        turn(circuit, control, _GATES[kind][0])
        turn(circuit, target, _GATES[kind][1])
        circuit.cx(control, target)
        self._applied.append((control, target, kind))
        controls, targets, signs, _ = _tables()
        letters = self._letters[:, self.window[0] :]
        pairs = (4 * letters[control] + letters[target]).astype(np.intp)
        letters[control] = controls[kind][pairs]
        letters[target] = targets[kind][pairs]
        self._signs[self.window[0] :] *= signs[kind][pairs]
        self._look()

    def undoing(self) -> QuantumCircuit:
        """The shortest way found back to the frame of the start."""
        letters = self._letters[:, self._count :].T
        signs = self._signs[self._count :]
        tableau = Clifford(np.column_stack([letters & X, letters & Z, signs < 0]).astype(bool))
        ways = [synth_clifford_greedy(tableau.adjoint()), synth_clifford_greedy(tableau).inverse()]
        best = min(ways, key=_cx_count)
        if _cx_count(best) < len(self._applied):
            return best
        circuit = QuantumCircuit(len(self._letters))
        for control, target, kind in reversed(self._applied):
            circuit.cx(control, target)
            turn(circuit, control, _GATES[kind][0], back=True)
            turn(circuit, target, _GATES[kind][1], back=True)
        return circuit

    def _fill(self) -> None:
        """Top the window up once an eighth of it is gone."""
        held = len(self.window)
        if held < _WINDOW * 7 // 8 and self._entered < self._count:
            fresh = np.arange(self._entered, min(self._entered + _WINDOW - held, self._count))
            self._entered += len(fresh)
            self.window = np.concatenate([self.window, fresh])
            seen = self._letters[:, self.window]
            x = (seen & 1).astype(np.float32)
            z = (seen >> 1).astype(np.float32)
            clashes = (x[:, held:].T @ z + z[:, held:].T @ x).astype(int) & 1
            self._blockers = np.concatenate([self._blockers, np.tril(clashes, held).sum(axis=1)])
        self._look()

    def _look(self) -> None:
        self._seen = self._letters.take(self.window, axis=1)
        self._lengths = (self._seen > 0).sum(axis=0)


@cache
def _tables() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each gate and pair of letters: the two new letters, the sign, and the gain in length."""
    rows = []
    for axes, before in product(_GATES, product(range(4), repeat=2)):
        (control, first), (target, second) = map(turned, before, axes)
        # CX copies X to the target and Z to the control. It turns XZ into -YY, and back.
        flips = control & X and target & Z and bool(control & Z) == bool(target & X)
        after = control ^ target & Z, target ^ control & X
        growth = before.count(0) - after.count(0)
        rows.append((*after, first * second * (-1 if flips else 1), growth))
    controls, targets, signs, growths = np.array(rows, dtype=np.int8).T.reshape(4, -1, 16)
    return controls.astype(np.uint8), targets.astype(np.uint8), signs, growths.astype(np.float32)


def _cx_count(circuit: QuantumCircuit) -> int:
    counts = circuit.count_ops()
    return counts.get("cx", 0) + 3 * counts.get("swap", 0)

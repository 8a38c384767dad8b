"""All Pauli twirls of a circuit as one template and a row of angles for each.

``pauli_twirl_2q_gates`` gives a circuit for each twirl instead. The runtime client's simulator
sets its noise model up again for every circuit, and if seeded gives them all the same shot noise.
A template is also scheduled only once, since its timing does not depend on the angles.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cache, lru_cache
from itertools import islice
from math import pi
from typing import NamedTuple
from uuid import NAMESPACE_OID, uuid5

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ParameterVector
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Pauli
from qiskit.transpiler import Target

from .decoupling import Timing

TWIRLABLE = frozenset({"cx", "cz", "ecr", "iswap"})
"""The two-qubit gates of today's devices that take every Pauli to a Pauli."""

_LETTERS = "IXYZ"
_PAULIS = np.array([Pauli(letter).to_matrix() for letter in _LETTERS])
_PAULI_PAIRS = np.array([np.kron(second, first) for first in _PAULIS for second in _PAULIS])
_HADAMARD = (_PAULIS[1] + _PAULIS[3]) / np.sqrt(2)
# Frames are numbered: no Pauli, the flip of a readout, and then four for each two-qubit gate.
_NONE = 0
_FLIP = 1
_FIRST = 2


class _Form(NamedTuple):
    """Gates that make ``U(θ, φ, λ)`` up to a phase, and their angles in order."""

    gates: tuple[str, ...]
    angles: Callable[..., tuple[np.ndarray, ...]]
    about_x: bool = False
    """Whether θ, φ and λ are those of H·U·H, whose Z rotations are X rotations of U."""


FORMS = {
    "sx": _Form(("rz", "sx", "rz", "sx", "rz"), lambda t, p, m: (m, t + pi, p + pi)),
    "u": _Form(("u",), lambda t, p, m: (t, p, m)),
    "ry": _Form(("rz", "ry", "rz"), lambda t, p, m: (m, t, p)),
    "rx": _Form(("rz", "rx", "rz"), lambda t, p, m: (m - pi / 2, t, p + pi / 2)),
    "r": _Form(("r", "r"), lambda t, p, m: (pi - t, -pi / 2 - m, pi + 0 * t, (p - m + pi) / 2)),
    "xyx": _Form(("rx", "ry", "rx"), lambda t, p, m: (m, -t, p), about_x=True),
    "p": _Form(("p", "sx", "p", "sx", "p"), lambda t, p, m: (m, t + pi, p + pi)),
    "u3": _Form(("u3",), lambda t, p, m: (t, p, m)),
}
# Paulis take θ to θ or π − θ, so a gate that needed one pulse still does.
_ONE_PULSE = _Form(("rz", "sx", "rz"), lambda t, p, m: (m - pi / 2, p + pi / 2))
_ANGLES = {"rz": 1, "ry": 1, "rx": 1, "p": 1, "r": 2, "sx": 0, "u": 3, "u3": 3}


def form_for(names: Collection[str]) -> str | None:
    """Return the key of the first of :data:`FORMS` that needs only these gates, if any."""
    return next((key for key, form in FORMS.items() if set(form.gates) <= set(names)), None)


def twirling_gates(target: Target) -> set[str]:
    """Return the target's gates that take any angle, as those that hold a twirl must."""
    return {name for name in target.operation_names if not target.gate_has_angle_bounds(name)}


def number_of_twirls(gate: CircuitInstruction) -> int:
    """Return how many of the 16 Paulis a gate on two qubits takes to Paulis.

    That is all for a Clifford gate, and for any other rotation about a Pauli the 8 that commute.
    """
    matrix = gate.matrix if len(gate.qubits) == 2 else None
    return 1 if matrix is None else len(_frames(np.asarray(matrix, complex).tobytes()))


class _Slot(NamedTuple):
    """A run of one-qubit gates, between the frames ``first`` and ``last``."""

    form: _Form
    matrix: np.ndarray
    first: int
    last: int
    offset: int


class TwirledCircuit:
    """``circuit`` with each run of one-qubit gates free to take in the Paulis on either side.

    A qubit therefore waits in a random frame, where a drift has a random sign.

    Args:
        circuit: A transpiled circuit.
        form: The key in :data:`FORMS` of the gates that hold the twirls.
        flips: Whether every other twirl reads the first bit upside down.
        timing: The durations from which echoes are placed; ``None`` for no echoes.
        any_gate: Whether to twirl every two-qubit gate with the Paulis that it allows, or only
            those in :data:`TWIRLABLE`.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        form: str,
        flips: bool,
        timing: Timing | None = None,
        any_gate: bool = True,
    ) -> None:
        self._form = FORMS[form]
        self._used = 0
        self._slots: list[_Slot] = []
        self._matrices: list[bytes] = []
        # Each gate's name and qubits, and its instruction unless it belongs to a slot.
        self._sequence: list[tuple[str, tuple[int, ...]]] = []
        self._kept: dict[int, CircuitInstruction] = {}
        index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
        runs: list[list[CircuitInstruction]] = [[] for _ in index]
        frames = [_NONE] * len(index)
        upside_down = (circuit.clbits[0],) if flips else None
        gates = list(circuit.data)
        measurements = []
        while gates and gates[-1].name == "measure":
            measurements.append(gates.pop())
        for gate in gates:
            qubits = tuple([index[qubit] for qubit in gate.qubits])
            if len(qubits) == 1 and gate.is_standard_gate():
                runs[qubits[0]].append(gate)
                continue
            twirled = gate.name in TWIRLABLE or (any_gate and number_of_twirls(gate) > 1)
            start = _FIRST + 4 * len(self._matrices)
            flipped = gate.clbits == upside_down
            for side, qubit in enumerate(qubits):
                last = start + side if twirled else _FLIP if flipped else _NONE
                self._add_run(qubit, runs[qubit], frames[qubit], last)
                runs[qubit] = []
                frames[qubit] = start + 2 + side if twirled else _NONE
            if twirled:
                self._matrices.append(np.asarray(gate.matrix, complex).tobytes())
            self._keep(gate, qubits)
        signal = [index[gate.qubits[0]] for gate in measurements if gate.clbits == upside_down]
        for qubit, run in enumerate(runs):
            self._add_run(qubit, run, frames[qubit], _FLIP if qubit in signal else _NONE)
        for gate in reversed(measurements):
            self._keep(gate, (index[gate.qubits[0]],))
        self.circuit = self._write(circuit.copy_empty_like(), timing)

    def values(self, twirls: int, rng: np.random.Generator) -> np.ndarray:
        """Draw ``twirls`` independent twirls, and return a row of the circuit's angles for each."""
        # The allowed Paulis form a group, whose size divides 16.
        filled = {each: np.resize(_frames(each), (16, 4)) for each in set(self._matrices)}
        tables = np.array([filled[each] for each in self._matrices], dtype=int).reshape(-1, 16, 4)
        drawn = tables[np.arange(len(tables)), rng.integers(16, size=(twirls, len(tables)))]
        fixed = np.column_stack([np.zeros(twirls, int), np.arange(twirls) % 2])
        letters = np.hstack([fixed, drawn.reshape(twirls, -1)])
        values = np.empty((twirls, self._used))
        for form in {slot.form for slot in self._slots}:
            own = (slot[1:] for slot in self._slots if slot.form is form)
            matrices, first, last, offsets = map(np.array, zip(*own, strict=True))
            dressed = _PAULIS[letters[:, last]] @ matrices @ _PAULIS[letters[:, first]]
            if form.about_x:
                dressed = _HADAMARD @ dressed @ _HADAMARD
            for place, angles in enumerate(form.angles(*_euler_angles(dressed))):
                values[:, offsets + place] = angles
        return values

    def _add_run(self, qubit: int, run: list[CircuitInstruction], first: int, last: int) -> None:
        # A circuit with nothing to twirl still needs an angle, to have rows.
        if first == last == _NONE and (self._slots or not run):
            for gate in run:
                self._keep(gate, (qubit,))
            return
        matrix = _PAULIS[0]
        form = self._form
        for gate in run:
            matrix = gate.matrix @ matrix
        if form is FORMS["sx"] and abs(abs(matrix[0, 0]) - abs(matrix[1, 0])) < 1e-12:
            form = _ONE_PULSE
        self._slots.append(_Slot(form, matrix, first, last, self._used))
        self._used += sum(_ANGLES[name] for name in form.gates)
        self._sequence += [(name, (qubit,)) for name in form.gates]

    def _keep(self, gate: CircuitInstruction, qubits: tuple[int, ...]) -> None:
        self._kept[len(self._sequence)] = gate
        self._sequence.append((gate.name, qubits))

    def _write(self, circuit: QuantumCircuit, timing: Timing | None) -> QuantumCircuit:
        # A random identity would make two builds of one template unequal.
        vector = ParameterVector("t", self._used, uuid5(NAMESPACE_OID, f"{self._used} angles"))
        angles = iter(vector)
        wires = circuit.qubits
        echoes = {} if timing is None else timing.echoes(self._sequence)
        gates = []
        for position, (name, qubits) in enumerate(self._sequence):
            if position in self._kept:
                gates.append(self._kept[position])
            else:
                own = list(islice(angles, _ANGLES[name]))
                gates.append(_blank_gate(name).replace(qubits=[wires[qubits[0]]], params=own))
            for pulse, qubit in echoes.get(position, ()):
                gates.append(CircuitInstruction(pulse, [wires[qubit]]))
        # This is several times as fast as appending the gates one by one.
        whole = QuantumCircuit.from_instructions(gates, qubits=wires, clbits=circuit.clbits)
        circuit.compose(whole, inplace=True, copy=False)
        return circuit


@cache
def _blank_gate(name: str) -> CircuitInstruction:
    """Return a standard one-qubit gate, whose qubit and angles are to be replaced."""
    operation = get_standard_gate_name_mapping()[name]
    circuit = QuantumCircuit(1)
    circuit.append(operation, [0])
    # Assigning leaves no Python object of the gate behind, which would keep these angles.
    return circuit.assign_parameters([0.0] * circuit.num_parameters).data[0]


@lru_cache(4096)
def _frames(matrix: bytes) -> np.ndarray:
    """Return a row for each Pauli P that the gate G takes to a Pauli: the letters of P and GPG†."""
    gate = np.frombuffer(matrix, complex).reshape(4, 4)
    overlaps = np.abs(np.einsum("qab,pba->pq", _PAULI_PAIRS, gate @ _PAULI_PAIRS @ gate.conj().T))
    # The overlap with a second Pauli is of first order in an angle's distance from a Clifford's.
    before = np.flatnonzero(np.sort(overlaps)[:, -2] < 1e-9)
    return np.column_stack([*np.divmod(before, 4), *np.divmod(overlaps[before].argmax(axis=1), 4)])


def _euler_angles(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """θ, φ and λ of many matrices at once."""
    special = matrices / np.sqrt(np.linalg.det(matrices))[..., None, None]
    across = special[..., 1, 0]
    along = special[..., 1, 1]
    theta = 2 * np.arctan2(np.abs(across), np.abs(along))
    return theta, np.angle(along) + np.angle(across), np.angle(along) - np.angle(across)

"""All Pauli twirls of a circuit as one template and a row of angles for each.

``pauli_twirl_2q_gates`` gives a circuit for each twirl instead. The runtime client's simulator
sets its noise model up again for every circuit, and if seeded gives them all the same shot noise.
A template is also scheduled only once, since its timing does not depend on the angles.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cache
from itertools import islice
from math import pi
from typing import NamedTuple
from uuid import NAMESPACE_OID, uuid5

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ParameterVector
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Pauli

from .echoes import Timing

TWIRLABLE = frozenset({"cx", "cz", "ecr", "iswap"})
"""The two-qubit gates that take Paulis to Paulis."""

_LETTERS = "IXYZ"
_PAULIS = np.array([Pauli(letter).to_matrix() for letter in _LETTERS])
# Frames are numbered: no Pauli, the flip of a readout, and then four for each two-qubit gate.
_NONE, _FLIP, _FIRST = 0, 1, 2


class _Form(NamedTuple):
    """Gates that make ``U(θ, φ, λ)`` up to a phase, and their angles in order."""

    gates: tuple[str, ...]
    angles: Callable[..., tuple[np.ndarray, ...]]


FORMS = {
    "sx": _Form(("rz", "sx", "rz", "sx", "rz"), lambda t, p, m: (m, t + pi, p + pi)),
    "u": _Form(("u",), lambda t, p, m: (t, p, m)),
    "ry": _Form(("rz", "ry", "rz"), lambda t, p, m: (m, t, p)),
    "rx": _Form(("rz", "rx", "rz"), lambda t, p, m: (m - pi / 2, t, p + pi / 2)),
}
# Paulis take θ to θ or π − θ, so a gate that needed one pulse still does.
_ONE_PULSE = _Form(("rz", "sx", "rz"), lambda t, p, m: (m - pi / 2, p + pi / 2))
_ANGLES = {"rz": 1, "ry": 1, "rx": 1, "sx": 0, "u": 3}


def form_for(names: Collection[str]) -> str | None:
    """The first of :data:`FORMS` that needs only these gates."""
    return next((key for key, form in FORMS.items() if set(form.gates) <= set(names)), None)


class _Slot(NamedTuple):
    """A run of one-qubit gates, between the frames ``first`` and ``last``."""

    form: _Form
    matrix: np.ndarray
    first: int
    last: int
    offset: int


class TwirledCircuit:
    """``circuit`` with each run of one-qubit gates free to take in the Paulis on either side.

    A qubit therefore waits in a random frame, where a drift has a random sign. With ``flips``,
    every other twirl reads the first bit upside down.
    """

    def __init__(
        self, circuit: QuantumCircuit, form: str, flips: bool, timing: Timing | None = None
    ) -> None:
        self._form, self._used = FORMS[form], 0
        self._slots: list[_Slot] = []
        self._gates: list[str] = []
        # Each gate's name and qubits, and its instruction unless it belongs to a slot.
        self._sequence: list[tuple[str, tuple[int, ...]]] = []
        self._kept: dict[int, CircuitInstruction] = {}
        index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
        runs: list[list[CircuitInstruction]] = [[] for _ in index]
        frames = [_NONE] * len(index)
        upside_down = (circuit.clbits[0],) if flips else None
        gates, measurements = list(circuit.data), []
        while gates and gates[-1].name == "measure":
            measurements.append(gates.pop())
        for gate in gates:
            qubits = tuple([index[qubit] for qubit in gate.qubits])
            if len(qubits) == 1 and gate.is_standard_gate():
                runs[qubits[0]].append(gate)
                continue
            twirled, start = gate.name in TWIRLABLE, _FIRST + 4 * len(self._gates)
            flipped = gate.clbits == upside_down
            for side, qubit in enumerate(qubits):
                last = start + side if twirled else _FLIP if flipped else _NONE
                self._add_run(qubit, runs[qubit], frames[qubit], last)
                runs[qubit], frames[qubit] = [], start + 2 + side if twirled else _NONE
            self._gates += [gate.name] * twirled
            self._keep(gate, qubits)
        signal = [index[gate.qubits[0]] for gate in measurements if gate.clbits == upside_down]
        for qubit, run in enumerate(runs):
            self._add_run(qubit, run, frames[qubit], _FLIP if qubit in signal else _NONE)
        for gate in reversed(measurements):
            self._keep(gate, (index[gate.qubits[0]],))
        self.circuit = self._write(circuit.copy_empty_like(), timing)

    def values(self, twirls: int, rng: np.random.Generator) -> np.ndarray:
        """The angles of so many independent twirls, a row each."""
        tables = np.array([_frames(name) for name in self._gates], dtype=int).reshape(-1, 16, 4)
        drawn = tables[np.arange(len(tables)), rng.integers(16, size=(twirls, len(tables)))]
        fixed = np.column_stack([np.zeros(twirls, int), np.arange(twirls) % 2])
        letters = np.hstack([fixed, drawn.reshape(twirls, -1)])
        values = np.empty((twirls, self._used))
        for form in {slot.form for slot in self._slots}:
            own = (slot[1:] for slot in self._slots if slot.form is form)
            matrices, first, last, offsets = map(np.array, zip(*own, strict=True))
            dressed = _PAULIS[letters[:, last]] @ matrices @ _PAULIS[letters[:, first]]
            for place, angles in enumerate(form.angles(*_euler_angles(dressed))):
                values[:, offsets + place] = angles
        return values

    def _add_run(self, qubit: int, run: list[CircuitInstruction], first: int, last: int) -> None:
        # A circuit with nothing to twirl still needs an angle, to have rows.
        if first == last == _NONE and (self._slots or not run):
            for gate in run:
                self._keep(gate, (qubit,))
            return
        matrix, form = _PAULIS[0], self._form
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
        angles, wires = iter(vector), circuit.qubits
        echoes = {} if timing is None else timing.echoes(self._sequence)
        for position, (name, qubits) in enumerate(self._sequence):
            if position in self._kept:
                circuit.append(self._kept[position], copy=False)
            else:
                getattr(circuit, name)(*islice(angles, _ANGLES[name]), wires[qubits[0]])
            for pulse, qubit in echoes.get(position, ()):
                circuit.append(pulse, [wires[qubit]], copy=False)
        return circuit


@cache
def _frames(name: str) -> list[list[int]]:
    """For each Pauli before the gate, its letters and those of the one that undoes it after."""
    gate = get_standard_gate_name_mapping()[name]
    every = [Pauli(second + first) for first in _LETTERS for second in _LETTERS]
    pairs = ((pauli.to_label(), pauli.evolve(gate, frame="s").to_label()) for pauli in every)
    return [
        [_LETTERS.index(label[-1 - side]) for label in pair for side in (0, 1)] for pair in pairs
    ]


def _euler_angles(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """θ, φ and λ of many matrices at once."""
    special = matrices / np.sqrt(np.linalg.det(matrices))[..., None, None]
    across, along = special[..., 1, 0], special[..., 1, 1]
    theta = 2 * np.arctan2(np.abs(across), np.abs(along))
    return theta, np.angle(along) + np.angle(across), np.angle(along) - np.angle(across)

"""Dynamical decoupling of the qubits that wait long.

Qiskit's padding passes need a ``dt``, and put a delay in every gap of every qubit of the chip,
which no simulator of it can hold. This adds delays only where it adds an echo.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from qiskit.circuit import Delay
from qiskit.circuit.library import XGate
from qiskit.transpiler import Target

# In this time a detuning of 10 kHz costs as much signal as two X gates of error 2.5e-4.
SHORTEST_WAIT = 5e-7

Pulse = tuple[Delay | XGate, int]


@dataclass(frozen=True)
class Timing:
    """How long each gate takes, and the lengths that a delay may have."""

    seconds: Mapping[tuple[str, tuple[int, ...]], float]
    dt: float | None
    alignment: int

    @classmethod
    def of(cls, target: Target, qubits: Collection[int]) -> Timing | None:
        """Return the timing of the gates on ``qubits``; ``None`` if no echo can be timed."""
        seconds = {
            (name, place): properties.duration
            for name in target.operation_names
            if name != "measure"
            for place, properties in target[name].items()
            if place and properties and properties.duration and all(q in qubits for q in place)
        }
        if "delay" not in target or not all(("x", (qubit,)) in seconds for qubit in qubits):
            return None
        return cls(seconds, target.dt, math.lcm(target.pulse_alignment, target.granularity))

    def echoes(self, gates: Sequence[tuple[str, tuple[int, ...]]]) -> dict[int, list[Pulse]]:
        """Return the pulses to insert, by the position in ``gates`` of the gate that they follow.

        Gates are scheduled as late as possible. Each long wait is filled with τ, X, 2τ, X, τ, which
        cancels a Z drift.
        """
        # Times run backwards from the end. A qubit has none until its last gate is reached.
        starts: dict[int, float] = {}
        echoes: dict[int, list[Pulse]] = defaultdict(list)
        for position in reversed(range(len(gates))):
            qubits = gates[position][1]
            end = max([starts.get(qubit, 0.0) for qubit in qubits], default=0.0)
            for qubit in qubits:
                if (wait := end - starts.get(qubit, end)) >= SHORTEST_WAIT:
                    echoes[position] += [(pulse, qubit) for pulse in self._echo(qubit, wait)]
                starts[qubit] = end + self.seconds.get(gates[position], 0.0)
        return echoes

    def _echo(self, qubit: int, seconds: float) -> list[Delay | XGate]:
        quarter = (seconds - 2 * self.seconds["x", (qubit,)]) / 4
        unit = "s"
        if self.dt:
            quarter = int(quarter / self.dt / self.alignment) * self.alignment
            unit = "dt"
        if quarter <= 0:
            return []
        edge = Delay(quarter, unit)
        return [edge, XGate(), Delay(2 * quarter, unit), XGate(), edge]

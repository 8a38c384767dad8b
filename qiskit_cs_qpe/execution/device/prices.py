"""What a block costs on a device, in measures that add up over its repeats."""

from __future__ import annotations

import math
from collections import Counter
from functools import cache

from qiskit.transpiler import InstructionProperties, Target

from ...circuits.recipe import Block, Recipe

# IBM's count of control instructions per gate. Any two-qubit gate takes 5.
_INSTRUCTIONS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_INITIALISATION = 50


class Prices:
    """Error, duration and control instructions, from a backend's own calibration."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self.error = cache(self._error)
        self.seconds = cache(self._seconds)
        self._instructions = cache(_instructions)

    def instructions(self, recipe: Recipe) -> Counter[int]:
        """The control instructions of a circuit on each qubit."""
        total = Counter(dict.fromkeys(recipe.active_qubits, _INITIALISATION))
        for block, repeats in recipe.parts:
            total.update({qubit: n * repeats for qubit, n in self._instructions(block).items()})
        return total

    def decay_exponent(self, recipe: Recipe, twirled: bool = False) -> float:
        """About minus the logarithm of the share of the signal that a circuit keeps."""
        measured = recipe.parts[-1][0].sequence[-1][1][0]
        properties = self._target.qubit_properties
        coherence = properties and getattr(properties[measured], "t2", None)
        dephasing = recipe.total(self.seconds) / coherence if coherence else 0.0
        return recipe.total(self.error) + dephasing

    def _error(self, block: Block) -> float:
        errors = ((self._properties(*gate).error or 0.0, n) for gate, n in block.gates.items())
        return sum(-math.log1p(-min(error, 0.999)) * n for error, n in errors)

    def _seconds(self, block: Block) -> float:
        ends = [0.0] * block.circuit.num_qubits
        durations = {gate: self._properties(*gate).duration or 0.0 for gate in block.gates}
        for name, qubits in block.sequence:
            end = max(ends[qubit] for qubit in qubits) + durations[name, qubits]
            for qubit in qubits:
                ends[qubit] = end
        return max(ends)

    def _properties(self, name: str, qubits: tuple[int, ...]) -> InstructionProperties:
        known = self._target[name].get(qubits) if name in self._target else None
        return known or InstructionProperties()


def _instructions(block: Block) -> Counter[int]:
    total: Counter[int] = Counter()
    for (name, qubits), number in block.gates.items():
        each = 5 if len(qubits) > 1 else _INSTRUCTIONS.get(name, 2)
        total.update(dict.fromkeys(qubits, each * number))
    return total

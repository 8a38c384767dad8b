"""The error, duration and control instructions of circuits, from a backend's calibration."""

from __future__ import annotations

import math
from collections import Counter
from functools import cache

from qiskit.transpiler import InstructionProperties, Target

from ...circuits.template import Block, CircuitTemplate

# IBM's count of control instructions per gate.
_TWO_QUBIT_INSTRUCTIONS = 5
_INSTRUCTIONS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_INITIALISATION = 50
# A twirl is merged into the gates rz, sx, rz, sx, rz. An echo is three delays and two X gates.
_TWIRL_INSTRUCTIONS = _ECHO_INSTRUCTIONS = 7
# Between two-qubit gates a twirled circuit has one pulse or two on a qubit. This is a rough mean of
# the two, and enters only the predicted decay.
_PULSES_PER_RUN = 1.6


class Calibration:
    """A backend's calibration, applied to blocks. Each measure adds up over a block's repeats.

    Attributes:
        error: Returns Σ −log(1 − e) over a block's gates, where e is a gate's error rate.
        seconds: Returns the duration of a block's longest path.
        twirled_instructions: Returns a bound on a twirled circuit's control instructions.
    """

    def __init__(self, target: Target) -> None:
        self._target = target
        self.error = cache(self._error)
        self._loss = cache(self._block_loss)
        self.seconds = cache(self._seconds)
        self._instructions = cache(_instructions)
        self.twirled_instructions = cache(self._twirled_instructions)

    def instructions(self, template: CircuitTemplate) -> Counter[int]:
        """Count the control instructions of a circuit on each qubit."""
        total = Counter(dict.fromkeys(template.active_qubits, _INITIALISATION))
        for block, repeats in template.block_repeats.items():
            total.update({qubit: n * repeats for qubit, n in self._instructions(block).items()})
        return total

    def _twirled_instructions(
        self, template: CircuitTemplate, layers: int | None, echoes: bool
    ) -> Counter[int]:
        """Return an upper bound on each qubit's control instructions after twirling.

        Args:
            template: The circuit before twirling.
            layers: Its depth in two-qubit gates, if IBM's primitive twirls it: that adds a twirl
                to every qubit in every layer. ``None`` if only the gates' own qubits get one.
            echoes: Whether an echo may precede each two-qubit gate.
        """
        gates: Counter[int] = Counter()
        total = Counter(dict.fromkeys(template.active_qubits, _INITIALISATION))
        for block, repeats in template.block_repeats.items():
            for (name, qubits), number in block.gates.items():
                if len(qubits) > 1:
                    gates.update(dict.fromkeys(qubits, number * repeats))
                elif name in ("measure", "reset", "delay"):
                    total[qubits[0]] += _INSTRUCTIONS[name] * number * repeats
        for qubit in total:
            # One more twirl closes the circuit, and one more belongs to the measurement.
            twirls = 2 + (gates[qubit] if layers is None else layers)
            total[qubit] += _TWO_QUBIT_INSTRUCTIONS * gates[qubit]
            total[qubit] += twirls * (_TWIRL_INSTRUCTIONS + echoes * _ECHO_INSTRUCTIONS)
        return total

    def decay_exponent(self, template: CircuitTemplate, twirled: bool = False) -> float:
        """Estimate the exponent x for which a circuit keeps the share exp(−x) of its signal.

        A gate of error rate e on d levels suffers a Pauli error with the probability e·(d + 1)/d,
        and nearly any such error dephases an ancilla. Z errors on idle qubits leave a reference
        circuit's signal alone, which brings the probability back to e. A bit is misread with the
        probability e, which scales the signal by 1 − 2e on the qubit that holds it. That qubit also
        dephases for the whole time.
        """
        reads = measured_qubits(template)
        verified = len(reads) > 1
        properties = self._target.qubit_properties
        coherence = properties and getattr(properties[reads[0]], "t2", None)
        seconds = template.total(self.seconds) - self.seconds(template.parts[-1][0])
        gates = template.total(lambda block: self._loss(block, verified, twirled))
        # The gates include each measurement at the rate of a bit that is only verified.
        misread = self.readout_exponent(reads[0]) - self._rate("measure", (reads[0],))
        return gates + misread + (seconds / coherence if coherence else 0.0)

    def readout_error(self, qubit: int) -> float:
        """Return the chance that a qubit of the chip is misread."""
        return self._properties("measure", (qubit,)).error or 0.0

    def readout_exponent(self, qubit: int) -> float:
        """Return −log(1 − 2e), where e is the qubit's readout error."""
        return _exponent(2 * self.readout_error(qubit))

    def _block_loss(self, block: Block, verified: bool, twirled: bool) -> float:
        def chance(name: str, qubits: tuple[int, ...]) -> float:
            bare = verified or name == "measure"
            return self._rate(name, qubits) * (1 if bare else 1 + 0.5 ** len(qubits))

        total = 0.0
        replaced = twirled and "sx" in self._target and block.two_qubit_gates
        for (name, qubits), number in block.gates.items():
            if len(qubits) > 1 or not replaced:
                total += number * chance(name, qubits)
            if len(qubits) > 1 and replaced:
                total += number * _PULSES_PER_RUN * sum(chance("sx", (qubit,)) for qubit in qubits)
        return total

    def _rate(self, name: str, qubits: tuple[int, ...]) -> float:
        return _exponent(self._properties(name, qubits).error or 0.0)

    def _error(self, block: Block) -> float:
        return sum(self._rate(*gate) * number for gate, number in block.gates.items())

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


def _exponent(loss: float) -> float:
    """Return −log(1 − loss), which stays finite for a loss of everything."""
    return -math.log1p(-min(loss, 0.999))


def _instructions(block: Block) -> Counter[int]:
    total: Counter[int] = Counter()
    for (name, qubits), number in block.gates.items():
        each = _TWO_QUBIT_INSTRUCTIONS if len(qubits) > 1 else _INSTRUCTIONS.get(name, 2)
        total.update(dict.fromkeys(qubits, each * number))
    return total


def measured_qubits(template: CircuitTemplate) -> list[int]:
    """Return the qubit that each classical bit reads. The first holds the signal."""
    last = template.parts[-1][0].circuit
    reads = {
        last.find_bit(gate.clbits[0]).index: last.find_bit(gate.qubits[0]).index
        for gate in last.data
        if gate.name == "measure"
    }
    return [reads[bit] for bit in sorted(reads)]

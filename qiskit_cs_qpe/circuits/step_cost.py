"""What a controlled step costs, without synthesising all of a large one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from ..evolution.formula import Step
from ..problem.paulis import Term
from .control import control, opposed
from .rotations import first_half, merged, reversing_string, split_central
from .synthesis import synthesise
from .template import Block, CircuitTemplate

# A large step's cost is scaled from this many stretches of this many rotations, which take about
# ten seconds on 30 qubits. benchmarks/gates.py compares the estimate with the full count.
_STRETCHES = 6
_STRETCH = 1200
# The cost of so many first rotations is subtracted from that of each stretch. That removes the
# gates that end a Pauli network, which a whole step pays only once.
_LEAD_IN = 300
# A whole synthesis goes through the rotations six times, so up to here it is no slower.
_MOST_COUNTED = 2 * _STRETCHES * _STRETCH // 6


class StepCost(NamedTuple):
    """What one more repeat of a step's body adds to a Hadamard test, in the gates u and cx."""

    two_qubit_gates: float
    gates: float
    depth: float
    rotations: float


def estimated_step_cost(step: Step) -> StepCost:
    """Return the cost of one controlled repeat of the body of ``step``.

    It is counted for a small step, and scaled from stretches of a large one. Rotations that commute
    with all others are applied once in a circuit, so they add nothing.
    """
    if not isinstance(step.body, QuantumCircuit):
        rest = split_central(step.body)[1]
        half = first_half(rest)
        sweep = merged(rest if half is None else half)
        if len(sweep) > _MOST_COUNTED:
            string = reversing_string(sweep, step.num_qubits) if half else Term(0, 0, 0.0)
            turned = opposed(sweep, string, step.num_qubits)
            if half is None:
                turned = [term for pair in zip(sweep, turned, strict=True) for term in pair]
            return _scaled_from_stretches(turned, step.num_qubits + 1)
    controlled = control(step)
    empty = Block(QuantumCircuit(step.num_qubits + 1))
    # Only what repeats: a long ladder at the ends could hide the depth that a repeat adds.
    bodies = ([part for part in controlled.parts(repeats) if part[1] > 1] for repeats in (5, 9))
    short, long = (_cost(CircuitTemplate.of([(empty, 1), *body])) for body in bodies)
    return StepCost(*((long - short) / 4).tolist())


def _scaled_from_stretches(rotations: list[Term], num_qubits: int) -> StepCost:
    total = np.zeros(len(StepCost._fields))
    for part in range(_STRETCHES):
        start = int((part + 0.5) / _STRETCHES * (len(rotations) - _STRETCH))
        for sign, length in ((1, _STRETCH), (-1, _LEAD_IN)):
            circuit = synthesise(rotations[start : start + length], num_qubits, in_patches=True)
            total += sign * _cost(CircuitTemplate.of([(Block(circuit), 1)]))
    return StepCost(*(total * len(rotations) / (_STRETCHES * (_STRETCH - _LEAD_IN))).tolist())


def _cost(template: CircuitTemplate) -> np.ndarray:
    return np.array([template.two_qubit_gates, template.size, template.depth(), template.rotations])

"""The part of a backend's target that circuits may use, and the check that they keep to it."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection

from qiskit.circuit import Gate, Instruction
from qiskit.transpiler import Target

from ...circuits.template import Block
from .twirled_circuit import TWIRLABLE

# IBM reports 1 for a gate that failed calibration. At a quarter, one bond's three gates already
# take most of the signal.
_DEAD_ERROR = 0.25
# The angle at which each of these gates is a Clifford gate, which can be twirled in full.
CLIFFORD_ANGLES = dict.fromkeys(("rxx", "ryy", "rzz", "rzx"), math.pi / 2)
# IBM calibrates rzz for the angles from 0 to π/2, and its client allows this much rounding.
_IBM_RZZ_LIMIT = math.pi / 2 + 1e-10
# No device's range of angles reaches beyond two turns.
_WIDEST_ANGLE = 4 * math.pi


def usable_target(
    target: Target, twirled: bool, basis: Collection[str] | None = None, from_ibm: bool = False
) -> Target:
    """Return ``target`` without dead couplers and qubits, and with the angle bounds that it has.

    Args:
        target: The backend's own target.
        twirled: Whether to keep to Clifford two-qubit gates where the backend has any. A rotation
            such as ``rxx`` counts, at the angle π/2. The fractional ``rx`` goes too, since IBM's
            primitives refuse to twirl a circuit that has it.
        basis: If given, the only gates to keep.
        from_ibm: Whether the target is IBM's. Client 0.45 leaves out the bounds of ``rzz``, which
            is then not used.
    """
    dead = {place for place, error in gate_errors(target).items() if error > _DEAD_ERROR}
    operations = {name: target.operation_from_name(name) for name in target.operation_names}
    dropped = set()
    if basis is not None:
        gates = {name for name, each in operations.items() if isinstance(each, Gate)}
        dropped = gates.difference(basis)
    if from_ibm and "rzz" in target and not target.gate_has_angle_bounds("rzz"):
        dropped.add("rzz")
    if not (dead or twirled or dropped):
        return target
    kept = {
        name: each
        for name, each in operations.items()
        if isinstance(each, Instruction) and name not in dropped
    }
    if twirled:
        kept = _for_twirling(target, kept)
    return _restricted(target, kept, dead)


def without_qubits(target: Target, qubits: Collection[int]) -> Target:
    """Return ``target`` with no couplers to these ``qubits``."""
    operations = {name: target.operation_from_name(name) for name in target.operation_names}
    kept = {name: each for name, each in operations.items() if isinstance(each, Instruction)}
    return _restricted(target, kept, {(qubit,) for qubit in qubits})


def _restricted(target: Target, kept: dict[str, Instruction], dead: set[tuple[int, ...]]) -> Target:
    """Return the ``kept`` instructions of ``target``, with no gate that entangles a dead place."""
    properties = ("num_qubits", "dt", "qubit_properties", "granularity", "pulse_alignment")
    usable = Target(**{name: getattr(target, name) for name in properties})
    for name, gate in kept.items():
        places = dict(target[name])
        if _is_entangling(gate):
            for place in filter(None, target[name]):
                if dead & {tuple(sorted(place)), *((qubit,) for qubit in place)}:
                    del places[place]
        if places:
            bounded = gate.is_parameterized() and target.gate_has_angle_bounds(name)
            bounds = _angle_bounds(target, name, len(gate.params)) if bounded else None
            usable.add_instruction(gate, places, name, angle_bounds=bounds)
    return usable


def reports_gate_errors(target: Target | None) -> bool:
    """Whether any gate of the backend has an error rate above 0."""
    return target is not None and any(
        properties and properties.error
        for name in target.operation_names
        if isinstance(target.operation_from_name(name), Gate)
        for properties in target[name].values()
    )


def gate_errors(target: Target) -> dict[tuple[int, ...], float]:
    """Return the error of each coupler's best gate, and of each qubit's worst one."""
    errors: dict[tuple[int, ...], float] = {}
    for name in target.operation_names:
        if isinstance(target.operation_from_name(name), Gate):
            for place, properties in target[name].items():
                if place and properties and properties.error is not None:
                    key = tuple(sorted(place))
                    pick = min if len(place) > 1 else max
                    errors[key] = pick(properties.error, errors.get(key, properties.error))
    return errors


def instruction_fault(block: Block, target: Target, from_ibm: bool) -> str | None:
    """Say which instruction of a block ``target`` does not allow; ``None`` if it allows all.

    Args:
        block: A compiled piece of a circuit.
        target: The backend's instructions.
        from_ibm: Whether IBM's limit on the angle of RZZ holds, which a target may not state.
    """
    if target.num_qubits and block.circuit.num_qubits > target.num_qubits:
        return f"they have {block.circuit.num_qubits} qubits, but it has {target.num_qubits}"
    for name, qubits in block.gates:
        if not target.instruction_supported(name, qubits):
            return f"it has no {name} on qubits {qubits}"
    names = {name for name, _ in block.gates}
    bounded = {name for name in names if target.gate_has_angle_bounds(name)}
    checked = bounded | (names & {"rzz"} if from_ibm else set())
    for gate in block.circuit.data if checked else ():
        if gate.name in checked:
            angles = [float(angle) for angle in gate.params]
            if from_ibm and gate.name == "rzz":
                allowed = 0 <= angles[0] <= _IBM_RZZ_LIMIT
            else:
                allowed = target.supported_angle_bound(gate.name, angles)
            if not allowed:
                return f"{gate.name}({', '.join(map('{:.4g}'.format, angles))}) is out of its range"
    return None


def _is_entangling(operation: Instruction) -> bool:
    return isinstance(operation, Gate) and operation.num_qubits > 1


def _for_twirling(target: Target, operations: dict[str, Instruction]) -> dict[str, Instruction]:
    cliffords = {name: gate for name, gate in operations.items() if name in TWIRLABLE} or {
        name: gate.base_class(angle)
        for name, gate in operations.items()
        if (angle := CLIFFORD_ANGLES.get(name)) is not None
        and target.instruction_supported(name, parameters=[angle])
    }
    return {
        name: cliffords.get(name, gate)
        for name, gate in operations.items()
        if name in cliffords or not (cliffords and _is_entangling(gate))
        if not (name == "rx" and "sx" in operations)
    }


def _angle_bounds(target: Target, name: str, number: int) -> list[tuple[float, float] | None]:
    """Find the range of each of a gate's angles, which a ``Target`` can test but does not tell."""
    trials = ([math.pi * k / 64] * number for k in sorted(range(-128, 129), key=abs))
    inside = next((each for each in trials if target.supported_angle_bound(name, each)), None)
    if inside is None:
        raise ValueError(
            f"The range of angles of the backend's {name} is not known. Pass transpiler."
        )

    def bounds(place: int) -> tuple[float, float] | None:
        def allows(angle: float) -> bool:
            return target.supported_angle_bound(
                name, [*inside[:place], angle, *inside[place + 1 :]]
            )

        if allows(-_WIDEST_ANGLE) and allows(_WIDEST_ANGLE):
            return None
        low, high = (_edge(allows, inside[place], sign * _WIDEST_ANGLE) for sign in (-1, 1))
        return low, high

    return [bounds(place) for place in range(number)]


def _edge(allows: Callable[[float], bool], inside: float, outside: float) -> float:
    """Bisect down to the last floating-point number that is allowed."""
    while (middle := (inside + outside) / 2) not in (inside, outside):
        inside, outside = (middle, outside) if allows(middle) else (inside, middle)
    return inside

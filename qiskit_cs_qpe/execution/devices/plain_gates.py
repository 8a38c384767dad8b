"""Keeping to the common two-qubit gates of a backend that lists many.

The transpiler takes whichever gate is shortest, however rarely anyone else uses it. Braket's local
simulator 1.41 lists ``crx`` and computes it wrongly, while the same circuit in ``cx`` is right.
"""

from __future__ import annotations

from qiskit.circuit import Gate
from qiskit.transpiler import Target

from .targets import CLIFFORD_ANGLES
from .twirled_circuit import TWIRLABLE

# The entangling gates of real devices: Clifford gates, and rotations about two Paulis.
_COMMON = TWIRLABLE | CLIFFORD_ANGLES.keys()


def plain_basis(target: Target) -> list[str] | None:
    """Return the target's gates, less the uncommon ones on pairs that a common gate also joins.

    Returns:
        ``None`` if the target has no such gate.
    """
    operations = {name: target.operation_from_name(name) for name in target.operation_names}
    gates = {name: each for name, each in operations.items() if isinstance(each, Gate)}
    # A gate that is offered on all pairs has the one place None, which is the empty set here.
    places = {
        name: {frozenset(place or ()) for place in target[name]}
        for name, gate in gates.items()
        if gate.num_qubits == 2
    }
    served = {place for name in _COMMON & places.keys() for place in places[name]}
    spare = {
        name for name in places.keys() - _COMMON if frozenset() in served or places[name] <= served
    }
    return sorted(gates.keys() - spare) if spare else None

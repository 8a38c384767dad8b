"""Whether to twirl, and which kind of circuit tells most about the phase."""

from __future__ import annotations

import numpy as np
from qiskit.circuit import Gate
from qiskit.transpiler import Target

from ...data.device_model import DeviceModel
from .twirled_circuit import form_for, twirling_gates
from .twirling import primitive_twirls

# An Estimator needs a Pauli term for each pattern of the verified bits: 512 on this many qubits.
MOST_ESTIMATOR_QUBITS = 10
# Past this width a simulator with no noise model is likely a tensor network, which an ancilla
# that touches every qubit slows down.
MOST_DENSE_QUBITS = 24
_POWERS = np.arange(1, 257)
# A shot's information is the signal squared over its variance. That is 1 for an ancilla, but
# shrinks with the share of shots that return to a reference.
_ANCILLA_LOSS, _REFERENCE_LOSS = 2.0, 1.4


def reports_gate_errors(target: Target | None) -> bool:
    """Whether any gate of the backend has an error rate above 0."""
    return target is not None and any(
        properties and properties.error
        for name in target.operation_names
        if isinstance(target.operation_from_name(name), Gate)
        for properties in target[name].values()
    )


def can_twirl(target: Target | None) -> bool:
    """Whether the backend's one-qubit gates can hold a twirl. Any two-qubit gate will do."""
    return target is None or form_for(twirling_gates(target)) is not None


def should_twirl(wish: bool | None, target: Target | None, primitive: object) -> bool:
    """The user's wish, else the primitive's setting, else whether the gates have errors."""
    by_primitive = primitive_twirls(primitive)
    possible = can_twirl(target)
    if wish and not possible:
        raise ValueError(
            "DeviceOptions(twirling=True) needs one-qubit gates that take any angle: u, u3 or r, "
            "two of rx, ry and rz, or sx with rz or p. The backend lacks them; leave twirling out."
        )
    if by_primitive or wish is not None:
        return bool(by_primitive or wish)
    return by_primitive is None and possible and reports_gate_errors(target)


def reference_is_better(reference: DeviceModel, ancilla: DeviceModel, verified_bits: bool) -> bool:
    """Compare the information ``n²·exp(−loss·exponent(n))`` of a shot at each one's best power."""

    def information(noise: DeviceModel, loss: float) -> float:
        return float(np.max(2 * np.log(_POWERS) - loss * noise.decay_exponent(_POWERS)))

    loss = _REFERENCE_LOSS if verified_bits else _ANCILLA_LOSS
    return information(reference, loss) > information(ancilla, _ANCILLA_LOSS)

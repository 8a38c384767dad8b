"""Pauli twirling, which turns a gate's coherent error into noise that averages out.

The twirls are made here and not by the primitive, so that they reach any backend and the user's
options stay as they are.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qiskit.transpiler import Target

from ...circuits.template import CircuitTemplate
from ...data.circuit_rules import CircuitRules
from ...data.series import FEWEST_TWIRLS, MOST_TWIRLS, wanted_twirls
from .decoupling import Timing
from .targets import reports_gate_errors
from .twirled_circuit import TWIRLABLE, form_for, number_of_twirls, twirling_gates


def can_twirl(target: Target | None) -> bool:
    """Whether the backend's one-qubit gates can hold a twirl. Any two-qubit gate will do."""
    return target is None or form_for(twirling_gates(target)) is not None


def should_twirl(wish: bool | None, target: Target | None, primitive: object) -> bool:
    """Decide whether gates are twirled, by this package or by the primitive.

    They are if the primitive is set to twirl them. Otherwise ``wish``, the user's
    ``DeviceOptions.twirling``, decides. If neither says, they are wherever the backend reports gate
    errors.

    Raises:
        ValueError: If the user asks for twirling that the backend's gates cannot hold.
    """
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


def primitive_twirls(primitive: object) -> bool | None:
    """Whether the primitive is set to twirl gates itself; ``None`` if its options do not say."""
    options = getattr(primitive, "options", None)
    chosen = getattr(getattr(options, "twirling", None), "enable_gates", None)
    if isinstance(chosen, bool):
        return chosen
    return True if getattr(options, "resilience_level", None) == 2 else None


def primitive_decouples(primitive: object) -> bool | None:
    """Whether the primitive is set to decouple waiting qubits; ``None`` if that was left alone."""
    options = getattr(getattr(primitive, "options", None), "dynamical_decoupling", None)
    chosen = getattr(options, "enable", None)
    if chosen is False and "enable" not in getattr(options, "model_fields_set", ["enable"]):
        return None
    return chosen if isinstance(chosen, bool) else None


def number_of_copies(shots: int) -> int:
    """Return the divisor of ``shots`` that is nearest to the wanted number of twirls."""
    wanted = wanted_twirls(shots)
    divisors = [number for number in range(1, 2 * MOST_TWIRLS) if shots % number == 0]
    return min(divisors, key=lambda n: (n < min(wanted, FEWEST_TWIRLS), abs(math.log(n / wanted))))


def even_pieces(shots: int) -> list[int]:
    """Split ``shots`` into one or two numbers, each of which enough copies can share evenly."""
    wanted = wanted_twirls(shots)
    if 0.5 <= number_of_copies(shots) / wanted <= 4 and number_of_copies(shots) >= min(wanted, 3):
        return [shots]
    return [shots - shots % wanted, shots % wanted]


def partly_twirled_gates(templates: Sequence[CircuitTemplate]) -> list[str]:
    """Return the names of the gates on several qubits that some Pauli cannot be moved through."""
    blocks = {block for template in templates for block, _ in template.parts}
    return sorted(
        {
            gate.name
            for block in blocks
            if any(len(qubits) > 1 and name not in TWIRLABLE for name, qubits in block.gates)
            for gate in block.circuit.data
            if len(gate.qubits) > 1 and not gate.is_directive() and number_of_twirls(gate) < 16
        }
    )


@dataclass(frozen=True)
class Protection:
    """How compiled circuits are twirled and dynamically decoupled."""

    form: str
    """The name of the one-qubit gates into which the twirls are merged."""
    timing: Timing | None = None
    """``None`` where waiting qubits get no echoes."""
    any_gate: bool = True
    """Whether all two-qubit gates are twirled, and not only those in ``TWIRLABLE``."""

    @classmethod
    def of(
        cls,
        templates: Sequence[CircuitTemplate],
        target: Target | None,
        echoes: bool,
        rules: CircuitRules,
    ) -> Protection:
        """Choose the protection of these circuits.

        A circuit that has delays was scheduled by the user, and gets no echoes.

        Args:
            templates: The round's circuits.
            target: The backend's gates and their durations, if it has a target.
            echoes: Whether idle qubits get dynamical decoupling.
            rules: Those of the run.
        """
        gates = {
            gate for template in templates for block, _ in template.parts for gate in block.gates
        }
        names = {name for name, qubits in gates if len(qubits) == 1}
        timing = None
        forms = rules.twirl_forms
        if target is not None:
            if echoes and "delay" not in names:
                timing = Timing.of(target, {qubit for _, qubits in gates for qubit in qubits})
            names = set(target.operation_names) if forms else twirling_gates(target)
        form = form_for(names)
        if form is None or (forms and form not in forms):
            form = "sx" if "rz" in names else "u"
        return cls(form, timing, any_gate=forms is None)

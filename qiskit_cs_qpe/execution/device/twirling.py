"""Pauli twirling, which turns a gate's coherent error into noise that averages out.

The twirls are made here and not by the primitive, so that they reach any backend and the user's
options stay as they are.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qiskit.transpiler import Target

from ...circuits.template import CircuitTemplate
from ...data.series import FEWEST_TWIRLS, MOST_TWIRLS, wanted_twirls
from .echoes import Timing
from .twirled_circuit import FORMS, form_for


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
    """The divisor of ``shots`` nearest to the wanted number of twirls."""
    wanted = wanted_twirls(shots)
    divisors = [number for number in range(1, 2 * MOST_TWIRLS) if shots % number == 0]
    return min(divisors, key=lambda n: (n < min(wanted, FEWEST_TWIRLS), abs(math.log(n / wanted))))


def even_pieces(shots: int) -> list[int]:
    """``shots`` as one or two numbers, each of which enough copies can share evenly."""
    wanted = wanted_twirls(shots)
    if 0.5 <= number_of_copies(shots) / wanted <= 4 and number_of_copies(shots) >= min(wanted, 3):
        return [shots]
    return [shots - shots % wanted, shots % wanted]


@dataclass(frozen=True)
class Protection:
    """What is done to a compiled circuit."""

    form: str
    """The name of the one-qubit gates into which the twirls are merged."""
    timing: Timing | None = None
    """``None`` where waiting qubits get no echoes."""

    @classmethod
    def of(
        cls, templates: Sequence[CircuitTemplate], target: Target | None, echoes: bool
    ) -> Protection:
        """For these circuits. One that has delays was scheduled by the user, and gets no more."""
        gates = {
            gate for template in templates for block, _ in template.parts for gate in block.gates
        }
        names = {name for name, qubits in gates if len(qubits) == 1}
        timing = None
        if target is not None:
            if echoes and "delay" not in names:
                timing = Timing.of(target, {qubit for _, qubits in gates for qubit in qubits})
            names = set(target.operation_names)
        return cls(form_for(names) or ("sx" if "rz" in names else "u"), timing)

    def fields(self) -> dict[str, Any]:
        """The stored form."""
        return {"form": self.form, "timing": self.timing and self.timing.fields()}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Protection:
        """The inverse of :meth:`fields`."""
        timing = fields["timing"] and Timing.from_fields(fields["timing"])
        if fields["form"] not in FORMS:
            raise ValueError(f"its twirls have the unknown form {fields['form']!r}.")
        return cls(fields["form"], timing)

"""A planned experiment, for people who submit the jobs themselves."""

from __future__ import annotations

import base64
import io
import struct
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit, qpy
from qiskit.exceptions import QiskitError
from qiskit.primitives import PrimitiveResult

from ..circuits.readout import Readout
from ..circuits.recipe import Block, Recipe
from ..common.limits import MAX_FILE_BYTES, MAX_GATES_IN_MEMORY
from ..common.validation import count
from ..execution.device.twirling import Protection
from ..execution.pubs import CompiledRound
from ..planning.plan import Plan
from ..results.warnings.jobs import about_left_out
from . import storage
from .ledger import Bill
from .measurements import Context, pool
from .resources import Resources, tally_rounds
from .signal import Signal, signal_of

_MOST_QPY_BYTES = 4 * MAX_FILE_BYTES


class Experiment:
    """The circuits of one run, and what is needed to read their results.

    It comes from :meth:`~CompressedSensingPhaseEstimation.prepare`,
    :meth:`~CompressedSensingPhaseEstimation.prepare_hamiltonian` or :meth:`load`; the constructor
    is not public.
    """

    def __init__(
        self, compiled: CompiledRound, context: Context, bills: Sequence[Bill] = ()
    ) -> None:
        self._compiled, self._context, self._bills = compiled, context, bills

    @cached_property
    def pubs(self) -> list[tuple]:
        """The PUBs to pass to ``run``: an Estimator's if one was given, and else a Sampler's.

        A twirled circuit's PUB has a row of parameter values for each twirl, and the rows share
        its shots evenly.

        Raises:
            ValueError: If the circuits are too large to hold in memory all at once.
        """
        compiled = self._compiled
        shots, gates = compiled.shots.tolist(), compiled.size
        if gates > MAX_GATES_IN_MEMORY:
            raise ValueError(
                f"The PUBs have {gates:,} gates, above the limit of {MAX_GATES_IN_MEMORY:,} in "
                "memory at once. Lower max_power or num_samples, or let the estimator run the jobs."
            )
        return compiled.pubs(range(len(shots)), shots)

    @cached_property
    def resources(self) -> Resources:
        """What running :attr:`pubs` will cost."""
        return tally_rounds([self._compiled], self._bills)

    def to_signal(self, primitive_result: PrimitiveResult) -> Signal:
        """Turn the result of running :attr:`pubs` into a signal.

        Args:
            primitive_result: The job's result. If the PUBs were split over jobs, a list of all
                their PUB results, in order.

        Raises:
            ValueError: If the result belongs to other circuits.
        """
        indices = list(range(len(self._compiled.recipes)))
        readings = self._compiled.read(primitive_result, indices, self._compiled.shots)
        plan = self._compiled.plan
        lost = about_left_out(sum(not each.effective_shots for each in readings), len(readings))
        context = replace(self._context, warnings=(*self._context.warnings, *lost))
        measurements = pool([plan], zip(plan.circuits, readings, strict=True), context)
        if measurements is None:
            raise ValueError("The result holds no usable value: all are NaN or infinite.")
        return signal_of(measurements)

    def save(self, path: storage.PathLike) -> None:
        """Write the experiment to a JSON file."""
        compiled = self._compiled
        blocks = dict.fromkeys(block for recipe in compiled.recipes for block, _ in recipe.parts)
        position = {block: index for index, block in enumerate(blocks)}
        fields = {
            "readouts": compiled.readouts,
            "protection": compiled.protection and compiled.protection.fields(),
            "bills": list(self._bills),
            "tags": compiled.tags,
            "context": self._context.fields(),
            "circuits": [
                [[position[block], repeats] for block, repeats in recipe.parts]
                for recipe in compiled.recipes
            ],
            "blocks": _pack([block.circuit for block in blocks]),
        }
        storage.write(path, "experiment", compiled.plan.fields() | fields)

    @classmethod
    def load(cls, path: storage.PathLike) -> Experiment:
        """Read a file that :meth:`save` wrote.

        Raises:
            ValueError: If the file is cut off, foreign, newer or damaged.
        """
        with storage.read(path, "experiment") as fields:
            plan = Plan.from_fields(fields)
            blocks = [Block(circuit) for circuit in _unpack(fields["blocks"])]
            recipes = [
                Recipe.of(
                    (blocks[int(index)], count("repeats", repeats)) for index, repeats in parts
                )
                for parts in fields["circuits"]
            ]
            if len(recipes) != len(plan.circuits):
                raise ValueError(f"it has {len(recipes)} circuits, not {len(plan.circuits)}.")
            readouts, tags = _readouts(fields), list(fields["tags"])
            if not len(readouts) == len(tags) == len(plan.parts):
                raise ValueError("its series, readouts and tags differ in number.")
            protection = fields.get("protection") and Protection.from_fields(fields["protection"])
            compiled = CompiledRound(plan, recipes, readouts, tags, protection)
            bills = [Bill(*each) for each in fields.get("bills", ())]
            return cls(compiled, Context.from_fields(fields["context"]), bills)

    def __repr__(self) -> str:
        plan = self._compiled.plan
        return f"<Experiment: {len(plan.circuits)} circuits up to power {plan.max_power}>"


def _readouts(fields: dict[str, Any]) -> list[Readout]:
    if "ancilla" in fields:
        return [Readout(count("ancilla", fields["ancilla"]) + 1, fields["ancilla"])]
    return [
        Readout(count("width", width), range(width)[qubit], bool(verified))
        for width, qubit, verified in fields["readouts"]
    ]


def _pack(circuits: list[QuantumCircuit]) -> str:
    buffer = io.BytesIO()
    # The oldest version on offer lets older installations of Qiskit read the file too.
    qpy.dump(circuits, buffer, version=qpy.QPY_COMPATIBILITY_VERSION)
    return base64.b64encode(zlib.compress(buffer.getvalue())).decode("ascii")


def _unpack(text: str) -> list[QuantumCircuit]:
    inflater = zlib.decompressobj()
    data = inflater.decompress(base64.b64decode(text), _MOST_QPY_BYTES)
    if not inflater.eof:
        raise ValueError(
            f"its circuits are incomplete or above the limit of {_MOST_QPY_BYTES:,} bytes."
        )
    try:
        return qpy.load(io.BytesIO(data))
    except (QiskitError, struct.error) as error:
        raise ValueError(f"Qiskit cannot read its circuits: {error}") from error

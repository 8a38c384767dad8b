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

from ..circuits.readout import JointReadout, Readout, readout_from_fields
from ..circuits.template import Block, CircuitTemplate
from ..common.limits import MAX_FILE_BYTES, MAX_GATES_IN_MEMORY
from ..common.validation import count
from ..costs.resources import Resources, at_precision, tally_rounds
from ..data import storage
from ..data.batch import Batch
from ..data.measurements import Context, SeriesData, pool
from ..data.run_state import JobCost
from ..data.signal import Signal, part_fields, part_from_fields, signal_of
from ..devices.twirling import Protection
from ..primitives.pubs import CompiledRound
from .messages import about_left_out

# A design choice: how far the circuits of the largest allowed file may grow when decompressed.
_MOST_QPY_BYTES = 4 * MAX_FILE_BYTES


class Experiment:
    """The circuits of one round, and what is needed to read their results.

    It comes from :meth:`~CompressedSensingPhaseEstimation.prepare`,
    :meth:`~CompressedSensingPhaseEstimation.prepare_hamiltonian` or :meth:`load`; the constructor
    is not public.
    """

    def __init__(
        self,
        compiled: CompiledRound,
        context: Context,
        costs: Sequence[JobCost] = (),
        earlier: Sequence[SeriesData] = (),
    ) -> None:
        self._compiled = compiled
        self._context = context
        self._costs = costs
        self._earlier = earlier

    @cached_property
    def pubs(self) -> list[tuple]:
        """The PUBs to pass to ``run``. They are a Sampler's, unless an Estimator was given.

        A twirled circuit's PUB has a row of parameter values for each twirl, and the rows share
        its shots evenly.

        Raises:
            ValueError: If the circuits are too large to hold in memory all at once.
        """
        compiled = self._compiled
        shots = compiled.shots.tolist()
        gates = compiled.size
        if gates > MAX_GATES_IN_MEMORY:
            raise ValueError(
                f"The PUBs have {gates:,} gates, above the limit of {MAX_GATES_IN_MEMORY:,} in "
                "memory at once. Lower max_power or num_samples, or let the estimator run the jobs."
            )
        return compiled.pubs(range(len(shots)), shots)

    @cached_property
    def resources(self) -> Resources:
        """What running :attr:`pubs` will cost, with T gates counted for the run's precision."""
        resources = tally_rounds([self._compiled], self._costs)
        return at_precision(resources, self._context.energy is not None, self._context.precision)

    def to_signal(self, primitive_result: PrimitiveResult) -> Signal:
        """Turn the result of running :attr:`pubs` into a signal.

        If the experiment was prepared with ``signal=``, those earlier data are part of it.

        Args:
            primitive_result: The job's result. If the PUBs were split over jobs, a list of all
                their PUB results, in order.

        Raises:
            ValueError: If the result belongs to other circuits.
        """
        indices = list(range(len(self._compiled.templates)))
        readings = self._compiled.read(primitive_result, indices, self._compiled.shots)
        batch = self._compiled.batch
        lost = about_left_out(sum(not each.effective_shots for each in readings), len(readings))
        context = replace(self._context, warnings=(*self._context.warnings, *lost))
        measurements = pool(
            [batch], zip(batch.circuits, readings, strict=True), context, self._earlier
        )
        if measurements is None:
            raise ValueError("The result holds no usable value: all are NaN or infinite.")
        return signal_of(measurements)

    def save(self, path: storage.PathLike) -> None:
        """Write the experiment to a JSON file."""
        compiled = self._compiled
        blocks = dict.fromkeys(
            block for template in compiled.templates for block, _ in template.parts
        )
        position = {block: index for index, block in enumerate(blocks)}
        fields = {
            "readouts": [readout.fields() for readout in compiled.readouts],
            "protection": compiled.protection and compiled.protection.fields(),
            "costs": list(self._costs),
            "tags": compiled.tags,
            "context": self._context.fields(),
            "earlier": list(map(part_fields, self._earlier)),
            "circuits": [
                [[position[block], repeats] for block, repeats in template.parts]
                for template in compiled.templates
            ],
            "blocks": _pack([block.circuit for block in blocks]),
        }
        storage.write(path, "experiment", compiled.batch.fields() | fields)

    @classmethod
    def load(cls, path: storage.PathLike) -> Experiment:
        """Read a file that :meth:`save` wrote.

        Raises:
            ValueError: If the file is cut off, foreign, newer or damaged.
        """
        with storage.read(path, "experiment") as fields:
            batch = Batch.from_fields(fields)
            blocks = [Block(circuit) for circuit in _unpack(fields["blocks"])]
            templates = [
                CircuitTemplate.of(
                    (blocks[int(index)], count("repeats", repeats)) for index, repeats in parts
                )
                for parts in fields["circuits"]
            ]
            if len(templates) != len(batch.circuits):
                raise ValueError(f"it has {len(templates)} circuits, not {len(batch.circuits)}.")
            readouts = _readouts(fields)
            tags = list(fields["tags"])
            if not len(readouts) == len(tags) == len(batch.parts):
                raise ValueError("its series, readouts and tags differ in number.")
            protection = fields.get("protection") and Protection.from_fields(fields["protection"])
            compiled = CompiledRound(batch, templates, readouts, tags, protection)
            costs = [JobCost(*each) for each in fields.get("costs", ())]
            earlier = list(map(part_from_fields, fields.get("earlier", ())))
            return cls(compiled, Context.from_fields(fields["context"]), costs, earlier)

    def __repr__(self) -> str:
        batch = self._compiled.batch
        return f"<Experiment: {len(batch.circuits)} circuits up to power {batch.max_power}>"


def _readouts(fields: dict[str, Any]) -> list[Readout | JointReadout]:
    if "ancilla" in fields:  # Format 1.
        return [Readout(count("ancilla", fields["ancilla"]) + 1, fields["ancilla"])]
    return list(map(readout_from_fields, fields["readouts"]))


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

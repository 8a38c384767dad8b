"""A planned experiment, for people who submit the jobs themselves."""

from __future__ import annotations

import base64
import io
import struct
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from qiskit import QuantumCircuit, qpy
from qiskit.exceptions import QiskitError
from qiskit.primitives import PrimitiveResult

from ..circuits.readout import readout_from
from ..circuits.template import Block, CircuitTemplate
from ..common.limits import MAX_FILE_BYTES, MAX_GATES_IN_MEMORY
from ..data.measurements import Context, SeriesData, pool
from ..data.run_state import JobCost
from ..data.signal import Signal, signal_of
from ..data.storage import files
from ..data.storage.files import PathLike
from ..data.storage.formats import ExperimentFile, StoredProtection
from ..data.storage.schemas import StoredBatch, StoredContext, StoredValues
from .costs.resources import Resources, at_precision, tally_rounds
from .devices.decoupling import Timing
from .devices.twirled_circuit import FORMS
from .devices.twirling import Protection
from .jobs.messages import about_left_out
from .primitives.pubs import CompiledRound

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
        return at_precision(tally_rounds([self._compiled], self._costs), self._context)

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
        if not measurements.parts:
            raise ValueError("The result holds no usable value: all are NaN or infinite.")
        return signal_of(measurements)

    def save(self, path: PathLike) -> None:
        """Write the experiment to a JSON file."""
        compiled = self._compiled
        blocks = dict.fromkeys(
            block for template in compiled.templates for block, _ in template.parts
        )
        position = {block: index for index, block in enumerate(blocks)}
        protection = compiled.protection
        stored = ExperimentFile(
            parts=StoredBatch.model_validate(compiled.batch).parts,
            readouts=[readout.stored() for readout in compiled.readouts],
            protection=StoredProtection.model_validate(protection) if protection else None,
            costs=list(self._costs),
            tags=list(compiled.tags),
            context=StoredContext.of(self._context),
            earlier=list(map(StoredValues.of, self._earlier)),
            circuits=[[(position[b], n) for b, n in each.parts] for each in compiled.templates],
            blocks=_pack([block.circuit for block in blocks]),
        )
        files.write(path, stored)

    @classmethod
    def load(cls, path: PathLike) -> Experiment:
        """Read a file that :meth:`save` wrote.

        Raises:
            ValueError: If the file is cut off, foreign, newer or damaged.
        """
        with files.read(path, ExperimentFile) as stored:
            batch = stored.batch()
            blocks = [Block(circuit) for circuit in _unpack(stored.blocks)]
            templates = [CircuitTemplate.of((blocks[b], n) for b, n in c) for c in stored.circuits]
            if len(templates) != len(batch.circuits):
                raise ValueError(f"it has {len(templates)} circuits, not {len(batch.circuits)}.")
            if not len(stored.readouts) == len(stored.tags) == len(batch.parts):
                raise ValueError("its series, readouts and tags differ in number.")
            readouts = list(map(readout_from, stored.readouts))
            protection = _protection(stored.protection) if stored.protection else None
            compiled = CompiledRound(batch, templates, readouts, stored.tags, protection)
            earlier = [part.record() for part in stored.earlier]
            return cls(compiled, stored.context.record(), stored.costs, earlier)

    def __repr__(self) -> str:
        batch = self._compiled.batch
        return f"<Experiment: {len(batch.circuits)} circuits up to power {batch.max_power}>"


def _protection(stored: StoredProtection) -> Protection:
    if stored.form not in FORMS:
        raise ValueError(f"its twirls have the unknown form {stored.form!r}.")
    timing = None
    if own := stored.timing:
        timing = Timing({(name, at): time for name, at, time in own.seconds}, own.dt, own.alignment)
    return Protection(stored.form, timing, stored.any_gate)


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

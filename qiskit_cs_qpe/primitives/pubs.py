"""Circuits as PUBs, and a primitive's results as readings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray
from qiskit.quantum_info import SparsePauliOp

from ..circuits.readout import JointReadout, Readout
from ..circuits.template import CircuitTemplate
from ..data.batch import Batch, CircuitKey
from ..data.readings import Reading
from ..data.run_state import JobRecord
from ..data.series import FEWEST_TWIRLS
from ..devices.twirled_circuit import TwirledCircuit
from ..devices.twirling import Protection, even_pieces, number_of_copies
from ..problem.digest import digest
from .pub_results import (
    LABEL_KEY,
    estimator_reading,
    pool_copies,
    precision_for,
    pub_data,
    read_joint,
)

# A twirled two-qubit gate has up to five gates, with three angles, before it on each of its qubits.
_GATES_PER_TWIRL = 11
_ANGLES_PER_TWIRL = 6
# The depth of a twirled circuit with more gates is scaled from its size, not counted: a design
# choice, for speed.
_MOST_GATES_BUILT = 10**5
# A shot in each quadrature gives two zeros with a chance of at most cos⁴(π/8) = 0.73. This many
# such pairs in a row have a chance of 2e-14.
_IMPOSSIBLE_ZEROS = 100


def _same_pub(pub: tuple, other: object) -> bool:
    """Compare two PUBs as tuples. The built-in comparison fails on an array of angles."""
    if not isinstance(other, tuple) or len(pub) != len(other):
        return False
    return all(
        np.array_equal(ours, theirs) if np.ndarray in (type(ours), type(theirs)) else ours == theirs
        for ours, theirs in zip(pub, other, strict=True)
    )


class SamplerPubTuple(NamedTuple):
    """A Sampler PUB."""

    circuit: QuantumCircuit
    parameter_values: np.ndarray | None
    shots: int

    def __eq__(self, other: object) -> bool:
        return _same_pub(self, other)

    def __ne__(self, other: object) -> bool:
        return not _same_pub(self, other)


class EstimatorPubTuple(NamedTuple):
    """An Estimator PUB."""

    circuit: QuantumCircuit
    observables: SparsePauliOp | list[list[SparsePauliOp]]
    parameter_values: np.ndarray | None
    precision: float

    def __eq__(self, other: object) -> bool:
        return _same_pub(self, other)

    def __ne__(self, other: object) -> bool:
        return not _same_pub(self, other)


@dataclass(frozen=True, eq=False)
class CompiledRound:
    """A round's compiled circuits. Each becomes one PUB, with a row of angles for each twirl."""

    batch: Batch
    templates: Sequence[CircuitTemplate]
    readouts: Sequence[Readout | JointReadout]
    """One for each of the batch's parts."""
    tags: Sequence[str]
    """What marks each part's circuits as its own."""
    protection: Protection | None = None
    """For the twirled series; ``None`` if there are none, or the primitive twirls them."""

    @property
    def shots(self) -> np.ndarray:
        """The shots of each circuit."""
        return self.batch.circuit_shots

    @property
    def size(self) -> int:
        """An upper estimate of the instructions in all PUBs, counted once for each twirl."""
        return sum(self.gates(i) * self.copies(i, n) for i, n in enumerate(self.shots))

    def is_copied(self, index: int) -> bool:
        """Whether a circuit's PUB has a row of angles for each of our own twirls."""
        return self.protection is not None and self.batch.circuits[index].series.twirled

    def copies(self, index: int, shots: int) -> int:
        """Return the number of twirled copies that share a circuit's ``shots`` evenly."""
        return number_of_copies(int(shots)) if self.is_copied(index) else 1

    def pieces(self, index: int, shots: int) -> list[int]:
        """Split ``shots`` so that enough twirled copies divide each piece, even of a prime."""
        return even_pieces(int(shots)) if self.is_copied(index) else [int(shots)]

    def gates(self, index: int) -> int:
        """Return an upper estimate of the instructions in a circuit's PUB."""
        template = self.templates[index]
        if not self.is_copied(index):
            return template.size
        return _GATES_PER_TWIRL * (template.two_qubit_gates + len(template.active_qubits))

    def parameters(self, index: int) -> int:
        """Return an upper estimate of the angles in each row of a circuit's PUB."""
        return self.is_copied(index) * self.gates(index) * _ANGLES_PER_TWIRL // _GATES_PER_TWIRL

    def depth(self, index: int) -> int:
        """Return the depth of a circuit's PUB."""
        template = self.templates[index]
        if not self.is_copied(index):
            return template.depth()
        if template.size > _MOST_GATES_BUILT:
            return template.depth() * self.gates(index) // template.size
        return self._twirled_circuit(index).circuit.depth()

    def pubs(
        self,
        indices: Iterable[int],
        shots: Iterable[int],
        stream: Sequence[int] = (),
        shots_per_row: int | None = None,
    ) -> list[tuple]:
        """Build Sampler PUBs for circuits that measure, and Estimator PUBs for the others.

        Args:
            indices: The circuits.
            shots: The shots of each PUB, over all of its twirls.
            stream: Numbers that seed the twirls, together with the batch.
            shots_per_row: The shots of each twirl, if a job has fixed them.
        """
        pubs: list[tuple] = []
        built: dict[int, QuantumCircuit] = {}  # A job may list a circuit many times.
        for index, number in zip(indices, map(int, shots), strict=False):
            copies = number // shots_per_row if shots_per_row else self.copies(index, number)
            values = None
            if self.is_copied(index):
                twirled_circuit = self._twirled_circuit(index)
                rng = np.random.default_rng([self._seed, index, number, *stream])
                circuit = twirled_circuit.circuit
                values = twirled_circuit.values(copies, rng)
            elif index in built:
                circuit = built[index]
            else:
                circuit = built[index] = self.templates[index].build()
            circuit.name = f"hadamard_test_{index}"
            circuit.metadata = {**circuit.metadata, LABEL_KEY: self._label(index)}
            if circuit.num_clbits:
                pubs.append(SamplerPubTuple(circuit, values, number // copies))
            else:
                placed = _placed(self.readouts[self._parts[index]], circuit)
                pubs.append(
                    EstimatorPubTuple(circuit, placed, values, precision_for(number // copies))
                )
        return pubs

    def read(self, result: Any, indices: Sequence[int], shots: Iterable[int]) -> list[Reading]:
        """Return a reading for each PUB of ``result``, which a primitive's job gave.

        Args:
            result: The job's result.
            indices: The circuit that each PUB ran.
            shots: The shots that each PUB asked for.

        Raises:
            ValueError: If the result is from other circuits, or holds no real outcomes.
        """
        entries = pub_data(result, [self._label(index) for index in indices])
        copies = list(map(self._read_copies, indices, entries, map(int, shots)))
        readings = [own[0] for own in copies]
        if entries and "evs" not in entries[0]:
            self._require_outcomes(indices, entries)
        for number, part in enumerate(self.batch.parts):
            rows = [row for row, index in enumerate(indices) if self._parts[index] == number]
            if rows and part.series.twirled and part.series.setting is None:
                pooled = pool_copies([copies[row] for row in rows], "evs" not in entries[0])
                for row, reading in zip(rows, pooled, strict=True):
                    readings[row] = reading
        return readings

    @cached_property
    def _parts(self) -> list[int]:
        """The part that each circuit belongs to."""
        return [number for number, part in enumerate(self.batch.parts) for _ in part.circuits]

    @cached_property
    def _seed(self) -> int:
        return int(digest(self.batch.fields(), *self.tags), 16)

    def _twirled_circuit(self, index: int) -> TwirledCircuit:
        assert self.protection is not None
        circuit = self.templates[index].build()
        flips = bool(circuit.num_clbits) and self._flips(index)
        protection = self.protection
        return TwirledCircuit(
            circuit, protection.form, flips, protection.timing, protection.any_gate
        )

    def _flips(self, index: int) -> bool:
        # Readout error offsets a verified value by a share of the returns, which no constant fits.
        return self.is_copied(index) and self.readouts[self._parts[index]].verified

    def _label(self, index: int) -> str:
        _, power, quadrature = self.batch.circuits[index]
        return f"{self.tags[self._parts[index]]}:{('re', 'im')[quadrature]}{power}"

    def _require_outcomes(self, indices: Sequence[int], entries: Sequence[Any]) -> None:
        """Refuse the zeros that Qiskit's Sampler fills in for a backend that gives no shots."""
        shots: Counter[CircuitKey] = Counter()
        for index, data in zip(indices, entries, strict=True):
            bits = _bits(data, len(self.readouts[self._parts[index]].measured))
            if bits.array.any():
                return
            shots[self.batch.circuits[index]] += bits.size * bits.num_shots
        pairs = (
            min(n, shots[key._replace(quadrature=1)]) for key, n in shots.items() if not key[2]
        )
        if sum(pairs) >= _IMPOSSIBLE_ZEROS:
            raise ValueError(
                "Every bit of every shot is 0, which no state gives in both quadratures. Most "
                "likely the backend returns no per-shot memory, and the Sampler filled in zeros. "
                "Let the estimator run a BackendSamplerV2 itself: it then reads the counts."
            )

    def _read_copies(self, index: int, data: Any, shots: int) -> list[Reading]:
        readout = self.readouts[self._parts[index]]
        if isinstance(readout, JointReadout):
            # The spread between its twirls shows in the scatter of an observable's values.
            return [
                read_joint(
                    data if "evs" in data else _bits(data, len(readout.measured)), readout, shots
                )
            ]
        if "evs" in data:
            if not self.is_copied(index):
                return [estimator_reading(data, shots)]
            columns = {key: np.ravel(data[key]) for key in ("evs", "stds") if key in data}
            copies = len(columns["evs"])
            rows = ({key: column[row] for key, column in columns.items()} for row in range(copies))
            return [estimator_reading(row, shots // copies) for row in rows]
        outcomes = _outcomes(data, len(readout.measured))
        if self._flips(index):
            outcomes[1::2] *= -1
        batches = list(outcomes)
        if not self.is_copied(index):
            # A primitive that twirls returns the shots of one twirl after another's.
            number = FEWEST_TWIRLS if self.batch.circuits[index].series.twirled else 1
            batches = np.array_split(outcomes.ravel(), min(number, outcomes.size))
        return [
            Reading(float(batch.mean()), batch.size, batch.size, float(np.abs(batch).mean()))
            for batch in batches
        ]


class JobPubs:
    """The PUBs of one job, whose record may list a circuit several times.

    A twirled circuit then gets more rows in its one PUB. Any other circuit's PUB is repeated.
    """

    def __init__(self, compiled: CompiledRound, record: JobRecord) -> None:
        self._compiled = compiled
        self._record = record
        self._merged = compiled.is_copied(record.circuits[0])
        self._repeats = Counter(record.circuits)
        self._indices = list(self._repeats) if self._merged else record.circuits
        self._shots = [
            record.shots * (self._repeats[index] if self._merged else 1) for index in self._indices
        ]

    def build(self, stream: Sequence[int]) -> list[tuple]:
        """Return the PUBs, with twirls that are seeded by ``stream``."""
        shots_per_row = self._record.shots // self._record.copies
        return self._compiled.pubs(self._indices, self._shots, stream, shots_per_row)

    def read(self, result: Any) -> list[Reading]:
        """Return a reading for each entry of the record. Those of one PUB share its shots."""
        readings = self._compiled.read(result, self._indices, self._shots)
        if not self._merged:
            return readings
        shares = {
            index: each._replace(shots=each.shots // n, effective_shots=each.effective_shots / n)
            for (index, n), each in zip(self._repeats.items(), readings, strict=True)
        }
        return [shares[index] for index in self._record.circuits]


def _placed(
    readout: Readout | JointReadout, circuit: QuantumCircuit
) -> SparsePauliOp | list[list[SparsePauliOp]]:
    """The Estimator's observable on the circuit's qubits, or a column of them."""
    if isinstance(readout, JointReadout):
        return [
            [each.apply_layout(circuit.layout, circuit.num_qubits)]
            for each in readout.observables()
        ]
    return readout.observable().apply_layout(circuit.layout, circuit.num_qubits)


def _bits(data: Any, width: int) -> BitArray:
    registers = [value for value in data.values() if isinstance(value, BitArray)]
    if len(registers) != 1 or registers[0].num_bits != width or not registers[0].num_shots:
        wanted = "just one bit" if width == 1 else f"{width} bits in one register"
        raise ValueError(f"The result is from another experiment: a PUB must measure {wanted}.")
    return registers[0]


def _outcomes(data: Any, width: int) -> np.ndarray:
    """Each shot as ±1 by its first bit, or as 0 if any other is set; a row for each twirl."""
    bits = _bits(data, width)
    first = (bits.array[..., -1] & 1).astype(np.int8)
    return ((1 - 2 * first) * (bits.bitcount() == first)).reshape(-1, bits.num_shots)

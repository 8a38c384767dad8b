"""Circuits as PUBs, and a primitive's results as readings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ...circuits.readout import Readout
from ...circuits.template import CircuitTemplate
from ...data.batch import Batch, CircuitKey
from ...data.readings import Reading
from ...data.run_state import JobRecord
from ...data.storage.schemas import StoredBatch
from ...problem.digest import digest
from ..devices.twirled_circuit import TwirledCircuit
from ..devices.twirling import Protection, even_pieces, number_of_copies
from .pub_results import LABEL_KEY, bits_of, precision_for, pub_data, values_of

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
    readouts: Sequence[Readout]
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
                placed = self.readouts[self._parts[index]].observables(circuit)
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
        shots = list(map(int, shots))
        is_sampled = bool(entries) and "evs" not in entries[0]
        if is_sampled:
            widths = (len(self.readouts[self._parts[index]].measured) for index in indices)
            entries = list(map(bits_of, entries, widths))
            self._require_outcomes(indices, entries)
        readings: dict[int, Reading] = {}
        for number in {self._parts[index] for index in indices}:
            rows = [row for row, index in enumerate(indices) if self._parts[index] == number]
            readout = self.readouts[number]
            twirled = self.batch.parts[number].series.twirled
            if is_sampled:
                # An earlier call's job may hold our twirls, whatever the primitive is set to now.
                copied = self.is_copied(indices[rows[0]]) or any(len(entries[n]) > 1 for n in rows)
                own = readout.from_bits([entries[row] for row in rows], twirled, copied)
            else:
                own = readout.from_values([values_of(entries[n], shots[n]) for n in rows], twirled)
            readings.update(zip(rows, own, strict=True))
        return [readings[row] for row in range(len(indices))]

    @cached_property
    def _parts(self) -> list[int]:
        """The part that each circuit belongs to."""
        return [number for number, part in enumerate(self.batch.parts) for _ in part.circuits]

    @cached_property
    def _seed(self) -> int:
        return int(
            digest(StoredBatch.model_validate(self.batch).model_dump(mode="json"), *self.tags), 16
        )

    def _twirled_circuit(self, index: int) -> TwirledCircuit:
        assert self.protection is not None
        circuit = self.templates[index].build()
        # Readout error offsets a verified value by a share of the returns, which no constant fits.
        flips = bool(circuit.num_clbits) and self.readouts[self._parts[index]].verified
        protection = self.protection
        return TwirledCircuit(
            circuit, protection.form, flips, protection.timing, protection.any_gate
        )

    def _label(self, index: int) -> str:
        _, power, quadrature = self.batch.circuits[index]
        return f"{self.tags[self._parts[index]]}:{('re', 'im')[quadrature]}{power}"

    def _require_outcomes(self, indices: Sequence[int], entries: Sequence[np.ndarray]) -> None:
        """Refuse the zeros that Qiskit's Sampler fills in for a backend that gives no shots."""
        shots: Counter[CircuitKey] = Counter()
        for index, bits in zip(indices, entries, strict=True):
            if bits.any() or self.readouts[self._parts[index]].may_read_only_zeros:
                return
            shots[self.batch.circuits[index]] += bits[..., 0].size
        pairs = (
            min(n, shots[key._replace(quadrature=1)]) for key, n in shots.items() if not key[2]
        )
        if sum(pairs) >= _IMPOSSIBLE_ZEROS:
            raise ValueError(
                "Every bit of every shot is 0, which no state gives in both quadratures. Most "
                "likely the backend returns no per-shot memory, and the Sampler filled in zeros. "
                "Let the estimator run a BackendSamplerV2 itself: it then reads the counts."
            )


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

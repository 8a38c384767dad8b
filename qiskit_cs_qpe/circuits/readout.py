"""Which qubits of a test are measured, and how a primitive's results become readings."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp

from ..data.readings import Reading, joint_reading
from ..data.series import FEWEST_TWIRLS
from ..data.storage.formats import StoredHeralds, StoredReadout, StoredStrings
from ..problem.observables import Setting
from ..problem.paulis import from_sparse_list
from ..problem.probes import DiagonalParts
from .decoding import counted_reading, estimator_reading, pool_copies
from .measurement_basis import MeasurementBasis

# Decoding so many shots at a time keeps its arrays in the cache.
_SHOTS_AT_ONCE = 4096


class Readout(ABC):
    """The decoding of one kind of test. Its methods take the results of one series in one job."""

    width: int
    """The number of qubits of the circuit."""
    verified = False
    """Whether a shot counts only if all other qubits read 0. Twirls then flip the readout too."""
    may_read_only_zeros = False
    """Whether some state gives zeros in every shot of both quadratures."""

    @property
    @abstractmethod
    def measured(self) -> list[int]:
        """The qubit of each classical bit."""

    @abstractmethod
    def observables(self, circuit: QuantumCircuit) -> SparsePauliOp | list[list[SparsePauliOp]]:
        """Return an Estimator's observable on the qubits of ``circuit``, or a column of them."""

    @abstractmethod
    def from_bits(self, pubs: Sequence[np.ndarray], twirled: bool, copied: bool) -> list[Reading]:
        """Return a reading for each PUB of a Sampler.

        Args:
            pubs: Their bits, packed as in a ``BitArray``, in the shape (twirls, shots, bytes).
            twirled: Whether the circuits were twirled.
            copied: Whether those twirls were ours, and so have a row each.
        """

    @abstractmethod
    def from_values(self, pubs: Sequence[Values], twirled: bool) -> list[Reading]:
        """Return a reading for each PUB of an Estimator."""

    @abstractmethod
    def stored(self) -> StoredReadout:
        """Return the form in which an experiment's file has this readout."""

    def measurement(self) -> QuantumCircuit:
        """Return a circuit of the measurements alone."""
        circuit = QuantumCircuit(self.width, len(self.measured))
        circuit.measure(self.measured, circuit.clbits)
        return circuit


class Values(NamedTuple):
    """An Estimator's results for one PUB, flat, and the shots that it asked for."""

    means: np.ndarray
    deviations: np.ndarray
    shots: int


@dataclass(frozen=True)
class QubitReadout(Readout):
    """The outcome is the Z of one ``qubit``, +1 or −1, or 0 if a verified shot did not return."""

    width: int
    qubit: int
    verified: bool = False

    @property
    def measured(self) -> list[int]:
        others = range(self.width) if self.verified else ()
        return [self.qubit, *(qubit for qubit in others if qubit != self.qubit)]

    def observables(self, circuit: QuantumCircuit) -> SparsePauliOp | list[list[SparsePauliOp]]:
        """Return the outcome as an operator, which has 2ⁿ terms for n verified qubits."""
        return self._outcome(circuit)

    def _outcome(self, circuit: QuantumCircuit) -> SparsePauliOp:
        operator = SparsePauliOp.from_sparse_list([("Z", [self.qubit], 1)], self.width)
        for qubit in self.measured[1:]:
            zero = [("", [], 0.5), ("Z", [qubit], 0.5)]
            operator = operator.dot(SparsePauliOp.from_sparse_list(zero, self.width))
        return operator.apply_layout(circuit.layout, circuit.num_qubits)

    def from_bits(self, pubs: Sequence[np.ndarray], twirled: bool, copied: bool) -> list[Reading]:
        circuits = []
        for bits in pubs:
            first = (bits[..., -1] & 1).astype(np.int8)
            outcomes = (1 - 2 * first) * (np.bitwise_count(bits).sum(axis=-1) == first)
            if copied and self.verified:
                outcomes[1::2] *= -1
            rows = _by_twirl(outcomes, twirled, copied)
            counts = [(int(np.sum(row > 0)), int(np.sum(row < 0)), row.size) for row in rows]
            circuits.append([counted_reading(*each) for each in counts])
        return pool_copies(circuits, counted=True) if twirled else [own[0] for own in circuits]

    def from_values(self, pubs: Sequence[Values], twirled: bool) -> list[Reading]:
        circuits = []
        for means, deviations, shots in pubs:
            rows = zip(means.tolist(), deviations.tolist(), strict=True)
            circuits.append([estimator_reading(*row, shots // len(means)) for row in rows])
        return pool_copies(circuits, counted=False) if twirled else [own[0] for own in circuits]

    def stored(self) -> StoredReadout:
        return self.width, self.qubit, self.verified


@dataclass(frozen=True)
class HeraldedReadout(QubitReadout):
    """The outcome is 0 unless all the ``heralds`` read 0."""

    heralds: tuple[int, ...] = ()

    @property
    def measured(self) -> list[int]:
        return [self.qubit, *self.heralds]

    def observables(self, circuit: QuantumCircuit) -> list[list[SparsePauliOp]]:
        """Return the outcome, and its square, which is the heralds' projector."""
        outcome = self._outcome(circuit)
        turn = SparsePauliOp.from_sparse_list([("Z", [self.qubit], 1)], self.width)
        return [[outcome], [outcome.dot(turn.apply_layout(circuit.layout, circuit.num_qubits))]]

    def from_values(self, pubs: Sequence[Values], twirled: bool) -> list[Reading]:
        """An Estimator's noise does not shrink with the heralded share, so its shots count less."""
        rows = [(np.split(pub.means, 2), np.split(pub.deviations, 2), pub.shots) for pub in pubs]
        outcomes = [Values(means[0], errors[0], shots) for means, errors, shots in rows]
        readings = super().from_values(outcomes, twirled)
        if not self.heralds:
            return readings
        shares = np.array([means[1].mean() for means, _, _ in rows])
        weights = np.isfinite(shares) * [reading.effective_shots for reading in readings]
        shares = np.where(weights > 0, shares, 0)
        total = max(weights.sum(), 1)
        mean = np.clip(weights @ shares / total, total**-0.5, 1)
        return [
            reading._replace(effective_shots=float(mean * weight), returned=float(share))
            for reading, weight, share in zip(readings, weights, shares, strict=True)
        ]

    def stored(self) -> StoredReadout:
        return StoredHeralds(width=self.width, qubit=self.qubit, heralds=self.heralds)


@dataclass(frozen=True, eq=False)
class JointReadout(Readout):
    """The ancilla is the first bit, and then come the qubits that ``basis`` needs.

    All twirls are pooled, since their spread shows in the scatter of an observable's values.
    """

    width: int
    basis: MeasurementBasis

    @property
    def measured(self) -> list[int]:
        return [self.width - 1, *self.basis.qubits]

    def observables(self, circuit: QuantumCircuit) -> list[list[SparsePauliOp]]:
        """Return the ancilla's Z, and Z times each observable's part over its 1-norm."""
        parts = [part / norm for part, norm in zip(self.basis.diagonals, self._norms, strict=True)]
        parts.insert(0, SparsePauliOp("I" * (self.width - 1)))
        place = circuit.layout, circuit.num_qubits
        return [[(SparsePauliOp("Z") ^ part).apply_layout(*place)] for part in parts]

    def from_bits(self, pubs: Sequence[np.ndarray], twirled: bool, copied: bool) -> list[Reading]:
        readings = []
        for shots in pubs:
            packed, counts = np.unique(np.vstack(list(shots)), axis=0, return_counts=True)
            bits = np.unpackbits(packed, axis=1)[:, ::-1][:, : len(self.measured)].astype(np.int64)
            values = self.basis.outcomes(bits[:, 1:])
            readings.append(joint_reading(1 - 2 * bits[:, 0], values, counts))
        return readings

    def from_values(self, pubs: Sequence[Values], twirled: bool) -> list[Reading]:
        return list(map(self._from_values, pubs))

    def stored(self) -> StoredReadout:
        diagonals = [
            [(qubits, value.real) for _, qubits, value in part.to_sparse_list()]
            for part in self.basis.diagonals
        ]
        return self.width, self.width - 1, False, diagonals

    @property
    def _norms(self) -> np.ndarray:
        return np.array([np.abs(part.coeffs).sum() for part in self.basis.diagonals])

    def _from_values(self, pub: Values) -> Reading:
        """An Estimator gives no shots, so each part gets its largest variance."""
        norms = self._norms
        values = pub.means.reshape(len(norms) + 1, -1)
        errors = np.linalg.norm(pub.deviations.reshape(values.shape), axis=1) / values.shape[1]
        reading = estimator_reading(float(values[0].mean()), float(errors.max()), pub.shots)
        if not reading.effective_shots or not np.isfinite(values).all():
            return Reading(0.0, pub.shots, 0.0)
        means = norms * values[1:].mean(axis=1)
        moments = np.column_stack([means, np.zeros(len(norms)), norms**2 + means**2])
        return reading._replace(moments=tuple(map(tuple, moments.tolist())))


@dataclass(frozen=True, eq=False)
class StringReadout(Readout):
    """Every qubit is read. A reading's moments are means, each with the variance of one shot.

    They have a row for each of the ``parts``' strings, and then one for each observable's sum of
    them. The variance of a twirled circuit is taken between its twirls, so it holds their spread.
    """

    width: int
    parts: DiagonalParts
    may_read_only_zeros = True

    @property
    def measured(self) -> list[int]:
        return list(range(self.width))

    @property
    def size(self) -> int:
        """The number of rows of moments."""
        return len(self.parts.strings) + len(self.parts.coefficients)

    def observables(self, circuit: QuantumCircuit) -> list[list[SparsePauliOp]]:
        """Return each string, and then each sum's square, which gives its variance."""
        return [[each.apply_layout(circuit.layout, circuit.num_qubits)] for each in self._operators]

    def sums(self, bits: np.ndarray) -> np.ndarray:
        """Return each row's sum of values and of their squares, over shots (shots, qubits)."""
        totals = np.zeros((self.size, 2))
        for start in range(0, len(bits), _SHOTS_AT_ONCE):
            ones = bits[start : start + _SHOTS_AT_ONCE].astype(np.float32) @ self._supports
            signs = 1.0 - 2 * (ones.astype(np.int32) & 1)
            values = np.hstack([signs, signs @ self._table.T])
            totals += np.column_stack([values.sum(axis=0), np.square(values).sum(axis=0)])
        return totals

    def reading(self, sums: np.ndarray, shots: np.ndarray) -> Reading:
        """Return the reading of a circuit, from the :meth:`sums` and the shots of each twirl."""
        total = int(shots.sum())
        means, squares = sums.sum(axis=0).T / total
        if len(shots) > 1:
            variances = shots @ (sums[..., 0] / shots[:, None] - means) ** 2 / (len(shots) - 1)
        else:
            variances = np.maximum(squares - means**2, 0) * total / max(total - 1, 1)
        # Shots that all agree do not show that the next one would.
        return self._with_moments(means, variances + self._squared_norms / total, total)

    def from_bits(self, pubs: Sequence[np.ndarray], twirled: bool, copied: bool) -> list[Reading]:
        readings = []
        for packed in pubs:
            bits = np.unpackbits(packed[..., ::-1], axis=-1, bitorder="little")[..., : self.width]
            rows = _by_twirl(bits, twirled, copied)
            shots = np.array([len(row) for row in rows])
            readings.append(self.reading(np.array([self.sums(row) for row in rows]), shots))
        return readings

    def from_values(self, pubs: Sequence[Values], twirled: bool) -> list[Reading]:
        return list(map(self._from_values, pubs))

    def stored(self) -> StoredReadout:
        return StoredStrings(width=self.width, **self.parts._asdict())

    @cached_property
    def _table(self) -> np.ndarray:
        return self.parts.table

    @cached_property
    def _squared_norms(self) -> np.ndarray:
        """Each row's variance if all strings were independent and unbiased."""
        return np.append(np.ones(len(self.parts.strings)), np.square(self._table).sum(axis=1))

    @cached_property
    def _supports(self) -> np.ndarray:
        supports = np.zeros((self.width, len(self.parts.strings)), np.float32)
        for column, qubits in enumerate(self.parts.strings):
            supports[qubits, column] = 1
        return supports

    @cached_property
    def _operators(self) -> list[SparsePauliOp]:
        z = self._supports.T.astype(bool)
        strings = PauliList.from_symplectic(z, np.zeros_like(z))
        sums = [SparsePauliOp(strings, row) for row in self._table if row.any()]
        return [*map(SparsePauliOp, strings), *(each.dot(each).simplify(0, 0) for each in sums)]

    def _from_values(self, pub: Values) -> Reading:
        """An Estimator may give each string its own noise, so no variance is below that."""
        number = len(self.parts.strings)
        values = pub.means.reshape(len(self._operators), -1)
        twirls = values.shape[1]
        deviations = pub.deviations.reshape(values.shape)[:number]
        if not (np.isfinite(values).all() and np.isfinite(deviations).all()):
            return Reading(0.0, pub.shots, 0.0)
        by_twirl = np.vstack([values[:number], self._table @ values[:number]])
        means = by_twirl.mean(axis=1)
        squares = np.zeros(self.size)
        squares[number:][self._table.any(axis=1)] = values[number:].mean(axis=1)
        # Error mitigation reports more noise than the shots that were asked for would have.
        excess = max(np.square(deviations).mean(axis=1).max() * pub.shots / twirls, 1)
        variances = excess * np.maximum(squares - means**2, self._squared_norms)
        if twirls > 1:
            variances = np.maximum(variances, by_twirl.var(axis=1, ddof=1) * pub.shots / twirls)
        return self._with_moments(means, variances, pub.shots)

    def _with_moments(self, means: np.ndarray, variances: np.ndarray, shots: int) -> Reading:
        moments = tuple(zip(means.tolist(), variances.tolist(), strict=True))
        return Reading(float(means[0]), shots, shots, 1.0, moments)


def _by_twirl(outcomes: np.ndarray, twirled: bool, copied: bool) -> list[np.ndarray]:
    """Split a PUB's outcomes, whose first axes are twirls and shots, into independent parts."""
    if copied:
        return list(outcomes)
    shots = outcomes.reshape(-1, *outcomes.shape[2:])
    # A primitive that twirls returns the shots of one twirl after another's.
    return np.array_split(shots, min(FEWEST_TWIRLS if twirled else 1, len(shots)))


def readout_from(stored: StoredReadout) -> Readout:
    """Return the readout that :meth:`Readout.stored` gave."""
    if isinstance(stored, StoredHeralds):
        qubit, *heralds = (range(stored.width)[each] for each in (stored.qubit, *stored.heralds))
        return HeraldedReadout(stored.width, qubit, heralds=tuple(heralds))
    if isinstance(stored, StoredStrings):
        return StringReadout(stored.width, stored.record())
    if len(stored) == 3:
        width, qubit, verified = stored
        return QubitReadout(width, range(width)[qubit], verified)
    # The stored circuits end with the change of basis, so only Z terms are left to read.
    system = range(stored[0] - 1)
    parts = [
        from_sparse_list(("Z" * len(own), [system[q] for q in own], value) for own, value in terms)
        for terms in stored[3]
    ]
    return JointReadout(stored[0], MeasurementBasis(Setting(dict(enumerate(parts))), len(system)))

"""Which qubits of a test are measured, and how a primitive's results become readings."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..data.readings import Reading, joint_reading
from ..data.series import FEWEST_TWIRLS
from ..data.storage.formats import StoredReadout
from ..problem.observables import Setting
from ..problem.paulis import from_sparse_list
from .decoding import counted_reading, estimator_reading, pool_copies
from .measurement_basis import MeasurementBasis


class Readout(ABC):
    """The decoding of one kind of test. Its methods take the results of one series in one job."""

    width: int
    """The number of qubits of the circuit."""
    verified = False
    """Whether a shot counts only if all other qubits read 0. Twirls then flip the readout too."""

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

    def observables(self, circuit: QuantumCircuit) -> SparsePauliOp:
        """Return the outcome as an operator, which has 2ⁿ terms for n verified qubits."""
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
            rows = list(outcomes)
            if not copied:
                # A primitive that twirls returns the shots of one twirl after another's.
                number = FEWEST_TWIRLS if twirled else 1
                rows = np.array_split(outcomes.ravel(), min(number, outcomes.size))
            circuits.append([counted_reading(np.sum(r > 0), np.sum(r < 0), r.size) for r in rows])
        return pool_copies(circuits, counted=True) if twirled else [own[0] for own in circuits]

    def from_values(self, pubs: Sequence[Values], twirled: bool) -> list[Reading]:
        circuits = []
        for means, deviations, shots in pubs:
            rows = zip(means.tolist(), deviations.tolist(), strict=True)
            circuits.append([estimator_reading(*row, shots // len(means)) for row in rows])
        return pool_copies(circuits, counted=False) if twirled else [own[0] for own in circuits]

    def stored(self) -> StoredReadout:
        return self.width, self.qubit, self.verified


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


def readout_from(stored: StoredReadout) -> Readout:
    """Return the readout that :meth:`Readout.stored` gave."""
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

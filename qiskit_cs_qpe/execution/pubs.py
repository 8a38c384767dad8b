"""Circuits as PUBs, and a primitive's results as readings."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray
from qiskit.quantum_info import SparsePauliOp

from ..circuits.readout import Readout
from ..circuits.recipe import Recipe
from ..data.readings import Reading
from ..planning.plan import Plan
from ..planning.series import FEWEST_TWIRLS
from ..problem.identity import digest
from .device.twirling import Protection, even_pieces, number_of_copies
from .readings import LABEL_KEY, estimator_reading, pub_data
from .spread import pool_copies

# Merged with its twirls, the run of one-qubit gates on each side of a two-qubit gate grows by
# about two.
_GATES_PER_TWIRL = 4
# The depth of a longer circuit's copies is scaled from its size, not counted.
_MOST_GATES_BUILT = 10**5


class SamplerTest(NamedTuple):
    """A Sampler PUB."""

    circuit: QuantumCircuit
    parameter_values: None
    shots: int


class EstimatorTest(NamedTuple):
    """An Estimator PUB."""

    circuit: QuantumCircuit
    observables: SparsePauliOp
    parameter_values: None
    precision: float


@dataclass(frozen=True, eq=False)
class CompiledRound:
    """A round's compiled circuits. Each becomes one PUB, or one for each twirled copy of it."""

    plan: Plan
    recipes: Sequence[Recipe]
    readouts: Sequence[Readout]
    """One for each of the plan's parts."""
    tags: Sequence[str]
    """What marks each part's circuits as its own."""
    protection: Protection | None = None
    """For the twirled series; ``None`` if there are none, or the primitive twirls them."""

    @property
    def shots(self) -> np.ndarray:
        """The shots of each circuit."""
        return self.plan.circuit_shots

    def copies(self, index: int, shots: int) -> int:
        """The number of PUBs that share a circuit's ``shots`` evenly."""
        return number_of_copies(int(shots)) if self._is_copied(index) else 1

    def pieces(self, index: int, shots: int) -> list[int]:
        """``shots`` cut so that each piece gets enough copies, as a prime number would not."""
        return even_pieces(int(shots)) if self._is_copied(index) else [int(shots)]

    def gates(self, index: int) -> int:
        """About the most instructions in one of a circuit's PUBs."""
        recipe = self.recipes[index]
        return recipe.size + self._is_copied(index) * _GATES_PER_TWIRL * recipe.two_qubit_gates

    def depth(self, index: int) -> int:
        """The depth of a circuit's deepest PUB. Other twirls move it by a few percent."""
        recipe = self.recipes[index]
        if not self._is_copied(index):
            return recipe.depth()
        if recipe.size > _MOST_GATES_BUILT:
            return recipe.depth() * self.gates(index) // recipe.size
        copies = self._circuits(index, recipe.build(), int(self.shots[index]), ())
        return max(circuit.depth() for circuit in copies)

    def pubs(
        self, indices: Iterable[int], shots: Iterable[int], stream: Sequence[int] = ()
    ) -> list[tuple]:
        """Sampler PUBs for circuits that measure, and Estimator PUBs for the others.

        The twirls follow from the plan and ``stream``.
        """
        pubs: list[tuple] = []
        for index, number in zip(indices, map(int, shots), strict=False):
            plain, labels = self.recipes[index].build(), self._labels(index, number)
            each, observable = number // len(labels), None
            if not plain.num_clbits:
                observable = self.readouts[self._parts[index]].observable()
                observable = observable.apply_layout(plain.layout, plain.num_qubits)
            copies = self._circuits(index, plain, number, stream)
            for copy, (circuit, label) in enumerate(zip(copies, labels, strict=True)):
                circuit.name = f"hadamard_test_{index}" + f"_{copy}" * self._is_copied(index)
                circuit.metadata = {**circuit.metadata, LABEL_KEY: label}
                if observable is None:
                    pubs.append(SamplerTest(circuit, None, each))
                else:
                    pubs.append(EstimatorTest(circuit, observable, None, each**-0.5))
        return pubs

    def read(self, result: Any, indices: Sequence[int], shots: Iterable[int]) -> list[Reading]:
        """One reading for each of the circuits ``indices``."""
        asked = list(zip(indices, map(int, shots), strict=False))
        labels = [self._labels(*circuit) for circuit in asked]
        entries = pub_data(result, [label for own in labels for label in own])
        remaining = iter(entries)
        copies = [
            self._read_copies(index, list(islice(remaining, len(own))), number)
            for (index, number), own in zip(asked, labels, strict=True)
        ]
        readings = [own[0] for own in copies]
        for number, part in enumerate(self.plan.parts):
            rows = [row for row, index in enumerate(indices) if self._parts[index] == number]
            if rows and part.series.twirled:
                pooled = pool_copies([copies[row] for row in rows], "evs" not in entries[0])
                for row, reading in zip(rows, pooled, strict=True):
                    readings[row] = reading
        return readings

    @cached_property
    def _parts(self) -> list[int]:
        """The part that each circuit belongs to."""
        return [number for number, part in enumerate(self.plan.parts) for _ in part.circuits]

    @cached_property
    def _seed(self) -> int:
        return int(digest(self.plan.fields(), *self.tags), 16)

    def _is_copied(self, index: int) -> bool:
        return self.protection is not None and self.plan.circuits[index].series.twirled

    def _is_flipped(self, index: int, copy: int) -> bool:
        """Readout error offsets a verified value by a share of the returns, which no constant
        fits. So every other copy reads its bit upside down."""
        return self.readouts[self._parts[index]].verified and copy % 2 == 1

    def _circuits(
        self, index: int, plain: QuantumCircuit, shots: int, stream: Sequence[int]
    ) -> Iterator[QuantumCircuit]:
        if self.protection is None or not self._is_copied(index):
            yield plain
            return
        for copy in range(self.copies(index, shots)):
            flip = bool(plain.num_clbits) and self._is_flipped(index, copy)
            yield self.protection.copy_of(plain, [self._seed, index, shots, copy, *stream], flip)

    def _labels(self, index: int, shots: int) -> list[str]:
        _, power, quadrature = self.plan.circuits[index]
        label = f"{self.tags[self._parts[index]]}:{('re', 'im')[quadrature]}{power}"
        if not self._is_copied(index):
            return [label]
        return [f"{label}/{copy}" for copy in range(self.copies(index, shots))]

    def _read_copies(self, index: int, entries: Sequence[Any], shots: int) -> list[Reading]:
        if "evs" in entries[0]:
            return [estimator_reading(data, shots // len(entries)) for data in entries]
        readout = self.readouts[self._parts[index]]
        batches = [
            _outcomes(data, len(readout.measured)) * (-1 if self._is_flipped(index, copy) else 1)
            for copy, data in enumerate(entries)
        ]
        if self.plan.circuits[index].series.twirled and not self._is_copied(index):
            # A primitive that twirls returns the shots of one twirl after another's.
            batches = np.array_split(batches[0], min(FEWEST_TWIRLS, batches[0].size))
        return [
            Reading(float(batch.mean()), batch.size, batch.size, float(np.abs(batch).mean()))
            for batch in batches
        ]


def _outcomes(data: Any, width: int) -> np.ndarray:
    """Each shot as ±1 by its first bit, or as 0 if any other is set."""
    registers = [value for value in data.values() if isinstance(value, BitArray)]
    if len(registers) != 1 or registers[0].num_bits != width or not registers[0].num_shots:
        wanted = "just one bit" if width == 1 else f"{width} bits in one register"
        raise ValueError(f"The result is from another experiment: a PUB must measure {wanted}.")
    first = (registers[0].array[..., -1] & 1).ravel().astype(np.int8)
    return (1 - 2 * first) * (registers[0].bitcount().ravel() == first)

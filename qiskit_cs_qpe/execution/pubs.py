"""Circuits as PUBs, and a primitive's results as readings."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray
from qiskit.quantum_info import SparsePauliOp

from ..circuits.recipe import Recipe
from ..data.readings import Reading
from ..planning.plan import Plan
from .readings import LABEL_KEY, estimator_reading, pub_data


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
    """A round's compiled circuits. ``tags`` mark each series' circuits as its own."""

    plan: Plan
    recipes: Sequence[Recipe]
    ancilla: int
    tags: Sequence[str]

    @property
    def shots(self) -> np.ndarray:
        """The shots of each circuit."""
        return self.plan.circuit_shots

    def pubs(self, indices: Iterable[int], shots: Iterable[int]) -> list[tuple]:
        """Sampler PUBs for circuits that measure, and Estimator PUBs for the others."""
        labels = self._labels()
        observable = SparsePauliOp.from_sparse_list([("Z", [self.ancilla], 1)], self.ancilla + 1)
        pubs: list[tuple] = []
        for index, number in zip(indices, shots, strict=False):
            circuit = self.recipes[index].build()
            circuit.name = f"hadamard_test_{index}"
            circuit.metadata = {**circuit.metadata, LABEL_KEY: labels[index]}
            if circuit.num_clbits:
                pubs.append(SamplerTest(circuit, None, int(number)))
            else:
                placed = observable.apply_layout(circuit.layout, circuit.num_qubits)
                pubs.append(EstimatorTest(circuit, placed, None, 1 / math.sqrt(number)))
        return pubs

    def read(self, result: Any, indices: Sequence[int], shots: Iterable[int]) -> list[Reading]:
        """One reading for each of the circuits ``indices``."""
        labels = self._labels()
        entries = pub_data(result, [labels[index] for index in indices])
        return [
            estimator_reading(data, int(number)) if "evs" in data else _sampler_reading(data)
            for data, number in zip(entries, shots, strict=False)
        ]

    def _labels(self) -> list[str]:
        tags = {part.series: tag for part, tag in zip(self.plan.parts, self.tags, strict=True)}
        return [
            f"{tags[series]}:{('re', 'im')[quadrature]}{power}"
            for series, power, quadrature in self.plan.circuits
        ]


def _sampler_reading(data: Any) -> Reading:
    registers = [value for value in data.values() if isinstance(value, BitArray)]
    if len(registers) != 1 or registers[0].num_bits != 1 or not registers[0].num_shots:
        raise ValueError("The result is from another experiment: a PUB must measure just one bit.")
    ones = registers[0].bitcount()
    return Reading(1 - 2 * float(ones.mean()), ones.size, ones.size)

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
from ..planning.plan import Plan

_LABEL = "qiskit_cs_qpe"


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
    """A round's compiled circuits. ``tag`` marks them as belonging to one problem."""

    plan: Plan
    recipes: Sequence[Recipe]
    ancilla: int
    tag: str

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
            circuit.metadata = {**circuit.metadata, _LABEL: labels[index]}
            if circuit.num_clbits:
                pubs.append(SamplerTest(circuit, None, int(number)))
            else:
                placed = observable.apply_layout(circuit.layout, circuit.num_qubits)
                pubs.append(EstimatorTest(circuit, placed, None, 1 / math.sqrt(number)))
        return pubs

    def read(self, result: Any, indices: Sequence[int], shots: Iterable[int]) -> np.ndarray:
        """For each PUB the mean outcome, the shots run and the effective shots."""
        try:
            entries = [(entry.data, entry.metadata) for entry in result]
        except (TypeError, AttributeError):
            raise TypeError(
                f"Expected a PrimitiveResult, as job.result() gives, not {type(result).__name__}."
            ) from None
        if len(entries) != len(indices):
            raise ValueError(
                f"The result has {len(entries)} PUBs, but the experiment has {len(indices)}."
            )
        labels = self._labels()
        for position, ((_, metadata), index) in enumerate(zip(entries, indices, strict=True)):
            label = (metadata.get("circuit_metadata") or {}).get(_LABEL, labels[index])
            if label != labels[index]:
                raise ValueError(
                    f"PUB {position} of the result is from another experiment or out of order: "
                    f"it is {label!r}, not {labels[index]!r}."
                )
        readings = [_reading(data, n) for (data, _), n in zip(entries, shots, strict=False)]
        if not np.isfinite(readings).all():
            raise ValueError("The result holds a value that is NaN or infinite.")
        return np.array(readings)

    def _labels(self) -> list[str]:
        return [f"{self.tag}:{('re', 'im')[part]}{power}" for power, part in self.plan.circuits]


def _reading(data: Any, shots: int) -> tuple[float, float, float]:
    if "evs" in data:
        # Error mitigation leaves more noise than the shots alone would.
        deviation = float(np.nan_to_num(np.max(data["stds"]))) if "stds" in data else 0.0
        noisier = deviation**2 * shots > 1 + 1e-9
        return float(np.asarray(data["evs"]).item()), shots, deviation**-2 if noisier else shots
    registers = [value for value in data.values() if isinstance(value, BitArray)]
    if len(registers) != 1 or registers[0].num_bits != 1 or not registers[0].num_shots:
        raise ValueError("The result is from another experiment: a PUB must measure just one bit.")
    ones = registers[0].bitcount()
    return 1 - 2 * float(ones.mean()), ones.size, ones.size

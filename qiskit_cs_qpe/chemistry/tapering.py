"""Fewer qubits, by the conserved parities of a molecule (Bravyi et al., arXiv:1701.08213).

Each parity τ is a product of Z gates, and has one qubit q that no other has. The Clifford gate
(X_q + τ)/√2 turns τ into X_q, which is then a number within the sector, so that q can go.

Only the parities of the two spins and of sets of spatial orbitals are used. Qiskit's search for
symmetries may find others, which would not commute with S², or not with a determinant.
"""

from __future__ import annotations

import warnings
from collections.abc import ItemsView, Iterator, ValuesView
from typing import Any

import numpy as np
from qiskit.quantum_info import Pauli, SparsePauliOp, Z2Symmetries

from ..common.progress import PhaseEstimationWarning
from .expansion import Expansion, as_occupied
from .symmetry import Sector, echelon_form

# Where a symmetry forbids an element, the orbitals of a converged field leave it below this share
# of the operator's scale.
_FORBIDDEN = 1e-5
# A coefficient below this share of the largest is what the factors of √2 left of a cancellation.
_CANCELLED = 1e-14
# A CI vector that was solved without symmetry has less weight than this in other sectors.
_STRAY_WEIGHT = 1e-3


class Tapering:
    """The map from a sector of the Jordan–Wigner qubits to the fewer qubits that span it."""

    def __init__(self, sector: Sector, size: int) -> None:
        self.sector = sector
        alpha, beta = sector.reference.tolist()
        self.electrons = alpha.bit_count(), beta.bit_count()
        both_spins = [mask | mask << size for mask in sector.masks.tolist()]
        # An operator needs at least one qubit.
        masks = echelon_form([(1 << size) - 1, *both_spins])[: 2 * size - 1]
        self.num_qubits = 2 * size - len(masks)
        self._size = size
        self._removed = [mask.bit_length() - 1 for mask in masks]
        self._parities = np.array(
            [[mask >> q & 1 for q in range(2 * size)] for mask in masks], bool
        )
        self._reference = as_occupied(sector.reference, size).ravel()
        self._values = self._signs(self._reference)

    def holds(self, strings: np.ndarray) -> np.ndarray:
        """Return whether each determinant, an α and a β string, lies in the sector."""
        bits = as_occupied(strings, self._size).reshape(len(strings), -1)
        return (self._signs(bits) == self._values).all(axis=1)

    def inside(self, expansion: Expansion) -> tuple[Expansion, list[str]]:
        """Return the part of a CI vector that lies in the sector, and a warning of the rest."""
        part = expansion.part(self.holds(expansion.strings))
        share = (np.linalg.norm(part.amplitudes) / np.linalg.norm(expansion.amplitudes)) ** 2
        advice = "Use the molecule untapered, or taper it for the vector's nelec."
        if share < _STRAY_WEIGHT:
            raise ValueError(f"ci lies outside this tapered molecule's sector. {advice}")
        if share > 1 - _STRAY_WEIGHT:
            return part, []
        return part, [
            f"{1 - share:.1%} of ci lies outside this tapered molecule's sector, and is left out. "
            + advice
        ]

    def state(self, bits: np.ndarray, amplitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return basis states of the sector, a row of bits each, on the qubits that are left.

        The Clifford gate gives a state the factor τ if the qubit that goes is 1. The sector's own
        determinant keeps its sign.
        """
        differs = (bits != self._reference)[:, self._removed]
        signs = np.where(differs, self._values, 1).prod(axis=1)
        return np.delete(bits, self._removed, axis=1), amplitudes * signs

    def operator(self, operator: SparsePauliOp) -> SparsePauliOp:
        """Return P·O·P on the qubits that are left, where P projects on the sector."""
        kept = operator[~self._leaves(operator)]
        if not kept.coeffs.any():
            return SparsePauliOp("I" * self.num_qubits, 0.0)
        nothing = np.zeros(2 * self._size, dtype=bool)
        symmetries = Z2Symmetries(
            [Pauli((parity, nothing)) for parity in self._parities],
            [Pauli((nothing, np.arange(2 * self._size) == qubit)) for qubit in self._removed],
            self._removed,
            self._values.tolist(),
            tol=_CANCELLED * np.abs(kept.coeffs).max(),
        )
        tapered = symmetries.taper(kept).sort()
        return SparsePauliOp(tapered.paulis, tapered.coeffs.real + 0.0)

    def about_leaving(self, name: str, operator: SparsePauliOp, scale: float) -> list[str]:
        """Return the warning that an operator leads out of the sector, if it does.

        Args:
            name: What the warning calls the operator.
            operator: The operator, on all the qubits.
            scale: The size of its elements in the atomic basis, against which rounding is judged.
        """
        leaves = self._leaves(operator)
        sizes = np.abs(operator.coeffs)
        if sizes[leaves].max(initial=0) <= _FORBIDDEN * scale:
            return []
        is_constant = ~(operator.paulis.x | operator.paulis.z).any(axis=1)
        share = sizes[leaves].sum() / sizes[~is_constant].sum()
        return [
            f"{name} leads out of the tapered molecule's sector, and that part of it is left out: "
            f"{100 * share:.3g}% of its Pauli coefficients. Its expectation values stay right. But "
            "as an excitation or in a product it lacks the other sectors, so use the untapered "
            "molecule for those."
        ]

    def _signs(self, bits: np.ndarray) -> np.ndarray:
        """Return each parity's value, ±1, for each row of bits."""
        return 1 - 2 * (bits.astype(np.int16) @ self._parities.T % 2)

    def _leaves(self, operator: SparsePauliOp) -> np.ndarray:
        return self._signs(operator.paulis.x).min(axis=1) < 0


class SectorOperators(dict[str, SparsePauliOp]):
    """Tapered operators by name. Taking one that has lost a part gives a warning; others do not."""

    def __init__(self, operators: dict[str, SparsePauliOp], tapering: Tapering) -> None:
        super().__init__({name: tapering.operator(each) for name, each in operators.items()})
        self._texts = {
            name: tapering.about_leaving(name, each, 1.0) for name, each in operators.items()
        }

    def __getitem__(self, name: str) -> SparsePauliOp:
        self._warn([name])
        return super().__getitem__(name)

    def __iter__(self) -> Iterator[str]:
        # With a method of its own here, a copy such as dict(self) goes through __getitem__.
        return super().__iter__()

    def get(self, name: str, default: Any = None) -> Any:  # type: ignore[override]
        self._warn([name])
        return super().get(name, default)

    def pop(self, name: str, *default: Any) -> Any:  # type: ignore[override]
        self._warn([name])
        return super().pop(name, *default)

    def items(self) -> ItemsView[str, SparsePauliOp]:  # type: ignore[override]
        self._warn(list(self))
        return super().items()

    def values(self) -> ValuesView[SparsePauliOp]:  # type: ignore[override]
        self._warn(list(self))
        return super().values()

    def _warn(self, names: list[str]) -> None:
        for name in names:
            for text in self._texts.get(name, ()):
                warnings.warn(text, PhaseEstimationWarning, stacklevel=3)

"""The symmetries that keep configurations apart, from the integrals or a file's labels."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from .expansion import as_strings
from .integrals import DEGENERATE, Integrals


class Sectors:
    """The classes of configurations that the Hamiltonian does not connect, by parities alone.

    An integral changes the parity of the electron number in each orbital that it names an odd
    number of times. Two configurations are in one sector if such changes lead from one to the
    other. That finds every symmetry of D₂ₕ and its subgroups, whatever labels the orbitals have.
    """

    def __init__(self, integrals: Integrals) -> None:
        self._basis = echelon_form(parity_changes(integrals).tolist())

    def of(self, filling: np.ndarray) -> int:
        """Return a number that is the same for all the configurations of one sector."""
        return _reduced(int(as_strings(filling == 1)), self._basis)


class Sector(NamedTuple):
    """The determinants that have the same spatial symmetry as one of them."""

    masks: np.ndarray
    """Sets of orbitals, as bit masks, in which the parity of the electron number is conserved."""
    reference: np.ndarray
    """That determinant's α and β strings."""

    @classmethod
    def of(cls, integrals: Integrals, strings: np.ndarray) -> Sector:
        """Return the smallest sector that holds these determinants, each an α and a β string.

        Its masks are those that share an even number of orbitals with every change of parities,
        whether an integral makes it or it leads from one of the determinants to another.
        """
        unpaired = strings[:, 0] ^ strings[:, 1]
        changes = np.union1d(parity_changes(integrals), unpaired ^ unpaired[0])
        rows = {row.bit_length() - 1: row for row in echelon_form(changes.tolist())}
        masks = [
            sum(1 << pivot for pivot, row in rows.items() if row >> free & 1) | 1 << free
            for free in range(integrals.num_orbitals)
            if free not in rows
        ]
        return cls(np.array(masks, dtype=np.uint64), strings[0])

    def holds(self, strings: np.ndarray) -> np.ndarray:
        """Return whether each determinant, an α and a β string on the last axis, lies in it."""
        return self._holds_unpaired(strings[..., 0] ^ strings[..., 1])

    def holds_configuration(self, filling: np.ndarray) -> bool:
        """Return whether the determinants with these electrons in each orbital lie in it."""
        return bool(self._holds_unpaired(as_strings(filling == 1)))

    def _holds_unpaired(self, unpaired: np.ndarray) -> np.ndarray:
        changes = unpaired ^ self.reference[0] ^ self.reference[1]
        return ~(np.bitwise_count(np.asarray(changes)[..., None] & self.masks) & 1).any(axis=-1)


def echelon_form(masks: Iterable[int]) -> list[int]:
    """Return the basis of these masks under XOR in which no mask has another's highest bit."""
    basis: list[int] = []
    for mask in masks:
        if rest := _reduced(mask, basis):
            basis = [*(min(row, row ^ rest) for row in basis), rest]
    return sorted(basis)


def _reduced(mask: int, basis: list[int]) -> int:
    return reduce(lambda rest, row: min(rest, rest ^ row), basis, mask)


def parity_changes(integrals: Integrals) -> np.ndarray:
    """Return, as bit masks, the sets of orbitals whose parity some integral changes."""
    masks = []
    for table in (integrals.one_body, integrals.two_body):
        indices = np.argwhere(np.abs(table) > DEGENERATE).astype(np.uint64)
        masks.append(np.bitwise_xor.reduce(np.uint64(1) << indices, axis=1))
    return np.unique(np.concatenate(masks))


def obeys_labels(integrals: Integrals, labels: np.ndarray) -> bool:
    """Return whether every integral is totally symmetric under these labels of the orbitals."""
    return not any(
        np.bitwise_xor.reduce(labels[np.argwhere(np.abs(table) > DEGENERATE)], axis=1).any()
        for table in (integrals.one_body, integrals.two_body)
    )


def irreducible_representation(filling: np.ndarray, labels: np.ndarray) -> int:
    """Return the symmetry of a configuration: the product of its singly occupied orbitals'."""
    return int(np.bitwise_xor.reduce(labels[filling == 1]))

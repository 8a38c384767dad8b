"""The symmetries that keep configurations apart, from the integrals or a file's labels."""

from __future__ import annotations

from functools import reduce

import numpy as np

from .integrals import DEGENERATE, Integrals


class Sectors:
    """The classes of configurations that the Hamiltonian does not connect, by parities alone.

    An integral changes the parity of the electron number in each orbital that it names an odd
    number of times. Two configurations are in one sector if such changes lead from one to the
    other. That finds every symmetry of D₂ₕ and its subgroups, whatever labels the orbitals have.
    """

    def __init__(self, integrals: Integrals) -> None:
        self._basis: list[int] = []
        for change in parity_changes(integrals).tolist():
            if rest := self._reduced(change):
                self._basis.append(rest)

    def of(self, filling: np.ndarray) -> int:
        """Return a number that is the same for all the configurations of one sector."""
        return self._reduced(sum(1 << orbital for orbital in np.flatnonzero(filling == 1).tolist()))

    def _reduced(self, parities: int) -> int:
        return reduce(lambda rest, change: min(rest, rest ^ change), self._basis, parities)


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

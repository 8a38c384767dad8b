"""The basis states that Pauli rotations can reach, and the rotations as sparse matrices on them.

Neighbouring rotations that flip the same bits and commute are one *run*, ``exp(-i·G)``. Its
generator takes a basis state to one partner only: ``G|b⟩ = g(b)·|b ⊕ x⟩``. Where the rotations
cancel in ``g(b)``, as they do under any conservation law, the partner is not reached.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy.sparse import csr_array, eye_array

from ...problem.paulis import Term, one_norm

# Coefficients stored with 12 digits cancel to about 1e-12 of the norm. This only proposes the
# set: what it lets out is measured as the leak.
_DUST = 1e-11
# A coupling takes about 50 bytes in the matrices, so this is 400 MB.
_MOST_COUPLINGS = 2**23
# Rotations times states that are looked at in one go, to stay in the processor's cache.
_BATCH = 2**18
# With a share f of the rows mixed by each run, k runs have (1 + f)^k entries a row. The work for
# each run is least at e entries a row, and the last run overshoots this mark to about that.
_ENTRIES_A_ROW = 2.5
# A product with a SciPy matrix takes as long as this many entries before it starts.
CALL_ENTRIES = 3000


def reachable(rotations: Sequence[Term], support: np.ndarray, num_qubits: int) -> np.ndarray | None:
    """The sorted basis states that ``support`` can reach; ``None`` if too many to gain by it."""
    runs = [run for run in _runs(rotations) if run[0].x]
    most = 2**num_qubits // 2
    if not runs or len(support) > most:
        return support if len(support) <= most else None
    terms = [term for run in runs for term in run]
    masks, flips = np.array([term.z for term in terms]), np.array([run[0].x for run in runs])
    starts = np.cumsum([0, *map(len, runs)])
    weights = csr_array(([_weight(term) for term in terms], np.arange(len(terms)), starts))
    dust, batch = _DUST * one_norm(rotations), _BATCH // len(terms) + 1

    seen = np.zeros(2**num_qubits, dtype=bool)
    seen[support] = True
    waiting, states, couplings = [support], len(support), 0
    while waiting:
        sources = waiting.pop()
        if len(sources) > batch:
            waiting.append(sources[batch:])
            sources = sources[:batch]
        run, source = np.nonzero(np.abs(weights @ _signs(masks[:, None], sources)) > dust)
        partners = sources[source] ^ flips[run]
        fresh = np.unique(partners[~seen[partners]])
        seen[fresh] = True
        states, couplings = states + len(fresh), couplings + len(run)
        if states > most or couplings > _MOST_COUPLINGS:
            return None
        if len(fresh):
            waiting.append(fresh)
    return np.flatnonzero(seen)


def sparse_passes(rotations: Sequence[Term], basis: np.ndarray) -> tuple[list[csr_array], float]:
    """Matrices that apply ``rotations`` on ``basis`` in turn, and the leak.

    The leak L is the sum over the runs of the largest ``|g(b)|`` that leads out of ``basis``.
    Amplitude must leave and come back to count, so n sweeps miss at most ``cosh(n·L) - 1`` of an
    overlap with a state inside.
    """
    size, leak = len(basis), 0.0
    identity = eye_array(size, dtype=complex, format="csr")
    passes = [identity]
    rows, starts = np.arange(size, dtype=np.int32), np.arange(0, 2 * size + 1, 2, dtype=np.int32)
    for run in _runs(rotations):
        flip, sources = run[0].x, basis ^ run[0].x
        angles = np.zeros(size)
        for term in run:
            angles += _weight(term) * _signs(term.z, sources)
        columns = np.searchsorted(basis, sources).clip(max=size - 1).astype(np.int32)
        outside = basis[columns] != sources
        leak += np.abs(angles[outside]).max(initial=0)
        angles[outside] = 0
        mixing = (1 if (flip & run[0].z).bit_count() % 2 else -1j) * np.sin(angles)
        entries = np.column_stack([np.cos(angles), mixing]).ravel()
        matrix = csr_array((entries, np.column_stack([rows, columns]).ravel(), starts), (size,) * 2)
        if flip and passes[-1].nnz > _ENTRIES_A_ROW * size + CALL_ENTRIES:
            passes.append(identity)
        passes[-1] = matrix @ passes[-1]
    return passes, leak


def _runs(rotations: Sequence[Term]) -> list[list[Term]]:
    return [list(run) for _, run in groupby(rotations, key=lambda rotation: rotation.kind)]


def _weight(term: Term) -> float:
    """The value times ``i`` for each Y, but for the one ``i`` that an odd number of them leaves."""
    return -term.value if (term.x & term.z).bit_count() & 2 else term.value


def _signs(masks: np.ndarray | int, states: np.ndarray) -> np.ndarray:
    return 1 - 2 * (np.bitwise_count(masks & states) & 1).view(np.int8)

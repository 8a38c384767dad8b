"""Three ways to apply a table of pair rotations: in NumPy, as SciPy matrices, and compiled."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.sparse import csr_array, eye_array

from .kernels import Kernel
from .subspace import PairTable

# A product with a SciPy matrix takes as long as this many entries before it starts.
CALL_ENTRIES = 3000
# With a share f of the rows mixed by each run, k runs have (1 + f)^k entries a row. The work for
# each run is least at e entries a row, and the last run overshoots this mark to about that.
_ENTRIES_A_ROW = 2.5


def rotate_pairs(table: PairTable, angles: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Return the columns of ``states`` after all runs, in plain NumPy.

    Args:
        table: For each run of rotations, the pairs of amplitudes that it mixes.
        angles: The rotations' angles.
        states: A column of amplitudes for each state.
    """
    states = states.astype(complex)
    for first, second, own, odd in table.runs(angles):
        cosines = np.cos(own)[:, None]
        mixing = (1 if odd else -1j) * np.sin(own)[:, None]
        a = states[first]
        b = states[second]
        states[first] = cosines * a + (-mixing if odd else mixing) * b
        states[second] = cosines * b + mixing * a
    return states


def sparse_matrices(table: PairTable, angles: np.ndarray, size: int) -> list[csr_array]:
    """Return a few matrices that apply all runs in turn.

    Args:
        table: Which pairs of amplitudes each run mixes.
        angles: The table's distinct angles under this step.
        size: The number of amplitudes.
    """
    identity = eye_array(size, dtype=complex, format="csr")
    matrices = [identity]
    rows = np.arange(size, dtype=np.int32).repeat(2).reshape(size, 2)
    starts = np.arange(0, 2 * size + 1, 2, dtype=np.int32)
    for first, second, own, odd in table.runs(angles):
        if not len(first):
            continue
        # Each row has two entries: one for its own amplitude and one for its partner's.
        columns = rows.copy()
        entries = np.zeros((size, 2), dtype=complex)
        mixing = (1 if odd else -1j) * np.sin(own)
        columns[first, 1] = second
        columns[second, 1] = first
        entries[:, 0] = 1
        entries[first, 0] = entries[second, 0] = np.cos(own)
        entries[first, 1] = -mixing if odd else mixing
        entries[second, 1] = mixing
        is_diagonal = first[0] == second[0]
        if not is_diagonal and matrices[-1].nnz > _ENTRIES_A_ROW * size + CALL_ENTRIES:
            matrices.append(identity)
        matrix = csr_array((entries.ravel(), columns.ravel(), starts), (size, size))
        matrices[-1] = matrix @ matrices[-1]
    return matrices


def compiled_kernels(table: PairTable, angles: np.ndarray) -> tuple[Kernel, Kernel]:
    """Return kernels for one vector that apply the runs in order, and in reverse order.

    They release Python's global lock, so threads can run several at once.
    """
    loop = _compiled_loop()
    phases = np.exp(1j * angles)
    order = np.arange(len(table.odd))

    def kernel_for(runs: np.ndarray) -> Kernel:
        def kernel(vector: np.ndarray) -> np.ndarray:
            result = vector.copy()
            loop(result, runs, phases, *table)
            return result

        return kernel

    return kernel_for(order), kernel_for(order[::-1].copy())


@cache
def _compiled_loop() -> Callable[..., None]:
    """Importing Numba and compiling take about a second, which only large problems pay."""
    import numba

    return numba.njit(_loop, nogil=True, fastmath={"contract"})


def _loop(
    vector: np.ndarray,
    runs: np.ndarray,
    phases: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    angle: np.ndarray,
    pair_starts: np.ndarray,
    angle_starts: np.ndarray,
    odd: np.ndarray,
) -> None:
    """Apply ``runs`` to ``vector`` in place, with ``phases`` as exp(iθ) of the distinct angles."""
    for run in runs:
        own = phases[angle_starts[run] :]
        # Unsigned indices spare the compiled code its checks for negative ones.
        pairs = range(np.uint64(pair_starts[run]), np.uint64(pair_starts[run + 1]))
        if odd[run]:
            for pair in pairs:
                i = first[pair]
                j = second[pair]
                phase = own[angle[pair]]
                a = vector[i]
                b = vector[j]
                c = phase.real
                s = phase.imag
                vector[i] = complex(c * a.real - s * b.real, c * a.imag - s * b.imag)
                vector[j] = complex(c * b.real + s * a.real, c * b.imag + s * a.imag)
        else:
            for pair in pairs:
                i = first[pair]
                j = second[pair]
                phase = own[angle[pair]]
                a = vector[i]
                b = vector[j]
                c = phase.real
                s = phase.imag
                vector[i] = complex(c * a.real + s * b.imag, c * a.imag - s * b.real)
                vector[j] = complex(c * b.real + s * a.imag, c * b.imag - s * a.real)

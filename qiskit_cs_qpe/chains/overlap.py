"""The overlap of a shallow circuit with a matrix product state, and its gradient.

The network is contracted along the chain, not layer by layer. To read off a site takes only the
gates in its light cone, so about as many qubits are open at once as there are layers. The
contraction is exact, needs no decomposition, and costs O(n·layers·2^layers·χ) for n qubits.

A partial contraction is a single-precision array with the axes (real or imaginary part, open
qubits from the highest to the lowest, bond).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .geometry import Pair


class _Step(NamedTuple):
    """What is done before a site is read off: qubits are opened, and then gates applied."""

    opened: range
    gates: list[int]


def _schedule(pairs: Sequence[Pair], size: int) -> list[_Step]:
    """Give each site the gates of its light cone that no earlier site needed."""
    needed_by = list(range(size))
    sites = np.zeros(len(pairs), dtype=int)
    for gate, (first, second) in reversed(list(enumerate(pairs))):
        sites[gate] = needed_by[first] = needed_by[second] = min(
            needed_by[first], needed_by[second]
        )
    steps = []
    end = 0
    for site in range(size):
        gates = np.flatnonzero(sites == site).tolist()
        reached = max([end, site + 1, *(max(pairs[gate]) + 1 for gate in gates)])
        steps.append(_Step(range(end, reached), gates))
        end = reached
    return steps


def largest_contraction(pairs: Sequence[Pair], tensors: Sequence[np.ndarray]) -> int:
    """Return how many complex numbers the largest partial contraction holds."""
    steps = enumerate(_schedule(pairs, len(tensors)))
    return max(len(tensors[site]) << step.opened.stop - site for site, step in steps)


class Overlap:
    """The amplitude a = ⟨target|Gₘ⋯G₁|bits⟩, as a function of the gates.

    Args:
        tensors: The target, with the axes (left, site, right).
        bits: The basis state on which the gates act.
        pairs: The places of each gate. The first is the low bit of its matrix's index.
    """

    def __init__(
        self, tensors: Sequence[np.ndarray], bits: Sequence[int], pairs: Sequence[Pair]
    ) -> None:
        self._steps = _schedule(pairs, len(tensors))
        self._bonds = [len(tensor) for tensor in tensors]
        self._matrices = [_as_matrices(tensor) for tensor in tensors]
        self._opening = [sum(bits[p] << k for k, p in enumerate(s.opened)) for s in self._steps]
        # How far apart in the array the two values of each gate's qubits lie.
        self._strides = np.zeros((len(pairs), 2), dtype=np.uint64)
        for site, step in enumerate(self._steps):
            for gate in step.gates:
                self._strides[gate] = [self._bonds[site] << place - site for place in pairs[gate]]

    def log_fidelity(self, gates: np.ndarray) -> float:
        """Return log |a|², for gates with the shape (m, 4, 4)."""
        return self._forward(gates.astype(np.complex64), lambda *_: None)

    def with_gradient(self, gates: np.ndarray, wanted: np.ndarray) -> tuple[float, np.ndarray]:
        """Return log |a|², and ∂(log a)/∂G for the entries that are ``wanted``."""
        gates = gates.astype(np.complex64)
        kept: list[tuple[np.ndarray, float]] = []
        value = self._forward(gates, lambda ket, norm: kept.append((ket, norm)))
        gradient = np.zeros_like(gates)
        if value == -math.inf:
            return value, gradient
        apply, accumulate = _kernels()
        inverses = np.ascontiguousarray(gates.conj().transpose(0, 2, 1))
        # The bra is scaled so that ⟨bra|ket⟩ = 1 throughout, which makes each derivative relative.
        bra = _read_off(kept[-1][0], *self._matrices[-1]) / kept[-1][1]
        for site, step in reversed(list(enumerate(self._steps))):
            ket, norm = kept.pop()
            real, imaginary = self._matrices[site]
            adjoint = None if imaginary is None else imaginary.T / -norm
            bra = _read_off(bra, real.T / norm, adjoint)
            spare = np.empty_like(ket)
            for gate in step.gates[::-1]:
                strides = self._strides[gate]
                apply(ket, spare, inverses[gate], strides)
                accumulate(bra, spare, gradient[gate], strides, wanted[gate])
                apply(bra, ket, inverses[gate], strides)
                bra, ket, spare = ket, spare, bra
            bra = bra.reshape(2, 1 << len(step.opened), -1)[:, self._opening[site]]
        return value, gradient

    def _forward(self, gates: np.ndarray, keep: Callable[[np.ndarray, float], object]) -> float:
        """Return log |a|², and pass each site's contraction to ``keep`` with the norm it leaves."""
        apply, _ = _kernels()
        ket = np.array([[1], [0]], dtype=np.float32)
        value = 0.0
        for site, step in enumerate(self._steps):
            if step.opened:
                wider = np.zeros((2, 1 << len(step.opened), ket.shape[1]), dtype=np.float32)
                wider[:, self._opening[site]] = ket
                ket = wider.reshape(2, -1)
            spare = np.empty_like(ket)
            for gate in step.gates:
                apply(ket, spare, gates[gate], self._strides[gate])
                ket, spare = spare, ket
            rest = _read_off(ket, *self._matrices[site])
            norm = math.sqrt(np.einsum("ij,ij", rest, rest))
            if not norm:
                return -math.inf
            keep(ket, norm)
            value += 2 * math.log(norm)
            ket = np.divide(rest, norm, out=rest)
        return value


def _as_matrices(tensor: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the conjugate's real and imaginary part, as maps from (site, left) to right."""
    matrix = tensor.conj().transpose(1, 0, 2).reshape(-1, tensor.shape[2])
    imaginary = matrix.imag.astype(np.float32) if matrix.imag.any() else None
    return matrix.real.astype(np.float32), imaginary


def _read_off(parts: np.ndarray, real: np.ndarray, imaginary: np.ndarray | None) -> np.ndarray:
    """Multiply the last axes of a contraction by a complex matrix."""
    rows = parts.reshape(-1, len(real))
    result = (rows @ real).reshape(2, -1)
    if imaginary is not None:
        crossed = (rows @ imaginary).reshape(2, -1)
        result[0] -= crossed[1]
        result[1] += crossed[0]
    return result


@cache
def _kernels() -> tuple[Callable[..., None], Callable[..., None]]:
    """Importing Numba and compiling take a few seconds, which only those who fit a state pay."""
    import numba

    compiled = numba.njit(nogil=True, fastmath={"contract", "reassoc", "nsz"})
    return compiled(_apply), compiled(_accumulate)


# The two loops index with unsigned integers, so that Numba can vectorise them.


def _apply(source: np.ndarray, result: np.ndarray, gate: np.ndarray, strides: np.ndarray) -> None:
    """Write ``gate`` times ``source`` to ``result``, and skip the gate's zeros."""
    low, high = strides
    offsets = (np.uint64(0), low, high, low + high)
    run = min(low, high)
    far = max(low, high)
    for row in range(4):
        is_first = True
        for column in range(4):
            if gate[row, column] == 0:
                continue
            real = gate[row, column].real
            imaginary = gate[row, column].imag
            for outer in range(np.uint64(0), np.uint64(source.shape[1]), far + far):
                for inner in range(outer, outer + far, run + run):
                    read = inner + offsets[column]
                    write = inner + offsets[row]
                    for k in range(run):
                        x = source[0, read + k]
                        y = source[1, read + k]
                        if is_first:
                            result[0, write + k] = real * x - imaginary * y
                            result[1, write + k] = real * y + imaginary * x
                        else:
                            result[0, write + k] += real * x - imaginary * y
                            result[1, write + k] += real * y + imaginary * x
            is_first = False


def _accumulate(
    bra: np.ndarray, ket: np.ndarray, result: np.ndarray, strides: np.ndarray, wanted: np.ndarray
) -> None:
    """Write ∂⟨bra|G|ket⟩/∂G to the entries of ``result`` that are ``wanted``."""
    low, high = strides
    offsets = (np.uint64(0), low, high, low + high)
    run = min(low, high)
    far = max(low, high)
    for row in range(4):
        for column in range(4):
            if not wanted[row, column]:
                continue
            real = imaginary = np.float32(0)
            for outer in range(np.uint64(0), np.uint64(ket.shape[1]), far + far):
                for inner in range(outer, outer + far, run + run):
                    left = inner + offsets[row]
                    right = inner + offsets[column]
                    for k in range(run):
                        x = bra[0, left + k]
                        y = bra[1, left + k]
                        real += x * ket[0, right + k] + y * ket[1, right + k]
                        imaginary += x * ket[1, right + k] - y * ket[0, right + k]
            result[row, column] = complex(real, imaginary)

"""Gates fused into blocks on neighbouring sites of a line, as a matrix product state takes them."""

from __future__ import annotations

import cmath
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import SwapGate

Gate = tuple[np.ndarray, list[int]]
"""A matrix in Qiskit's order of bits, and its qubits."""

# A block on k sites takes 2ᵏ·χ² entries at the bond dimension χ. By design, a gate that spans more
# sites than this has its qubits swapped together first.
WIDEST_BLOCK = 5
# Blocks that share a bond are joined up to this width, which is two sites of a Hubbard chain.
_WIDEST_JOINED = 4
# What rounding leaves of a zero entry is below this. Exact zeros show a conserved charge.
_ROUNDING = 1e-14
_SWAP = SwapGate().to_matrix()


class Block(NamedTuple):
    """A ``matrix`` on the sites from ``first`` on. The first site is its highest bit."""

    first: int
    matrix: np.ndarray

    @property
    def width(self) -> int:
        """The number of sites."""
        return len(self.matrix).bit_length() - 1


def circuit_gates(circuit: QuantumCircuit) -> list[Gate]:
    """Return a flat circuit as matrices and their qubits. The first holds its global phase."""
    gates = [
        (gate.operation.to_matrix(), [circuit.find_bit(qubit).index for qubit in gate.qubits])
        for gate in circuit.data
    ]
    return [(cmath.exp(1j * circuit.global_phase) * np.eye(2), [0]), *gates]


def fused_blocks(gates: Iterable[Gate], line: Sequence[int]) -> list[Block]:
    """Return the product of ``gates`` as few blocks, for the qubits ``line[j]`` on the sites j."""
    site_of = {qubit: site for site, qubit in enumerate(line)}
    groups: list[_Group] = []
    latest = [-1] * len(line)
    opening: dict[int, list[Gate]] = {}  # One-qubit gates on sites that no group covers yet.
    for matrix, qubits in gates:
        for gate in _routed(matrix, [site_of[qubit] for qubit in qubits]):
            span = range(min(gate[1]), max(gate[1]) + 1)
            index = max(latest[site] for site in span)
            if index < 0 and len(span) == 1:
                opening.setdefault(span.start, []).append(gate)
                continue
            if index < 0 or not groups[index].takes(span):
                index = len(groups)
                groups.append(_Group(span, []))
            for site in span:
                groups[index].gates += opening.pop(site, [])
                latest[site] = index
            groups[index].add(gate, span)
    groups += [_Group(range(site, site + 1), own) for site, own in opening.items()]
    return [group.block() for group in groups]


@dataclass
class _Group:
    """Gates that become one block on the sites ``span``."""

    span: range
    gates: list[Gate]

    def takes(self, span: range) -> bool:
        """Whether a gate on ``span`` is cheaper in this group than in one of its own."""
        joined = len(self._joined(span))
        shares_bond = joined <= len(self.span) + len(span) - 2
        return joined == max(len(self.span), len(span)) or (
            shares_bond and joined <= _WIDEST_JOINED
        )

    def add(self, gate: Gate, span: range) -> None:
        self.span = self._joined(span)
        self.gates.append(gate)

    def block(self) -> Block:
        size = 2 ** len(self.span)
        product = np.eye(size, dtype=complex).reshape(*[2] * len(self.span), size)
        for matrix, sites in self.gates:
            axes = [site - self.span.start for site in reversed(sites)]
            axes += [axis for axis in range(product.ndim) if axis not in axes]
            moved = product.transpose(axes).reshape(len(matrix), -1)
            product = (matrix @ moved).reshape(product.shape).transpose(np.argsort(axes))
        product = product.reshape(size, size)
        return Block(self.span.start, np.where(np.abs(product) > _ROUNDING, product, 0))

    def _joined(self, span: range) -> range:
        return range(min(self.span.start, span.start), max(self.span.stop, span.stop))


def _routed(matrix: np.ndarray, sites: list[int]) -> Iterator[Gate]:
    """Yield a gate, between swaps that bring its sites together if they lie far apart."""
    first = min(sites)
    if max(sites) - first < WIDEST_BLOCK:
        yield matrix, sites
        return
    moved = {site: first + rank for rank, site in enumerate(sorted(sites))}
    swaps = [(_SWAP, [at - 1, at]) for old, new in moved.items() for at in range(old, new, -1)]
    yield from swaps
    yield matrix, [moved[site] for site in sites]
    yield from reversed(swaps)

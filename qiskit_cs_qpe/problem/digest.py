"""Digests that tell whether two calls pose the same problem."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from .determinants import DeterminantCircuit
from .paulis import Term


def digest(*parts: object) -> str:
    """Return a hash of 16 hexadecimal digits of circuits, states, Pauli terms and plain values.

    Numbers are rounded to about ten digits first. Checkpoints and the labels of circuits store
    digests, so the result for an input must never change.
    """
    hasher = hashlib.sha256()
    for part in parts:
        for chunk in _chunks(part):
            hasher.update(chunk + b"|")
    return hasher.hexdigest()[:16]


def _chunks(part: object) -> Iterable[bytes]:
    if isinstance(part, DeterminantCircuit):
        yield " ".join(f"{bits:0{part.num_qubits}b}" for bits in part.determinants).encode()
        yield _rounded(list(part.determinants.values()))
    elif isinstance(part, QuantumCircuit):
        yield _rounded([part.num_qubits, np.exp(1j * part.global_phase)])
        for gate in part.data:
            yield f"{gate.name}{[part.find_bit(qubit).index for qubit in gate.qubits]}".encode()
            yield _rounded(gate.params)
    elif isinstance(part, Statevector):
        yield _rounded(part.data)
    elif isinstance(part, Sequence) and part and isinstance(part[0], Term):
        scale = max(abs(term.value) for term in part)
        yield " ".join(f"{term.x:x},{term.z:x}" for term in part).encode()
        yield f"{scale:.9e}".encode() + _rounded([term.value / scale for term in part])
    elif isinstance(part, float):
        yield f"{part:.9e}".encode()
    else:
        yield repr(part).encode()


def _rounded(values: ArrayLike) -> bytes:
    # A chemistry code does not repeat its last digits. Adding 0 turns -0.0 into 0.0.
    return (np.round(np.asarray(values, dtype="<c16"), 10) + 0.0).tobytes()

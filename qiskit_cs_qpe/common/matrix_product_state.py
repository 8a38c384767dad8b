"""A state of many qubits as a product of one small tensor for each site of a line.

Gates are applied as in Hastings, J. Math. Phys. 50, 095207 (2009): the tensors are right-canonical,
and each bond keeps its Schmidt values, so that no gate needs a sweep or a division by small values.

No charge is declared. Gates that conserve one leave exact zeros in the tensors, and each bond is
truncated in the independent sectors that those zeros show.
"""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp

from .line_gates import Block, circuit_gates, fused_blocks
from .mps_shots import draw_sites
from .sectors import sector_product, sector_qr, sectors

# The eigenvalues of a density matrix have rounding errors of about 1e-16, so smaller Schmidt
# weights than this are always dropped.
_LEAST_WEIGHT = 1e-14
# An operator annihilates a state if it leaves less than this share of the weight that it leaves of
# a random one. That is what rounding and a hundred such drops can leave.
ANNIHILATED = 1e-12
# So many amplitudes are found together, which keeps their vectors in the processor's cache.
_ROWS_AT_ONCE = 2048
# The matrices of I, X, Z and Y, at the index x + 2z.
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])


class MatrixProductState:
    """A state whose amplitudes are the products B₀[b₀]·B₁[b₁]⋯ of one matrix for each site.

    It begins as |0…0⟩. Truncation projects the state and does not normalise it again, so its
    squared norm is about 1 − ``discarded``.

    Args:
        line: The qubit on each site, such as ``range(n)``.
        max_bond: The most Schmidt values that a bond keeps.

    Attributes:
        tensors: One array for each site, with the axes (left, site, right).
        discarded: The share of the weight that truncation has taken so far.
    """

    def __init__(self, line: Sequence[int], max_bond: int) -> None:
        self.line = list(line)
        self.max_bond = max_bond
        self.discarded = 0.0
        self.tensors = [np.eye(2, dtype=complex)[None, :, [0]] for _ in self.line]
        self._schmidt = [np.ones(1)] * len(self.line)  # Those of the bond to each site's left.

    def copy(self) -> MatrixProductState:
        """Return a state that can be changed on its own. Arrays are shared, as none is written."""
        twin = copy.copy(self)
        twin.tensors = list(self.tensors)
        twin._schmidt = list(self._schmidt)
        return twin

    def conjugate(self) -> MatrixProductState:
        """Return the state with the complex conjugate amplitudes."""
        twin = self.copy()
        twin.tensors = [tensor.conj() for tensor in self.tensors]
        return twin

    def evolve(self, gates: QuantumCircuit | Iterable[Block]) -> MatrixProductState:
        """Return the state after a flat circuit, or after blocks that were fused for its line."""
        if isinstance(gates, QuantumCircuit):
            gates = fused_blocks(circuit_gates(gates), self.line)
        state = self.copy()
        for block in gates:
            state._apply(block)
        return state

    def applied(self, operator: SparsePauliOp) -> tuple[MatrixProductState, float]:
        """Return B·ψ/‖B·ψ‖ and ‖B·ψ‖²/‖ψ‖², for a sum B of Pauli strings.

        If B takes the state to zero, they are the state itself and 0.
        """
        norm = self.overlap(self).real
        least = ANNIHILATED * norm * np.linalg.norm(operator.coeffs) ** 2
        isometries = []
        rest = np.ones((1, 1), dtype=complex)
        for tensor, factor in zip(self.tensors, _factors(operator, self.line), strict=True):
            joined = np.tensordot(rest.reshape(len(rest), len(factor), -1), tensor, 1)
            joined = np.tensordot(joined, factor, ([1, 2], [0, 2])).transpose(0, 2, 3, 1)
            if not joined.any():
                return self, 0.0
            isometry, rest = sector_qr(joined.reshape(2 * len(rest), -1))
            isometries.append(isometry)
        weight = abs(rest[0, 0]) ** 2
        if weight <= least:
            return self, 0.0
        state = self.copy()
        rest /= np.sqrt(weight)
        for site in range(len(self.line) - 1, -1, -1):
            joined = (isometries[site] @ rest).reshape(-1, 2, rest.shape[1])
            if site:
                rest = state._split(site, joined, np.ones(len(joined)))[:, 0]
        state.tensors[0] = joined
        return state, float(weight / norm)

    def overlap(self, other: MatrixProductState) -> complex:
        """Return ⟨self|other⟩, for a state on the same line."""
        return _contracted(map(np.conj, self.tensors), other.tensors)

    def dot(self, other: MatrixProductState) -> complex:
        """Return Σ self(b)·other(b) over the basis states b, which conjugates neither state."""
        return _contracted(self.tensors, other.tensors)

    def expectation(self, operator: SparsePauliOp) -> complex:
        """Return ⟨ψ|O|ψ⟩/⟨ψ|ψ⟩ for a sum O of Pauli strings."""
        return complex(operator.coeffs @ self.elements(operator.paulis, self) / self.overlap(self))

    def elements(self, paulis: PauliList, other: MatrixProductState) -> np.ndarray:
        """Return ⟨self|P|other⟩ for each string P. Strings that begin alike share that work."""
        bras = [tensor.conj() for tensor in self.tensors]
        rights = [np.ones((1, 1), dtype=complex)]
        for bra, ket in zip(bras[:0:-1], other.tensors[:0:-1], strict=True):
            rights.append(_transfer(rights[-1], bra.T, ket.T))
        letters, ends = _letters(paulis, self.line)
        values = np.zeros(len(paulis), dtype=complex)
        beginnings = [(np.ones((1, 1), dtype=complex), list(range(len(paulis))))]
        for site, (bra, ket) in enumerate(zip(bras, other.tensors, strict=True)):
            right = rights.pop()
            column = letters[:, site].tolist()
            longer = []
            for left, strings in beginnings:
                by_letter = defaultdict(list)
                for string in strings:
                    by_letter[column[string]].append(string)
                for letter, own in by_letter.items():
                    further = _transfer(left, bra, _PAULIS[letter] @ ket if letter else ket)
                    if ended := [string for string in own if ends[string] == site]:
                        values[ended] = np.sum(further * right)
                    if going_on := [string for string in own if ends[string] > site]:
                        longer.append((further, going_on))
            beginnings = longer
        return values * (-1j) ** paulis.phase

    def amplitudes(self, bits: np.ndarray) -> np.ndarray:
        """Return the amplitude of each row of ``bits``, whose column j is qubit j."""
        values = np.empty(len(bits), dtype=complex)
        for start in range(0, len(bits), _ROWS_AT_ONCE):
            rows = bits[start : start + _ROWS_AT_ONCE]
            vectors = np.ones((len(rows), 1), dtype=complex)
            for qubit, tensor in zip(self.line, self.tensors, strict=True):
                ones = rows[:, qubit].astype(bool)
                further = np.empty((len(rows), tensor.shape[2]), dtype=complex)
                further[ones] = vectors[ones] @ tensor[:, 1]
                further[~ones] = vectors[~ones] @ tensor[:, 0]
                vectors = further
            values[start : start + len(rows)] = vectors[:, 0]
        return values

    def draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Measure every qubit ``shots`` times, and return rows with column j for qubit j."""
        bits = np.empty((shots, len(self.line)), dtype=bool)
        bits[:, self.line] = draw_sites(self._right_canonical(), shots, rng)
        return bits

    def _right_canonical(self) -> list[np.ndarray]:
        """Return the normalised state as tensors with Σₛ B[s]·B[s]† = 1.

        Truncation leaves its own only nearly so.
        """
        tensors = []
        rest = np.ones((1, 1))
        for tensor in reversed(self.tensors):
            matrix = sector_product(tensor.reshape(-1, len(rest)), rest).reshape(len(tensor), -1)
            isometry, triangle = sector_qr(matrix.T)
            tensors.append(isometry.T.reshape(len(triangle), 2, -1))
            rest = triangle.T
        return tensors[::-1]

    def _apply(self, block: Block) -> None:
        first = block.first
        joined, *others = self.tensors[first : first + block.width]
        schmidt = self._schmidt[first]
        for tensor in others:
            joined = sector_product(
                joined.reshape(-1, len(tensor)), tensor.reshape(len(tensor), -1)
            )
        joined = block.matrix @ joined.reshape(len(schmidt), len(block.matrix), -1)
        for site in range(first + block.width - 1, first, -1):
            joined = self._split(site, joined, schmidt)
        self.tensors[first] = joined

    def _split(self, site: int, joined: np.ndarray, schmidt: np.ndarray) -> np.ndarray:
        """Take the last ``site`` off the tensor ``joined``, truncate its bond, and return the rest.

        The kept states are the leading eigenvectors of the density matrix to the bond's right.
        They take under half the time of a singular value decomposition.
        """
        left, size, right = joined.shape
        matrix = joined.reshape(-1, 2 * right)
        scales = np.repeat(schmidt, size // 2)
        spectra = []
        for rows, columns in sectors(matrix):
            part = matrix.take(rows, 0).take(columns, 1)
            weighted = scales[rows, None] * part
            spectra.append((rows, columns, part, *np.linalg.eigh(weighted.conj().T @ weighted)))
        weights = np.concatenate([spectrum[3] for spectrum in spectra])
        weights /= weights.sum()
        is_kept = weights > _LEAST_WEIGHT
        is_kept[np.argsort(weights)[: -self.max_bond]] = False
        self.discarded += (1 - self.discarded) * max(float(weights[~is_kept].sum()), 0)
        self._schmidt[site] = np.sqrt(weights[is_kept])

        bond = len(self._schmidt[site])
        rest = np.zeros((len(matrix), bond), dtype=complex)
        tensor = np.zeros((bond, 2 * right), dtype=complex)
        seen = 0
        filled = 0
        for rows, columns, part, _, vectors in spectra:
            kept = vectors[:, is_kept[seen : seen + len(columns)]]
            own = slice(filled, filled + kept.shape[1])
            rest[rows, own] = part @ kept
            tensor[own, columns] = kept.conj().T
            seen += len(columns)
            filled = own.stop
        self.tensors[site] = tensor.reshape(bond, 2, right)
        return rest.reshape(left, size // 2, bond)


def _letters(paulis: PauliList, line: list[int]) -> tuple[np.ndarray, list[int]]:
    """Return each string's letter on each site, and the last site on which it is not I."""
    letters = (paulis.x + 2 * paulis.z)[:, line]
    return letters, (np.arange(len(line)) * (letters > 0)).max(axis=1).tolist()


def _factors(operator: SparsePauliOp, line: list[int]) -> Iterator[np.ndarray]:
    """Yield a sum of strings as one array for each site, with the axes (left, out, in, right).

    Index 0 of a bond holds the strings that have ended, and each other index one way to begin.
    """
    letters, ends = _letters(operator.paulis, line)
    indices = dict.fromkeys(range(len(operator)), 1)
    size = 2
    for site, column in enumerate(letters.T.tolist()):
        longer: dict[tuple[int, int], int] = {}
        ended = np.zeros((size, 2, 2), dtype=complex)
        ended[0] = np.eye(2)
        for string, index in list(indices.items()):
            if ends[string] == site:
                ended[indices.pop(string)] += operator.coeffs[string] * _PAULIS[column[string]]
            else:
                indices[string] = longer.setdefault((index, column[string]), len(longer) + 1)
        factor = np.zeros((size, 2, 2, len(longer) + 1), dtype=complex)
        factor[..., 0] = ended
        for (index, letter), further in longer.items():
            factor[index, :, :, further] = _PAULIS[letter]
        size = len(longer) + 1
        yield factor if site else factor[1:]


def _contracted(bras: Iterable[np.ndarray], kets: Iterable[np.ndarray]) -> complex:
    left = np.ones((1, 1), dtype=complex)
    for bra, ket in zip(bras, kets, strict=True):
        left = _transfer(left, bra, ket)
    return complex(left[0, 0])


def _transfer(left: np.ndarray, bra: np.ndarray, ket: np.ndarray) -> np.ndarray:
    """Return Σₛ bra[s]ᵀ·left·ket[s], which takes an overlap one site further."""
    half = sector_product(left, ket.reshape(len(ket), -1))
    return sector_product(bra.reshape(-1, bra.shape[2]).T, half.reshape(-1, ket.shape[2]))

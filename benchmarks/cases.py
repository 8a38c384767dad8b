"""One call of the estimator, with the exact levels that its answer is judged by."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.csgraph import connected_components

from qiskit_cs_qpe import CompressedSensingPhaseEstimation

DEFAULT_OVERLAP = 0.1
# Eigenvalues closer than this are one level, and a level of less weight is not in the state.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class _Call:
    """What energies and phases share. A subclass has ``levels``, ``weights`` and ``wanted``."""

    min_gap: float | None = None
    settings: dict = field(default_factory=dict)
    """Arguments of the estimator's constructor."""

    def estimator(self, seed, **settings):
        """Return the estimator for this input. ``settings`` add to its own."""
        return CompressedSensingPhaseEstimation(seed=seed, **(self.settings | settings))

    def run(self, seed, **settings):
        """Return the result of this input for the estimator's ``seed``."""
        return self.estimate(self.estimator(seed, **settings))

    @property
    def statements(self):
        """The precision, and what the user states about the spectrum, as keyword arguments."""
        gap = {} if self.min_gap is None else {"min_gap": self.min_gap}
        return {"precision": self.precision, "min_overlap": self.min_overlap} | gap

    @property
    def distances(self):
        """How far each level is from the wanted one."""
        return np.abs(self.offsets(self.levels[self.wanted]))

    @property
    def gap(self):
        """The distance from the wanted level to the nearest other one that the state holds."""
        return np.delete(self.distances, self.wanted).min(initial=np.inf)

    @property
    def overlap_holds(self):
        """Whether the wanted level has the weight ``min_overlap``."""
        return bool(self.weights[self.wanted] >= self.min_overlap - ROUNDING)


@dataclass(frozen=True, eq=False)
class Case(_Call):
    """The arguments of one ``estimate_hamiltonian`` call. The lowest level is wanted."""

    hamiltonian: SparsePauliOp | np.ndarray
    state: str | np.ndarray | QuantumCircuit
    precision: float | None
    min_overlap: float = DEFAULT_OVERLAP
    options: dict = field(default_factory=dict)

    wanted = 0

    def estimate(self, estimator, **options):
        """Run ``estimator`` on this input. ``options`` add to its arguments, or replace them."""
        arguments = self.statements | self.options | options
        return estimator.estimate_hamiltonian(self.hamiltonian, self.state, **arguments)

    def forecast(self, estimator):
        """Return what ``estimator`` expects this input to cost."""
        arguments = self.statements | self.options
        return estimator.forecast_hamiltonian(self.hamiltonian, self.state, **arguments)

    def reported(self, result):
        """Return the levels of ``result``, and the index of the wanted one."""
        return result.eigenvalues, 0

    def offsets(self, value):
        """Return ``value`` minus each true level."""
        return value - self.levels

    def angles(self, signal):
        """Return the angle that a unit of distance between levels makes in each row."""
        return np.abs(signal.times)

    @property
    def widest_gap(self):
        """The largest ``min_gap`` that a user might state."""
        return 2 * np.ptp(self.levels)

    @property
    def energies(self):
        """The distinct eigenvalues that the state holds, lowest first."""
        return self._spectrum[0]

    levels = energies

    @property
    def weights(self):
        """The state's weight on each level's whole eigenspace."""
        return self._spectrum[1]

    @property
    def multiplicities(self):
        """Each level's degeneracy among the basis states that the evolution reaches."""
        return self._spectrum[2]

    @cached_property
    def _spectrum(self):
        values, amplitudes = self._diagonalise()
        level = np.r_[0, np.cumsum(np.diff(values) > ROUNDING)]
        sizes = np.bincount(level)
        weights = np.bincount(level, np.abs(amplitudes) ** 2)
        held = weights > ROUNDING
        return (np.bincount(level, values) / sizes)[held], weights[held], sizes[held]

    def _diagonalise(self):
        """Return the eigenvalues in ascending order, and the state's amplitude on each."""
        read = Statevector.from_label if isinstance(self.state, str) else Statevector
        vector = read(self.state).data
        matrix = self.hamiltonian
        if isinstance(matrix, SparsePauliOp):
            matrix = matrix.to_matrix(sparse=True)
            blocks = connected_components(abs(matrix) > 1e-12)[1]
            reached = np.flatnonzero(np.isin(blocks, blocks[vector != 0]))
            matrix = matrix[reached][:, reached].toarray()
            vector = vector[reached]
        values, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
        return values, vectors.conj().T @ vector


@dataclass(frozen=True, eq=False, kw_only=True)
class HoppingCase(Case):
    """One flipped spin on an open XY chain, which may be too long for a statevector."""

    hoppings: np.ndarray
    site: int

    @classmethod
    def of(cls, hoppings, site, precision):
        """Return the chain Σ hoppingsᵢ·(XᵢXᵢ₊₁ + YᵢYᵢ₊₁)/2, with the spin at ``site`` flipped."""
        size = len(hoppings) + 1
        terms = [
            (axes, [i, i + 1], hoppings[i] / 2) for axes in ("XX", "YY") for i in range(size - 1)
        ]
        state = QuantumCircuit(size)
        state.x(site)
        hamiltonian = SparsePauliOp.from_sparse_list(terms, size)
        return cls(hamiltonian, state, precision, hoppings=hoppings, site=site)

    def _diagonalise(self):
        values, vectors = eigh_tridiagonal(np.zeros(len(self.hoppings) + 1), self.hoppings)
        return values, vectors[self.site]


@dataclass(frozen=True, eq=False)
class PhaseCase(_Call):
    """One ``estimate`` call on a diagonal unitary. The heaviest level is wanted."""

    levels: np.ndarray
    """The eigenphases, in turns."""
    weights: np.ndarray
    precision: float | None
    min_overlap: float = DEFAULT_OVERLAP

    # No two phases are further apart than half a turn.
    widest_gap = 0.5

    @property
    def unitary(self):
        """The diagonal matrix of the phases."""
        return np.diag(np.exp(2j * np.pi * self._padded(self.levels)))

    @property
    def state(self):
        """The vector that has the weights."""
        return np.sqrt(self._padded(self.weights))

    def estimate(self, estimator, **options):
        """Run ``estimator`` on this input. ``options`` add to its arguments, or replace them."""
        return estimator.estimate(self.unitary, self.state, **(self.statements | options))

    def forecast(self, estimator):
        """Return what ``estimator`` expects this input to cost."""
        return estimator.forecast(self.unitary, self.state, **self.statements)

    def reported(self, result):
        """Return the levels of ``result``, and the index of the wanted one."""
        return result.eigenphases, int(np.argmax(result.weights))

    def offsets(self, value):
        """Return ``value`` minus each true level, the short way round."""
        return (value - self.levels + 0.5) % 1 - 0.5

    def angles(self, signal):
        """Return the angle that a unit of distance between levels makes in each row."""
        return 2 * np.pi * np.abs(signal.powers)

    @property
    def wanted(self):
        """The index of the dominant level."""
        return int(np.argmax(self.weights))

    @property
    def multiplicities(self):
        """Each level's degeneracy."""
        return np.ones(len(self.levels), dtype=int)

    def _padded(self, values):
        size = 2 ** max((len(values) - 1).bit_length(), 1)
        return np.pad(values, (0, size - len(values)))

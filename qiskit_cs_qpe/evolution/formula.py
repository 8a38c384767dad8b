"""The product formula of a Hamiltonian's evolution, and the step U whose powers are measured."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cached_property

from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.synthesis import (
    EvolutionSynthesis,
    LieTrotter,
    MatrixExponential,
    ProductFormula,
    SuzukiTrotter,
)

from ..problem.gates import as_circuit, flatten
from ..problem.matrices import require_dense_width
from ..problem.paulis import Term, from_sparse_list, to_operator
from ..problem.problems import HamiltonianProblem
from .correction import Correction
from .orderings import CORRECTED_ORDERING, DEFAULT_ORDERING, ORIGINAL_ORDERING, ordered


class Formula:
    """The product formula that approximates exp(−iHt), without the identity term of H.

    It is the user's ``evolution`` with their order of terms, or else second-order Suzuki.

    Args:
        problem: The Hamiltonian, with the user's ``evolution`` if there is one.
        ordering: The name in ``ORDERINGS`` of the order in which the default formula takes the
            terms.
    """

    def __init__(self, problem: HamiltonianProblem, ordering: str = DEFAULT_ORDERING) -> None:
        self.num_qubits = problem.num_qubits
        self.ordering = ordering
        self.terms = problem.terms if problem.evolution else ordered(problem.terms, ordering)
        self._synthesis = problem.evolution or SuzukiTrotter(order=2)
        self._is_default = problem.evolution is None
        self.stride = 2 if len(self.terms) > len(problem.terms) else 1
        """How many times longer a step may be for the same error: 2 if the diagonal is split."""
        self.is_corrected = self.stride > 1 and ordering == CORRECTED_ORDERING
        """Whether the angles are scaled to cancel the lowest level's Trotter shift."""
        self._correction = Correction(self.terms, problem.state) if self.is_corrected else None

    @property
    def synthesis(self) -> EvolutionSynthesis:
        """A fresh copy of the synthesis, so that a random one gives the same step every time."""
        return copy.deepcopy(self._synthesis)

    @property
    def is_product(self) -> bool:
        """Whether the step is exactly the Pauli rotations that the formula lists."""
        synthesis = self._synthesis
        return (
            isinstance(synthesis, ProductFormula)
            and type(synthesis).synthesize is ProductFormula.synthesize
            and synthesis.atomic_evolution is None
        )

    @property
    def is_suzuki(self) -> bool:
        """Whether this is Lie–Trotter or one of Suzuki's formulas, which repeat one sweep."""
        return self.is_product and type(self._synthesis).expand is SuzukiTrotter.expand

    @property
    def reps(self) -> int:
        """How often the formula repeats :meth:`rotations` in one step."""
        return int(self._synthesis.reps) if self.is_suzuki else 1

    def gate(self, time: float) -> PauliEvolutionGate:
        """Return the gate of the evolution for ``time``."""
        operator = to_operator(self.terms, self.num_qubits)
        return PauliEvolutionGate(operator, time, "step", self.synthesis)

    def rotations(self, time: float) -> list[Term]:
        """Return the Pauli rotations of one repetition of the formula for ``time``, in order."""
        if self._is_default and self.terms:
            # The same list as Qiskit's, to the last bit, in a hundredth of the time.
            terms = self._correction.terms(time) if self._correction else self.terms
            half = [term.scaled(time / 2) for term in terms[:-1]]
            return [*half, terms[-1].scaled(time), *reversed(half)]
        synthesis = self.synthesis
        if self.is_suzuki:
            synthesis.reps = 1
        return self._expand(synthesis, time)

    def sweep(self) -> list[Term]:
        """Return the terms in the order in which a Suzuki formula takes them, or else as given."""
        if self._is_default or not self.is_suzuki:
            return list(self.terms)
        return list(self._users_sweep)

    @cached_property
    def _users_sweep(self) -> list[Term]:
        return self._expand(LieTrotter(preserve_order=self._synthesis.preserve_order), 1.0)

    def _expand(self, synthesis: ProductFormula, time: float) -> list[Term]:
        if not self.terms:
            return []
        # Qiskit lists each rotation with twice the angle in its exponent.
        return [term.scaled(0.5) for term in from_sparse_list(synthesis.expand(self.gate(time)))]


@dataclass(frozen=True, eq=False)
class Step:
    """The unitary U whose powers are measured: ``body``, repeated ``reps`` times.

    The body is a flat circuit or a list of Pauli rotations.
    """

    num_qubits: int
    body: QuantumCircuit | list[Term]
    reps: int = 1
    uses_original_synthesis: bool = False
    """Whether it has the original order of terms, and so the original synthesis."""

    def inverse(self) -> Step:
        """Return the step U†."""
        if isinstance(self.body, QuantumCircuit):
            return replace(self, body=self.body.inverse())
        return replace(self, body=[rotation.scaled(-1) for rotation in reversed(self.body)])


def evolution_step(formula: Formula, time_step: float, reps: int) -> Step:
    """Return the step U ≈ exp(−iH·``time_step``) that ``formula`` makes.

    Args:
        formula: The product formula.
        time_step: The time of the whole step.
        reps: The number of repetitions of a product formula in the step. Any other synthesis is
            applied once, for the whole time.
    """
    if formula.is_product or not formula.terms:
        rotations = formula.rotations(time_step / reps)
        return Step(formula.num_qubits, rotations, reps, formula.ordering == ORIGINAL_ORDERING)
    if isinstance(formula.synthesis, MatrixExponential):
        require_dense_width("MatrixExponential", formula.num_qubits)
    return Step(formula.num_qubits, flatten("evolution", as_circuit(formula.gate(time_step))))

"""The problem of a response function."""

from __future__ import annotations

from collections.abc import Iterator

from ..common.validation import positive_number
from .probes import Probes
from .problems import HamiltonianProblem, Problem
from .statements import Statements

KICKED = "kicked"
"""The kind of test that kicks the state, evolves it and reads every qubit."""

# A response is damped like a Pauli string on about two qubits, and each two-qubit gate is on two.
# So of the errors on n qubits, about this many in n reach it. Only planning relies on that.
_QUBITS_EXPOSED = 4


class ResponseProblem(HamiltonianProblem):
    """A Hamiltonian, a state and the probes, from the arguments of ``estimate_response``.

    Attributes:
        probes: The perturbation and the observables.
        given_step: The user's Trotter step, if any.
    """

    circuits = KICKED

    def __init__(
        self,
        hamiltonian: object,
        state: object,
        perturbation: object,
        observables: object,
        time_step: float | None,
    ) -> None:
        super().__init__(hamiltonian, state)
        self.probes = Probes.of(perturbation, observables, self.num_qubits)
        self.given_step = None if time_step is None else positive_number("time_step", time_step)
        self.exposure = min(_QUBITS_EXPOSED / self.num_qubits, 1.0)

    def further_digested(self) -> list[object]:
        """Return the probes and the user's step."""
        parts: list[object] = [self.given_step, self.probes.kicks, *self.probes.norms]
        for x, z, diagonal in self.probes.bases:
            parts += [x, z, diagonal.strings, (diagonal.table.round(9) + 0.0).tolist()]
        return parts

    def warnings(self, statements: Statements) -> list[str]:
        """Return those about the state. An eigenstate, such as the vacuum, responds too."""
        return Problem.warnings(self, statements)

    def simplifications(self) -> Iterator[tuple[str, Problem]]:
        """Yield none, since another state has another response."""
        yield from ()

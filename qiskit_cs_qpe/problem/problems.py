"""The two kinds of problem: the phases of a unitary, and the energies of a Hamiltonian."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator

from qiskit import QuantumCircuit
from qiskit.circuit import Operation
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp
from qiskit.synthesis import EvolutionSynthesis

from ..common.validation import positive_number, require_type
from .energy_scale import EnergyScale, period
from .gates import as_circuit, is_widened, moves_qubits, unitary_gate, unitary_without_layout
from .hamiltonian import split_hamiltonian
from .matrices import dense_operator, is_matrix
from .observables import Observables
from .paulis import one_norm
from .power_checks import PowerCheck
from .state import State, checked_state, determinants_of
from .statements import Statements

# The share of the circle of phases that the spectrum may fill. It is a design choice: the rest
# keeps the two ends of the spectrum apart in spite of noise and Trotter error.
_FILL = 0.9
# A bound that the user computed may be short by rounding.
_ROUNDED_UP = 1 + 1e-9
# Terms that were stored to eight digits cancel to this share of the 1-norm.
_CANCELLED = 1e-8


def unitary_circuit(unitary: object) -> QuantumCircuit:
    """Check a unitary in any accepted form, and return it as a flat circuit."""
    if is_matrix(unitary):
        unitary = unitary_gate(dense_operator("unitary", unitary))
    elif isinstance(unitary, Pauli):
        unitary = unitary.to_instruction()
    if isinstance(unitary, Operation):
        unitary = as_circuit(unitary)
    if not isinstance(unitary, QuantumCircuit):
        is_sum = isinstance(unitary, SparsePauliOp | SparseObservable)
        advice = " For a Hamiltonian's energies, use estimate_hamiltonian." if is_sum else ""
        raise TypeError(
            "unitary must be a QuantumCircuit, gate, Operator or matrix, not "
            f"{type(unitary).__name__}.{advice}"
        )
    return unitary_without_layout(unitary)


class GivenPowers:
    """The user's function from n to Uⁿ. It is called once for each power.

    Attributes:
        state: The initial state, checked.
        fault: The first sign that the circuits so far are not powers of one U. It is no error,
            since a function may well approximate each power on its own.
    """

    def __init__(self, function: Callable[[int], object], state: object) -> None:
        self._function = function
        first = self._call(1)
        self._circuits = {1: first}
        self.state = checked_state(state, first.num_qubits, "unitary")
        self._check = PowerCheck(first, self.state)
        self.fault: str | None = None

    def circuit(self, power: int) -> QuantumCircuit:
        """Return the function's Uⁿ for n = ``power``, checked and as a flat circuit."""
        if power not in self._circuits:
            circuit = self._call(int(power))
            if circuit.num_qubits != self.circuit(1).num_qubits:
                raise ValueError(
                    f"The widths differ: unitary({power}) has {circuit.num_qubits} qubits, but "
                    f"unitary(1) has {self.circuit(1).num_qubits}."
                )
            self.fault = self.fault or self._check.fault(int(power), circuit)
            self._circuits[power] = circuit
        return self._circuits[power]

    def _call(self, power: int) -> QuantumCircuit:
        made = self._function(power)
        try:
            return unitary_circuit(made)
        except (TypeError, ValueError) as error:
            raise type(error)(f"unitary({power}) is refused: {error}") from error


class Problem:
    """An operator and an initial state, both checked. The defaults are those of a unitary."""

    num_qubits: int
    state: State
    state_is_permuted: bool
    """Whether a transpiler moved the qubits of the state's circuit."""
    powers: GivenPowers | None = None
    """The user's function from n to Uⁿ, if the operator came as one."""
    observables = Observables()
    energy_scale: EnergyScale | None = None
    safe_time_step = 1.0
    """The longest time step at which no two levels have the same phase, with a margin."""
    circuits: str | None = None
    """The kind of test, if the problem allows only one."""
    exposure = 1.0
    """The share of a circuit's errors that reach the signal."""

    def further_digested(self) -> list[object]:
        """Return what else tells this problem from others, besides its operator and state."""
        return []

    def warnings(self, statements: Statements) -> list[str]:
        """Return a warning for each part of the input that is allowed, but may be a mistake."""
        if not self.state_is_permuted:
            return []
        return [
            "state_preparation was transpiled, and its layout moves its qubits. It is taken as it "
            "stands, which is right only if the operator was moved alike, as by "
            "apply_layout(state_preparation.layout). If so, pass "
            "state_preparation.to_instruction(); if not, pass the circuit untranspiled."
        ]

    def circuit_warnings(self) -> list[str]:
        """Return the warnings that have come to light as the run's circuits were made."""
        return [self.powers.fault] if self.powers and self.powers.fault else []

    def simplifications(self) -> Iterator[tuple[str, Problem]]:
        """Yield changes that may make the circuits shallower, each in words and as a problem."""
        if len(determinants_of(self.state) or ()) != 1:
            width = self.num_qubits
            changed = self._with(state=checked_state(("10" * width)[:width], width, ""))
            yield "from a basis state, or a product of small blocks of neighbours", changed

    def _with(self, **changes: object) -> Problem:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed


class UnitaryProblem(Problem):
    """A unitary, whose ``circuit`` is flat. For a function, that is its first power."""

    def __init__(self, unitary: object, state: object) -> None:
        # Qiskit's operators can be called too, to name the qubits that they act on.
        if callable(unitary) and not hasattr(unitary, "num_qubits"):
            self.powers = GivenPowers(unitary, state)
            self.circuit = self.powers.circuit(1)
            self.state = self.powers.state
        else:
            self.circuit = unitary_circuit(unitary)
            owner = "unitary, widened by its layout," if is_widened(unitary) else "unitary"
            self.state = checked_state(state, self.circuit.num_qubits, owner)
        self.num_qubits = self.circuit.num_qubits
        self.state_is_permuted = moves_qubits(state)


class HamiltonianProblem(Problem):
    """A Hamiltonian, an initial state and observables, all checked.

    The arguments are those of ``estimate_hamiltonian``.

    Attributes:
        constant: The coefficient of the identity.
        terms: The other Pauli terms.
        norm: The 1-norm of ``terms``.
        centre: The middle of an interval that holds the spectrum of ``terms``.
        reach: The half-width of that interval.
    """

    energy_scale: EnergyScale

    def __init__(
        self,
        hamiltonian: object,
        state: object,
        evolution: EvolutionSynthesis | None = None,
        bound: float | None = None,
        time_step: float | None = None,
        observables: object = None,
        observable_precision: float | None = None,
    ) -> None:
        self.num_qubits, self.constant, self.terms = split_hamiltonian(hamiltonian)
        self.state = checked_state(state, self.num_qubits, "Hamiltonian")
        self.state_is_permuted = moves_qubits(state)
        self._has_no_state = state is None
        require_type("evolution", evolution, EvolutionSynthesis)
        self.evolution = evolution
        self.time_step = None if time_step is None else positive_number("time_step", time_step)
        # A constant has no scale of its own; this one puts its error bar at rounding level.
        self.norm = one_norm(self.terms) or 1e-12 * (abs(self.constant) or 1.0)
        # No true bound is below the root-mean-square eigenvalue, taken without the constant.
        self.rms_energy = math.hypot(*(term.value for term in self.terms))
        self.bound = None if bound is None else positive_number("bound", bound)
        self.centre, self.reach = self._spectral_range()
        self.safe_time_step = _FILL * math.pi / self.reach
        may_alias = self.step_may_alias or self.bound_is_too_small
        reach = None if self.bound_is_too_small else self.reach
        self.energy_scale = EnergyScale(self.constant, self.centre, may_alias, reach)
        self.observables = Observables.of(
            observables, observable_precision, self.terms, self.num_qubits
        )

    def warnings(self, statements: Statements) -> list[str]:
        """Return those about the state, and about a bound or a step that lets energies alias."""
        texts = super().warnings(statements)
        if self.starts_in_vacuum:
            texts.append(
                "No state_preparation was given, and the all-zeros state is an exact eigenstate, "
                "so only its energy can be found. For fermions it is the vacuum, with no "
                "electrons. Pass a state, such as molecule.state()."
            )
        if self.bound_is_too_small:
            texts.append(
                f"bound={self.bound:g} is too small, so energies may alias: some eigenvalue lies "
                f"at least {self.rms_energy:.6g} from the identity term. Raise bound or leave it "
                "out."
            )
        low, high = statements.energy_range or (-math.inf, math.inf)
        if self.time_step and self.step_may_alias and high - low > period(self.time_step):
            texts.append(
                f"time_step={self.time_step:g} may alias: energies {period(self.time_step):.6g} "
                f"apart give the same phase. Use a time_step below {math.pi / self.reach:.6g}, or "
                "pass energy_range."
            )
        return texts

    def simplifications(self) -> Iterator[tuple[str, Problem]]:
        """Yield a simpler state, the default evolution, and the problem without observables."""
        yield from super().simplifications()
        if self.evolution is not None:
            changed = self._with(evolution=None)
            yield "without evolution, since the default takes bonds side by side", changed
        if self.observables.infos:
            changed = self._with(observables=Observables())
            yield "without observables, which need an ancilla", changed

    @property
    def bound_is_too_small(self) -> bool:
        """Whether some eigenvalue surely lies beyond ``bound``."""
        return self.bound is not None and self.bound * _ROUNDED_UP < self.rms_energy

    @property
    def starts_in_vacuum(self) -> bool:
        """Whether no state was given, and all zeros is an eigenstate of a non-diagonal operator."""
        if not self._has_no_state:
            return False
        images: dict[int, complex] = {}
        for term in self.terms:
            if term.x:
                phase = 1j ** ((term.x & term.z).bit_count() % 4)
                images[term.x] = images.get(term.x, 0) + phase * term.value
        return bool(images) and max(map(abs, images.values())) < _CANCELLED * self.norm

    @property
    def step_may_alias(self) -> bool:
        """Whether the user's ``time_step`` can give two energies the same phase."""
        return bool(self.terms) and (self.time_step or 0) * self.reach >= math.pi

    @property
    def step_is_fixed(self) -> bool:
        """Whether the user fixed the Trotter step, by ``evolution`` or ``time_step``."""
        return self.evolution is not None or self.time_step is not None

    def _spectral_range(self) -> tuple[float, float]:
        """Return ``centre`` and ``reach``, whether or not ``bound`` includes the identity term."""
        bound = self.bound
        if bound is None:
            return 0.0, self.norm
        low = -bound
        high = bound
        if bound * _ROUNDED_UP >= math.hypot(self.rms_energy, self.constant):
            low = min(low, -bound - self.constant)
            high = max(high, bound - self.constant)
        low = max(low, -self.norm)
        high = min(high, self.norm)
        return (low + high) / 2, (high - low) / 2

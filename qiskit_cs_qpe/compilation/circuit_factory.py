"""The step and the logical circuits of each series of one problem."""

from __future__ import annotations

from functools import cache, cached_property

from ..circuits.ancilla_copies import CopiedAncillaTests
from ..circuits.control import LocalControl
from ..circuits.hadamard import (
    GivenPowerTests,
    HadamardTests,
    JointTests,
    ReadoutTests,
    TwoLayerTests,
)
from ..circuits.readout import MeasurementBasis
from ..circuits.reference import ReferenceTests
from ..compat.circuit_rules import rules_of
from ..data.design import CIRCUIT_VERSION
from ..data.series import ANCILLA, Series
from ..evolution.formula import Formula, Step, evolution_step
from ..evolution.orderings import ORIGINAL_ORDERING
from ..problem.digest import digest
from ..problem.observables import Setting
from ..problem.problems import GivenPowers, HamiltonianProblem, Problem, UnitaryProblem
from ..problem.state import State, preparation_circuit, with_short_circuit

Tests = HadamardTests | CopiedAncillaTests | ReferenceTests | JointTests | ReadoutTests


class CircuitFactory:
    """Makes each step and each series' circuits once, and only when asked.

    Args:
        problem: What to estimate.
        formula: The product formula of a Hamiltonian's steps.
        problem_tag: The problem's digest, which marks its circuits.
        version: The format version at which the run began, whose circuits it keeps.
    """

    def __init__(
        self,
        problem: Problem,
        formula: Formula | None,
        problem_tag: str,
        version: int = CIRCUIT_VERSION,
    ) -> None:
        self.version = version
        self.rules = rules_of(version)
        self.problem = problem
        self.formula = formula
        self._problem_tag = problem_tag
        self._step = cache(self._make_step)
        self._hadamard_tests = cache(self._make_hadamard_tests)
        self._joint_tests = cache(lambda tests, setting: JointTests(tests, self.basis(setting)))
        self.basis = cache(self._make_basis)
        self._readout_tests = cache(lambda each: ReadoutTests(problem.num_qubits, self.basis(each)))
        self._reference_tests = cache(
            lambda step, on_chip: ReferenceTests.of(step, self._state, on_chip)
        )

    @property
    def given_powers(self) -> GivenPowers | None:
        """The user's own circuit for each power, if the unitary came as a function."""
        return self.problem.powers if isinstance(self.problem, UnitaryProblem) else None

    @property
    def settings(self) -> tuple[Setting, ...]:
        """The parts into which this run's version splits the observables."""
        assert isinstance(self.problem, HamiltonianProblem)
        observables = self.problem.observables
        return observables.settings if self.rules.groups_by_flips else observables.original_settings

    def step(self, series: Series) -> Step:
        """Return the unitary whose powers ``series`` measures."""
        return self._step(series.time_step, series.reps)

    def tests(self, series: Series, chip_qubits: int = 0) -> Tests:
        """Return the maker of the circuits of ``series``.

        Args:
            series: The step and the kind of circuit.
            chip_qubits: If given, the circuits are those of fewest swaps on a chip of this size.

        Raises:
            ValueError: If the series asks for reference circuits, but its step has no reference
                state.
        """
        if series.is_calibration:
            return self._readout_tests(series.setting)
        if series.circuits == ANCILLA:
            room = 0 if self.keeps_original_gates(series) else chip_qubits
            plain = self._hadamard_tests(self.step(series), room)
            return plain if series.setting is None else self._joint_tests(plain, series.setting)
        tests = self.reference_tests(series, chip_qubits > 0)
        if tests is None:
            raise ValueError(
                f"The step of time {series.time_step:g} has no basis state as an exact "
                'eigenstate. Pass DeviceOptions(circuits="ancilla").'
            )
        return tests

    def reference_tests(self, series: Series, on_chip: bool = False) -> ReferenceTests | None:
        """Return the reference-state tests of ``series``; ``None`` if its step has none."""
        if self.given_powers:
            return None
        return self._reference_tests(self.step(series), on_chip and self.rules.follows_lines)

    def keeps_original_gates(self, series: Series) -> bool:
        """Whether version 0.1 may have begun this series, whose circuits must then stay."""
        original_step = self.formula is None or self.formula.ordering == ORIGINAL_ORDERING
        plain = series.circuits == ANCILLA and not series.twirled
        return not self.rules.fits_to_chip and original_step and plain

    def tag(self, series: Series) -> str:
        """Return the digest that marks the circuits of ``series``. Jobs store it."""
        tag = self._problem_tag
        if self.formula is not None:
            tag = digest(tag, series.time_step, series.reps)
        if series.setting is not None:
            tag = digest(tag, series.setting)
        if series.circuits == ANCILLA and not series.twirled:
            return tag
        return digest(tag, series.circuits, series.twirled)

    @cached_property
    def _state(self) -> State:
        state = self.problem.state
        return with_short_circuit(state) if self.rules.prepares_sparse_states else state

    def _make_hadamard_tests(
        self, step: Step, chip_qubits: int
    ) -> HadamardTests | CopiedAncillaTests:
        if self.given_powers:
            return GivenPowerTests(step, self._state, self.given_powers.circuit)
        # An observable is read on the user's own state, which the symmetric form would change.
        is_observed = isinstance(self.problem, HamiltonianProblem) and self.settings
        if not chip_qubits or not self.rules.follows_lines or is_observed:
            return HadamardTests(step, self._state, chip_qubits > 0)
        tests = TwoLayerTests.of(step, self._state) or HadamardTests(step, self._state, True)
        if LocalControl.of(tests.step) is not None:
            return tests
        preparation = preparation_circuit(tests.state)
        return CopiedAncillaTests.of(tests.step, preparation, tests.angle, chip_qubits) or tests

    def _make_basis(self, setting: int) -> MeasurementBasis:
        return MeasurementBasis(self.settings[setting], self.problem.num_qubits)

    def _make_step(self, time_step: float, reps: int) -> Step:
        if isinstance(self.problem, UnitaryProblem):
            return Step(self.problem.num_qubits, self.problem.circuit)
        assert self.formula is not None
        return evolution_step(self.formula, time_step, reps)

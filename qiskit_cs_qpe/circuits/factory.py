"""The step and the logical circuits of each series of one problem."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, cached_property

from ..data.circuit_rules import NEW_RULES, CircuitRules
from ..data.series import ANCILLA, KICKED, READOUT, Series
from ..evolution.formula import Step
from ..evolution.steps import steps_of
from ..problem.digest import digest
from ..problem.excitation import HERALDED, SpectrumProblem
from ..problem.observables import Setting
from ..problem.problems import Problem
from ..problem.response import ResponseProblem
from ..problem.state import State, preparation_circuit, with_short_circuit
from .ancilla_copies import CopiedAncillaTests
from .control import Controller, LocalControl
from .embedding import Couplers
from .hadamard import GivenPowerTests, HadamardTests, JointTests, ReadoutTests, TwoLayerTests
from .heralded import HeraldedTests, Heralding
from .kicks import KickedCircuits
from .kinds import Tests
from .line import supports_of
from .measurement_basis import MeasurementBasis
from .one_particle import along_bonds
from .reference import ReferenceTests


class CircuitFactory:
    """Makes each step and each series' circuits once, and only when asked.

    Args:
        problem: What to estimate.
        ordering: The name of a Hamiltonian's order of terms.
        problem_tag: The problem's digest, which marks its circuits.
        rules: Those with which the run began.
    """

    def __init__(
        self,
        problem: Problem,
        ordering: str | None = None,
        problem_tag: str = "",
        rules: CircuitRules = NEW_RULES,
    ) -> None:
        self.problem = problem
        self.rules = rules
        self.steps = steps_of(problem, ordering)
        self.basis = cache(lambda each: MeasurementBasis(self.settings[each], problem.num_qubits))
        self._ordering = ordering
        self._problem_tag = problem_tag
        self._step = cache(self.steps.step)
        self._hadamard_tests = cache(self._make_hadamard_tests)
        self._reference_tests = cache(
            lambda step, on_chip: ReferenceTests.of(step, self._state, on_chip, rules)
        )
        self._kicked_circuits = cache(self._make_kicked_circuits)
        self._tests = cache(self._make_tests)

    @property
    def settings(self) -> tuple[Setting, ...]:
        """The parts into which this run's rules split the observables."""
        observables = self.problem.observables
        return observables.settings if self.rules.groups_by_flips else observables.original_settings

    def step(self, series: Series) -> Step:
        """Return the unitary whose powers ``series`` measures."""
        return self._step(series.time_step, series.reps)

    def tests(self, series: Series, chip_qubits: int = 0, couplers: Couplers = ()) -> Tests:
        """Return the kind of test that ``series`` names.

        Args:
            series: The step and the kind of circuit.
            chip_qubits: If given, the circuits are those of fewest swaps on a chip of this size.
            couplers: That chip's working couplers.

        Raises:
            ValueError: If the series asks for reference circuits, but its step has no reference
                state.
        """
        return self._tests(series, chip_qubits, couplers)

    def reference_tests(self, series: Series, on_chip: bool = False) -> ReferenceTests | None:
        """Return the reference-state tests of ``series``; ``None`` if its step has none."""
        if self.problem.powers:
            return None
        return self._reference_tests(self.step(series), on_chip and self.rules.follows_lines)

    def keeps_original_gates(self, series: Series) -> bool:
        """Whether the run's rules leave the circuits of ``series`` as they are on a chip."""
        plain = series.circuits == ANCILLA and not series.twirled
        return not self.rules.fits_to_chip and self.steps.is_original and plain

    def tag(self, series: Series) -> str:
        """Return the digest that marks the circuits of ``series``. Jobs store it."""
        tag = self.steps.tag(self._problem_tag, series.time_step, series.reps)
        if series.setting is not None:
            tag = digest(tag, series.setting)
        if series.circuits == KICKED:
            tag = digest(tag, series.kick, series.folds)
        if series.circuits == ANCILLA and not series.twirled:
            return tag
        return digest(tag, series.circuits, series.twirled)

    @cached_property
    def _state(self) -> State:
        state = self.problem.state
        return with_short_circuit(state) if self.rules.prepares_sparse_states else state

    @cached_property
    def _heralding(self) -> tuple[Heralding, CircuitFactory]:
        """A spectrum's excitations, and the factory of the state on which they have acted."""
        assert isinstance(self.problem, SpectrumProblem)
        heralding = Heralding(self.problem)
        # Copies of the ancilla along a line would overwrite the heralds.
        rules = replace(self.rules, follows_lines=False)
        return heralding, CircuitFactory(heralding.widened, self._ordering, rules=rules)

    def _make_tests(self, series: Series, chip_qubits: int, couplers: Couplers) -> Tests:
        if isinstance(self.problem, ResponseProblem):
            return self._kicked_circuits(self.step(series), chip_qubits > 0).tests(series)
        if series.circuits == HERALDED:
            heralding, widened = self._heralding
            own = widened.tests(replace(series, circuits=ANCILLA), chip_qubits, couplers)
            return HeraldedTests(heralding, own)
        if series.circuits == READOUT:
            return ReadoutTests(self.problem.num_qubits, self.basis(series.setting))
        if series.circuits == ANCILLA:
            room = 0 if self.keeps_original_gates(series) else chip_qubits
            plain = self._hadamard_tests(self.step(series), room, couplers)
            if series.setting is None:
                return plain
            return JointTests(plain, self.basis(series.setting))
        if tests := self.reference_tests(series, chip_qubits > 0):
            return tests
        raise ValueError(
            f"The step of time {series.time_step:g} has no basis state as an exact eigenstate. "
            'Pass DeviceOptions(circuits="ancilla").'
        )

    def _state_for(self, step: Step, on_chip: bool) -> State:
        """The state. On a chip, a state of one particle is prepared along the step's bonds."""
        if on_chip and self.rules.shortens_ends:
            return along_bonds(self._state, supports_of(step))
        return self._state

    def _make_kicked_circuits(self, step: Step, on_chip: bool) -> KickedCircuits:
        assert isinstance(self.problem, ResponseProblem)
        return KickedCircuits(step, self._state_for(step, on_chip), self.problem.probes, on_chip)

    def _make_hadamard_tests(
        self, step: Step, chip_qubits: int, couplers: Couplers
    ) -> HadamardTests:
        if self.problem.powers:
            return GivenPowerTests(step, self._state, self.problem.powers.circuit)
        controller = Controller(chip_qubits > 0, in_patches=self.rules.synthesises_patches)
        state = self._state_for(step, chip_qubits > 0)
        if chip_qubits and self.rules.shortens_ends:
            controller = controller._replace(couplers=couplers, keeps_system=bool(self.settings))
        # An observable is read on the user's own state, which the symmetric form would change.
        if not chip_qubits or not self.rules.follows_lines or self.settings:
            return HadamardTests(step, state, controller)
        tests = TwoLayerTests.of(step, state, controller) or HadamardTests(step, state, controller)
        if LocalControl.of(tests.step, controller) is not None:
            return tests
        preparation = preparation_circuit(tests.state)
        return CopiedAncillaTests.of(tests.step, preparation, tests.angle, chip_qubits) or tests

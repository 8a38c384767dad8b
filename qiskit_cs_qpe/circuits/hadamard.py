"""Hadamard tests of the powers of one step, alone or with a measurement of the system."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from qiskit import QuantumCircuit

from ..data.batch import SeriesBatch
from ..data.readings import Reading, joint_reading
from ..evolution.formula import Step
from ..problem.gates import unroll
from ..problem.state import State, preparation_circuit
from .control import Controller, GateControl, LocalControl, RotationControl
from .decoding import counted_reading
from .gate_rotations import as_rotations
from .kinds import Engine
from .layers import Conjugated, symmetric_form
from .measurement_basis import MeasurementBasis
from .readout import JointReadout, QubitReadout
from .rotations import first_half, is_two_local
from .synthesis import synthesise
from .template import Block, CircuitTemplate, Parts

_ALL_JOINED = Controller()


class HadamardTests:
    """Circuits after which ⟨Z⟩ on the last qubit is the real or imaginary part of ⟨ψ|Uⁿ|ψ⟩.

    Nothing is synthesised until a circuit is asked for.

    Args:
        step: The unitary U.
        state: The state ψ.
        controller: How the step is put under control.
    """

    def __init__(self, step: Step, state: State, controller: Controller = _ALL_JOINED) -> None:
        self.step = step
        self.state = state
        self.angle = 0.0
        """The step has the further global phase exp(−i·angle), which its body leaves out."""
        self.controller = controller
        self.ancilla = step.num_qubits
        self.readout = QubitReadout(self.ancilla + 1, self.ancilla)

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return the test of ``power``: of the real part for quadrature 0, the imaginary for 1."""
        return self.around(self._control.parts(power * self.step.reps), quadrature)

    def draw(
        self, engine: Engine, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Draw the outcomes ±1, which for the measured quadrature m have the chances (1 ± m)/2."""
        powers, quadratures, shots = part.chosen(shots)
        values = engine.signal(part, powers)
        means = np.where(quadratures, values.imag, values.real)
        plus = rng.binomial(shots, np.clip((1 + means) / 2, 0, 1))
        return list(map(counted_reading, plus.tolist(), (shots - plus).tolist(), shots.tolist()))

    def around(self, evolution: Parts, quadrature: int) -> CircuitTemplate:
        """Return the test that has the controlled ``evolution`` as its middle."""
        return CircuitTemplate.of([(self._opening, 1), *evolution, (self._closings[quadrature], 1)])

    @cached_property
    def _control(self) -> GateControl | RotationControl | LocalControl:
        return self.controller.control(self.step)

    @cached_property
    def _opening(self) -> Block:
        circuit = QuantumCircuit(self.ancilla + 1)
        circuit.compose(preparation_circuit(self.state), range(self.ancilla), inplace=True)
        circuit.h(self.ancilla)
        return Block(unroll(circuit))

    @cached_property
    def _closings(self) -> list[Block]:
        real = QuantumCircuit(self.ancilla + 1)
        imaginary = QuantumCircuit(self.ancilla + 1)
        imaginary.sdg(self.ancilla)
        for circuit in (real, imaginary):
            circuit.h(self.ancilla)
        return [Block(unroll(real)), Block(unroll(imaginary))]


class GivenPowerTests(HadamardTests):
    """Hadamard tests that control the user's own circuit for Uⁿ, in place of n copies of U."""

    def __init__(
        self, step: Step, state: State, circuit_of: Callable[[int], QuantumCircuit]
    ) -> None:
        super().__init__(step, state)
        self._controlled = cache(lambda power: GateControl(circuit_of(power)))

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return the test of ``power``: of the real part for quadrature 0, the imaginary for 1."""
        return self.around(self._controlled(power).parts(1), quadrature)


class TwoLayerTests(HadamardTests):
    """Hadamard tests of a step of two commuting layers, as those of a symmetric step.

    A symmetric step needs only half of its gates, and on a lattice often no control of them.

    Args:
        form: The step as G†·S·G.
        step: The step, which gives the width and the repeats.
        angle: It has the global phase exp(−i·angle).
        state: The state ψ, which becomes G·ψ.
        controller: How S is put under control.
    """

    def __init__(
        self, form: Conjugated, step: Step, angle: float, state: State, controller: Controller
    ) -> None:
        change = synthesise(form.change, step.num_qubits, local=is_two_local(form.change))
        symmetric = Step(step.num_qubits, [*form.half, *reversed(form.half)], step.reps)
        super().__init__(symmetric, preparation_circuit(state).compose(change), controller)
        self.angle = angle
        self._phases: dict[int, Block] = {}

    @classmethod
    def of(cls, step: Step, state: State, controller: Controller) -> TwoLayerTests | None:
        """Return the tests, or ``None`` if the step is symmetric already or has more layers."""
        body = step.body
        rotations = as_rotations(body) if isinstance(body, QuantumCircuit) else body
        if not rotations or (rotations is body and first_half(rotations) is not None):
            return None
        form = symmetric_form([rotation for rotation in rotations if rotation.support])
        if form is None:
            return None
        angle = sum(rotation.value for rotation in rotations if not rotation.support)
        return cls(form, step, angle, state, controller)

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return the test of ``power``: of the real part for quadrature 0, the imaginary for 1."""
        repeats = power * self.step.reps
        if repeats not in self._phases:
            phase = QuantumCircuit(self.ancilla + 1)
            if angle := math.remainder(repeats * self.angle, math.tau):
                phase.u(0, 0, -angle, self.ancilla)
            self._phases[repeats] = Block(phase)
        return self.around([(self._phases[repeats], 1), *self._control.parts(repeats)], quadrature)


class JointTests:
    """Hadamard tests that also measure the system, for ⟨ψ|U^(n/2)·O·U^(n/2)|ψ⟩ at even n.

    One branch of the ancilla runs n/2 steps forwards, and the other as many backwards. The mean of
    the ancilla's outcome times the system's value of O is then the real or imaginary part.

    Args:
        tests: The plain Hadamard tests of the step.
        basis: The basis in which the system is measured.
    """

    def __init__(self, tests: HadamardTests, basis: MeasurementBasis) -> None:
        self._tests = tests
        self._step = tests.step
        self.readout = JointReadout(tests.ancilla + 1, basis)

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return the test of ``power``: of the real part for quadrature 0, the imaginary for 1."""
        body = self._step.body
        if isinstance(body, list) and first_half(body) is not None:
            # A symmetric step already runs half of the way forwards, and half backwards.
            parts = self._tests.template(power, quadrature).parts
        else:
            parts = self._tests.around(
                self._both_ways(power * self._step.reps // 2), quadrature
            ).parts
        return CircuitTemplate.of([*parts, (self._change, 1)])

    def draw(
        self, engine: Engine, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Draw the outcomes of the ancilla and the system."""
        return engine.joint_readings(part, shots, rng)

    def _both_ways(self, repeats: int) -> Parts:
        forwards, backwards = (each.parts(repeats) for each in self._controls)
        return [*forwards, (self._flip, 1), *backwards, (self._flip, 1)]

    @cached_property
    def _controls(self) -> list:
        return list(map(self._tests.controller.control, (self._step, self._step.inverse())))

    @cached_property
    def _flip(self) -> Block:
        circuit = QuantumCircuit(self.readout.width)
        circuit.x(self._tests.ancilla)
        return Block(unroll(circuit))

    @cached_property
    def _change(self) -> Block:
        circuit = QuantumCircuit(self.readout.width)
        system = range(self._tests.ancilla)
        return Block(unroll(circuit.compose(self.readout.basis.circuit, system)))


class ReadoutTests:
    """Circuits that read a setting's qubits in known basis states, to show the readout's error."""

    def __init__(self, num_qubits: int, basis: MeasurementBasis) -> None:
        self.readout = JointReadout(num_qubits + 1, basis)
        self._blocks: dict[int, Block] = {}

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return the circuit of the calibration state ``power``, counted from 1."""
        if power not in self._blocks:
            basis = self.readout.basis
            circuit = QuantumCircuit(self.readout.width)
            for qubit, bit in zip(basis.qubits, basis.calibration_states[power - 1], strict=True):
                if bit:
                    circuit.x(qubit)
            self._blocks[power] = Block(unroll(circuit))
        return CircuitTemplate.of([(self._blocks[power], 1)])

    def draw(
        self, engine: Engine, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Return the readings of a perfect readout."""
        basis = self.readout.basis
        powers, _, shots = part.chosen(shots)
        ideal = basis.outcomes(basis.calibration_states)[powers - 1, None]
        return [joint_reading(np.ones(1), *row) for row in zip(ideal, shots[:, None], strict=True)]

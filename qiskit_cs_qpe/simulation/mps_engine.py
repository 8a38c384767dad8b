"""The signal and the shots of a problem that lies along a line, from matrix product states."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..circuits.factory import CircuitFactory
from ..circuits.measurement_basis import MeasurementBasis
from ..common.limits import MAX_BOND_UPDATES, MAX_DRAWN_BITS
from ..common.line_gates import circuit_gates, fused_blocks
from ..common.matrix_product_state import MatrixProductState
from ..common.progress import Reporter
from ..data.batch import Batch, SeriesBatch
from ..data.readings import Reading, joint_reading
from ..evolution.formula import Step
from ..execution.source import OutOfReach
from .chain import Chain, StepBlocks
from .mps_walk import Evolution, MpsWalk
from .truncation import Accuracy, Finder, Truncated, rising_bonds, signal_bond

# By design, the norm of B·ψ is found as accurately as so many shots would need, which is to 3e-4.
_SHOTS_FOR_NORM = 10**6


class MpsEngine:
    """Evolves a matrix product state, at a bond dimension that the shot noise calls for.

    Args:
        factory: Has the problem and its steps.
        line: The qubit on each site.
        start: Gives the initial state at a bond dimension.
        may_widen: Whether the signal's readings get the shares that :meth:`evolve` returns.
    """

    def __init__(
        self,
        factory: CircuitFactory,
        line: list[int],
        start: Callable[[int], MatrixProductState],
        may_widen: bool = False,
    ) -> None:
        self._may_widen = may_widen
        self._factory = factory
        self._line = line
        self._start = cache(start)
        self._blocks = cache(lambda step: StepBlocks.of(step, line))
        self._walk = cache(
            lambda step, bond: MpsWalk(self._start(bond), self._blocks(step), step.reps)
        )
        self._given_value = cache(self._find_given_value)

    @classmethod
    def of(cls, factory: CircuitFactory, chain: Chain) -> MpsEngine:
        """Return the engine of a problem that lies along ``chain``."""
        line = chain.line
        preparation = fused_blocks(circuit_gates(chain.state), line)

        def start(bond: int) -> MatrixProductState:
            return MatrixProductState(line, bond).evolve(preparation)

        return cls(factory, line, start, may_widen=True)

    def after(self, operator: SparsePauliOp) -> tuple[MpsEngine, float]:
        """Return an engine for the state B·ψ/‖B·ψ‖, and ‖B·ψ‖². If that is 0, it keeps ψ.

        Raises:
            OutOfReach: If the state's entanglement is past the limit.
        """
        image = cache(lambda bond: self._start(bond).applied(operator))
        size = np.linalg.norm(operator.coeffs) or 1.0

        def norm(bond: int, _: int) -> Truncated:
            return Truncated(np.sqrt([image(bond)[1]]) / size, self._start(bond).discarded)

        [bond] = rising_bonds(norm, [0], [_SHOTS_FOR_NORM], 0)
        return MpsEngine(self._factory, self._line, lambda each: image(each)[0]), image(bond)[1]

    def check(self, batch: Batch) -> None:
        """Raise ``ValueError`` if ``batch`` has too many gates."""
        if given := self._factory.problem.powers:
            for circuit in batch.circuits:
                given.circuit(circuit.power)  # Each is checked as it is made.
            return
        for part in batch.parts:
            deepest = int(part.powers.max())
            updates = self._gates(self._factory.step(part.series))
            if updates * deepest > MAX_BOND_UPDATES:
                raise ValueError(
                    f"Power {deepest} takes {updates * deepest:,} two-qubit gates, above the "
                    f"built-in simulator's limit of {MAX_BOND_UPDATES:,} for a matrix product "
                    f"state. max_power={MAX_BOND_UPDATES // updates} would fit. A coarser "
                    "precision also needs fewer gates."
                )

    def evolve(
        self, parts: Sequence[tuple[SeriesBatch, np.ndarray]], reporter: Reporter
    ) -> list[float]:
        """Find the signal of each part, up to its largest power that gets any shots.

        Returns:
            The share of its shots that each part's readings count for, given their truncation.

        Raises:
            OutOfReach: If the entanglement outgrows the limit.
        """
        tables = [self._shots_by_power(part, part.chosen(shots)[0]) for part, shots in parts]
        with reporter.bar(sum(map(len, tables)), "power", 2) as advance:
            pairs = zip(parts, tables, strict=True)
            return [self._signal_bond(part, own, advance).shot_share for (part, _), own in pairs]

    def signal(self, part: SeriesBatch, powers: np.ndarray) -> np.ndarray:
        """Return ⟨ψ|Uⁿ|ψ⟩ at some ``powers`` of the part, as accurately as its shots need."""
        find = self._finder(part)
        bond, _ = self._signal_bond(part, self._shots_by_power(part, powers), lambda _: None)
        return np.concatenate([find(bond, power).values for power in powers.tolist()])

    def joint_readings(
        self, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Draw ``shots`` of the ancilla and the system together for each of the part's circuits."""
        powers, quadratures, shots = part.chosen(shots)
        self._require_few_bits(shots)
        step = self._factory.step(part.series)
        basis = self._factory.basis(part.series.setting)
        forwards = self._states(step, QuantumCircuit(step.num_qubits), basis.circuit)
        backwards = self._states(step.inverse(), QuantumCircuit(step.num_qubits), basis.circuit)

        def branches(bond: int, power: int) -> tuple[MatrixProductState, MatrixProductState]:
            return backwards(bond, power // 2), forwards(bond, power // 2)

        distinct = np.unique(powers).tolist()
        totals = [int(shots[powers == power].sum()) for power in distinct]
        bonds = rising_bonds(
            lambda *at: _joint_means(*branches(*at), basis), distinct, totals, self._gates(step)
        )
        readings = {}
        for power, bond in zip(distinct, bonds, strict=True):
            for index in np.flatnonzero(powers == power).tolist():
                zero, one = branches(bond, power)
                signs, bits = _joint_shots(zero, one, quadratures[index], shots[index], rng)
                values = basis.outcomes(bits[:, basis.qubits])
                readings[index] = joint_reading(signs, values, np.ones(len(bits), dtype=int))
        return [readings[index] for index in range(len(powers))]

    def bit_strings(
        self,
        step: Step,
        kick: QuantumCircuit,
        basis: QuantumCircuit,
        powers: np.ndarray,
        shots: np.ndarray,
        rng: np.random.Generator,
    ) -> list[np.ndarray]:
        """Measure every qubit of basis·Uⁿ·kick·ψ, as :meth:`StatevectorEngine.bit_strings` does.

        Truncation is judged by the mean of each bit, and of each pair of neighbours on the line.

        Raises:
            OutOfReach: If the entanglement outgrows the limit.
        """
        self._require_few_bits(shots)
        state_at = self._states(step, kick, basis)
        local = [("Z", [qubit], 1) for qubit in self._line]
        local += [("ZZ", list(pair), 1) for pair in pairwise(self._line)]
        strings = SparsePauliOp.from_sparse_list(local, step.num_qubits).paulis

        def find(bond: int, power: int) -> Truncated:
            state = state_at(bond, power)
            return Truncated(state.elements(strings, state) / state.overlap(state), state.discarded)

        bonds = rising_bonds(find, powers.tolist(), shots.tolist(), self._gates(step))
        rows = zip(bonds, powers.tolist(), shots.tolist(), strict=True)
        return [state_at(bond, power).draw(number, rng) for bond, power, number in rows]

    def _gates(self, step: Step) -> int:
        """Return the two-qubit gates of one power, which are the bonds that it truncates."""
        return max(self._blocks(step).updates, 1) * step.reps

    def _signal_bond(
        self, part: SeriesBatch, shots: dict[int, int], advance: Callable[[int], object]
    ) -> Accuracy:
        gates = 0  # A function's powers have no common step.
        if not self._factory.problem.powers:
            gates = self._gates(self._factory.step(part.series))
        return signal_bond(self._finder(part), shots, gates, advance, self._may_widen)

    def _shots_by_power(self, part: SeriesBatch, powers: np.ndarray) -> dict[int, int]:
        """Return the part's shots at each power that the way to the last of ``powers`` passes."""
        passed = range(powers.max() + 1)
        table = dict.fromkeys(
            sorted(powers.tolist()) if self._factory.problem.powers else passed, 0
        )
        for power, shots in zip(part.powers.tolist(), part.shots.sum(axis=1).tolist(), strict=True):
            if power in table:
                table[power] += shots
        return table

    def _finder(self, part: SeriesBatch) -> Finder:
        """Return the function from a bond dimension and a power to the part's signal."""
        if self._factory.problem.powers:
            return self._given_value
        step = self._factory.step(part.series)
        return lambda bond, power: self._walk(step, bond).at(power)

    def _find_given_value(self, bond: int, power: int) -> Truncated:
        given = self._factory.problem.powers
        assert given is not None
        blocks = StepBlocks.of(Step(len(self._line), given.circuit(power)), self._line)
        return MpsWalk(self._start(bond), blocks, 1).at(1)

    def _states(
        self, step: Step, kick: QuantumCircuit, basis: QuantumCircuit
    ) -> Callable[[int, int], MatrixProductState]:
        """Return the function from a bond dimension and a rising power n to basis·Uⁿ·kick·ψ."""
        blocks = StepBlocks.of(step, self._line)
        change = fused_blocks(circuit_gates(basis), self._line)
        evolution = cache(lambda bond: Evolution(self._start(bond).evolve(kick), blocks))
        # The two bond dimensions that are being compared.
        return lru_cache(2)(
            lambda bond, power: evolution(bond).state(power * step.reps).evolve(change)
        )

    def _require_few_bits(self, shots: np.ndarray) -> None:
        most = MAX_DRAWN_BITS // len(self._line)
        if shots.sum() > most:
            raise OutOfReach(
                f"Reading {len(self._line)} qubits in {shots.sum():,} shots is above the built-in "
                f"simulator's limit of {most:,} shots for a matrix product state. Ask for a "
                "coarser precision."
            )


def _joint_means(
    zero: MatrixProductState, one: MatrixProductState, basis: MeasurementBasis
) -> Truncated:
    """Return the means that joint shots measure, with each observable in units of its 2-norm."""
    parts = [SparsePauliOp("I" * len(zero.line))]
    parts += [part / np.linalg.norm(part.coeffs) for part in basis.diagonals]
    whole = SparsePauliOp.sum(parts)
    starts = np.cumsum([0, *map(len, parts[:-1])])
    between, first, second = (
        np.add.reduceat(whole.coeffs * bra.elements(whole.paulis, ket), starts)
        for bra, ket in ((zero, one), (zero, zero), (one, one))
    )
    between /= np.sqrt(first[0] * second[0])
    within = (first / first[0] + second / second[0]) / 2
    return Truncated(np.concatenate([between, within]), zero.discarded + one.discarded)


def _joint_shots(
    zero: MatrixProductState,
    one: MatrixProductState,
    quadrature: int,
    shots: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the ancilla's ±1 and the system's bits b, with the chances |φ₀(b) ± i^(−q)·φ₁(b)|²/4.

    Their sum over the sign is (|φ₀(b)|² + |φ₁(b)|²)/2. So b comes from either branch, and then the
    sign from the two amplitudes of b.
    """
    from_zero = int(rng.binomial(shots, 0.5))
    bits = np.vstack([zero.draw(from_zero, rng), one.draw(shots - from_zero, rng)])
    first, second = (each.amplitudes(bits) / np.sqrt(each.overlap(each)) for each in (zero, one))
    second *= (-1j) ** quadrature
    plus = np.abs(first + second) ** 2
    minus = np.abs(first - second) ** 2
    return np.where(rng.random(shots) * (plus + minus) < plus, 1, -1), bits

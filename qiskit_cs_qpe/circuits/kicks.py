"""Tests that kick a state, evolve it and read every qubit.

After exp(∓iπP/4) for a Pauli string P, the two means of A(t) differ by −i⟨[A(t), P]⟩. Quadrature 0
has the upper sign, and quadrature 1 the lower.

On a chip, a ladder of fermions is folded onto a line, which holds N·ψ for a product N of CZ gates
(see ``folding.py``). The kick is then N·P·N. N is diagonal, so of its gates only those on a qubit
that is read in X or Y must be undone.
"""

from __future__ import annotations

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from ..common.limits import MAX_DRAWN_BITS
from ..data.batch import SeriesBatch
from ..data.readings import Reading
from ..data.series import Series
from ..evolution.formula import Step
from ..problem.gates import unroll
from ..problem.paulis import set_bits
from ..problem.probes import DiagonalParts, Probes
from ..problem.state import State, preparation_circuit
from .blocks import Preparation
from .folding import on_line
from .kinds import Engine
from .line import Chain, FoldedLadder, along, line_of_step
from .readout import StringReadout
from .reference import split_preparation
from .synthesis import synthesise
from .template import Block, CircuitTemplate, Parts
from .uncontrolled import Repeats, SymmetricRepeats, uncontrolled


class _Layout(NamedTuple):
    chain: Chain | None
    """The line along which the gates lie, if any."""
    preparation: QuantumCircuit
    """Makes the state, with the chain's exchanges."""


class KickedCircuits:
    """The blocks that all kicked tests of one step share. None is made until it is asked for.

    Args:
        step: The unitary of one power.
        state: The state that is kicked.
        probes: The kicks and the bases.
        on_chip: Whether to lay a chain or a ladder along a line.
    """

    def __init__(self, step: Step, state: State, probes: Probes, on_chip: bool) -> None:
        self.step = step
        self.probes = probes
        self._state = state
        self._on_chip = on_chip
        self.kick = cache(self._kick)
        self.change_of_basis = cache(self._change_of_basis)
        self._unfolding = cache(self._make_unfolding)
        self._undoing = cache(_undoing)

    def tests(self, series: Series) -> KickedTests | MisreadingTests:
        """Return the tests of ``series``. With no setting, they are those of the first kick."""
        if series.is_calibration:
            return MisreadingTests(self.step.num_qubits)
        return KickedTests(self, series.kick or 0, series.setting or 0, series.folds)

    def parts(self, kick: Block, basis: int, power: int, folds: int) -> Parts:
        """Return the blocks up to the change of basis.

        Args:
            kick: The rotation that follows the state.
            basis: The number of the basis that will be read.
            power: How many steps follow that.
            folds: With 3, each block G runs as G·G†·G, which triples its noise.
        """
        evolution = self._evolution.parts(power * self.step.reps) if power else []
        parts = [(self._preparation, 1), (kick, 1), *evolution, (self._unfolding(basis), 1)]
        if folds == 1:
            return parts
        amplified = []
        for block, repeats in parts:
            if block.circuit:
                back_and_forth = [(self._undoing(block), 1), (block, 1)] * (folds // 2)
                amplified += [(block, 1), *back_and_forth] * repeats
        return amplified

    @cached_property
    def _layout(self) -> _Layout:
        """A ladder is folded unless the state or a basis would need more gates across the line."""
        chain = line_of_step(self.step) if self._on_chip else None
        circuit = preparation_circuit(self._state)
        if not isinstance(chain, FoldedLadder):
            return _Layout(chain, circuit)
        is_written = isinstance(self._state, QuantumCircuit)
        written = split_preparation(circuit if is_written else unroll(circuit))
        folded = on_line(written, chain)
        undone = (pair for x, _, _ in self.probes.bases for pair in _exchanges_on(x, chain))
        is_readable = chain.neighbours.issuperset(map(frozenset, undone))
        if not is_readable or _distant_gates(folded, chain) > _distant_gates(written, chain):
            return _Layout(None, circuit)
        start = QuantumCircuit(self.step.num_qubits)
        for qubit in set_bits(folded.start):
            start.x(qubit)
        return _Layout(chain, start.compose(folded.rest))

    @cached_property
    def _preparation(self) -> Block:
        return Block(unroll(self._layout.preparation))

    @cached_property
    def _evolution(self) -> Repeats | SymmetricRepeats:
        chain = self._layout.chain
        return uncontrolled(self.step, None if chain is None else chain.circuit)

    def _kick(self, number: int, quadrature: int) -> Block:
        rotation = self.probes.kicks[number]._replace(value=(-1) ** quadrature * math.pi / 4)
        chain = self._layout.chain
        if chain is None:
            return Block(synthesise([rotation], self.step.num_qubits))
        return Block(along(chain.line, [chain.with_exchanges(rotation)], self.step.num_qubits))

    def _make_unfolding(self, basis: int) -> Block:
        circuit = QuantumCircuit(self.step.num_qubits)
        if (chain := self._layout.chain) is not None:
            for pair in _exchanges_on(self.probes.bases[basis].x, chain):
                circuit.cz(*pair)
        return Block(unroll(circuit))

    def _change_of_basis(self, number: int) -> Block:
        x, z, _ = self.probes.bases[number]
        circuit = QuantumCircuit(self.step.num_qubits)
        for qubit in set_bits(x):
            if z >> qubit & 1:
                circuit.sdg(qubit)
            circuit.h(qubit)
        return Block(unroll(circuit))


def _exchanges_on(mask: int, chain: Chain) -> list[tuple[int, int]]:
    """Return the chain's exchanged pairs that have a qubit in ``mask``."""
    return [pair for pair in chain.exchanged if any(mask >> qubit & 1 for qubit in pair)]


def _distant_gates(preparation: Preparation, chain: Chain) -> int:
    joined = (frozenset(qubits) for qubits in preparation.gate_qubits() if len(qubits) > 1)
    return sum(qubits not in chain.neighbours for qubits in joined)


def _undoing(block: Block) -> Block:
    """Return the inverse of ``block`` between barriers, so that no transpiler cancels it."""
    circuit = block.circuit.copy_empty_like()
    circuit.barrier()
    circuit.compose(block.circuit.inverse(), inplace=True)
    circuit.barrier()
    return Block(circuit)


class KickedTests:
    """The circuits of one term of the perturbation, read in one basis.

    Args:
        circuits: The shared blocks.
        kick: The number of the term.
        basis: The number of the basis.
        folds: The odd factor by which the noise is amplified.
    """

    def __init__(self, circuits: KickedCircuits, kick: int, basis: int, folds: int) -> None:
        self._circuits = circuits
        self._kick = kick
        self._basis = basis
        self._folds = folds
        self.readout = StringReadout(circuits.step.num_qubits, circuits.probes.bases[basis].parts)

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return the test that evolves for ``power`` steps, of which there may be none."""
        circuits = self._circuits
        parts = circuits.parts(
            circuits.kick(self._kick, quadrature), self._basis, power, self._folds
        )
        return CircuitTemplate.of([*parts, (circuits.change_of_basis(self._basis), 1)])

    def draw(
        self, engine: Engine, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Draw whole bit strings, so that what is read together stays correlated."""
        circuits = self._circuits
        powers, quadratures, shots = part.chosen(shots)
        basis = circuits.change_of_basis(self._basis).circuit
        readings = {}
        for quadrature in np.unique(quadratures).tolist():
            rows = np.flatnonzero(quadratures == quadrature)
            kick = circuits.kick(self._kick, quadrature).circuit
            # A walk's shots are rounded up at each power.
            most = MAX_DRAWN_BITS // self.readout.width - len(rows)
            walks = math.ceil(shots[rows].sum() / most)
            sums = np.zeros((len(rows), self.readout.size, 2))
            for walk in range(walks):
                share = (shots[rows] + walk) // walks
                drawn = engine.bit_strings(circuits.step, kick, basis, powers[rows], share, rng)
                for total, bits in zip(sums, drawn, strict=True):
                    total += self.readout.sums(bits)
            for row, total in zip(rows.tolist(), sums, strict=True):
                readings[row] = self.readout.reading(total[None], shots[row, None])
        return [readings[row] for row in range(len(powers))]


class MisreadingTests:
    """Circuits that read every qubit as all zeros, in quadrature 0, and as all ones."""

    def __init__(self, num_qubits: int) -> None:
        singles = DiagonalParts(tuple((qubit,) for qubit in range(num_qubits)), ())
        self.readout = StringReadout(num_qubits, singles)
        ones = QuantumCircuit(num_qubits)
        ones.x(range(num_qubits))
        self._blocks = Block(ones.copy_empty_like()), Block(unroll(ones))

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return the circuit of one of the two states, whatever the ``power``."""
        return CircuitTemplate.of([(self._blocks[quadrature], 1)])

    def draw(
        self, engine: Engine, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Return the readings of a perfect readout."""
        _, quadratures, shots = part.chosen(shots)
        readings = []
        for bit, number in zip(quadratures, shots, strict=True):
            one_shot = self.readout.sums(np.full((1, self.readout.width), bool(bit)))
            readings.append(self.readout.reading(number * one_shot[None], np.array([number])))
        return readings

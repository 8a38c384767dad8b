"""Tests against a reference state, which need no control on the evolution.

If ``U|r⟩ = exp(iφ)|r⟩``, then preparing ``(|r⟩ + |ψ⟩)/√2``, evolving, and undoing the preparation
leaves ``(exp(inφ)|0⟩ + ⟨ψ|Uⁿ|ψ⟩|1⟩)/√2`` on one qubit wherever all others are back at 0. Most
errors leave another qubit at 1, so they shrink the signal and do not turn it. See O'Brien et al.,
PRX Quantum 2, 020317, and Yoshioka et al., arXiv:2407.14431.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from functools import cache, cached_property, partial
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.quantum_info import Operator

from ..data.batch import SeriesBatch
from ..data.circuit_rules import NEW_RULES, CircuitRules
from ..data.readings import Reading
from ..evolution.formula import Step
from ..problem.gates import unroll
from ..problem.paulis import Term, set_bits
from ..problem.state import State, preparation_circuit
from .blocks import Preparation, between_neighbours, bits_within, keeping_reference, stretches
from .branches import Branches, with_shared_gates
from .control import GateControl
from .decoding import counted_reading
from .eigenstate import Amplitudes, Eigenstate, applied, eigenstates
from .folding import on_line
from .kinds import Engine
from .line import Chain, line_of_step, supports_of
from .one_particle import few_amplitudes, one_particle_circuit
from .readout import QubitReadout
from .rotations import spanning_tree
from .template import Block, CircuitTemplate, with_joined_ends
from .uncontrolled import Repeats, SymmetricRepeats, plain_synthesis, uncontrolled

# A Hubbard chain has this many reference states: each spin may be full or empty.
_MOST_REFERENCES = 4


class _Wiring(NamedTuple):
    chain: Chain | None
    """The line along which the gates lie, so that none needs a swap on a chip."""
    bonds: list[Term]
    """Rotations on the pairs of qubits along which the branches are told apart."""
    joins_ends: bool
    """Whether the preparation's last gates may merge with the evolution's first ones."""
    in_patches: bool
    """Whether a wide lattice with no line is synthesised one patch of qubits at a time."""

    @classmethod
    def of(cls, step: Step, on_chip: bool, rules: CircuitRules) -> _Wiring:
        chain = line_of_step(step) if on_chip else None
        is_shortened = on_chip and rules.shortens_ends
        if chain is not None:
            return cls(chain, chain.bonds, is_shortened, rules.synthesises_patches)
        if isinstance(step.body, QuantumCircuit) and not is_shortened:
            return cls(None, [], False, rules.synthesises_patches)
        return cls(None, supports_of(step), is_shortened, rules.synthesises_patches)


class ReferenceTests:
    """Circuits whose verified outcome averages to the real or imaginary part of ⟨ψ|Uⁿ|ψ⟩.

    The preparation is taken as a basis state ``|b⟩`` and then gates V. If those leave ``|r⟩`` in
    place, a qubit on which b and r differ tells the branches apart. Otherwise an ancilla does,
    and controls the preparation only.

    Args:
        step: The unitary U.
        branches: The state ψ, with the chain's exchanges.
        reference: The state r.
        wiring: How the gates are laid out.
    """

    def __init__(
        self, step: Step, branches: Branches, reference: Eigenstate, wiring: _Wiring
    ) -> None:
        self.step = step
        self.reference = reference
        width = step.num_qubits
        self._chain, bonds, self._joins_ends, self._in_patches = wiring
        self._preparation, self._shared = branches
        self.has_ancilla = _needs_ancilla(self._preparation, reference.bits)
        if self.has_ancilla:
            self.readout = QubitReadout(width + 1, width, verified=True)
        else:
            differing = set_bits(self._preparation.start ^ reference.bits)
            pivot, self._edges = spanning_tree(bonds, differing, width)
            self.readout = QubitReadout(width, pivot, verified=True)
        self._joined = cache(Block.then)
        self._closings: dict[tuple[int, int], Block] = {}

    @classmethod
    def of(
        cls, step: Step, state: State, on_chip: bool = False, rules: CircuitRules = NEW_RULES
    ) -> ReferenceTests | None:
        """Return the tests, or ``None`` if no basis state is found to be an eigenstate.

        Args:
            step: One step of the evolution.
            state: The state whose signal is wanted.
            on_chip: Whether the gates should follow a line of the chip's qubits.
            rules: Those of the run.
        """
        written = split_preparation(state) if isinstance(state, QuantumCircuit) else None
        references = eigenstates(step, written.start if written else 0)
        if (nearest := next(references, None)) is None:
            return None
        written = written or Preparation(0, unroll(preparation_circuit(state)))
        wiring = _Wiring.of(step, on_chip, rules)
        chain = wiring.chain
        if chain is None:
            preparation = written
        elif rules.shares_gates:
            preparation = on_line(written, chain)
        else:
            preparation = written.with_exchanges(chain.exchanged)
        # On a line, a rewritten first layer is shorter even if the user's needs no ancilla.
        is_worth_rewriting = _needs_ancilla(preparation, nearest.bits) or (chain and written.rest)
        if rules.shares_gates and is_worth_rewriting:
            tried = islice(itertools.chain([nearest], references), _MOST_REFERENCES)
            if rewritten := _best_rewriting(state, preparation, tried, wiring):
                return cls(step, *rewritten, wiring)
        if on_chip and any(_moves(preparation.rest, nearest.bits)):
            preparation = keeping_reference(preparation, nearest.bits) or preparation
        return cls(step, Branches(preparation, QuantumCircuit(step.num_qubits)), nearest, wiring)

    def template(self, power: int, quadrature: int) -> CircuitTemplate:
        """Return the test of ``power``: of the real part for quadrature 0, the imaginary for 1."""
        repeats = power * self.step.reps
        if (power, quadrature) not in self._closings:
            closing = QuantumCircuit(self.readout.width)
            angle = math.remainder(repeats * self.reference.angle, math.tau)
            # A phase gate and then H.
            closing.u(
                math.pi / 2, 0, math.pi + angle - quadrature * math.pi / 2, self.readout.qubit
            )
            self._closings[power, quadrature] = Block(closing)
        opening, undoing = self._ends
        parts = [(opening, 1), *self._evolution.parts(repeats), (undoing, 1)]
        if self._joins_ends:
            parts = with_joined_ends(parts, self._joined)
        return CircuitTemplate.of([*parts, (self._closings[power, quadrature], 1)])

    def draw(
        self, engine: Engine, part: SeriesBatch, shots: np.ndarray, rng: np.random.Generator
    ) -> list[Reading]:
        """Draw three outcomes, for the signal s and its measured quadrature m.

        The outcomes ±1 have the chances (1 + |s|² ± 2m)/4. In all other shots the system does not
        return, and the outcome is 0.
        """
        powers, quadratures, shots = part.chosen(shots)
        values = engine.signal(part, powers)
        means = np.where(quadratures, values.imag, values.real)
        returning = np.minimum((1 + np.abs(values) ** 2) / 2, 1)
        returned = rng.binomial(shots, returning)
        plus = rng.binomial(returned, np.clip((1 + means / returning) / 2, 0, 1))
        return list(map(counted_reading, plus.tolist(), (returned - plus).tolist(), shots.tolist()))

    @cached_property
    def _evolution(self) -> Repeats | SymmetricRepeats:
        step = self.step
        width = self.readout.width
        body = step.body
        if isinstance(body, QuantumCircuit):
            body = QuantumCircuit(width).compose(body)
        elif self._chain is not None:
            return uncontrolled(Step(width, body), self._chain.circuit)
        synthesis = partial(plain_synthesis, in_patches=self._in_patches)
        return uncontrolled(Step(width, body), synthesis)

    @cached_property
    def _ends(self) -> tuple[Block, Block]:
        pieces = self._chain and stretches(self._preparation, self._chain.line)
        if not self.has_ancilla:
            branching = self._with_pivot()
        elif pieces:
            branching = self._with_moving_ancilla(pieces)
        else:
            branching = _controlled(self._preparation, self.reference.bits)
        branching = unroll(branching.compose(self._shared))
        opening = QuantumCircuit(self.readout.width)
        opening.h(self.readout.qubit)
        return Block(unroll(opening.compose(branching))), Block(unroll(branching.inverse()))

    def _with_pivot(self) -> QuantumCircuit:
        """Takes zeros to ``|r⟩``, and a 1 on the pivot to ``|ψ⟩``."""
        circuit = QuantumCircuit(self.readout.width)
        for parent, child in self._edges:
            circuit.cx(parent, child)
        # A qubit that was only passed through is cleared by one of its children.
        differing = self._preparation.start ^ self.reference.bits
        for parent, child in dict(self._edges).items():
            if not differing >> parent & 1:
                circuit.cx(child, parent)
        for qubit in set_bits(self.reference.bits):
            circuit.x(qubit)
        return circuit.compose(self._preparation.rest)

    def _with_moving_ancilla(self, pieces: list[list[int]]) -> QuantumCircuit:
        """Takes zeros to ``|0⟩|r⟩``, and a 1 on the ancilla to ``|1⟩|ψ⟩``, along the line.

        The ancilla lies before the line's first qubit. Its value is copied to the far end, and the
        copies are then taken back one stretch at a time, each controlling the stretch behind it.
        """
        circuit = QuantumCircuit(self.readout.width)
        wires = [self.readout.qubit, *(qubit for piece in pieces for qubit in piece)]
        for link in pairwise(wires):
            circuit.cx(*link)
        end = len(wires)
        for piece in reversed(pieces):
            # From the stretch's far end to the copy that controls it.
            own = wires[end - len(piece) - 1 : end][::-1]
            end -= len(piece)
            for target, control in pairwise(own):
                circuit.cx(control, target)
            block = own[:-1]
            kept = bits_within(self.reference.bits, block)
            controlled = _controlled(self._preparation.within(block), kept)
            circuit.compose(between_neighbours(controlled), own, inplace=True)
        return circuit


def _controlled(preparation: Preparation, reference: int) -> QuantumCircuit:
    """Takes zeros to ``|0⟩|r⟩``, and a 1 on a further qubit to ``|1⟩|ψ⟩``."""
    rest = preparation.rest
    ancilla = rest.num_qubits
    circuit = QuantumCircuit(ancilla + 1)
    for qubit in set_bits(reference):
        circuit.x(qubit)
    for qubit in set_bits(preparation.start ^ reference):
        circuit.cx(ancilla, qubit)
    gates = zip(rest.data, preparation.gate_qubits(), _moves(rest, reference), strict=True)
    for gate, qubits, moves in gates:
        if moves:
            alone = QuantumCircuit(len(qubits))
            alone.append(gate.operation, alone.qubits)
            [(block, _)] = GateControl(alone).parts(1)
            circuit.compose(block.circuit, [*qubits, ancilla], inplace=True)
        else:
            circuit.append(gate.operation, qubits)
    return circuit


def _best_rewriting(
    state: State, preparation: Preparation, references: Iterable[Eigenstate], wiring: _Wiring
) -> tuple[Branches, Eigenstate] | None:
    """The first rewriting of the state that needs no ancilla, or else the first of any kind."""
    amplitudes = _exchanged(few_amplitudes(state), wiring.chain)
    first = None
    for reference in references:
        ladder = one_particle_circuit(amplitudes, reference.bits, wiring.bonds, state.num_qubits)
        gates = preparation if ladder is None else Preparation(0, ladder)
        if branches := with_shared_gates(gates, reference.bits):
            if not _needs_ancilla(branches.own, reference.bits):
                return branches, reference
            first = first or (branches, reference)
    return first


def _needs_ancilla(preparation: Preparation, reference: int) -> bool:
    return preparation.start == reference or any(_moves(preparation.rest, reference))


def _exchanged(amplitudes: Amplitudes, chain: Chain | None) -> Amplitudes:
    """The amplitudes after a CZ on each pair of modes that the chain exchanges."""
    masks = [1 << first | 1 << second for first, second in chain.exchanged] if chain else []
    return {
        bits: value * (-1) ** sum(bits & mask == mask for mask in masks)
        for bits, value in amplitudes.items()
    }


def _moves(circuit: QuantumCircuit, bits: int) -> list[bool]:
    """Whether each gate would take the basis state ``bits`` to another state."""
    return [_image(circuit, gate, bits) != bits for gate in circuit.data]


def split_preparation(circuit: QuantumCircuit) -> Preparation:
    """Return the basis state that the leading gates make, and the other gates."""
    bits = 0
    rest = QuantumCircuit(circuit.num_qubits)
    spread = set[int]()
    for gate in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        image = _image(circuit, gate, bits) if spread.isdisjoint(qubits) else None
        if image is None:
            rest.append(gate.operation, qubits)
            spread.update(qubits)
        else:
            bits = image
    return Preparation(bits, rest)


def _image(circuit: QuantumCircuit, gate: CircuitInstruction, bits: int) -> int | None:
    """The basis state to which ``gate`` takes ``bits``, if it is one."""
    qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
    states = applied({bits: 1}, Operator(gate.operation).data, qubits)
    return next(iter(states)) if len(states) == 1 else None

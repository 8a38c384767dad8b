"""Layout and routing on a device, one block at a time, so that depth adds no compile time."""

from __future__ import annotations

import heapq
import math
from collections import Counter, defaultdict

import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager
from qiskit.transpiler.passes import Optimize1qGatesDecomposition
from qiskit.transpiler.passes.routing.algorithms import ApproximateTokenSwapper

from ...circuits.template import Block, CircuitTemplate
from .calibration import Calibration
from .targets import CLIFFORD_ANGLES, gate_errors

# Qiskit's layout is tried with this many seeds, and the search for a tree keeps this many partial
# layouts. Both are design choices, for speed, that the layouts of stored runs have fixed.
_LAYOUT_TRIALS = 3
_BEAM = 400


class TooWide(ValueError):
    """The circuits need more qubits than the backend can join."""


class Router:
    """Maps blocks onto fixed qubits. Each block ends in the layout in which it starts.

    Attributes:
        layout: The chip's qubit for each of the circuit's.
    """

    def __init__(self, target: Target, layout: list[int]) -> None:
        self._target = target
        self.layout = layout
        self._coupling = target.build_coupling_map()
        self._route = _pass_manager(target, 2, layout, 0)
        self._rotate = Optimize1qGatesDecomposition(target=target)
        self._blocks: dict[Block, Block] = {}
        self._fixed = {
            gate.name: gate
            for gate in map(target.operation_from_name, CLIFFORD_ANGLES.keys() & set(target))
            if gate.params == [CLIFFORD_ANGLES[gate.name]]
        }

    @classmethod
    def best(
        cls, target: Target, typical: CircuitTemplate, calibration: Calibration, search: bool
    ) -> Router:
        """Return the router whose layout gives ``typical`` the least error, out of a few tries.

        Args:
            target: The usable part of the backend.
            typical: A logical circuit that stands for all of its kind.
            calibration: The error rates by which layouts are compared.
            search: Whether to try a layout with no swaps first, if the gates form a chain or a
                tree.

        Raises:
            TooWide: If the backend has too few connected qubits.
        """
        width = typical.parts[0][0].circuit.num_qubits
        coupling = target.build_coupling_map()
        if target.num_qubits is not None and width > target.num_qubits:
            raise TooWide(
                f"The circuits need {width} qubits, with any ancilla, but the backend has only "
                f"{target.num_qubits}. No max_power fits; use a larger backend."
            )
        if coupling is None:
            return cls(target, list(range(width)))
        joined = max(map(len, rx.weakly_connected_components(coupling.graph)))
        if width > joined and typical.two_qubit_gates:
            raise TooWide(
                f"The circuits need {width} qubits, with any ancilla, but the backend's working "
                f"couplers join only {joined}. No max_power fits; use another backend."
            )
        if search and (layout := _tree_layout(target, typical)):
            return cls(target, layout)
        # A layout suits the start of a circuit best, so the most repeated block goes first.
        frame, *body, measurement = typical.parts
        body.sort(key=lambda part: -part[1])
        probe = CircuitTemplate(
            (frame, *((block, min(n, 3)) for block, n in body), measurement)
        ).build()
        layouts = {
            tuple(circuit.layout.initial_index_layout(filter_ancillas=True))
            for seed in range(_LAYOUT_TRIALS)
            for circuit in [_pass_manager(target, 2, None, seed).run(probe)]
        }
        routers = [cls(target, list(layout)) for layout in sorted(layouts)]
        return min(routers, key=lambda router: router.map(typical).total(calibration.error))

    def map(self, template: CircuitTemplate) -> CircuitTemplate:
        """Return ``template`` in the device's own gates and qubits."""
        for block, _ in template.parts:
            if block not in self._blocks:
                self._blocks[block] = Block(self._at_fixed_angles(self._transpile(block.circuit)))
        return CircuitTemplate.of(
            (self._blocks[block], repeats) for block, repeats in template.parts
        )

    def _transpile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if self._coupling and _is_one_rotation(circuit):
            # Each power of a reference test has such a block, for which the transpiler is slow.
            placed = QuantumCircuit(self._target.num_qubits).compose(circuit, self.layout)
            return self._rotate(placed)
        routed = self._route.run(circuit)
        ends = self.layout if routed.layout is None else routed.layout.final_index_layout()
        if ends == self.layout:
            return routed
        # Qiskit's LayoutTransformation puts these swaps on the wrong qubits of a large chip.
        restored = QuantumCircuit(routed.num_qubits).compose(routed)
        swapper = ApproximateTokenSwapper(self._coupling.graph.to_undirected(), seed=0)
        for pair in swapper.map(dict(zip(ends, self.layout, strict=True))):
            restored.swap(*pair)
        return _pass_manager(self._target, 1, list(range(routed.num_qubits)), 0).run(restored)

    def _at_fixed_angles(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Replace R_P(−π/2) by i·P·R_P(π/2) where the target has the Pauli rotation only at π/2.

        Qiskit translates gates by name, and so may leave the other sign.
        """
        if self._fixed.keys().isdisjoint(circuit.count_ops()):
            return circuit
        fixed = circuit.copy_empty_like()
        for gate in circuit.data:
            if gate.name in self._fixed and math.isclose(gate.params[0], -math.pi / 2):
                fixed.append(self._fixed[gate.name], gate.qubits)
                for pauli, qubit in zip(gate.name[1:], gate.qubits, strict=True):
                    getattr(fixed, pauli)(qubit)
                fixed.global_phase += math.pi / 2
            else:
                fixed.append(gate, copy=False)
        return self._rotate(fixed)


def _tree_layout(target: Target, typical: CircuitTemplate) -> list[int] | None:
    """Find qubits of low error on which ``typical`` needs no swap, if its gates form a tree.

    A beam search grows the tree one qubit at a time. It finds long chains, for which Qiskit's
    search runs out of tries before it has compared many places.
    """
    uses: Counter[tuple[int, ...]] = Counter()
    for block, repeats in typical.parts:
        for (name, qubits), number in block.gates.items():
            uses[(-1, *qubits) if name == "measure" else tuple(sorted(qubits))] += number * repeats
    graph = rx.PyGraph()
    graph.add_nodes_from(range(typical.parts[0][0].circuit.num_qubits))
    graph.add_edges_from_no_data([pair for pair in uses if len(pair) == 2 and pair[0] >= 0])  # type: ignore[misc]
    if not rx.is_connected(graph) or graph.num_edges() != len(graph) - 1:
        return None
    costs = defaultdict(
        float, {k: -math.log1p(-min(e, 0.999)) for k, e in gate_errors(target).items()}
    )
    for place, properties in target["measure"].items() if "measure" in target else ():
        costs[-1, *(place or ())] = (properties and properties.error) or 0.0
    neighbours: dict[int, set[int]] = defaultdict(set)
    for first, second in target.build_coupling_map():
        neighbours[first].add(second)
        neighbours[second].add(first)

    def cost(logical: int, physical: int) -> float:
        return uses[logical,] * costs[physical,] + uses[-1, logical] * costs[-1, physical]

    order = [
        max(graph.node_indices(), key=lambda node: (graph.degree(node) > 2, -graph.degree(node)))
    ]
    beam: list[tuple[float, tuple[int, ...]]]
    beam = [(cost(order[0], qubit), (qubit,)) for qubit in sorted(neighbours)]
    for parent, child in rx.dfs_edges(graph, order[0]):
        anchor = order.index(parent)
        gates = uses[min(parent, child), max(parent, child)]
        order.append(child)
        grown: dict[tuple[frozenset[int], int], tuple[float, tuple[int, ...]]] = {}
        for total, placed in beam:
            for qubit in sorted(neighbours[placed[anchor]].difference(placed)):
                link = gates * costs[min(placed[anchor], qubit), max(placed[anchor], qubit)]
                entry = (total + link + cost(child, qubit), (*placed, qubit))
                key = (frozenset(placed), qubit)
                grown[key] = min(entry, grown.get(key, entry))
        beam = heapq.nsmallest(_BEAM, grown.values())
    if not beam:
        return None
    return [physical for _, physical in sorted(zip(order, min(beam)[1], strict=True))]


def _is_one_rotation(circuit: QuantumCircuit) -> bool:
    return len(circuit) == 1 and circuit.data[0].name == "u"


def _pass_manager(target: Target, level: int, layout: list[int] | None, seed: int) -> PassManager:
    return generate_preset_pass_manager(
        level,
        target=target,
        initial_layout=layout if target.build_coupling_map() else None,
        seed_transpiler=seed,
        qubits_initially_zero=False,
    )

"""The working part of a chip, and the best qubits on it for a chain."""

from __future__ import annotations

import heapq
import math
from collections import Counter, defaultdict

import rustworkx as rx
from qiskit.circuit import Gate, Instruction
from qiskit.transpiler import Target

from ...circuits.template import CircuitTemplate
from .twirled_circuit import TWIRLABLE

# IBM reports 1 for a gate that failed calibration. At a quarter, one bond's three gates already
# take most of the signal.
_DEAD_ERROR = 0.25
_BEAM = 400


def usable_target(target: Target, twirled: bool) -> Target:
    """``target`` without dead couplers and qubits, and if ``twirled`` with only twirlable gates.

    Fractional gates go too, since IBM's primitives refuse to twirl a circuit that has them.
    """
    errors = _errors(target)
    dead = {place for place, error in errors.items() if error > _DEAD_ERROR}
    if not dead and not twirled:
        return target
    kept = ("num_qubits", "dt", "qubit_properties", "granularity", "pulse_alignment")
    usable = Target(**{name: getattr(target, name) for name in kept})
    for name in target.operation_names:
        gate, places = target.operation_from_name(name), dict(target[name])
        if not isinstance(gate, Instruction):
            continue
        if isinstance(gate, Gate) and gate.num_qubits > 1:
            if twirled and name not in TWIRLABLE:
                continue
            for place in filter(None, target[name]):
                if dead & {tuple(sorted(place)), *((qubit,) for qubit in place)}:
                    del places[place]
        if places and not (twirled and name == "rx" and "sx" in target):
            usable.add_instruction(gate, places, name)
    return usable


def tree_layout(target: Target, typical: CircuitTemplate) -> list[int] | None:
    """Qubits of little error on which ``typical`` needs no swap, if its gates form a tree.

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
    costs = defaultdict(float, {k: -math.log1p(-min(e, 0.999)) for k, e in _errors(target).items()})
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
        anchor, gates = order.index(parent), uses[min(parent, child), max(parent, child)]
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


def _errors(target: Target) -> dict[tuple[int, ...], float]:
    """The error of each coupler's best gate, and of each qubit's worst one."""
    errors: dict[tuple[int, ...], float] = {}
    for name in target.operation_names:
        if isinstance(target.operation_from_name(name), Gate):
            for place, properties in target[name].items():
                if place and properties and properties.error is not None:
                    key, pick = tuple(sorted(place)), min if len(place) > 1 else max
                    errors[key] = pick(properties.error, errors.get(key, properties.error))
    return errors

"""The best qubits on a chip for a circuit whose gates form a chain or a tree."""

from __future__ import annotations

import heapq
import math
from collections import Counter, defaultdict

import rustworkx as rx
from qiskit.transpiler import Target

from ...circuits.template import CircuitTemplate
from .targets import gate_errors

# Partial layouts that are kept at each step of the search.
_BEAM = 400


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

"""The graph of a lattice, along which a fan-out needs no routing."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import rustworkx as rx

from ..problem.paulis import Term


def is_two_local(rotations: Sequence[Term]) -> bool:
    """Whether no rotation acts on more than two qubits."""
    return all(rotation.support.bit_count() <= 2 for rotation in rotations)


def spanning_tree(
    rotations: Sequence[Term], members: Collection[int], num_qubits: int
) -> tuple[int, list[tuple[int, int]]]:
    """A central one of ``members``, and the edges (parent, child) that join the others to it.

    Parents come before their children. Edges are the rotations' bonds if those join all members,
    and else each member's link to the next.
    """
    nodes = sorted(members)
    graph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(num_qubits))
    if is_two_local(rotations):
        pairs = (rotation.qubits for rotation in rotations)
        graph.add_edges_from_no_data([(pair[0], pair[1]) for pair in pairs if len(pair) == 2])
    if not rx.node_connected_component(graph, nodes[0]).issuperset(nodes):
        graph.clear_edges()
        graph.add_edges_from_no_data(list(zip(nodes, nodes[1:], strict=False)))
    distances = rx.distance_matrix(graph)
    root = min(nodes, key=lambda node: distances[node, nodes].max())
    edges, joined = [], {root}
    for node in nodes:
        while node not in joined:
            joined.add(node)
            parent = min(graph.neighbors(node), key=lambda other: (distances[root, other], other))
            edges.append((parent, node))
            node = parent
    return root, sorted(edges, key=lambda edge: distances[root, edge[1]])

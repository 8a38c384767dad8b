"""Exact rearrangements of a list of Pauli rotations, and the graph of the qubits that they join."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import rustworkx as rx

from ..problem.paulis import Span, Term


def merged(rotations: Sequence[Term]) -> list[Term]:
    """Return the same product, with rotations about one string joined if those between commute."""
    result: list[Term] = []
    # For each string, its last place in the result and the number of that place's layer.
    latest: dict[tuple[int, int], tuple[int, int]] = {}
    # The rotations of a layer commute with each other, and are checked in one go.
    layers = [Span()]
    for rotation in rotations:
        if not layers[-1].commutes(rotation):
            layers.append(Span())
        elif (rotation.x, rotation.z) in latest:
            twin, layer = latest[rotation.x, rotation.z]
            between = range(layer + 1, len(layers) - 1)
            if all(layers[index].commutes(rotation) for index in between):
                result[twin] = rotation._replace(value=result[twin].value + rotation.value)
                continue
        layers[-1].add(rotation)
        latest[rotation.x, rotation.z] = len(result), len(layers) - 1
        result.append(rotation)
    return result


def split_central(rotations: Sequence[Term]) -> tuple[list[Term], list[Term]]:
    """Return the rotations that commute with all others, merged, and then the rest in order."""
    central: list[Term] = []
    rest: list[Term] = []
    span = Span(rotations)
    for rotation in rotations:
        (central if span.commutes(rotation) else rest).append(rotation)
    return merged(central), rest


def split_front(rotations: Sequence[Term]) -> tuple[list[Term], list[Term]]:
    """Return the rotations that commute with all before them, and then the rest, both in order."""
    front: list[Term] = []
    rest: list[Term] = []
    before = Span()
    for rotation in rotations:
        (front if before.commutes(rotation) else rest).append(rotation)
        before.add(rotation)
    return front, rest


def first_half(rotations: Sequence[Term]) -> list[Term] | None:
    """Return the list that, followed by its mirror image, gives ``rotations``; or ``None``."""
    for left, right in zip(rotations, reversed(rotations), strict=True):
        if left[:2] != right[:2] or not math.isclose(left.value, right.value, rel_tol=1e-13):
            return None
    middle, odd = divmod(len(rotations), 2)
    return [*rotations[:middle], *([rotations[middle].scaled(0.5)] if odd else [])]


def reversing_string(rotations: Sequence[Term], num_qubits: int) -> Term:
    """Return a Pauli string that anticommutes with all rotations, or else with many of them.

    Each rotation gives one linear equation over GF(2). One that contradicts earlier ones is
    skipped.
    """
    rows: dict[int, int] = {}
    for rotation in rotations:
        # Bit 0 is the right-hand side; the unknowns are the string's x and z bits.
        row = (rotation.x << num_qubits | rotation.z) << 1 | 1
        while row.bit_length() in rows:
            row ^= rows[row.bit_length()]
        if row > 1:
            rows[row.bit_length()] = row
    solution = 1
    for length in sorted(rows):
        solution |= ((rows[length] & solution).bit_count() & 1) << (length - 1)
    solution >>= 1
    return Term(solution & ((1 << num_qubits) - 1), solution >> num_qubits, 0.0)


def is_two_local(rotations: Sequence[Term]) -> bool:
    """Whether no rotation acts on more than two qubits."""
    return all(rotation.support.bit_count() <= 2 for rotation in rotations)


def spanning_tree(
    rotations: Sequence[Term],
    members: Collection[int],
    num_qubits: int,
    roots: Collection[int] = (),
) -> tuple[int, list[tuple[int, int]]]:
    """Join the qubits ``members`` by a tree along which a fan-out needs no swaps.

    Its edges are the bonds of two-local ``rotations``, if those connect all members. It may then
    pass through other qubits. Otherwise each member is linked to the next.

    Args:
        rotations: The rotations of a step.
        members: The qubits to join.
        num_qubits: The width of the step.
        roots: The qubits that may be the root. By default, or if none is joined, the members may.

    Returns:
        The most central of those roots, and the edges (parent, child), with parents first.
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
    allowed = sorted(rx.node_connected_component(graph, nodes[0]).intersection(roots)) or nodes
    root = min(allowed, key=lambda node: distances[node, nodes].max())
    edges = []
    joined = {root}
    for node in nodes:
        while node not in joined:
            joined.add(node)
            parent = min(graph.neighbors(node), key=lambda other: (distances[root, other], other))
            edges.append((parent, node))
            node = parent
    return root, sorted(edges, key=lambda edge: distances[root, edge[1]])

"""Finding a lattice among a chip's couplers, to see where an ancilla could lie beside it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import islice

import rustworkx as rx

Couplers = tuple[tuple[int, int], ...]
"""Pairs of qubits that a gate can join, in either direction."""

# The search stops after so many placements, or so many steps, which take about a tenth of a second.
_MOST_PLACEMENTS = 500
_MOST_STEPS = 10**6


@lru_cache(4)
def open_sites(bonds: Couplers, couplers: Couplers) -> frozenset[int]:
    """Return the sites that have a free neighbour when the lattice lies on the chip with no swap.

    The set is empty if no such placement is found.
    """
    lattice = _graph(bonds)
    chip = _graph(couplers)
    placements = rx.vf2_mapping(
        chip, lattice, subgraph=True, induced=False, id_order=False, call_limit=_MOST_STEPS
    )
    neighbours = [set(chip.neighbors(qubit)) for qubit in chip.node_indices()]
    sites: set[int] = set()
    for placement in islice(placements, _MOST_PLACEMENTS):
        used = set(placement)
        sites.update(site for qubit, site in placement.items() if neighbours[qubit] - used)
    return frozenset(sites)


def _graph(edges: Sequence[tuple[int, int]]) -> rx.PyGraph:
    graph = rx.PyGraph(multigraph=False)
    graph.extend_from_edge_list(list(edges))
    return graph

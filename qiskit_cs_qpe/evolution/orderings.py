"""The named orders in which the default step takes the terms.

A checkpoint stores the name and resumes with the step that it began with, so what a name gives
never changes. A better order gets a new name.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..problem.paulis import Term, commute

RELEASED_ORDERING = "layers"
"""The order of files that name none."""
DEFAULT_ORDERING = "layers"

# Looking further back for a layer to join would cost quadratic time on large molecules.
_OPEN_LAYERS = 50


def ordered(terms: Sequence[Term], ordering: str) -> list[Term]:
    """``terms`` in the order of that name, whichever order they came in."""
    if ordering not in ORDERINGS:
        raise ValueError(
            f"The order of terms {ordering!r} is not one of {sorted(ORDERINGS)}. If it comes from "
            "a stored file, upgrade qiskit-cs-qpe."
        )
    return ORDERINGS[ordering](terms)


def _layered(terms: Sequence[Term]) -> list[Term]:
    """Sort the terms into few commuting layers, the diagonal one first.

    Terms that flip the same qubits stay together. In a fermionic Hamiltonian they are one
    excitation, so the step conserves particle number and their gates cancel.
    """
    groups: dict[tuple[int, int], list[Term]] = {}
    for term in sorted(terms):
        groups.setdefault((term.x, (term.x & term.z).bit_count() % 2), []).append(term)
    layers: list[list[Term]] = []
    for group in groups.values():
        fitting = (layer for layer in layers[-_OPEN_LAYERS:] if commute(layer, group))
        layer = next(fitting, None)
        if layer is None:
            layers.append(group)
        else:
            layer += group
    return [term for layer in layers for term in layer]


ORDERINGS: dict[str, Callable[[Sequence[Term]], list[Term]]] = {"layers": _layered}

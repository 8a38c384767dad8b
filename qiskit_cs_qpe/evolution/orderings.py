"""The named orders in which the default step takes the terms.

A checkpoint stores the name and resumes with the step that it began with, so what a name gives
never changes. A better order gets a new name.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from itertools import chain
from operator import or_

from ..problem.paulis import Span, Term, set_bits
from .ladder import Ladder, ends

ORIGINAL_ORDERING = "layers"
"""The order of the first release, whose files name none. Digests of problems use it too."""
DEFAULT_ORDERING = "ladders"
"""The order of new runs whose step is not split. Except on a ladder, it is that of "flips"."""
SPLIT_ORDERING = "split"
"""The order that takes a molecule's diagonal twice, for steps twice as long."""
CORRECTED_ORDERING = "corrected"
"""The split order with the angles of ``correction.py``."""

# A group of terms may join one of this many last layers. Looking further back would cost quadratic
# time on large molecules. The number is a design choice that stored runs have fixed.
_OPEN_LAYERS = 50
# The most sets of flips that a qubit of a lattice is in: a cubic one has six bonds and a field.
_LATTICE_DEGREE = 8


def ordered(terms: Sequence[Term], ordering: str) -> list[Term]:
    """Return ``terms`` in the order named ``ordering``, whichever order they came in."""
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
        groups.setdefault(term.kind, []).append(term)
    layers: list[tuple[list[Term], Span]] = []
    for group in groups.values():
        fitting = (pair for pair in layers[-_OPEN_LAYERS:] if all(map(pair[1].commutes, group)))
        if (layer := next(fitting, None)) is None:
            layers.append(layer := ([], Span()))
        for term in group:
            layer[0].append(term)
            layer[1].add(term)
    return [term for members, _ in layers for term in members]


def _by_flips(terms: Sequence[Term], split: bool = False) -> list[Term]:
    """Order a lattice by its bonds, and anything else by the qubits that its terms flip.

    The diagonal terms come first. Terms of one kind stay together, which conserves particle number,
    and neighbouring kinds share most of their flips, which keeps the gates between them few.

    With ``split``, half of the diagonal D comes before the rest V and half after. The step is then
    D/4, V/2, D/2, V/2, D/4. A molecule's Trotter error is nearly all between D and V, so this step
    has the error of an unsplit one of half its length.
    """
    terms = sorted(terms, key=lambda term: (term.x.bit_count(), term.kind, term.z))
    if _is_lattice(terms):
        return _by_bonds(terms)
    if not split:
        return terms
    diagonal = [term.scaled(0.5) for term in terms if not term.x]
    return [*diagonal, *terms[len(diagonal) :], *diagonal]


def _by_legs(terms: Sequence[Term]) -> list[Term]:
    """Order a ladder so that a sweep swaps each rung once, and anything else by its flips.

    First come the legs' bonds that join neighbours on the ladder's line, then the rungs and the
    fields, and last the legs' other bonds. Diagonal legs commute, and need no order of their own.
    """
    terms = _by_flips(terms)
    ladder = Ladder.of(terms, _support(terms).bit_length()) if terms else None
    if ladder is None or all(ladder.needs_swaps(term) is None for term in terms if term.x):
        return terms
    stages = {False: 0, None: 1, True: 2}
    return sorted(
        terms,
        key=lambda term: (
            stages[ladder.needs_swaps(term)],
            -ends(term).bit_count(),
            ends(term),
            not term.x,
            term.kind,
            term.z,
        ),
    )


def _is_lattice(terms: Sequence[Term]) -> bool:
    """Whether terms flip two qubits at most, or each qubit is flipped in a few ways only."""
    flips = [set_bits(x) for x in {term.x for term in terms}]
    degrees = Counter(qubit for qubits in flips for qubit in qubits)
    return all(len(qubits) <= 2 for qubits in flips) or max(degrees.values()) <= _LATTICE_DEGREE


def _by_bonds(terms: Sequence[Term]) -> list[Term]:
    """Order a lattice in layers of bonds that share no qubit.

    The diagonal terms and the fields follow the first layer. The first and the last layer merge
    with their mirror images, so the layers of most gates go there. A bond includes the ZZ on its
    own two qubits, since XX + YY + ZZ together cost three CX.
    """
    bonds: dict[int, list[Term]] = {}
    for term in terms:
        if term.x and term.support.bit_count() > 1:
            bonds.setdefault(term.x, []).append(term)
    pairs = {x for x, bond in bonds.items() if x.bit_count() == 2 and _support(bond) == x}
    diagonal = []
    for term in (term for term in terms if not term.x):
        if term.z in pairs:
            bonds[term.z].append(term)
        else:
            diagonal.append([term])
    first, *others = side_by_side(bonds.values()) or [[]]
    fields = [term for term in terms if term.x and term.support.bit_count() == 1]
    return list(chain(first, *side_by_side(diagonal), fields, *others))


def side_by_side(blocks: Iterable[list[Term]]) -> list[list[Term]]:
    """Put each block of terms into the first layer in which its qubits are free."""
    layers: list[list[Term]] = []
    busy: defaultdict[int, int] = defaultdict(int)  # For each qubit, a mask of layers.
    for block in blocks:
        qubits = set_bits(_support(block))
        taken = reduce(or_, (busy[qubit] for qubit in qubits), 0)
        free = ~taken & (taken + 1)
        for qubit in qubits:
            busy[qubit] |= free
        if free.bit_length() > len(layers):
            layers.append([])
        layers[free.bit_length() - 1] += block
    return layers


def _support(terms: Iterable[Term]) -> int:
    return reduce(or_, (term.support for term in terms))


ORDERINGS: dict[str, Callable[[Sequence[Term]], list[Term]]] = {
    "layers": _layered,
    "flips": _by_flips,
    "ladders": _by_legs,
    "split": partial(_by_flips, split=True),
    "corrected": partial(_by_flips, split=True),
}

"""Orbitals that match those of a nearby geometry, so that the two geometries' operators compare.

Orbitals are compared in Löwdin's orthonormal basis, S^½·C, which moves with the atoms. Each takes
the place of the one that it overlaps most. Each group of degenerate orbitals is then rotated by
the polar factor of its overlaps, which is the closest match; for a single orbital it is a sign.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from .integrals import Integrals, Orbitals

# Orbitals whose energies lie within this many hartree at the other geometry are rotated together,
# since a small step can mix them. It is a design choice.
_NEAR = 0.02
# A step changes the Fock matrix by about as many hartree as it changes the overlap matrix. So
# orbitals that are not that near turn by at most this many radians for a unit of that change.
_TURN_RATE = 1 / _NEAR
# However short the step, a turn of this many radians is accepted, and however long, none beyond an
# overlap of 0.9. Both are design choices.
_LEAST_TURN = 0.1
_MOST_TURN = math.acos(0.9)
# Half-filled orbitals are far from the others in energy, so a step turns them at a lower rate.
_OPEN_SHELL_RATE = 10.0
# The orbitals of two converged fields at one geometry agree to within this many radians.
_CONVERGED_TURN = 1e-3

_TURNED_SHELL = (
    "The half-filled orbitals do not match those of align_with, and the active space depends on "
    "them. So the two molecules' operators and states do not compare. Start this field from the "
    "other one's density, with scf.run(dm0), or use symmetry=True."
)


def aligned(
    orbitals: Orbitals, occupied: np.ndarray, other: Integrals
) -> tuple[Orbitals, np.ndarray, list[str]]:
    """Return the orbitals that match the other's best, which of them are filled, and any warning.

    Args:
        orbitals: The orbitals at this geometry.
        occupied: Which of them each spin fills.
        other: The molecule at the other geometry.
    """
    reference = other.orbitals
    assert reference is not None
    _require_like(orbitals, reference)
    overlaps = _lowdin(reference).T @ _lowdin(orbitals)
    step = float(np.abs(orbitals.overlap - reference.overlap).max())
    has_turned = _has_turned_shell(overlaps, other.occupied, occupied, step)
    # If no orbital is dropped, the active space is the same wherever the shell points.
    can_turn_back = orbitals.core.shape[1] + len(overlaps) == len(orbitals.overlap)

    order = linear_sum_assignment(overlaps**2, maximize=True)[1]
    occupied = occupied[:, order]
    overlaps = overlaps[:, order]
    energies = None if orbitals.energies is None else orbitals.energies[order]
    if energies is None or (has_turned and can_turn_back):
        groups = np.zeros(len(order), dtype=int)
    else:
        groups = _groups(energies, reference.energies, occupied)
    within = np.zeros_like(overlaps)
    for group in np.unique(groups):
        block = np.ix_(groups == group, groups == group)
        within[block] = orthogonal_procrustes(overlaps[block], np.eye(len(block[0])))[0]

    change = np.eye(len(order))[:, order] @ within
    matched = orbitals._replace(
        active=orbitals.active @ change,
        rotation=orbitals.rotation @ change,
        energies=None if energies is None else energies @ within**2,
    )
    if has_turned and not can_turn_back:
        return matched, occupied, [_TURNED_SHELL]
    return matched, occupied, _about_match(np.diag(overlaps @ within), step)


def _require_like(orbitals: Orbitals, reference: Orbitals) -> None:
    kinds = "basis functions", "active orbitals"
    for kind, own, other in zip(kinds, orbitals.active.shape, reference.active.shape, strict=True):
        if own != other:
            raise ValueError(
                f"align_with has {other} {kind}, but this molecule has {own}. The two need the "
                "same atoms in the same order, the same basis, and active spaces of one size."
            )


def _lowdin(orbitals: Orbitals) -> np.ndarray:
    """Return the active orbitals in Löwdin's basis, S^½·C."""
    values, vectors = np.linalg.eigh(orbitals.overlap)
    return vectors * np.sqrt(values.clip(0)) @ (vectors.T @ orbitals.active)


def _groups(energies: np.ndarray, others: np.ndarray | None, occupied: np.ndarray) -> np.ndarray:
    """Number the groups of orbitals that have one filling, and are degenerate at either geometry.

    Within a filling, a rotation leaves the Hartree–Fock state as it is. After a short step it is
    the other geometry that decides, so that the steps to either side of it get the same groups.
    """
    is_near = np.abs(np.subtract.outer(energies, energies)) < _NEAR / 2
    is_near |= True if others is None else np.abs(np.subtract.outer(others, others)) < _NEAR
    is_alike = (occupied[:, :, None] == occupied[:, None, :]).all(axis=0)
    return connected_components(is_near & is_alike, directed=False)[1]


def _has_turned_shell(
    overlaps: np.ndarray, before: np.ndarray, after: np.ndarray, step: float
) -> bool:
    """Return whether a radical's half-filled shell points another way than at the other geometry.

    Each field picks that direction freely, and all its orbitals adapt to it. Only a rotation
    across the fillings can turn them back.
    """
    shell = overlaps[np.ix_(before[0] != before[1], after[0] != after[1])]
    if not shell.size or len(shell) != len(shell.T):
        return False
    least = np.linalg.svd(shell, compute_uv=False).min()
    return bool(least < math.cos(min(_OPEN_SHELL_RATE * step + _CONVERGED_TURN, _MOST_TURN)))


def _about_match(matches: np.ndarray, step: float) -> list[str]:
    """Return the warning that some orbitals differ by more than the step explains."""
    least = math.cos(np.clip(_TURN_RATE * step, _LEAST_TURN, _MOST_TURN))
    poor = np.flatnonzero(matches < least).tolist()
    if not poor:
        return []
    return [
        f"No orbitals here match the active orbitals {poor} of align_with well: the best overlap "
        f"falls to {matches.min():.3f}. So the two molecules' operators and states do not compare. "
        "Take a shorter step, and check that both have the same kind of field and that no orbital "
        "has crossed into or out of the active space."
    ]

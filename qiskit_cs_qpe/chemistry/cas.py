"""What a CASCI or CASSCF object says: its own integrals, electrons and roots.

The integrals come from the calls that the object's own kernel makes, so whatever was set on it
counts. They are then checked against its energies, which shows a setting that acts elsewhere.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .ci_vectors import CiVector, checked_vector
from .expansion import as_occupied
from .integrals import DEGENERATE, Integrals, Orbitals, standard_vectors
from .mean_field import (
    RawIntegrals,
    checked_orbitals,
    fourfold_integrals,
    has_coulomb_fit,
    require_size,
    rounded_integrals,
    unpacked,
)

# A solver's energy is that of its vector to far better than this, in hartree, even if it has not
# converged. It is under a hundredth of chemical accuracy.
_SAME_ENERGY = 1e-5
# Orbitals that were stored to six digits give overlaps within this of 0 and ±1.
_WHOLE = 1e-5


class Root(NamedTuple):
    """One of the states that a CAS object holds."""

    electrons: tuple[int, int]
    energy: float
    """As the object gives it; NaN if it gives none."""
    vector: CiVector | None
    """In the object's orbitals. ``None`` if it has a form of the solver's own, as DMRG's has."""


def is_cas(scf: Any) -> bool:
    """Return whether this is a CASCI or CASSCF object."""
    return hasattr(scf, "ncas") and hasattr(scf, "nelecas")


def cas_orbitals(cas: Any, keep_orbitals: bool) -> Orbitals:
    """Check a CAS object, and return its orbitals, with fixed signs unless they are kept."""
    if np.ndim(cas.mo_coeff) != 2 or np.iscomplexobj(cas.mo_coeff):
        raise ValueError("The CAS object must have real orbitals that both spins share.")
    if getattr(cas, "with_solvent", None) is not None or hasattr(cas.mol, "lattice_vectors"):
        raise ValueError("The CAS object has a solvent model or is periodic. Use a plain molecule.")
    if cas.ci is None:
        raise ValueError("The CAS object has not been run. Call cas.run().")
    size = int(cas.ncas)
    require_size(size)
    core = np.asarray(cas.mo_coeff[:, : cas.ncore])
    given = np.asarray(cas.mo_coeff[:, cas.ncore : cas.ncore + size])
    active = given if keep_orbitals else standard_vectors(given, np.arange(size))
    return checked_orbitals(_field(cas), core, given, active, None)


def cas_roots(cas: Any) -> list[Root]:
    """Return the object's roots that have the molecule's electrons, in its own order.

    Those electrons are the ones that the solver was set to. Where several solvers are averaged,
    they are ``nelecas`` if any has those. A root of no weight in an average does not count.
    """
    solver = cas.fcisolver
    is_several = isinstance(cas.ci, list | tuple) or getattr(cas.ci, "ndim", 0) == 3
    vectors = list(cas.ci) if is_several else [cas.ci]
    mixed = [each for each in getattr(solver, "fcisolvers", []) for _ in range(each.nroots)]
    solvers = mixed or [solver] * len(vectors)
    energies = np.array(getattr(cas, "e_states", cas.e_tot), dtype=float).ravel()
    if cas.e_cas is None or len(energies) != len(vectors):
        energies = np.full(len(vectors), np.nan)
    weights = getattr(solver, "weights", np.ones(len(vectors)))
    roots = []
    for each, energy, ci, weight in zip(solvers, energies, vectors, weights, strict=False):
        if weight:
            electrons = _solver_electrons(each, cas.nelecas)
            roots.append(Root(electrons, float(energy), _readable(ci, int(cas.ncas), electrons)))
    stated = tuple(cas.nelecas)
    electrons = stated if any(root.electrons == stated for root in roots) else roots[0].electrons
    return [root for root in roots if root.electrons == electrons]


def starting_determinant(root: Root, size: int) -> np.ndarray:
    """Return the leading determinant of a full vector, and otherwise fill the first orbitals."""
    if root.vector is None or not root.vector.is_full:
        return np.arange(size) < np.array(root.electrons)[:, None]
    matrix, alpha, beta, _ = root.vector
    row, column = np.unravel_index(np.argmax(np.abs(matrix)), matrix.shape)
    return as_occupied(np.array([alpha[row], beta[column]]), size)


def cas_integrals(
    cas: Any, orbitals: Orbitals, occupied: np.ndarray, roots: list[Root]
) -> tuple[Integrals, list[str]]:
    """Return the object's own integrals, and a warning if they do not give its energies.

    Args:
        cas: The CAS object.
        orbitals: The orbitals of the qubits, which are a rotation of the object's.
        occupied: The determinant from which states are built.
        roots: The object's roots.
    """
    size = len(orbitals.rotation)
    given = np.asarray(cas.mo_coeff[:, cas.ncore : cas.ncore + size])
    source = _without_coulomb_fit(cas)
    parts = fourfold_integrals(_field(cas), source, orbitals.core, given)
    if parts is None:
        one_body, constant = source.get_h1eff(np.hstack([orbitals.core, given]))
        _require_symmetric(one_body, size)
        parts = constant, one_body, unpacked(source.get_h2eff(cas.mo_coeff), size)
    constant, one_body, two_body = parts
    texts = _about_energies(cas, roots, parts, source is not cas)
    rotation = orbitals.rotation
    if np.allclose(rotation, rotation.round(), rtol=0, atol=_WHOLE):
        # Mere signs then change no digit.
        rotation = rotation.round()
    one_body = rotation.T @ one_body @ rotation
    for _ in range(4):
        two_body = np.tensordot(two_body, rotation, (0, 0))
    return rounded_integrals(cas.mol, (constant, one_body, two_body), orbitals, occupied), texts


def _field(cas: Any) -> Any:
    return cas._scf  # PySCF's CAS objects have no other name for their mean field.


def _without_coulomb_fit(cas: Any) -> Any:
    """Return the object, or a copy with exact integrals if its fit does not suit exchange."""
    field = _field(cas)
    is_fitted = getattr(cas, "with_df", None) is not None
    if not has_coulomb_fit(cas if is_fitted else field):
        return cas
    exact = cas.undo_df() if is_fitted else cas.copy()
    exact._scf = field.undo_df() if has_coulomb_fit(field) else field
    return exact


def _solver_electrons(solver: Any, nelecas: tuple[int, int]) -> tuple[int, int]:
    """Return the α and β electrons that a solver takes: its ``spin`` overrides ``nelecas``."""
    alpha, beta = map(int, nelecas)
    spin = getattr(solver, "spin", None)
    if spin is None:
        return alpha, beta
    fewer = (alpha + beta - int(spin)) // 2
    return alpha + beta - fewer, fewer


def _readable(ci: Any, size: int, electrons: tuple[int, int]) -> CiVector | None:
    try:
        vector = checked_vector(ci, size, electrons)
    except (TypeError, ValueError):
        return None
    return vector if vector.matrix.dtype.kind == "f" else None


def _require_symmetric(one_body: Any, size: int) -> None:
    is_real_square = np.shape(one_body) == (size, size) and not np.iscomplexobj(one_body)
    if not (is_real_square and np.allclose(one_body, one_body.T, rtol=0, atol=DEGENERATE)):
        raise ValueError(
            "The CAS object's one-electron integrals must be real, symmetric, and the same for "
            "both spins. Check its get_hcore and get_h1eff."
        )


def _about_energies(
    cas: Any, roots: list[Root], parts: RawIntegrals, is_refitted: bool
) -> list[str]:
    """Return the warning that E = c + Σ hₚq·γₚq + ½ Σ (pq|rs)·Γₚqᵣₛ is not the object's energy."""
    constant, one_body, two_body = parts
    for root in roots:
        if math.isnan(root.energy) or (densities := _densities(cas, root)) is None:
            continue
        one, two = densities
        energy = constant + np.vdot(one_body, one) + np.vdot(two_body, two) / 2
        if abs(energy - root.energy) < _SAME_ENERGY:
            continue
        cause = (
            "Either it was changed after its run, or it has a setting that is no part of its "
            f"integrals, which the Hamiltonian then lacks. Look at {_suspects(cas)}."
        )
        if is_refitted:
            cause = (
                "Its density fit suits the Coulomb matrix alone, so the Hamiltonian has exact "
                "integrals instead."
            )
        return [
            f"The CAS object gives {root.energy:.6f} hartree, but its CI vector has {energy:.6f} "
            f"under this Hamiltonian. {cause}"
        ]
    return []


def _densities(cas: Any, root: Root) -> tuple[np.ndarray, np.ndarray] | None:
    """Return a root's density matrices γ and Γ, or ``None`` if they are not to be had."""
    from pyscf.fci import direct_spin1, selected_ci

    size = int(cas.ncas)
    if root.vector is None:
        # PySCF's own solvers do not check the size of an array.
        if isinstance(cas.ci, np.ndarray | list | tuple):
            return None
        try:
            return cas.fcisolver.make_rdm12(cas.ci, size, root.electrons)
        except (AttributeError, NotImplementedError):
            return None
    matrix, alpha, beta, is_full = root.vector
    matrix = np.ascontiguousarray(matrix / np.linalg.norm(matrix), dtype=float)
    if is_full:
        return direct_spin1.make_rdm12(matrix, size, root.electrons)
    # PySCF looks strings up by bisection.
    matrix = np.ascontiguousarray(matrix[np.ix_(alpha.argsort(), beta.argsort())])
    strings = tuple(np.sort(each).astype(np.int64) for each in (alpha, beta))
    vector = selected_ci.as_SCIvector(matrix, strings)
    return selected_ci.SCI().make_rdm12(vector, size, root.electrons)


def _suspects(cas: Any) -> str:
    """Name the object's class, its solver's, and the methods that were replaced on either."""
    names = [f"its class {type(cas).__name__}", f"its solver {type(cas.fcisolver).__name__}"]
    for prefix, owner in (("", cas), ("fcisolver.", cas.fcisolver)):
        replaced = (name for name in vars(owner) if callable(getattr(type(owner), name, None)))
        names += [f"the replaced {prefix}{name}" for name in replaced]
    return ", ".join(names)

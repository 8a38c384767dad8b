"""The integrals of an active space, from a PySCF mean field."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .integrals import DEGENERATE, MAX_ORBITALS, Integrals, Orbitals, rounded, standard_vectors

# Orbitals that were stored to six digits are still taken as orthonormal.
_ORTHONORMAL = 1e-5
# A converged field's orbitals obey F·C = S·C·ε to better than this, in hartree.
_CANONICAL = 1e-3
# PySCF's names for the auxiliary bases that fit the Coulomb matrix, and not exchange.
_COULOMB_BASIS = re.compile(r"jfit|weigend(?!.*jk)|ahlrichs|demon|[-_]j\b", re.IGNORECASE)

# The constant, the one-electron integrals and (pq|rs), before they are rounded.
RawIntegrals = tuple[float, np.ndarray, np.ndarray]


def checked_filling(scf: Any) -> np.ndarray:
    """Check that the field is converged and restricted. Return the electrons in each orbital."""
    from pyscf.scf import hf

    kind = type(scf).__name__
    if not isinstance(scf, hf.SCF):
        raise TypeError(
            f"scf must be a PySCF mean field or CAS object, such as pyscf.scf.RHF(mol).run(), not "
            f"{kind}."
        )
    if hasattr(scf, "cell"):
        raise ValueError("The mean field is periodic. Only molecules are supported.")
    if not isinstance(scf, hf.RHF):
        raise ValueError(
            f"The mean field is unrestricted or generalised ({kind}), but both spins must share "
            "their orbitals. Use pyscf.scf.RHF, or ROHF for an open shell."
        )
    if getattr(scf, "with_solvent", None) is not None:
        raise ValueError(
            "The mean field has a solvent model, whose reaction field depends on the state and is "
            "no part of a Hamiltonian. Use a field without it."
        )
    if scf.mo_coeff is None or scf.mo_occ is None:
        raise ValueError("The mean field has not been run, so it is not converged. Call scf.run().")
    if not scf.converged:
        raise ValueError(
            "The mean field is not converged. Raise scf.max_cycle, or use scf.newton().run(). "
            "If you loaded a converged one from a chkfile, set scf.converged = True."
        )
    if np.iscomplexobj(scf.mo_coeff):
        raise ValueError("The mean field has complex orbitals. Only real ones are supported.")
    filling = np.round(scf.mo_occ).astype(int)
    if np.abs(scf.mo_occ - filling).max() > 1e-6:
        raise ValueError(
            "The mean field has fractional occupations, so it is not one determinant. Run it "
            "without smearing or frac_occ."
        )
    alpha, beta = _electrons(scf)
    if (filling.sum(), np.sum(filling == 1)) != (alpha + beta, abs(alpha - beta)):
        raise ValueError(
            f"The mean field's occupations do not hold the molecule's {alpha} α and {beta} β "
            "electrons. Use pyscf.scf.ROHF for an open shell."
        )
    kept = np.shape(scf.mo_coeff)[1]
    if filling[kept:].any():
        raise ValueError(f"mo_coeff has {kept} columns, which leaves out occupied orbitals.")
    return filling[:kept]


def checked_active_space(active_space: Iterable[int] | None, filling: np.ndarray) -> list[int]:
    """Return the active orbitals as a list, in the order given, or say why they make no sense."""
    if active_space is None:
        active = list(range(len(filling)))
    elif isinstance(active_space, str) or not isinstance(active_space, Iterable):
        raise TypeError(
            f"active_space must list orbitals, such as range(1, 7), not {active_space!r}."
        )
    else:
        active = []
        for orbital in active_space:
            if isinstance(orbital, bool) or not isinstance(orbital, numbers.Integral):
                raise TypeError(f"active_space must hold indices of orbitals, not {orbital!r}.")
            if not 0 <= int(orbital) < len(filling):
                raise ValueError(
                    f"active_space names orbital {orbital}, but the mean field has orbitals 0 to "
                    f"{len(filling) - 1}."
                )
            if orbital in active:
                raise ValueError(f"active_space names orbital {orbital} twice.")
            active.append(int(orbital))
        _require_excitations(active, filling)
    require_size(len(active))
    return active


def field_orbitals(
    scf: Any, filling: np.ndarray, active: list[int], keep_orbitals: bool
) -> tuple[Orbitals, np.ndarray]:
    """Return the ``active`` orbitals with the other occupied ones frozen, and which are filled.

    Args:
        scf: The mean field.
        filling: The electrons in each of its orbitals.
        active: The indices of the active orbitals.
        keep_orbitals: If false, their signs and their degenerate bases are fixed.
    """
    alpha, beta = _electrons(scf)
    occupied = np.array([filling[active] > (alpha < beta), filling[active] > (alpha >= beta)])
    core = scf.mo_coeff[:, np.setdiff1d(np.flatnonzero(filling), active)]
    given = np.array(scf.mo_coeff[:, active])
    # Orbitals that the user has set, such as localised ones, may have no energies.
    energies = np.array(active) if scf.mo_energy is None else np.asarray(scf.mo_energy)[active]
    orbitals = given if keep_orbitals else _standard_orbitals(scf, filling, active, energies)
    return checked_orbitals(scf, core, given, orbitals, energies), occupied


def checked_orbitals(
    scf: Any, core: np.ndarray, given: np.ndarray, active: np.ndarray, energies: np.ndarray | None
) -> Orbitals:
    """Return the orbitals of an active space, if they are orthonormal.

    Args:
        scf: The mean field, whose basis they are in.
        core: The frozen orbitals.
        given: The user's active orbitals.
        active: A rotation of those, for the qubits.
        energies: Their orbital energies, if they have any.
    """
    overlap = np.array(scf.get_ovlp())
    _require_orthonormal(np.hstack([core, given]), overlap)
    rotation = np.asarray(given.T @ overlap @ active)
    return Orbitals(np.array(core), np.array(active), rotation, overlap, energies)


def field_integrals(scf: Any, orbitals: Orbitals, occupied: np.ndarray) -> Integrals:
    """Return a mean field's integrals in these orbitals, of which it fills ``occupied``."""
    from pyscf import mcscf

    parts = fourfold_integrals(scf, scf, orbitals.core, orbitals.active)
    if parts is None:
        both = np.hstack([orbitals.core, orbitals.active])
        size = orbitals.active.shape[1]
        field = scf.undo_df() if has_coulomb_fit(scf) else scf
        electrons = tuple(occupied.sum(axis=1).tolist())
        space = mcscf.CASCI(field, size, electrons, orbitals.core.shape[1])
        one_body, constant = space.get_h1eff(both)
        parts = constant, one_body, unpacked(space.get_h2eff(both), size)
    return rounded_integrals(scf.mol, parts, orbitals, occupied)


def unpacked(two_body: np.ndarray, size: int) -> np.ndarray:
    """Return (pq|rs) with all four indices, from any of PySCF's forms."""
    from pyscf import ao2mo

    # The packed form holds each integral once, so the full one has its symmetries exactly.
    return ao2mo.restore(1, ao2mo.restore(8, two_body, size), size)


def rounded_integrals(
    mol: Any, parts: RawIntegrals, orbitals: Orbitals, occupied: np.ndarray
) -> Integrals:
    """Return the integrals with exact symmetries and without their last digits, and the dipole.

    Args:
        mol: PySCF's molecule.
        parts: The integrals as they were computed.
        orbitals: The orbitals that they are in.
        occupied: Which of those each spin fills.
    """
    constant, one_body, two_body = parts
    for order in ((2, 3, 0, 1), (1, 0, 3, 2)):
        two_body = (two_body + two_body.transpose(order)) / 2
    return Integrals(
        float(rounded(constant)),
        rounded((one_body + one_body.T) / 2),
        rounded(two_body),
        occupied,
        _dipole(mol, orbitals.core, orbitals.active),
        orbitals,
    )


def changes_chosen_orbitals(scf: Any, orbitals: Orbitals) -> bool:
    """Return whether the user's orbitals were changed, and are not those that the field gave."""
    rotation = orbitals.rotation
    if np.allclose(rotation, np.eye(len(rotation)), rtol=0, atol=_ORTHONORMAL):
        return False
    kept = np.shape(scf.mo_coeff)[1]
    fock = scf.get_fock(dm=scf.make_rdm1(scf.mo_coeff, scf.mo_occ[:kept]))
    given = orbitals.active @ rotation.T
    images = np.asarray(fock) @ given
    energies = np.sum(given * images, axis=0)
    return bool(np.abs(images - scf.get_ovlp() @ given * energies).max() > _CANONICAL)


def require_size(size: int) -> None:
    if size > MAX_ORBITALS:
        raise ValueError(
            f"{size} active orbitals are above the limit of {MAX_ORBITALS}. Choose a smaller "
            "active_space."
        )


def _require_orthonormal(orbitals: np.ndarray, overlap: np.ndarray) -> None:
    error = np.inf
    if len(orbitals) == len(overlap):
        error = np.abs(orbitals.T @ overlap @ orbitals - np.eye(orbitals.shape[1])).max()
    if not error < _ORTHONORMAL:
        raise ValueError(
            f"The orbitals are not orthonormal: their overlaps are off by {error:.1g}. If the "
            "atoms were moved or the basis was changed after the field was run, as by "
            "mol.set_geom_, give each field its own mol.copy()."
        )


def has_coulomb_fit(owner: Any) -> bool:
    """Return whether a field or CAS object has a density fit for the Coulomb matrix alone."""
    fit = getattr(owner, "with_df", None)
    if fit is None:
        return False
    # Where none was named, only the auxiliary molecule says which basis PySCF chose.
    basis = getattr(fit.auxmol, "basis", None) or fit.auxbasis
    names = basis.values() if isinstance(basis, dict) else [basis]
    return any(isinstance(name, str) and _COULOMB_BASIS.search(name) for name in names)


def fourfold_integrals(
    scf: Any, owner: Any, core: np.ndarray, active: np.ndarray
) -> RawIntegrals | None:
    """Return the active integrals of a custom ``_eri`` that lacks 8-fold symmetry, else ``None``.

    PySCF's own transformation assumes that symmetry.

    Args:
        scf: The mean field. Its ``_eri`` is PySCF's documented way to give a model.
        owner: The field or CAS object that gives the one-electron part.
        core: The frozen orbitals.
        active: The active ones.
    """
    size = len(active)
    if np.size(scf._eri) != size**4 or scf._eri is None:
        return None
    custom = np.reshape(scf._eri, (size,) * 4)

    def is_invariant(*order: int) -> bool:
        return np.allclose(custom, custom.transpose(order), rtol=0, atol=DEGENERATE)

    if np.iscomplexobj(custom) or not (is_invariant(2, 3, 0, 1) and is_invariant(1, 0, 3, 2)):
        raise ValueError(
            "The field's _eri must be real and obey (pq|rs) = (rs|pq) = (qp|sr), in chemists' "
            "notation. Otherwise the Hamiltonian is not Hermitian."
        )
    if is_invariant(1, 0, 2, 3):
        return None
    density = core @ core.T
    bare = owner.get_hcore()
    field = 2 * np.einsum("pqrs,rs->pq", custom, density)
    field -= np.einsum("prsq,rs->pq", custom, density)
    constant = owner.energy_nuc() + np.sum(density * (2 * bare + field))
    two_body = np.einsum("pqrs,pi,qj,rk,sl->ijkl", custom, *[active] * 4, optimize=True)
    return constant, active.T @ (bare + field) @ active, two_body


def _electrons(scf: Any) -> tuple[int, int]:
    """Return the numbers of α and β electrons, which an open-shell field may set for itself."""
    return getattr(scf, "nelec", scf.mol.nelec)


def _require_excitations(active: list[int], filling: np.ndarray) -> None:
    if not active:
        raise ValueError("active_space is empty.")
    if unpaired := np.setdiff1d(np.flatnonzero(filling == 1), active).tolist():
        raise ValueError(
            f"active_space leaves out the singly occupied orbitals {unpaired}. Only doubly "
            "occupied ones can be frozen."
        )
    if not filling[active].any() or (filling[active] == 2).all():
        lack = "empty orbital" if filling[active].any() else "electrons"
        raise ValueError(
            f"active_space holds no {lack}, so nothing in it can be excited. The highest occupied "
            f"orbital is {np.flatnonzero(filling)[-1]}."
        )


def _standard_orbitals(
    scf: Any, filling: np.ndarray, active: list[int], energies: np.ndarray
) -> np.ndarray:
    """Return the active orbitals with fixed signs, and degenerate ones in a fixed basis.

    Only active orbitals of one filling and one symmetry label are mixed, which changes neither the
    spectrum nor the Hartree–Fock state.
    """
    labels = getattr(scf.mo_coeff, "orbsym", np.zeros_like(filling))
    kinds = 3 * np.asarray(labels)[active] + filling[active]
    orbitals = np.array(scf.mo_coeff[:, active])
    for kind in np.unique(kinds):
        alike = kinds == kind
        orbitals[:, alike] = standard_vectors(orbitals[:, alike], energies[alike])
    return orbitals


def _dipole(
    mol: Any, core: np.ndarray, orbitals: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return μ = Σ Z·R − Σ r about the origin, or ``None`` for a model with no atomic orbitals."""
    if not mol.natm or mol.nao != len(orbitals):
        return None
    with mol.with_common_origin((0, 0, 0)):
        position = mol.intor_symmetric("int1e_r")
    frozen = 2 * np.einsum("pi,xpq,qi->x", core, position, core)
    matrices = -orbitals.T @ position @ orbitals
    return (
        rounded(mol.atom_charges() @ mol.atom_coords() - frozen),
        rounded((matrices + matrices.swapaxes(1, 2)) / 2),
    )

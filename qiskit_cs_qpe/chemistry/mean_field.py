"""The integrals of an active space, from a PySCF mean field or CAS object."""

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


def is_cas(scf: Any) -> bool:
    """Return whether this is a CASCI or CASSCF object."""
    return hasattr(scf, "ncas") and hasattr(scf, "nelecas")


def cas_integrals(cas: Any, keep_orbitals: bool) -> Integrals:
    """Return the integrals of a CAS object's active space, and its leading determinant."""
    from pyscf.fci import cistring

    if np.ndim(cas.mo_coeff) != 2 or np.iscomplexobj(cas.mo_coeff):
        raise ValueError("The CAS object must have real orbitals that both spins share.")
    if getattr(cas, "with_solvent", None) is not None or hasattr(cas.mol, "lattice_vectors"):
        raise ValueError("The CAS object has a solvent model or is periodic. Use a plain molecule.")
    if cas.ci is None:
        raise ValueError("The CAS object has not been run. Call cas.run().")
    size = int(cas.ncas)
    _require_size(size)
    occupied = np.arange(size) < np.array(cas.nelecas)[:, None]
    vector = np.asarray(cas.ci[0] if isinstance(cas.ci, list | tuple) else cas.ci)
    strings = [cistring.gen_occslst(range(size), number) for number in cas.nelecas]
    if vector.shape == tuple(map(len, strings)):
        leading = np.unravel_index(np.argmax(np.abs(vector)), vector.shape)
        occupied = np.array([np.isin(range(size), strings[s][leading[s]]) for s in (0, 1)])
    core = np.asarray(cas.mo_coeff[:, : cas.ncore])
    given = np.asarray(cas.mo_coeff[:, cas.ncore : cas.ncore + size])
    active = given if keep_orbitals else standard_vectors(given, np.arange(size))
    field = cas._scf  # PySCF's CAS objects have no other name for their mean field.
    if getattr(cas, "with_df", None) is not None and getattr(field, "with_df", None) is None:
        field = field.density_fit(with_df=cas.with_df)
    return _integrals(field, core, given, active, occupied)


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
    _require_size(len(active))
    return active


def active_integrals(
    scf: Any, filling: np.ndarray, active: list[int], keep_orbitals: bool
) -> Integrals:
    """Return the integrals of the ``active`` orbitals, with the other occupied ones frozen.

    Args:
        scf: The mean field.
        filling: The electrons in each of its orbitals.
        active: The indices of the active orbitals.
        keep_orbitals: If false, their signs and their degenerate bases are fixed first.
    """
    alpha, beta = _electrons(scf)
    occupied = np.array([filling[active] > (alpha < beta), filling[active] > (alpha >= beta)])
    core = scf.mo_coeff[:, np.setdiff1d(np.flatnonzero(filling), active)]
    given = np.array(scf.mo_coeff[:, active])
    orbitals = given if keep_orbitals else _standard_orbitals(scf, filling, active)
    return _integrals(scf, core, given, orbitals, occupied)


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


def _integrals(
    scf: Any, core: np.ndarray, given: np.ndarray, active: np.ndarray, occupied: np.ndarray
) -> Integrals:
    """The integrals in the orbitals ``active``, which are a rotation of the user's ``given``."""
    from pyscf import ao2mo, mcscf

    overlap = scf.get_ovlp()
    both = np.hstack([core, active])
    _require_orthonormal(np.hstack([core, given]), overlap)
    size = active.shape[1]
    if (custom := _fourfold_integrals(scf, len(both))) is not None:
        constant, one_body, two_body = _transformed(scf, custom, core, active)
    else:
        electrons = tuple(occupied.sum(axis=1).tolist())
        space = mcscf.CASCI(_with_usable_fit(scf), size, electrons, core.shape[1])
        one_body, constant = space.get_h1eff(both)
        # The packed form holds each integral once, so the full one has its symmetries exactly.
        two_body = ao2mo.restore(1, ao2mo.restore(8, space.get_h2eff(both), size), size)
    return Integrals(
        float(rounded(constant)),
        rounded((one_body + one_body.T) / 2),
        rounded(two_body),
        occupied,
        _dipole(scf.mol, core, active),
        Orbitals(np.array(core), np.array(active), np.asarray(given.T @ overlap @ active)),
    )


def _require_size(size: int) -> None:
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


def _with_usable_fit(scf: Any) -> Any:
    """The field, without a density fit that suits the Coulomb matrix alone."""
    fit = getattr(scf, "with_df", None)
    if fit is None:
        return scf
    # Where none was named, only the auxiliary molecule says which basis PySCF chose.
    basis = getattr(fit.auxmol, "basis", None) or fit.auxbasis
    names = basis.values() if isinstance(basis, dict) else [basis]
    is_coulomb = any(isinstance(name, str) and _COULOMB_BASIS.search(name) for name in names)
    return scf.undo_df() if is_coulomb else scf


def _fourfold_integrals(scf: Any, size: int) -> np.ndarray | None:
    """A custom ``_eri``, PySCF's documented way to give a model, if it lacks 8-fold symmetry."""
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
    return None if is_invariant(1, 0, 2, 3) else custom


def _transformed(
    scf: Any, custom: np.ndarray, core: np.ndarray, active: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The constant and the active integrals, by formulas that need only 4-fold symmetry."""
    density = core @ core.T
    bare = scf.get_hcore()
    field = 2 * np.einsum("pqrs,rs->pq", custom, density)
    field -= np.einsum("prsq,rs->pq", custom, density)
    constant = scf.energy_nuc() + np.sum(density * (2 * bare + field))
    two_body = np.einsum("pqrs,pi,qj,rk,sl->ijkl", custom, *[active] * 4, optimize=True)
    for order in ((2, 3, 0, 1), (1, 0, 3, 2)):
        two_body = (two_body + two_body.transpose(order)) / 2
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


def _standard_orbitals(scf: Any, filling: np.ndarray, active: list[int]) -> np.ndarray:
    """Return the active orbitals with fixed signs, and degenerate ones in a fixed basis.

    Only active orbitals of one filling and one symmetry label are mixed, which changes neither the
    spectrum nor the Hartree–Fock state.
    """
    labels = getattr(scf.mo_coeff, "orbsym", np.zeros_like(filling))
    kinds = 3 * np.asarray(labels)[active] + filling[active]
    orbitals = np.array(scf.mo_coeff[:, active])
    # Orbitals that the user has set, such as localised ones, may have no energies.
    energies = np.array(active) if scf.mo_energy is None else np.asarray(scf.mo_energy)[active]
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

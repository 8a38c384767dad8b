"""The integrals of an active space, from a PySCF mean field."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from .integrals import MAX_ORBITALS, Integrals, rounded, standard_vectors


def checked_filling(scf: Any) -> np.ndarray:
    """Check that the field is converged and restricted. Return the electrons in each orbital."""
    from pyscf.scf import hf

    kind = type(scf).__name__
    if not isinstance(scf, hf.SCF):
        raise TypeError(
            f"scf must be a PySCF mean field, such as pyscf.scf.RHF(mol).run(), not {kind}."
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
    return filling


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
    if len(active) > MAX_ORBITALS:
        raise ValueError(
            f"{len(active)} active orbitals are above the limit of {MAX_ORBITALS}. Choose a "
            "smaller active_space."
        )
    return active


def active_integrals(scf: Any, filling: np.ndarray, active: list[int]) -> Integrals:
    """Return the integrals of the ``active`` orbitals, with the other occupied ones frozen."""
    from pyscf import ao2mo, mcscf

    alpha, beta = _electrons(scf)
    occupied = np.array([filling[active] > (alpha < beta), filling[active] > (alpha >= beta)])
    core = scf.mo_coeff[:, np.setdiff1d(np.flatnonzero(filling), active)]
    orbitals = _standard_orbitals(scf, filling, active)
    space = mcscf.CASCI(scf, len(active), tuple(occupied.sum(axis=1).tolist()), core.shape[1])
    both = np.hstack([core, orbitals])
    one_body, constant = space.get_h1eff(both)
    # The packed form holds each integral once, so the full one has its symmetries exactly.
    packed = rounded(ao2mo.restore(8, space.get_h2eff(both), len(active)))
    return Integrals(
        float(rounded(constant)),
        rounded((one_body + one_body.T) / 2),
        ao2mo.restore(1, packed, len(active)),
        occupied,
        _dipole(scf.mol, core, orbitals),
    )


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
    kinds = (3 * np.asarray(labels) + filling)[active]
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

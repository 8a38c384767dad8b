"""Aligned molecules give the force that the energies of two geometries give."""

import copy

import numpy as np
from ddt import data, ddt
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import gto, lo, mcscf, scf, tools
from scipy.stats import ortho_group

from qiskit_cs_qpe import Molecule, PhaseEstimationWarning

from ..support import TestCase
from .support import Sector, expectation, mean_field, no_warning

STEP = 5e-3


def field(atoms, **options):
    return scf.RHF(gto.M(atom=atoms, unit="bohr", verbose=0, **options)).run(conv_tol=1e-12)


def chain(move):
    return field([("H", (0, 0, z)) for z in (0, 1.8, 3.6, 5.4 + move)]), None


def triangle(move):
    """The step splits a degenerate pair, along other axes than those that it had."""
    corners = [(0, 0, 0), (1.7, 0, 0), (0.85 + move, 0.85 * 3**0.5 + 2 * move, 0)]
    return field([("H", corner) for corner in corners], charge=1), None


def radical(move, basis="sto-3g"):
    """Each field's half-filled π orbital points elsewhere."""
    found = field(f"O 0 0 0; H 0 0 {2 + move}", spin=1, basis=basis)
    found.mo_coeff = found.mol.ao_rotation_matrix(about_z(130 * move)) @ found.mo_coeff
    return found, [2, 3, 4, 5]


def about_z(angle):
    return [[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]]


def optimised(move):
    """CASSCF leaves its active orbitals in any basis."""
    cas = mcscf.CASSCF(field(f"H 0 0 0; H 0 0 {2 + move}", basis="6-31g"), 2, 2).run(conv_tol=1e-11)
    orbitals = cas.mo_coeff.copy()
    orbitals[:, :2] @= np.array(about_z(100 * move))[:2, :2]
    return mcscf.casci.CASCI(cas.mol, 2, 2).set(mo_coeff=orbitals).run(), None


@ddt
class AlignmentTest(TestCase):
    @data(chain, triangle, radical, optimised)
    def test_a_force(self, geometry):
        here = Molecule.from_pyscf(*geometry(0))
        with no_warning():
            ahead, behind = (
                Molecule.from_pyscf(*geometry(move), align_with=here) for move in (STEP, -STEP)
            )
        sector = Sector(here)
        ground = sector.levels()[1][:, 0]
        matrices = [sector.matrix(each.hamiltonian) for each in (ahead, behind)]
        # Both differences are right to the order of STEP².
        energies = [np.linalg.eigvalsh(each)[0] for each in matrices]
        slope = ground @ (matrices[0] - matrices[1]) @ ground / (2 * STEP)
        self.assert_near(slope, (energies[0] - energies[1]) / (2 * STEP), 1e-4)

    def test_a_force_on_tapered_molecules(self):
        fields = [field(f"Li 0 0 0; H 0 0 {3.4 + move}") for move in (0, STEP, -STEP)]
        reference = Molecule.from_pyscf(fields[0], range(1, 5))
        here, ahead, behind = (
            Molecule.from_pyscf(each, range(1, 5), align_with=reference).tapered().hamiltonian
            for each in fields
        )
        ground = np.linalg.eigh(here.to_matrix())[1][:, 0]
        first, second = (mcscf.CASCI(each, 4, 2).run().e_tot for each in fields[1:])
        change = ground.conj() @ (ahead - behind).to_matrix() @ ground
        self.assert_near(change / (2 * STEP), (first - second) / (2 * STEP), 1e-5)

    @settings(max_examples=4)
    @given(st.integers(0, 99))
    def test_order_signs_and_degenerate_bases_are_undone(self, seed):
        rng = np.random.default_rng(seed)
        plain = mean_field("Li 0 0 0; H 0 0 1.6")
        other = copy.copy(plain)
        other.mo_coeff = plain.mo_coeff * rng.choice([-1, 1], 6)
        other.mo_coeff[:, 3:5] @= ortho_group.rvs(2, random_state=rng)
        order = rng.permutation(range(1, 5))
        reference = Molecule.from_pyscf(other, order, keep_orbitals=True)
        with no_warning():
            molecule = Molecule.from_pyscf(plain, range(1, 5), align_with=reference)
        self.assert_near(molecule.orbitals, reference.orbitals, 1e-10)
        self.assertEqual(molecule.state(), reference.state())
        cas = mcscf.casci.CASCI(plain, 4, 2).run()
        state = molecule.state_from_ci(cas.ci)
        self.assert_near(expectation(molecule.hamiltonian, state), cas.e_tot, 1e-7)

    def test_orbitals_that_cross(self):
        """Past the square, an occupied and an empty orbital have changed places."""
        corners = [(0, 0), (0, 1), (1, 0), (1, 1)]
        before, after = (
            field([("H", (2 * x, side * y, 0)) for x, y in corners]) for side in (1.9, 2.1)
        )
        reference = Molecule.from_pyscf(before)
        with no_warning():
            molecule = Molecule.from_pyscf(after, align_with=reference)
        self.assert_near(molecule.orbitals, reference.orbitals, 0.15)
        self.assertEqual([*reference.state(), *molecule.state()], ["00110011", "01010101"])
        self.assert_near(expectation(molecule.hamiltonian, molecule.state()), after.e_tot, 1e-8)

    def test_a_poor_match_is_warned_of(self):
        lih = mean_field("Li 0 0 0; H 0 0 1.6")
        reference = Molecule.from_pyscf(lih, [1, 2, 5])
        with self.assertWarnsRegex(PhaseEstimationWarning, r"match the active orbitals \[2\]"):
            Molecule.from_pyscf(lih, [1, 2, 3], align_with=reference)
        reference = Molecule.from_pyscf(*radical(0, "6-31g"))
        with self.assertWarnsRegex(PhaseEstimationWarning, "half-filled orbitals do not match"):
            Molecule.from_pyscf(*radical(STEP, "6-31g"), align_with=reference)
        plain, _ = chain(0)
        localised = copy.copy(plain).set(mo_coeff=lo.orth_ao(plain.mol), mo_energy=None)
        reference = Molecule.from_pyscf(localised, keep_orbitals=True)
        with self.assertWarnsRegex(PhaseEstimationWarning, "do not compare"):
            Molecule.from_pyscf(plain, align_with=reference)

    def test_bad_arguments(self):
        lih = mean_field("Li 0 0 0; H 0 0 1.6")
        hydrogen = mean_field("H 0 0 0; H 0 0 0.735")
        reference = Molecule.from_pyscf(lih, [1, 2])
        tools.fcidump.from_scf(hydrogen, str(self.folder / "h2"))
        for arguments, other, words in [
            ({"scf": lih, "active_space": [1, 2, 5]}, reference, "2 active orbitals"),
            ({"scf": hydrogen}, reference, "6 basis functions"),
            ({"scf": hydrogen, "keep_orbitals": True}, reference, "keep_orbitals"),
            ({"scf": hydrogen}, Molecule.from_fcidump(self.folder / "h2"), "FCIDUMP"),
        ]:
            with self.refused(words):
                Molecule.from_pyscf(**arguments, align_with=other)
        with self.refused("align_with must be of type Molecule", TypeError):
            Molecule.from_pyscf(lih, align_with=lih)

"""Molecules from PySCF: their operators, their states, and what is refused."""

import copy
import subprocess
import sys
import warnings
from unittest import mock

import ffsim
import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import ao2mo, ci, fci, gto, mcscf, scf
from scipy.stats import ortho_group

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, Molecule, PhaseEstimationWarning
from qiskit_cs_qpe.chemistry.integrals import Integrals, rounded

from ..support import ROOT, TestCase
from .support import WATER, Sector, mean_field

H2 = "H 0 0 0; H 0 0 0.735"
LIH = "Li 0 0 0; H 0 0 1.6"
N2 = "N 0 0 0; N 0 0 1.1"
H4 = "H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3"


def contents(molecule):
    operators = [molecule.hamiltonian, *molecule.observables.values()]
    return [each.to_list() for each in operators], list(molecule.state(12, roots=3).items())


@ddt
class OperatorTest(TestCase):
    @data(
        (WATER, {}, [2, 3, 4, 5, 6]),
        (LIH, {"symmetry": True}, [5, 1, 2]),
        ("O 0 0 0; H 0 0 1", {"spin": 1}, [1, 2, 3, 4, 5]),
        ("O 0 0 0; O 0 0 1.2", {"spin": 2}, [6, 7, 8, 9]),
        ("He 0 0 1; H 0 0.8 1", {"charge": 1, "basis": "6-31g"}, [0, 1, 2, 3]),
        ("Na 0 0 0; Na 0 0 3", {"basis": "lanl2dz", "ecp": "lanl2dz"}, [0, 1, 4]),
    )
    @unpack
    def test_energies_spin_and_dipole_agree_with_pyscf(self, atom, options, active):
        field = mean_field(atom, **options)
        molecule = Molecule.from_pyscf(field, active)
        sector = Sector(molecule)
        exact = mcscf.CASCI(field, len(active), sector.electrons)
        exact.fcisolver = fci.direct_spin1.FCI()
        exact.kernel(exact.sort_mo(active, base=0))
        self.assert_near(np.linalg.eigvalsh(sector.hamiltonian)[0], exact.e_tot, 1e-8)
        vector = sector.vector(molecule.state())
        self.assert_near(vector @ sector.hamiltonian @ vector, field.e_tot, 1e-8)
        self.assert_near(sector.spin @ vector, sector.least_spin * vector, 1e-12)
        dipole = [sector.matrix(molecule.observables[f"dipole_{axis}"]) for axis in "xyz"]
        self.assert_near(dipole @ vector @ vector, field.dip_moment(unit="AU", verbose=0), 1e-8)

    def test_qubits_are_laid_out_as_in_ffsim(self):
        field = mean_field(LIH)
        active = [5, 1, 2]
        theirs = ffsim.MolecularData.from_scf(field, active).hamiltonian
        theirs = ffsim.qiskit.jordan_wigner(ffsim.fermion_operator(theirs))
        ours = Molecule.from_pyscf(field, active).hamiltonian
        self.assert_near(abs(ours.to_matrix()), abs(theirs.to_matrix()), 1e-8)

    def test_model_with_its_own_integrals(self):
        mol = gto.M(verbose=0)
        mol.nelectron = 2
        mol.incore_anyway = True
        field = scf.RHF(mol)
        repulsion = np.zeros((2,) * 4)
        repulsion[0, 0, 0, 0] = repulsion[1, 1, 1, 1] = 3
        field.get_hcore = lambda *_: np.eye(2) - 1
        field.get_ovlp = lambda *_: np.eye(2)
        field._eri = ao2mo.restore(8, repulsion, 2)
        dimer = Molecule.from_pyscf(field.run())
        self.assert_near(np.linalg.eigvalsh(Sector(dimer).hamiltonian), [-1, 0, 3, 4], 1e-8)
        self.assertEqual(list(dimer.observables), ["S²"])

    def test_signs_and_degenerate_orbitals_do_not_matter(self):
        field = mean_field(N2)
        rng = np.random.default_rng(0)
        other = copy.copy(field)
        other.mo_coeff = field.mo_coeff * rng.choice([-1, 1], 10)
        pairs = np.flatnonzero(np.diff(field.mo_energy) < 1e-8)
        self.assertEqual(len(pairs), 2)
        for first in pairs:
            other.mo_coeff[:, first : first + 2] @= ortho_group.rvs(2, random_state=rng)
        one, two = (contents(Molecule.from_pyscf(each, range(4, 10))) for each in (field, other))
        self.assertEqual(one, two)

    def test_orbitals_that_the_user_has_rotated(self):
        field = mean_field(H4)
        other = copy.copy(field)
        other.mo_coeff = field.mo_coeff.copy()
        other.mo_energy = None
        other.mo_coeff[:, :2] @= ortho_group.rvs(2, random_state=0)
        one, two = (Sector(Molecule.from_pyscf(each)).levels()[0] for each in (field, other))
        self.assert_near(one, two, 1e-8)

    def test_another_process_gives_the_same(self):
        code = (
            "from test.chemistry.test_molecule import *;"
            "print(ascii(contents(Molecule.from_pyscf(mean_field(LIH), range(1, 6)))))"
        )
        theirs = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True)
        ours = contents(Molecule.from_pyscf(mean_field(LIH), range(1, 6)))
        self.assertEqual(theirs.strip(), ascii(ours))

    def test_from_geometry_to_energy_and_observables(self):
        hydrogen = Molecule.from_pyscf(mean_field(H2))
        result = CompressedSensingPhaseEstimation(seed=0).estimate_hamiltonian(
            hydrogen.hamiltonian,
            hydrogen.state(2),
            precision=1.6e-3,
            min_overlap=0.8,
            observables=hydrogen.observables,
        )
        self.assert_level(result, 0, -1.137306)
        self.assert_near([each.values[0] for each in result.observables.values()], 0, 0.05)


@ddt
class StateTest(TestCase):
    @data(1000, 0)
    def test_uncut_state_has_the_energy_of_pyscf_cisd(self, largest_dense):
        field = mean_field(WATER)
        molecule = Molecule.from_pyscf(field, range(2, 7))
        with mock.patch("qiskit_cs_qpe.chemistry.cisd._LARGEST_DENSE", largest_dense):
            sector = Sector(molecule)
            vector = sector.vector(molecule.state(1000))
        exact = ci.CISD(field, frozen=2).run(conv_tol=1e-11).e_tot
        self.assert_near(vector @ sector.hamiltonian @ vector, exact, 1e-7)

    @settings(max_examples=25)
    @given(st.integers(0, 99), st.integers(0, 4), st.integers(1, 3), st.integers(2, 20))
    def test_states_have_the_spin_and_lower_the_energy(self, seed, alpha, beta, wanted):
        rng = np.random.default_rng(seed)
        one_body = np.diag(np.arange(4.0)) + 0.1 * ffsim.random.random_real_symmetric_matrix(
            4, seed=rng
        )
        two_body = 0.01 * ffsim.random.random_two_body_tensor(4, seed=rng, dtype=float)
        two_body = ao2mo.restore(1, rounded(ao2mo.restore(8, two_body, 4)), 4)
        occupied = np.arange(4) < np.array([[alpha], [beta]])
        molecule = Molecule(Integrals(0.0, rounded(one_body), two_body, occupied))
        sector = Sector(molecule)
        cut, whole = (sector.vector(molecule.state(size)) for size in (wanted, 1000))
        self.assert_near(sector.spin @ cut, sector.least_spin * cut, 1e-7)
        self.assert_near(cut @ cut, 1, 1e-7)
        self.assertLessEqual(np.count_nonzero(cut), wanted + 3)
        # An eigenvector within the CISD space has a residual only outside it.
        energy = whole @ sector.hamiltonian @ whole
        self.assert_near((sector.hamiltonian @ whole - energy * whole)[whole != 0], 0, 1e-6)
        self.assertLess(energy, cut @ sector.hamiltonian @ cut + 1e-7)

    @data(
        (WATER, {}, range(1, 7), 16),
        (WATER, {}, range(1, 7), 1),
        (H4, {}, None, 16),
        ("Be 0 0 0; H 0 0 1.3", {"spin": 1}, [1, 2, 3, 5], 12),
    )
    @unpack
    def test_each_root_has_its_share(self, atom, options, active, wanted):
        molecule = Molecule.from_pyscf(mean_field(atom, **options), active)
        sector = Sector(molecule)
        state = molecule.state(wanted, roots=3)
        self.assertLessEqual(abs(len(state) - wanted), 4)
        self.assert_near((sector.vector(state) @ sector.levels()[1][:, :3]) ** 2, 0.31, 0.04)

    def test_stretched_nitrogen(self):
        molecule = Molecule.from_pyscf(mean_field("N 0 0 0; N 0 0 2.0"), range(4, 10))
        sector = Sector(molecule)
        ground = sector.levels()[1][:, 0]
        weights = [(sector.vector(molecule.state(size)) @ ground) ** 2 for size in (1, 16)]
        self.assert_near(weights, [0.25, 0.72], 0.02)

    def test_bad_arguments(self):
        hydrogen = Molecule.from_pyscf(mean_field(H2))
        for arguments, words in [((0,), "determinants"), ((2, 1.5), "roots"), ((2, 4), "the 3 ")]:
            with self.refused(words):
                hydrogen.state(*arguments)


@ddt
class RefusalTest(TestCase):
    @data(
        ([], "empty"),
        ([3, 4, 4, 5], "4 twice"),
        (range(1, 8), "orbital 7.*0 to 6"),
        ([-1, 4], "orbital -1"),
        ([5, 6], "no electrons"),
        ([3, 4], "no empty orbital"),
    )
    @unpack
    def test_active_spaces(self, active, words):
        with self.refused(f"active_space.*{words}"):
            Molecule.from_pyscf(mean_field(WATER), active)

    def test_arguments_of_the_wrong_type(self):
        for active in (4, "1-6", [4.0, 5.0], [True, False]):
            with self.refused("active_space", TypeError):
                Molecule.from_pyscf(mean_field(WATER), active)
        with self.refused("mean field.*not Mole", TypeError):
            Molecule.from_pyscf(mean_field(WATER).mol)
        with self.refused("from_pyscf", TypeError):
            Molecule(mean_field(WATER))

    def test_mean_fields(self):
        mol = mean_field(H4).mol
        radical = mean_field("Li 0 0 0", spin=1)
        for field, words in [
            (scf.RHF(mol), "not been run"),
            (scf.RHF(mol).run(max_cycle=1), "not converged"),
            (scf.UHF(mol).run(), "unrestricted"),
            (scf.GHF(mol), "generalised"),
            (scf.RHF(mol).PCM(), "solvent"),
            (scf.addons.smearing(scf.RHF(mol), sigma=0.3).run(), "fractional"),
            (scf.hf.RHF(radical.mol).run(), "ROHF"),
        ]:
            with self.refused(words):
                Molecule.from_pyscf(field)
        with self.refused(r"singly occupied orbitals \[1\]"):
            Molecule.from_pyscf(radical, [0, 2])

    def test_too_many_terms(self):
        terms = len(Molecule.from_pyscf(mean_field(H4)).hamiltonian)
        with mock.patch("qiskit_cs_qpe.chemistry.molecule.MAX_TERMS", terms):
            Molecule.from_pyscf(mean_field(H4))
            with self.refused("Pauli terms, above the limit"):
                Molecule.from_pyscf(mean_field(WATER), range(1, 7))

    @data("pyscf", "ffsim")
    def test_missing_package(self, package):
        with mock.patch.dict(sys.modules, {package: None}):
            for make in (Molecule.from_pyscf, Molecule.from_fcidump):
                with self.refused(r"qiskit-cs-qpe\[chemistry\]", ImportError):
                    make("anything")

    def test_core_orbitals_are_warned_of(self):
        for atom, core in [(WATER, "0"), (LIH, "0"), (N2, "0, 1")]:
            with self.assertWarnsRegex(PhaseEstimationWarning, rf"core orbitals \[{core}\]"):
                Molecule.from_pyscf(mean_field(atom))
        with warnings.catch_warnings(action="error", category=PhaseEstimationWarning):
            for atom, active in [(WATER, range(1, 7)), (N2, range(2, 10)), (H4, None)]:
                Molecule.from_pyscf(mean_field(atom), active)

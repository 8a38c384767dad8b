"""A CAS object's settings reach the Hamiltonian and the state, or are named."""

import numpy as np
from ddt import data, ddt, unpack
from pyscf import fci, mcscf

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, Molecule, PhaseEstimationWarning

from ..support import TestCase
from .support import WATER, expectation, levels, mean_field, no_warning


def water(symmetry=False, **solver):
    cas = mcscf.CASCI(mean_field(WATER, symmetry=symmetry), 4, 4)
    vars(cas.fcisolver).update(solver)
    return cas


def in_a_field():
    cas = water()
    core = cas.get_hcore() + 0.01 * cas.mol.intor("int1e_r")[2]
    cas.get_hcore = lambda *_: core
    return cas


def screened():
    cas = water()
    two_body = 0.9 * cas.get_h2eff()
    cas.get_h2eff = lambda *_: two_body
    return cas


def selected_triplet():
    cas = water()
    cas.fcisolver = fci.SCI(cas.mol)
    cas.fcisolver.spin = 2
    return cas


def sigma_oxygen():
    """¹Σg⁺ shares its determinants with the lower ¹Δg."""
    cas = mcscf.CASCI(mean_field("O 0 0 0; O 0 0 1.2", symmetry=True, spin=2), 2, (1, 1))
    cas.fcisolver.wfnsym = "A1g"
    return cas


def two_triplets():
    cas = water(True)
    solvers = [fci.direct_spin1_symm.FCI(cas.mol).set(spin=2, wfnsym=each) for each in ("B1", "A1")]
    return mcscf.state_average_mix(cas, solvers)


SETTINGS = {
    "spin": lambda: water(spin=2),
    "symmetry": lambda: water(True, wfnsym="B1"),
    "core Hamiltonian": in_a_field,
    "two-electron integrals": screened,
    "a triplet root": lambda: water().state_specific_(1),
    "a root of the ground level's symmetry": lambda: mcscf.CASCI(
        mean_field("H 0 0 0; H 0 0 2"), 2, 2
    ).state_specific_(3),
    "selected CI": selected_triplet,
    "a linear molecule's symmetry": sigma_oxygen,
    "mixed solvers": two_triplets,
}


@ddt
class CasTest(TestCase):
    @data(*SETTINGS)
    def test_the_state_holds_the_own_level_and_none_below(self, name):
        cas = SETTINGS[name]().run()
        own = getattr(cas, "e_states", [cas.e_tot])[0]
        with no_warning():
            molecule = Molecule.from_pyscf(cas, keep_orbitals=False)
            states = molecule.state(), molecule.state(8)
        for state in states:
            energies, weights = levels(molecule, state)
            self.assertGreater(weights[np.abs(energies - own) < 1e-6].sum(), 0.95)
            self.assertLess(weights[energies < own - 1e-6].sum(), 1e-3)

    def test_a_run_finds_the_own_level(self):
        cas = water(True, wfnsym="B1").run()
        molecule = Molecule.from_pyscf(cas).tapered()
        result = CompressedSensingPhaseEstimation(seed=1).estimate_hamiltonian(
            molecule.hamiltonian, molecule.state(), precision=5e-3, min_overlap=0.9
        )
        self.assert_level(result, 0, cas.e_tot)

    def test_a_plain_object_gives_what_its_field_does_to_the_last_bit(self):
        of_cas = Molecule.from_pyscf(water().run())
        of_field = Molecule.from_pyscf(mean_field(WATER), range(3, 7), keep_orbitals=True)
        self.assertEqual(of_cas.hamiltonian.to_list(), of_field.hamiltonian.to_list())
        for arguments in ((), (8,), (8, 3)):
            self.assertEqual(of_cas.state(*arguments), of_field.state(*arguments))

    def test_a_weak_determinant_is_kept_for_its_checkpoints_and_warned_of(self):
        field = mean_field("N 0 0 0; N 0 0 3", symmetry="D2h")
        cas = mcscf.CASCI(field, 6, 6).fix_spin_(ss=0).run()
        with self.assertWarnsRegex(PhaseEstimationWarning, "weight of only about 0.07"):
            state = Molecule.from_pyscf(cas).state()
        self.assertEqual(list(state.values()), [1.0])

    @data((1, True), (2, False))
    @unpack
    def test_several_roots_keep_to_a_chosen_symmetry(self, own_roots, is_singlet):
        cas, exact = (water(True, wfnsym="B1", nroots=each) for each in (own_roots, 2))
        if is_singlet:
            cas.fix_spin_(ss=0)
            exact.fix_spin_(ss=0, shift=1.0)
        molecule = Molecule.from_pyscf(cas.run())
        energies, weights = levels(molecule, molecule.state(16, roots=2))
        for energy in exact.run().e_tot:
            self.assertGreater(weights[np.abs(energies - energy) < 1e-6].sum(), 0.4)

    def test_states_that_miss_the_own_level_say_so(self):
        molecule = Molecule.from_pyscf(water().state_specific_(1).run())
        with self.assertWarnsRegex(PhaseEstimationWarning, "not among these 2 CISD states"):
            molecule.state(8, roots=2)
        chain = mean_field("H 0 0 0; H 0 0 1.8; H 0 0 3.6; H 0 0 5.4", symmetry="D2h")
        cas = mcscf.CASCI(chain, 4, 4).fix_spin_(ss=0).state_specific_(1).run()
        with self.assertWarnsRegex(PhaseEstimationWarning, "may not single out"):
            Molecule.from_pyscf(cas).state(2)

    def test_a_setting_outside_the_integrals_is_named(self):
        cas = water()
        solve = cas.fcisolver.kernel
        cas.fcisolver.kernel = lambda one_body, *more, **named: solve(
            1.001 * one_body, *more, **named
        )
        with self.assertWarnsRegex(PhaseEstimationWarning, "gives -74.*replaced fcisolver.kernel"):
            Molecule.from_pyscf(cas.run())

    def test_a_solver_with_vectors_of_its_own(self):
        class Opaque:
            """Like a DMRG solver, it keeps its vector and returns a name for it."""

            shift = 0.0

            def kernel(self, *problem, ecore, **_):
                energy, self.vector = fci.direct_spin1.kernel(*problem, ecore=ecore)
                return energy + self.shift, "root"

            def make_rdm12(self, _, *space):
                return fci.direct_spin1.make_rdm12(self.vector, *space)

        cas = water().set(fcisolver=Opaque(), canonicalization=False)
        with no_warning():
            molecule = Molecule.from_pyscf(cas.run())
        with self.assertWarnsRegex(PhaseEstimationWarning, "not one that can be read"):
            state = molecule.state()
        self.assert_near(expectation(molecule.hamiltonian, state), mean_field(WATER).e_tot, 1e-8)
        cas.fcisolver.shift = 1e-3
        with self.assertWarnsRegex(PhaseEstimationWarning, "its solver Opaque"):
            Molecule.from_pyscf(cas.run())

    def test_integrals_that_are_not_hermitian_are_refused(self):
        cas = water().run()
        core = np.triu(cas.get_hcore())
        cas.get_hcore = lambda *_: core
        with self.refused("real, symmetric"):
            Molecule.from_pyscf(cas)

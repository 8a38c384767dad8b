"""A tapered molecule agrees with the whole one within its sector, and says what it leaves out."""

import numpy as np
from ddt import data, ddt, unpack
from pyscf import mcscf, tools

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, Molecule, PhaseEstimationWarning

from ..support import TestCase
from .support import WATER, as_vector, expectation, levels, mean_field, no_warning

H2 = "H 0 0 0; H 0 0 0.735"


def water():
    return Molecule.from_pyscf(mean_field(WATER), range(3, 7))


@ddt
class TaperingTest(TestCase):
    @data(
        (H2, {}, None, None, 1),
        (H2, {}, None, (1, 0), 1),
        ("He 0 0 0; H 0 0 0.77", {"charge": 1}, None, None, 2),
        (WATER, {}, range(3, 7), None, 4),
        (WATER, {}, range(3, 7), (3, 1), 4),
        (WATER, {}, range(3, 7), (1, 2), 4),
        ("O 0 0 0; H 0 0 1", {"spin": 1, "symmetry": True}, range(2, 6), None, 4),
        ("He 0 0 0", {}, None, None, 1),
    )
    @unpack
    def test_states_and_operators_follow(self, atom, options, active, nelec, width):
        field = mean_field(atom, **options)
        whole = Molecule.from_pyscf(field, active)
        tapered = whole.tapered(nelec)
        self.assertEqual(tapered.hamiltonian.num_qubits, width)
        matrix = np.random.default_rng(0).normal(size=(2, field.mol.nao, field.mol.nao))
        matrix = matrix[0] + 1j * matrix[1]
        small, large = (
            [each.hamiltonian, each.one_body(matrix + matrix.conj().T), *each.observables.values()]
            for each in (tapered, whole)
        )
        for determinants in (1, 16):
            state = whole.state(determinants, nelec=nelec)
            found = [expectation(each, tapered.state(determinants)) for each in small]
            self.assert_near(found, [expectation(each, state) for each in large], 1e-7)
        energies, weights = levels(whole, state)
        kept = np.linalg.eigvalsh(small[0].to_matrix())
        self.assert_near(np.abs(kept - energies[weights > 1e-8, None]).min(axis=1), 0, 1e-8)

    def test_hydrogen_on_one_qubit(self):
        with no_warning():
            hydrogen = Molecule.from_pyscf(mean_field(H2)).tapered().tapered()
            result = CompressedSensingPhaseEstimation(seed=0).estimate_hamiltonian(
                hydrogen.hamiltonian, hydrogen.state(), precision=1.6e-3, min_overlap=0.9
            )
        self.assert_level(result, 0, -1.137306)
        self.assertIn("from 4 qubits to 1", repr(hydrogen))

    def test_roots_are_those_of_the_sector(self):
        tapered = water().tapered()
        cas = mcscf.CASCI(mean_field(WATER, symmetry=True), 4, 4).fix_spin_(ss=0, shift=1.0)
        cas.fcisolver.nroots = 2
        energies, vectors = np.linalg.eigh(tapered.hamiltonian.to_matrix())
        weights = np.abs(as_vector(tapered.state(16, roots=2)) @ vectors) ** 2
        self.assert_near(energies[weights > 0.4], cas.run().e_tot, 1e-6)

    def test_ci_vectors(self):
        cas = mcscf.CASCI(mean_field(WATER), 4, 4)
        cas.fcisolver.nroots = 2
        ground, other = cas.run().ci
        tapered = water().tapered()
        with no_warning():
            state = tapered.state_from_ci(ground)
        self.assert_near(expectation(tapered.hamiltonian, state), cas.e_tot[0], 1e-7)
        with self.assertWarnsRegex(PhaseEstimationWarning, "36.0% of ci lies outside"):
            part = tapered.state_from_ci(0.8 * ground + 0.6 * other)
        self.assert_near(as_vector(part), as_vector(state), 1e-6)
        with self.refused("outside"):
            tapered.state_from_ci(other)
        with self.refused(r"tapered\(nelec=\(2, 1\)\)"):
            tapered.state(nelec=(2, 1))

    def test_elements_between_states_keep_their_signs(self):
        whole = Molecule.from_pyscf(mean_field("H 0 0 0; H 0 0 0.8; H 0 0 2", spin=1))
        elements = []
        for molecule in (whole, whole.tapered()):
            vectors = np.array([as_vector(molecule.state_from_ci(each)) for each in np.eye(9)])
            elements.append(vectors @ molecule.hamiltonian.to_matrix() @ vectors.T)
        self.assert_near(*elements, 1e-10)

    def test_a_symmetry_that_the_state_lacks_keeps_its_qubit(self):
        """The levels of these two determinants are 10 millihartree apart, so both get a share."""
        two_body = np.einsum("pq,rs->pqrs", *[np.eye(2)] * 2) * 0.5
        path = str(self.folder / "FCIDUMP")
        tools.fcidump.from_integrals(path, np.diag([-1.0, -0.99]), two_body, 2, 1, nuc=0.5, ms=1)
        whole = Molecule.from_fcidump(path)
        tapered = whole.tapered()
        self.assertEqual((len(whole.state()), tapered.hamiltonian.num_qubits), (2, 2))
        self.assert_near(expectation(tapered.hamiltonian, tapered.state()), -0.495, 1e-7)

    def test_an_operator_that_leaves_the_sector_says_so(self):
        tapered = water().tapered()
        position = mean_field(WATER).mol.intor("int1e_r")
        with no_warning():
            observables = tapered.observables
            observables["S²"], observables["dipole_y"], tapered.one_body(position[1])
        for take in (
            lambda: observables["dipole_x"],
            lambda: observables.get("dipole_z"),
            observables.values,
            observables.items,
            lambda: {**observables},
            lambda: observables | {},
            observables.copy,
            lambda: tapered.one_body(position[1] + 0.01 * position[0]),
        ):
            with self.assertWarnsRegex(PhaseEstimationWarning, "leads out of the tapered"):
                take()

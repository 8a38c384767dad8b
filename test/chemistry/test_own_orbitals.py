"""A chemist's own files, orbitals and states give the energy that full CI does."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pyscf
from ddt import data, ddt, unpack
from pyscf import ao2mo, fci, lo, mcscf, mp, tools
from pyscf.tools import fcidump
from qiskit import QuantumCircuit

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Molecule, PhaseEstimationWarning

from ..support import TestCase
from .support import levels


def field(atom, basis="sto-3g", **more):
    return pyscf.M(atom=atom, basis=basis, verbose=0, **more).RHF().run()


def ring(size, repulsion):
    """A Hubbard ring's integrals on its sites, and in plane waves."""
    hopping = -np.roll(np.eye(size), 1, 0) - np.roll(np.eye(size), -1, 0)
    on_site = repulsion * np.einsum("pq,pr,ps->pqrs", *[np.eye(size)] * 3)
    p, q, r, s = np.indices((size,) * 4)
    band = np.diag(-2 * np.cos(2 * np.pi * np.arange(size) / size))
    return (hopping, on_site), (band, repulsion / size * ((p - q + r - s) % size == 0))


class ChemistryTest(TestCase):
    def setUp(self):
        super().setUp()
        self.path = Path(self.enterContext(tempfile.TemporaryDirectory()), "FCIDUMP")

    def read(self, one_body, two_body, electrons, header="", column="", core="0.0", once=False):
        lines = [f"&FCI NORB={len(one_body)}, NELEC={electrons}, {header} /"]
        for p, q, r, s in (np.argwhere(np.abs(two_body) > 1e-9) + 1).tolist():
            if not once or (p, q, r, s) >= max((r, s, p, q), (q, p, s, r), (s, r, q, p)):
                lines.append(f"{two_body[p - 1, q - 1, r - 1, s - 1]:.11f}{column} {p} {q} {r} {s}")
        for p, q in np.argwhere(np.abs(np.tril(one_body)) > 1e-9):
            lines.append(f"{one_body[p, q]:.11f}{column} {p + 1} {q + 1} 0 0")
        self.path.write_text("\n".join(lines + [f"{core}{column} 0 0 0 0"] * bool(core)) + "\n")
        return Molecule.from_fcidump(self.path)

    def assert_holds(self, molecule, energy, weight=0.3, state=None):
        energies, weights = levels(molecule, state or molecule.state())
        self.assertGreater(weights[np.abs(energies - energy) < 1e-6].sum(), weight)


@ddt
class FileTest(ChemistryTest):
    @data((False, ""), (True, ""), (True, "SYMLZ=0,1,2,-2,-1,"))
    @unpack
    def test_plane_waves(self, once, header):
        sites, waves = ring(5, 2.0)
        exact = fci.direct_spin1.kernel(*sites, 5, 2)[0]
        self.assert_holds(self.read(*waves, 2, header, once=once), exact)

    def test_a_file_that_could_be_either_says_so(self):
        two_body = np.einsum("pq,rs->pqrs", *[np.eye(2)] * 2) * 0.7
        two_body[0, 1, 1, 0] = two_body[1, 0, 0, 1] = 0.1
        with self.assertWarnsRegex(PhaseEstimationWarning, "does not show whether"):
            self.read(np.diag([-1.2, -0.5]), two_body, 2, once=True)

    @data({"core": ""}, {"column": " 0.0D+00"})
    def test_ordinary_forms_of_a_model(self, form):
        sites, _ = ring(4, 6.0)
        with warnings.catch_warnings(action="error"):
            molecule = self.read(*sites, 4, **form)
        self.assert_holds(molecule, fci.direct_spin1.kernel(*sites, 4, 4)[0])

    def test_localised_orbitals(self):
        scf = field("H 0 0 0; H 0 0 2.2; H 0 0 4.4; H 0 0 6.6")
        tools.fcidump.from_mo(scf.mol, str(self.path), lo.orth_ao(scf.mol, "lowdin"))
        self.assert_holds(Molecule.from_fcidump(self.path), fci.FCI(scf).kernel()[0], 0.7)

    @data((1, "A1"), (2, "B1"), (3, "B2"))
    @unpack
    def test_isym_is_honoured(self, number, name):
        scf = field("O 0 0 0; H 0 .76 .59; H 0 -.76 .59", charge=1, spin=1, symmetry=True)
        cas = mcscf.CASCI(scf, 5, 7)
        cas.fcisolver.wfnsym = name
        one_body, core = cas.get_h1eff()
        labels = ",".join(str([1, 4, 2, 3][each]) for each in scf.mo_coeff.orbsym[1:6])
        two_body = ao2mo.restore(1, cas.get_h2eff(), 5)
        molecule = self.read(one_body, two_body, 7, f"ORBSYM={labels}, ISYM={number}", core=core)
        if number > 1:
            self.assert_holds(molecule, cas.kernel()[0], 0.8)
            return
        with self.assertWarnsRegex(PhaseEstimationWarning, "lowest CISD state has another"):
            state = molecule.state()
        self.assert_holds(molecule, levels(molecule, state)[0][0], 0.8, state)

    def test_a_dense_file_of_22_orbitals_is_refused_before_its_operator_is_built(self):
        factors = np.random.default_rng(0).normal(size=(3, 22, 22))
        factors += factors.swapaxes(1, 2)
        two_body = np.einsum("kpq,krs->pqrs", factors, factors) / 100
        tools.fcidump.from_integrals(str(self.path), factors[0], two_body, 22, 10)
        with self.refused("Pauli terms.*20 orbitals fit"):
            Molecule.from_fcidump(self.path)


@ddt
class FieldTest(ChemistryTest):
    def test_custom_integrals_of_fourfold_symmetry(self):
        sites, (band, two_body) = ring(3, 1.0)
        mol = pyscf.M(verbose=0)
        mol.nelectron = 2
        mol.incore_anyway = True
        scf = pyscf.scf.RHF(mol)
        scf.get_hcore = lambda *_: band
        scf.get_ovlp = lambda *_: np.eye(3)
        scf._eri = two_body
        self.assert_holds(Molecule.from_pyscf(scf.run()), fci.direct_spin1.kernel(*sites, 3, 2)[0])

    def test_fourfold_integrals_with_an_empty_orbital_left_out(self):
        def pairing(levels):
            mol = pyscf.M(verbose=0)
            mol.nelectron = 2
            mol.incore_anyway = True
            scf = pyscf.scf.RHF(mol)
            identity = np.eye(levels)
            scf.get_hcore = lambda *_: np.diag(np.arange(float(levels)))
            scf.get_ovlp = lambda *_: identity
            scf._eri = -0.4 * np.einsum("pr,qs->pqrs", identity, identity)
            scf.mo_energy, scf.mo_coeff = np.arange(float(levels)), identity
            scf.mo_occ = 2 * identity[0]
            scf.converged = True
            return scf

        cut = Molecule.from_pyscf(pairing(3), [0, 1]).hamiltonian
        self.assert_near(cut.to_matrix(), Molecule.from_pyscf(pairing(2)).hamiltonian, 1e-10)

    def test_a_radical_from_a_file_without_symmetry_gives_no_warning(self):
        path = str(self.folder / "FCIDUMP")
        for atoms in ("H 0 0 0; H 0 0 1.8; H 0 0 3.6", "H 0 0 0; H 0 0 1; H 0 0.9 0.4"):
            fcidump.from_scf(pyscf.M(atom=atoms, spin=1, verbose=0).ROHF().run(), path)
            with warnings.catch_warnings(record=True, action="always") as caught:
                Molecule.from_fcidump(path).state()
            self.assertEqual([str(each.message) for each in caught], [])

    def test_a_coulomb_fit_is_not_used_for_exchange(self):
        mol = pyscf.M(atom="Li 0 0 0; H 0 0 1.6", basis="def2-svp", verbose=0)
        scf = mol.RKS(xc="lda").density_fit().run()
        exact = mcscf.casci.CASCI(mol.RHF(), 3, 2).kernel(scf.mo_coeff)[0]
        self.assert_holds(Molecule.from_pyscf(scf, [1, 2, 3]), exact)
        with self.assertWarnsRegex(PhaseEstimationWarning, "suits the Coulomb matrix alone"):
            self.assert_holds(Molecule.from_pyscf(mcscf.CASCI(scf, 3, 2).run()), exact)

    def test_moved_atoms_are_refused(self):
        scf = field("H 0 0 0; H 0 0 0.7")
        scf.mol.set_geom_("H 0 0 0; H 0 0 0.75")
        with self.refused("not orthonormal.*moved"):
            Molecule.from_pyscf(scf)

    def test_chosen_orbitals_are_kept_or_warned_of(self):
        scf = field("H 0 0 0; H 0 0 0.8", "6-311g")
        scf.mo_coeff = mcscf.addons.make_natural_orbitals(mp.MP2(scf).run())[1][:, :3]
        scf.mo_coeff = Molecule.from_pyscf(scf, keep_orbitals=False).orbitals * [1, -1, -1]
        energy, _, vector, *_ = mcscf.CASCI(scf, 3, 2).kernel()
        with self.assertWarnsRegex(PhaseEstimationWarning, "keep_orbitals=True"):
            changed = Molecule.from_pyscf(scf)
        kept = Molecule.from_pyscf(scf, keep_orbitals=True)
        np.testing.assert_array_equal(kept.orbitals, scf.mo_coeff)
        for molecule in (changed, kept):
            self.assert_holds(molecule, energy, 1 - 1e-8, molecule.state_from_ci(vector))

    @data((0, (2, 2)), (1, (2, 1)), (2, (3, 1)))
    @unpack
    def test_a_cas_object_with_its_vector_and_an_observable(self, spin, electrons):
        scf = field("O 0 0 0; H 0 .9 .7; H 0 -.9 .7", spin=spin, charge=spin % 2)
        cas = mcscf.CASSCF(scf, 4, electrons).run()
        molecule = Molecule.from_pyscf(cas)
        state = molecule.state_from_ci(cas.ci)
        self.assert_holds(molecule, cas.e_tot, 1 - 1e-6, state)
        vector = np.zeros(256)
        vector[[int(label, 2) for label in state]] = list(state.values())
        kinetic = scf.mol.intor("int1e_kin")
        value = vector @ molecule.one_body(kinetic).to_matrix() @ vector
        self.assert_near(value.real, np.sum(cas.make_rdm1() * kinetic), 1e-5)

    @data((3, 1), (2, 1), (1, 2), (3, 2))
    def test_other_spins_and_charges(self, nelec):
        scf = field("O 0 0 0; H 0 .76 .59; H 0 -.76 .59")
        molecule = Molecule.from_pyscf(scf, range(3, 7))
        cas = mcscf.CASCI(scf, 4, 4)
        one_body, core = cas.get_h1eff()
        exact = fci.direct_spin1.kernel(one_body, cas.get_h2eff(), 4, nelec, ecore=core)[0]
        self.assert_holds(molecule, exact, state=molecule.state(nelec=nelec))

    def test_mistakes_are_named(self):
        scf = field("Li 0 0 0; H 0 0 1.6")
        with self.assertWarnsRegex(PhaseEstimationWarning, r"For CAS\(1e, 2o\)"):
            molecule = Molecule.from_pyscf(scf, (1, 2))
        self.assert_doubt(Estimator(4).estimate_hamiltonian(molecule.hamiltonian), "vacuum")
        with self.refused("state_from_ci"):
            Estimator().estimate_hamiltonian(molecule.hamiltonian, np.diag([1.0, 0]))
        with self.refused("need \\(2, 2\\)"):
            molecule.state_from_ci(np.eye(3))
        with self.refused("Hermitian"):
            molecule.one_body(np.triu(np.ones((6, 6))))

    def test_an_ansatz_gets_the_step_of_its_determinant(self):
        molecule = Molecule.from_pyscf(field("H 0 0 0; H 0 0 .9; H 0 0 1.8; H 0 0 2.7"))
        ansatz = QuantumCircuit(8)
        ansatz.x([0, 1, 4, 5])
        for gate in (ansatz.h, ansatz.h):
            gate(range(8))
            ansatz.cz(range(7), range(1, 8))
            ansatz.cz(range(7), range(1, 8))
        costs = [
            Estimator(seed=0).forecast_hamiltonian(molecule.hamiltonian, state, precision=1.6e-3)
            for state in (ansatz, molecule.state())
        ]
        steps = [[text for text in cost.assumptions if "at the steps" in text] for cost in costs]
        self.assertEqual(len(steps[0]), 1)
        self.assertEqual(*steps)

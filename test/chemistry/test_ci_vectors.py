"""Selected-CI vectors and SQD states give the same states as their full vectors."""

import copy
import tracemalloc

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import ao2mo, fci, mcscf
from pyscf.fci import addons, cistring, selected_ci
from qiskit_addon_sqd.fermion import SCIState, solve_sci
from scipy.stats import ortho_group

from qiskit_cs_qpe import Molecule
from qiskit_cs_qpe.chemistry.expansion import Expansion

from ..support import TestCase
from .support import as_vector, expectation, mean_field

N2 = "N 0 0 0; N 0 0 1.6"


def turned_nitrogen():
    """A field whose signs and π bases the molecule will change."""
    field = copy.copy(mean_field(N2))
    field.mo_coeff = field.mo_coeff * (-1) ** np.arange(10)
    for first in np.flatnonzero(np.diff(field.mo_energy) < 1e-8):
        field.mo_coeff[:, first : first + 2] @= ortho_group.rvs(2, random_state=first)
    return field


class SelectedTest(TestCase):
    @settings(max_examples=20)
    @given(st.integers(0, 99), st.integers(0, 5), st.integers(0, 5))
    def test_a_rotation_agrees_with_pyscf(self, seed, alpha, beta):
        rng = np.random.default_rng(seed)
        strings = [cistring.make_strings(range(5), n).astype(np.uint64) for n in (alpha, beta)]
        vector = rng.normal(size=tuple(map(len, strings)))
        vector.flat[1:] *= rng.random(vector.size - 1) < 0.3
        rotation = ortho_group.rvs(5, random_state=rng)
        if seed % 2:
            rotation = rng.permutation(np.eye(5)) * rng.choice([-1, 1], 5)
        found = Expansion.of(vector, *strings).rotated(rotation)
        ours = np.zeros_like(vector)
        ours[tuple(map(np.searchsorted, strings, found.strings.T))] = found.amplitudes
        self.assert_near(ours, addons.transform_ci(vector, (alpha, beta), rotation), 1e-7)

    def test_selected_ci_of_pyscf(self):
        field = turned_nitrogen()
        cas = mcscf.CASCI(field, 6, 6)
        cas.fcisolver = fci.SCI(field.mol).set(select_cutoff=0.05, ci_coeff_cutoff=0.05)
        self.assertLess(cas.run().ci.size, 400)
        for molecule in (Molecule.from_pyscf(cas), Molecule.from_pyscf(field, range(4, 10))):
            state = molecule.state_from_ci(cas.ci, 400)
            self.assert_near(expectation(molecule.hamiltonian, state), cas.e_tot, 1e-6)
            whole = molecule.state_from_ci(selected_ci.to_fci(cas.ci, 6, (3, 3)), 400)
            self.assert_near(as_vector(state), as_vector(whole), 1e-7)

    def test_an_sqd_state_of_a_cation(self):
        field = turned_nitrogen()
        cas = mcscf.CASCI(field, 6, 6)
        one_body, core = cas.get_h1eff()
        strings = np.array([7, 11, 13, 19, 25, 37]), np.array([3, 5, 9, 18])
        result = solve_sci(strings, one_body, ao2mo.restore(1, cas.get_h2eff(), 6), 6, (3, 2))
        molecule = Molecule.from_pyscf(field, range(4, 10))
        state = molecule.state_from_ci(result.sci_state, 400, nelec=(3, 2))
        self.assert_near(expectation(molecule.hamiltonian, state), result.energy + core, 1e-6)
        with self.refused(r"pass nelec=\(3, 2\)"):
            molecule.state_from_ci(result.sci_state)
        with self.refused("sci_state", TypeError):
            molecule.state_from_ci(result)

    def test_no_full_vector_is_formed(self):
        """Twenty electrons in twenty orbitals have 3·10¹⁰ determinants."""
        field = mean_field("; ".join(f"H 0 0 {place}" for place in range(20)))
        molecule = Molecule.from_pyscf(field)
        strings = np.array([2**10 - 1, 2**9 - 1 + 2**10])
        given = SCIState(np.array([[0.8, 0], [0, -0.6]]), strings, strings, 20, (10, 10))
        tracemalloc.start()
        self.addCleanup(tracemalloc.stop)
        state = molecule.state_from_ci(given)
        self.assertLess(tracemalloc.get_traced_memory()[1], 10**7)
        self.assertEqual(state, {f"{strings[0]:020b}" * 2: 0.8, f"{strings[1]:020b}" * 2: -0.6})

    def test_strings_that_do_not_fit(self):
        molecule = Molecule.from_pyscf(mean_field(N2), range(5, 9))
        good = np.array([3, 5])
        for strings, words in [
            ([3, 17], "fill orbital 4"),
            ([3, 3], "must differ"),
            ([3, 7], "equally many"),
            ([3, 5, 6], r"strings need \(3, 2\)"),
            ([3.0, 5.0], "whole numbers"),
        ]:
            with self.refused(words):
                molecule.state_from_ci(selected_ci.as_SCIvector(np.eye(2), (strings, good)))
        with self.refused("5 orbitals"):
            molecule.state_from_ci(SCIState(np.eye(2), good, good, 5, (2, 2)))

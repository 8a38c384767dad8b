"""Circuits for matrix product states that the user brings."""

from unittest import mock

import numpy as np
from ddt import data, ddt
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector, random_unitary
from tenpy.networks.mps import MPS
from tenpy.networks.site import FermionSite, SpinHalfFermionSite, SpinHalfSite, SpinSite

from benchmarks.chain_states import cz_gates
from qiskit_cs_qpe import ChainState
from qiskit_cs_qpe.chains import growth
from qiskit_cs_qpe.chains.overlap import Overlap
from qiskit_cs_qpe.chains.tensors import canonical

from ..support import TestCase
from .support import fidelity, random_tensors, vector_of


def product_mps(site, labels, **options):
    return MPS.from_product_state(
        [site] * len(labels), labels, unit_cell_width=len(labels), **options
    )


@ddt
class FromMpsTest(TestCase):
    @settings(max_examples=12)
    @given(
        st.integers(2, 6), st.integers(1, 3), st.integers(1, 3), st.booleans(), st.integers(0, 99)
    )
    def test_fidelity_is_the_overlap_of_the_circuit(self, width, bond, layers, is_complex, seed):
        tensors = random_tensors(np.random.default_rng(seed), width, bond, is_complex)
        state = ChainState.from_mps([1e9 * tensor for tensor in tensors], layers=layers, seed=seed)
        self.assert_near(state.fidelity, fidelity(state.circuit, vector_of(tensors)), 1e-4)
        self.assertLessEqual(state.circuit.depth(lambda gate: len(gate.qubits) == 2), layers)
        self.assertIsNone(state.energy)

    def test_frozen_layers_keep_the_fidelity_true(self):
        tensors = random_tensors(np.random.default_rng(0), 8, 6, is_complex=True)
        shallow = ChainState.from_mps(tensors, layers=3)
        with mock.patch.object(growth, "_LARGEST_CONTRACTION", 1):
            deep = ChainState.from_mps(tensors, layers=5)
        self.assert_near(deep.fidelity, fidelity(deep.circuit, vector_of(tensors)), 1e-4)
        self.assertGreater(deep.fidelity, shallow.fidelity)

    def test_gradient_of_the_overlap(self):
        rng = np.random.default_rng(0)
        pairs = [(0, 1), (2, 3), (1, 2), (0, 2), (3, 4)]
        overlap = Overlap(canonical(random_tensors(rng, 5, 3, True)), [0, 1, 1, 0, 1], pairs)
        gates = np.array([random_unitary(4, rng).data for _ in pairs])
        change = 1e-3 * rng.normal(size=(*gates.shape, 2)) @ [1, 1j]
        slopes = overlap.with_gradient(gates, np.ones(gates.shape, dtype=bool))[1]
        rise = overlap.log_fidelity(gates + change) - overlap.log_fidelity(gates - change)
        np.testing.assert_allclose(4 * (slopes * change).sum().real, rise, rtol=0.01)

    def test_a_basis_state_needs_no_layer_and_ends_need_no_outer_axes(self):
        state = ChainState.from_mps([[[0], [2]], [[[0], [3]]], [[1, 0]]], layers=5)
        self.assertEqual(Statevector(state.circuit), Statevector.from_label("011"))
        self.assertEqual((state.fidelity, cz_gates(state.circuit)), (1, 0))

    @data(
        (SpinHalfSite("Sz"), "up", "down"),
        (SpinHalfSite("parity"), "up", "down"),
        (SpinHalfSite(None), "up", "down"),
        (SpinSite(0.5, "Sz"), "up", "down"),
        (SpinSite(0.5, None), "up", "down"),
        (FermionSite("N"), "empty", "full"),
    )
    def test_tenpy_sites(self, case):
        site, zero, one = case
        first = product_mps(site, [one, zero, zero, one, zero])
        second = product_mps(site, [zero, one, zero, one, zero])
        state = ChainState.from_mps(first.add(second, 0.6, -0.8))
        expected = 0.6 * Statevector.from_label("01001") - 0.8 * Statevector.from_label("01010")
        self.assert_near([state.fidelity, fidelity(state.circuit, expected.data)], 1, 1e-3)
        outcomes = Statevector(state.circuit).probabilities_dict()
        self.assertEqual({bits.count("1") for bits in outcomes}, {2})

    def test_bad_input(self):
        ones = np.ones
        for mps, pattern, kind in [
            (ones(4), "must be a TeNPy or quimb MPS", TypeError),
            ([], "no tensors", ValueError),
            ([ones((1, 2, 1))], "at least two qubits", ValueError),
            ([ones((1, 2, 3)), ones((2, 2, 1))], "Tensors 0 and 1 .* do not fit", ValueError),
            ([ones((1, 3, 2)), ones((2, 3, 1))], "must be one qubit", ValueError),
            ([ones((2, 2, 2))] * 3, "open ends", ValueError),
            ([ones((1, 2, 1)), np.zeros((1, 2, 1))], "multiply to zero", ValueError),
            ([ones((1, 2, 1)), np.full((1, 2, 1), np.nan)], "Tensor 1 of mps", ValueError),
            (product_mps(SpinHalfSite(), ["up"] * 2, bc="infinite"), "be finite", ValueError),
            (product_mps(SpinHalfFermionSite(), ["up"] * 2), "must be one qubit", ValueError),
        ]:
            with self.subTest(pattern), self.refused(pattern, kind):
                ChainState.from_mps(mps)

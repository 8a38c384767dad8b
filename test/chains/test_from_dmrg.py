"""Circuits for the ground states of chains, against exact diagonalisation."""

import io
import sys
import warnings
from contextlib import redirect_stderr
from unittest import mock

import numpy as np
from ddt import data, ddt, unpack
from qiskit.quantum_info import Operator, SparsePauliOp

from benchmarks.chain_states import FAMILIES, cz_gates, exchange, neel, with_shallower_fits, xxz
from benchmarks.models import grid_bonds, heisenberg, ring_bonds
from qiskit_cs_qpe import (
    ChainState,
    CompressedSensingPhaseEstimation,
    DeviceOptions,
    PhaseEstimationWarning,
)
from qiskit_cs_qpe.chains import chain_state, dmrg
from qiskit_cs_qpe.common import progress

from ..support import TestCase
from .support import fidelity, ground_state


def on_bonds(label, value, width):
    terms = [(label, [qubit, qubit + 1], value) for qubit in range(width - 1)]
    return SparsePauliOp.from_sparse_list(terms, width)


def fields(label, values):
    terms = [(label, [qubit], value) for qubit, value in enumerate(values)]
    return SparsePauliOp.from_sparse_list(terms, len(values))


@ddt
class FromDmrgTest(TestCase):
    def checked(self, hamiltonian, start, counts_ones=True, **options):
        """The state, which must have true figures and no warning, and the exact vector."""
        with warnings.catch_warnings(action="error", category=PhaseEstimationWarning):
            state = ChainState.from_dmrg(hamiltonian, start, **options)
        energy, vector = ground_state(hamiltonian, start.count("1") if counts_ones else None)
        self.assert_near(state.energy, energy, 1e-5)
        self.assert_near(state.fidelity, fidelity(state.circuit, vector), 1e-3)
        return state, vector

    def assert_conserved(self, circuit, values):
        """Each gate on two qubits commutes with the diagonal ``values(qubits, bits)``."""
        gates = [gate for gate in circuit.data if gate.name != "x"]
        self.assertTrue(gates)
        for gate in gates:
            qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
            charge = np.diag([values(qubits, (index & 1, index >> 1)) for index in range(4)])
            matrix = Operator(gate.operation).data
            self.assert_near(matrix @ charge, charge @ matrix, 1e-12)

    @data(*FAMILIES)
    def test_each_family(self, name):
        # The benchmark has all of them at 12 qubits.
        width = 12 if name == "xxz" else 8
        hamiltonian, start = FAMILIES[name](width)
        # A field at one end makes a reversed order show.
        hamiltonian += SparsePauliOp("I" * (width - 1) + "Z", 0.2)
        state, exact = self.checked(hamiltonian, start, counts_ones=name != "ising")
        self.assertGreater(state.fidelity, 0.9)
        self.assertLess(fidelity(state.circuit.reverse_bits(), exact), state.fidelity - 0.02)
        if name != "ising":
            self.assert_conserved(state.circuit, lambda _, bits: sum(bits))
        if name == "hubbard_blocks":
            self.assert_conserved(state.circuit, lambda q, bits: np.dot(np.less(q, 4), bits))
        if name == "hubbard_interleaved":
            self.assert_conserved(state.circuit, lambda q, bits: np.dot(np.mod(q, 2), bits))

    def test_an_ordered_ising_chain_gets_both_branches(self):
        hamiltonian = on_bonds("ZZ", -1, 6) + fields("X", np.linspace(-0.3, -0.5, 6))
        state, _ = self.checked(hamiltonian, "000000", counts_ones=False)
        self.assertGreater(state.fidelity, 0.95)

    def test_start_fixes_a_parity(self):
        hamiltonian = on_bonds("XX", -1, 4) + fields("Z", [-1] * 4)
        state = ChainState.from_dmrg(hamiltonian, "0001", layers=2)
        self.assert_near(state.energy, np.linalg.eigvalsh(hamiltonian.to_matrix())[1], 1e-6)
        self.assert_conserved(state.circuit, lambda _, bits: sum(bits) % 2)

    def test_shuffled_qubits_complex_terms_a_constant_and_a_magnetisation(self):
        twisted = xxz(6)[0] + on_bonds("XY", 0.2, 6) + on_bonds("YX", -0.2, 6)
        shuffled = twisted.apply_layout([3, 0, 5, 1, 4, 2]) + SparsePauliOp("I" * 6, 7)
        self.assertGreater(self.checked(shuffled, "000011", layers=3)[0].fidelity, 0.9)

    def test_a_ring_is_folded_into_a_ladder(self):
        state, _ = self.checked(heisenberg(6, ring_bonds(6)), neel(6), layers=4)
        self.assertGreater(state.fidelity, 0.9)

    def test_two_spins_give_a_singlet(self):
        state = ChainState.from_dmrg(*exchange(2))
        self.assert_near(state.energy, -0.75, 1e-9)
        self.assert_near(fidelity(state.circuit, np.array([0, 1, -1, 0]) / np.sqrt(2)), 1, 1e-4)

    def test_fewer_layers_give_the_fits_on_the_way_to_more(self):
        deep, fits = with_shallower_fits(*xxz(6), layers=5)
        shallow = ChainState.from_dmrg(*xxz(6), layers=3)
        self.assertEqual([fit.gates.depth for fit in fits], [0, 1, 3, 5])
        self.assertEqual(shallow.fidelity, fits[2].fidelity)
        self.assertGreater(deep.fidelity, shallow.fidelity)
        self.assertEqual(shallow.circuit.depth(lambda gate: len(gate.qubits) == 2), 3)
        # The first layer acts on a basis state, so its three gates take two CZ each, not three.
        self.assertLessEqual(cz_gates(shallow.circuit), 3 * 2 + 5 * 3)

    def test_a_fit_repeats_exactly_and_its_run_needs_no_ancilla(self):
        hamiltonian, start = xxz(4)
        first, second = (ChainState.from_dmrg(hamiltonian, start, layers=2) for _ in range(2))
        for gate, again in zip(first.circuit.data, second.circuit.data, strict=True):
            np.testing.assert_array_equal(gate.params, again.params)
        device = DeviceOptions(circuits="reference")
        estimator = CompressedSensingPhaseEstimation(device=device, seed=0)
        result = estimator.estimate_hamiltonian(
            hamiltonian, first.circuit, precision=0.02, min_overlap=0.8
        )
        self.assertEqual(result.resources.num_qubits, 4)
        self.assert_level(result, 0, first.energy)

    def test_progress_bars(self):
        self.enterContext(mock.patch.object(progress, "_is_watched", lambda: True))
        self.enterContext(mock.patch.object(chain_state, "_BAR_DELAY", 0))
        with redirect_stderr(io.StringIO()) as terminal:
            ChainState.from_dmrg(*exchange(4), layers=1)
        self.assertRegex(terminal.getvalue(), r"(?s)DMRG.*Fitting gates")

    @data(
        ("MAX_SWEEPS", 2, "DMRG did not converge: the last of 2 sweeps"),
        ("_BONDS", {0: 2}, "DMRG did not converge: the state is too entangled"),
    )
    @unpack
    def test_a_dmrg_that_does_not_converge_warns(self, name, value, pattern):
        self.enterContext(mock.patch.object(dmrg, name, value))
        with self.assertWarnsRegex(PhaseEstimationWarning, pattern):
            ChainState.from_dmrg(exchange(8)[0], "00001111", layers=1)

    def test_weak_distant_terms_warn_and_enter_the_energy(self):
        bonds = [
            (first, second, (second - first) ** -3.0)
            for second in range(6)
            for first in range(second)
        ]
        hamiltonian = heisenberg(6, bonds)
        with self.assertWarnsRegex(PhaseEstimationWarning, "not quite a chain or ladder"):
            state = ChainState.from_dmrg(hamiltonian, neel(6), layers=1)
        self.assert_near(state.energy, ground_state(hamiltonian, 3)[0], 1e-6)

    def test_bad_input(self):
        chain = exchange(4)[0]
        for arguments, options, pattern, kind in [
            ((heisenberg(16, grid_bonds(4, 4)), neel(16)), {}, "no chain or ladder", ValueError),
            ((SparsePauliOp("X" * 10), "0" * 10), {}, "flips 10 qubits", ValueError),
            ((SparsePauliOp("II"), "01"), {}, "is a constant", ValueError),
            ((SparsePauliOp("X"), "0"), {}, "at least two qubits", ValueError),
            ((chain, "010"), {}, "start has 3 bits", ValueError),
            ((chain, "0+01"), {}, "0 and 1 only", ValueError),
            ((chain, 5), {}, "must be a bit string", TypeError),
            ((chain, "0101"), {"layers": 0}, "layers", ValueError),
            ((chain, "0101"), {"seed": -1}, "seed", ValueError),
            ((chain, "0101"), {"seed": 0.5}, "seed", TypeError),
        ]:
            with self.subTest(pattern), self.refused(pattern, kind):
                ChainState.from_dmrg(*arguments, **options)

    def test_a_missing_tenpy_names_the_extra(self):
        self.enterContext(mock.patch.dict(sys.modules, {"tenpy": None}))
        with self.refused(r"qiskit-cs-qpe\[lattice\]", ImportError):
            ChainState.from_dmrg(*exchange(4))

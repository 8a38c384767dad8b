"""Where a chain's amplitudes do not fit, matrix product states give the same readings."""

import re
from itertools import combinations
from unittest import mock

import numpy as np
from ddt import data, ddt
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from scipy.special import ndtr

from benchmarks.chains import heisenberg, hubbard
from benchmarks.free_fermions import hop_layers, singlets, triplet_spectrum, xx_chain
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.common.line_order import crossings, line_order
from qiskit_cs_qpe.data.batch import both_quadratures
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.problem.problems import HamiltonianProblem, UnitaryProblem
from qiskit_cs_qpe.simulation import amplitudes, truncation
from qiskit_cs_qpe.simulation.chain import Chain
from qiskit_cs_qpe.simulation.mps_engine import MpsEngine
from qiskit_cs_qpe.simulation.statevector_engine import StatevectorEngine

from ..common.test_matrix_product_state import hops
from ..support import TestCase, random_hamiltonian


def engines(problem):
    factory = CircuitFactory(problem)
    return MpsEngine.of(factory, Chain.of(problem)), StatevectorEngine(factory)


def part_of(powers, shots=10**4, **series):
    return both_quadratures(Series(**series), np.array(powers), shots, max(powers))


def signals(pair, part):
    return [engine.signal(part, part.powers) for engine in pair]


def spins(width, bonds):
    terms = [(2 * axis, bond, 0.25) for bond in bonds for axis in "XYZ"]
    return SparsePauliOp.from_sparse_list(terms, width)


def chain(width):
    return spins(width, [(q, q + 1) for q in range(width - 1)])


@ddt
class LineOrderTest(TestCase):
    @data(
        ([(q, q + 1) for q in range(39)], 1),
        ([(q, (q + 1) % 40) for q in range(40)], 2),
        ([(q, q + step) for step in (1, 2) for q in range(40 - step)], 3),
        ([(q, q + 1) for q in range(39) if q != 19] + [(q, q + 20) for q in range(20)], 3),
        ([(q, q + 1) for q in range(39) if q % 10], 1),
    )
    def test_shuffled_chains_rings_and_ladders_are_found(self, case):
        bonds, fewest = case
        for seed in range(5):
            shuffled = np.random.default_rng(seed).permutation(40)[np.array(bonds)].tolist()
            line = line_order(shuffled, 40)
            self.assertCountEqual(line, range(40))
            self.assertEqual(crossings(shuffled, line).max(), fewest)

    def test_spins_that_all_interact_lie_along_no_line(self):
        problem = HamiltonianProblem(spins(30, combinations(range(30), 2)), "01" * 15)
        self.assertIsNone(Chain.of(problem))


@ddt
class EnginesAgreeTest(TestCase):
    @given(st.integers(0, 2**32), st.sampled_from([None, LieTrotter(), SuzukiTrotter(4)]))
    @settings(max_examples=8)
    def test_any_terms_and_any_state(self, seed, synthesis):
        rng = np.random.default_rng(seed)
        state = random_circuit(7, 2, max_operands=3, seed=seed)
        pair = engines(HamiltonianProblem(random_hamiltonian(rng, 7, 4), state, synthesis))
        part = part_of([1, 2, 3], time_step=0.7)
        self.assert_near(*signals(pair, part), 1e-6)
        operator = random_hamiltonian(rng, 7, 3) + 1j * random_hamiltonian(rng, 7, 3)
        pair, weights = zip(*(engine.after(operator) for engine in pair), strict=True)
        exact = np.linalg.norm(operator.to_matrix() @ Statevector(state).data) ** 2
        self.assert_near(weights, [exact, exact], 1e-5)
        self.assert_near(*signals(pair, part), 1e-6)

    @data(1, 2, 3)
    def test_a_real_state_with_a_global_phase_takes_one_walk(self, reps):
        state = QuantumCircuit(8, global_phase=0.4)
        state.ry(1.0, range(8))
        state.cx([0, 2, 4], [4, 3, 7])
        for hamiltonian in heisenberg(8)[0], hubbard(4)[0]:
            pair = engines(HamiltonianProblem(hamiltonian, state))
            with mock.patch("qiskit_cs_qpe.simulation.chain.StepBlocks.transpose") as transpose:
                self.assert_near(*signals(pair, part_of([1, 2, 5], reps=reps)), 1e-6)
            transpose.assert_not_called()

    def test_a_unitary_and_its_given_powers(self):
        unitary = hops(8, 3)
        unitary.global_phase = 1.0
        for form in unitary, unitary.repeat:
            pair = engines(UnitaryProblem(form, "01+0r110"))
            self.assert_near(*signals(pair, part_of([1, 2, 3])), 1e-6)

    def test_an_operator_that_annihilates_the_state(self):
        for letter in "XZ":
            total = SparsePauliOp.from_sparse_list([(letter, [q], 1) for q in range(6)], 6)
            for engine in engines(HamiltonianProblem(chain(6), singlets(6))):
                self.assertEqual(engine.after(total)[1], 0)

    def test_joint_shots(self):
        observables = [SparsePauliOp(["IIIXXI", "IIIYYI", "ZIIIIZ"], [1, 0.5, 0.3])]
        problem = HamiltonianProblem(heisenberg(6)[0], hops(6, 2), observables=observables)
        part = part_of([2, 4], 40_000, time_step=0.3, setting=0)
        shots = part.shots.ravel()
        rng = np.random.default_rng(0)
        mps, exact = engines(problem)
        expected = exact.joint_readings(part, 10**6 * shots, rng)
        for reading, other in zip(mps.joint_readings(part, shots, rng), expected, strict=True):
            # Four standard errors of values of at most 1 and 1.8 in size.
            self.assert_near(reading.mean, other.mean, 0.02)
            self.assert_near(reading.moments[0][:2], other.moments[0][:2], 0.036)

    def test_bit_strings_after_a_kick(self):
        hamiltonian, state = hubbard(3)
        kick = QuantumCircuit(6)
        kick.rxx(1.0, 0, 5)
        kick.rx(0.7, 1)
        basis = QuantumCircuit(6)
        basis.rx(0.9, [0, 1, 2])
        problem = HamiltonianProblem(hamiltonian, state, SuzukiTrotter())
        step = CircuitFactory(problem).step(Series(0.8, 2))
        repeat = SuzukiTrotter().synthesize(PauliEvolutionGate(hamiltonian, 0.4))
        powers = np.array([0, 1, 3])
        for engine in engines(problem):
            rng = np.random.default_rng(0)
            drawn = engine.bit_strings(step, kick, basis, powers, np.full(3, 40_000), rng)
            for power, bits in zip(powers, drawn, strict=True):
                circuit = state.compose(kick).compose(repeat.repeat(2 * power)).compose(basis)
                chances = Statevector(circuit).probabilities()
                shares = np.bincount(bits @ 2 ** np.arange(6), minlength=64) / 40_000
                self.assertEqual(bits.dtype, bool)
                self.assert_near(shares, chances, 0.01)  # Four standard errors at the most.


class TruncationTest(TestCase):
    def test_the_error_stays_well_below_the_shot_noise(self):
        mps, exact = engines(HamiltonianProblem(chain(14), "01" * 7))
        errors = []
        for shots in 10, 10**7:
            part = part_of(range(1, 15), shots, time_step=0.5)
            errors.append(np.abs(np.subtract(*signals([mps, exact], part))).max())
            self.assertLess(errors[-1], 0.1 / np.sqrt(part.shots.sum()))
        self.assertGreater(errors[0], 10 * errors[1])

    def test_a_refusal_names_a_depth_that_fits(self):
        self.enterContext(mock.patch.object(truncation, "MAX_BOND_DIMENSION", 16))
        pair = engines(HamiltonianProblem(chain(14), "01" * 7))
        with self.assertRaisesRegex(ValueError, "entanglement up to power 900") as caught:
            signals(pair, part_of([900], time_step=0.5))
        depth = int(re.search(r"max_power=(\d+) would fit", str(caught.exception))[1])
        self.assert_near(*signals(pair, part_of([depth], time_step=0.5)), 1e-3)

    def test_weight_that_both_walks_lose_is_not_taken_for_agreement(self):
        # Half of the way scrambles the state, and the other half brings all of it back.
        self.enterContext(mock.patch.object(truncation, "MAX_BOND_DIMENSION", 16))
        scramble = hops(16, 24)
        mps, _ = engines(UnitaryProblem(scramble.compose(scramble.inverse()), None))
        with self.refused("No depth would fit"):
            signals([mps], part_of([1], 100))

    def test_only_a_long_walk_is_given_up_before_its_bond_is_large(self):
        def find(bond, power):
            bonds.add(bond)
            lost = 0.5 if power > 4 * np.log2(bond) else 0.0
            return truncation.Truncated(np.array([lost / bond]), lost)

        for gates, largest in (10, 128), (1000, 32):
            bonds = set()
            with self.refused("up to power 999"):
                shots = dict.fromkeys(range(1000), 10)
                truncation.signal_bond(find, shots, gates, lambda _: None, True)
            self.assertEqual(max(bonds), largest)

    def test_a_scrambling_state_is_given_up_once_two_bonds_show_its_pace(self):
        def find(bond, power):
            bonds.add(bond)
            return truncation.Truncated(np.zeros(1), float(power > 300 + 20 * np.log2(bond)))

        bonds = set()
        with self.refused("up to power 699"):
            truncation.signal_bond(find, dict.fromkeys(range(700), 10), 200, lambda _: None, True)
        self.assertEqual(max(bonds), 32)

    def test_a_slow_walk_puts_its_error_into_the_intervals(self):
        def find(bond, power):
            return truncation.Truncated(np.array([1 / bond]), 1 / bond)

        def accuracy(gates, may_widen):
            return truncation.signal_bond(find, {1: 200}, gates, lambda _: None, may_widen)

        for strict in accuracy(10, True), accuracy(10**5, False):
            self.assertEqual((strict.bond, strict.shot_share), (64, 1))
        widened = accuracy(10**5, True)
        self.assertEqual(widened.bond, 16)
        bias = np.sqrt(200) / 16
        reach = 1.96 / np.sqrt(widened.shot_share)
        self.assertGreater(ndtr(reach - bias) - ndtr(-reach - bias), 0.949)


class WholeRunTest(TestCase):
    """Public calls on 26 qubits, against free fermions."""

    def setUp(self):
        super().setUp()
        # The true limit takes seconds to reach.
        self.enterContext(mock.patch.object(amplitudes, "MAX_SIMULATED_AMPLITUDES", 100))

    def test_energy(self):
        hamiltonian, exact = xx_chain(26, 0.3)
        request = {"precision": 0.02, "min_overlap": 0.7, "min_gap": 0.5}
        result = Estimator(seed=0).estimate_hamiltonian(hamiltonian, singlets(26), **request)
        self.assert_level(result, 0, exact)
        self.assertLessEqual(np.ptp(result.intervals[0]), 0.04)

    def test_truncation_that_is_not_small_widens_the_interval(self):
        hamiltonian, exact = xx_chain(26, 0.3)
        widths = []
        for share in 1.0, 0.25:
            with mock.patch.object(truncation.Accuracy, "shot_share", share):
                estimator = Estimator(8, shots=2000, seed=0)
                result = estimator.estimate_hamiltonian(hamiltonian, singlets(26), time_step=0.2)
            widths.append(np.ptp(result.intervals[0]))
        self.assert_near(widths[1] / widths[0], 2, 0.6)

    def test_phase_of_a_layered_circuit(self):
        circuit, exact = hop_layers(26, 1.0, 0.3)
        request = {"precision": 0.002, "min_overlap": 0.7, "min_gap": 0.05}
        result = Estimator(seed=0).estimate(circuit, singlets(26), **request)
        self.assert_near(result.phase, exact, 2.5 * 0.002)

    def test_spectrum(self):
        flip = SparsePauliOp.from_sparse_list([("Z", [12], 1)], 26)
        result = Estimator(seed=0).estimate_spectrum(
            xx_chain(26, 0.3)[0], singlets(26), excitation=flip, broadening=0.4, precision=0.03
        )
        exact = triplet_spectrum(26, 0.3, 12, 0.4, result.energies)
        # The height g(0) is 1, so this is 2.5 half-widths.
        self.assert_near(result.values, exact, 2.5 * 0.03)

    def test_a_refused_run_works_at_the_depth_that_it_names(self):
        self.enterContext(mock.patch.object(truncation, "MAX_BOND_DIMENSION", 16))
        circuit, _ = hop_layers(26, 0.5, 0.5)
        with self.refused("cannot follow the entanglement") as caught:
            Estimator(200, seed=0).estimate(circuit, "01" * 13)
        depth = int(re.search(r"max_power=(\d+) would fit", str(caught.exception))[1])
        result = Estimator(depth, seed=0).estimate(circuit, "01" * 13)
        self.assertEqual(result.signal.powers.max(), depth)

"""The simulator follows only the amplitudes that a state reaches, at any width."""

import tracemalloc
from itertools import combinations
from unittest import mock

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector, random_clifford
from qiskit.synthesis import LieTrotter, SuzukiTrotter

from benchmarks.chains import basis_state, heisenberg
from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions
from qiskit_cs_qpe.circuits.measurement_basis import MeasurementBasis
from qiskit_cs_qpe.circuits.reference import ReferenceTests
from qiskit_cs_qpe.data.batch import Batch, CircuitKey
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.evolution.formula import Formula, Step, evolution_step
from qiskit_cs_qpe.problem.problems import HamiltonianProblem
from qiskit_cs_qpe.simulation import amplitudes, joint_shots, simulator, statevector_engine, sweeps
from qiskit_cs_qpe.simulation.amplitudes import Amplitudes
from qiskit_cs_qpe.simulation.pair_kernels import compiled_kernels, rotate_pairs, sparse_matrices
from qiskit_cs_qpe.simulation.subspace import Runs, Subspace
from qiskit_cs_qpe.simulation.sweeps import StateSpace
from qiskit_cs_qpe.simulation.walk import Walk, walk_together

from ..support import TestCase, dense_step, random_hamiltonian
from .test_walk import full_walk, hopping, signal


def problem_of(hamiltonian, state=None, synthesis=None, observables=None):
    return HamiltonianProblem(hamiltonian, state, synthesis, None, None, observables)


def step_of(problem, time):
    return evolution_step(Formula(problem), time, 1)


class PairKernelTest(TestCase):
    @given(st.integers(0, 2**32))
    def test_all_kernels_apply_qiskits_matrix(self, seed):
        rng = np.random.default_rng(seed)
        hamiltonian = (hopping(rng, 4, real=False) + random_hamiltonian(rng, 4, 5)).simplify()
        runs = Runs(step_of(problem_of(hamiltonian, None, LieTrotter()), 0.7).body, 4)
        subspace = Subspace(runs, np.arange(16, dtype=np.uint64))
        table = subspace.table
        angles, _ = subspace.angles_for(runs)
        vector = rng.normal(size=32).view(complex)
        expected = dense_step(hamiltonian, 0.7, LieTrotter()) @ vector
        self.assert_near(rotate_pairs(table, angles, vector[:, None])[:, 0], expected, 1e-12)
        self.assert_near(compiled_kernels(table, angles)[0](vector), expected, 1e-12)
        for matrix in sparse_matrices(table, angles, 16):
            vector = matrix @ vector
        self.assert_near(vector, expected, 1e-12)

    def compiled_walks(self, times):
        self.enterContext(mock.patch.multiple(sweeps, MOST_DENSE=0, _FEWEST_COMPILED_PAIRS=0))
        self.enterContext(mock.patch("os.cpu_count", return_value=2))
        problem = problem_of(*load_problem("h4")[:2])
        steps = [step_of(problem, time) for time in times]
        space = StateSpace(problem.state)
        walks = [Walk(step, space) for step in steps]
        self.assertTrue(all(walk.sweeps.is_compiled for walk in walks))
        return walks, [full_walk(step, problem.state) for step in steps]

    def test_compiled_walks_in_threads(self):
        walks, twins = self.compiled_walks([0.5, 0.3, 0.2])
        passed = []
        walk_together(dict(zip(walks, [3, 2, 4], strict=True)), passed.append)
        self.assertEqual(sum(passed), 9)
        for walk, twin in zip(walks, twins, strict=True):
            self.assert_near(signal(walk, [1, 2, 5]), signal(twin, [1, 2, 5]), 1e-10)

    def test_interrupt_stops_the_threads(self):
        walks, twins = self.compiled_walks([0.5, 0.3])
        self.enterContext(mock.patch.object(Walk, "_squarings", return_value=None))
        with self.assertRaises(KeyboardInterrupt):
            walk_together(dict.fromkeys(walks, 10**9), mock.Mock(side_effect=KeyboardInterrupt))
        self.assert_near(signal(walks[0], [3]), signal(twins[0], [3]), 1e-10)

    def test_steps_share_a_table_only_if_they_rescale_whole_runs(self):
        problem = problem_of(*load_problem("h4")[:2])
        space = StateSpace(problem.state)
        body = step_of(problem, 0.4).body
        basis = space.sweeps(Step(8, body)).initial.basis
        for factor, shared in ((lambda t: 1 + t.x / 100, True), (lambda t: 1 + t.z / 999, False)):
            step = Step(8, [term.scaled(factor(term)) for term in body])
            walk = Walk(step, space)
            self.assertEqual(walk.sweeps.initial.basis is basis, shared)
            twin = full_walk(step, problem.state)
            self.assert_near(signal(walk, [1, 7]), signal(twin, [1, 7]), 1e-10)


@ddt
class WideTest(TestCase):
    @data(20, 64, 65, 130)
    def test_scattered_qubits_give_the_narrow_signal(self, width):
        rng = np.random.default_rng(width)
        hamiltonian = (hopping(rng, 6, real=False) + random_hamiltonian(rng, 6, 1)).simplify()
        state, unitary = (random_circuit(6, 2, max_operands=3, seed=seed) for seed in (1, 2))
        layout = [width - 1, *rng.choice(width - 1, 5, replace=False).tolist()]
        wide_state, wide_unitary = (
            QuantumCircuit(width).compose(circuit, layout) for circuit in (state, unitary)
        )
        narrow = problem_of(hamiltonian, state, SuzukiTrotter())
        wide = problem_of(hamiltonian.apply_layout(layout, width), wide_state, SuzukiTrotter())
        for ours, theirs in (
            (step_of(wide, 0.4), step_of(narrow, 0.4)),
            (Step(width, wide_unitary), Step(6, unitary)),
        ):
            expected = signal(full_walk(theirs, narrow.state), [1, 2, 9])
            self.assert_near(signal(Walk(ours, StateSpace(wide.state)), [1, 2, 9]), expected, 1e-10)

    @given(st.integers(0, 2**32))
    @settings(max_examples=10)
    def test_listed_amplitudes_follow_any_circuit(self, seed):
        circuit = random_circuit(7, 3, max_operands=3, seed=seed)
        with mock.patch.multiple(amplitudes, SMALL_QUBITS=0, SPARSE_SLOWDOWN=0, _BLOCK=64):
            state = Amplitudes.of(circuit)
        self.assert_near(abs(np.vdot(state.dense(), Statevector(circuit).data)), 1, 1e-12)

    def test_three_flips_among_fifty_spins(self):
        problem = problem_of(heisenberg(50)[0], basis_state(50, [10, 25, 26]))
        self.assertEqual(StateSpace(problem.state).sweeps(step_of(problem, 0.2)).size, 19_600)

    def test_chain_and_its_observables_take_no_statevector(self):
        hamiltonian, state, exact = heisenberg(24)
        hop = SparsePauliOp.from_sparse_list([("XX", [q, q + 1], 1) for q in range(23)], 24)
        problem = problem_of(hamiltonian, state, None, [hop])
        basis = MeasurementBasis(problem.observables.settings[0], 24)
        tracemalloc.start()
        self.addCleanup(tracemalloc.stop)
        signal(Walk(step_of(problem, 0.2), StateSpace(problem.state)), [100])
        circuits = np.array([[20], [0], [1000]])
        joint_shots.Branches(step_of(problem, 0.2), 20, StateSpace(problem.state)).readings(
            basis, *circuits, np.random.default_rng(0)
        )
        self.assertLess(tracemalloc.get_traced_memory()[1], 2**24)
        tracemalloc.stop()
        self.assert_level(Estimator(seed=0).estimate_hamiltonian(hamiltonian, state), 0, exact)

    @given(st.integers(0, 2**32), st.sampled_from([None, LieTrotter()]))
    @settings(max_examples=15)
    def test_measuring_strings_gives_the_outcomes_of_the_gates(self, seed, synthesis):
        rng = np.random.default_rng(seed)
        labels = random_clifford(5, seed).to_labels(mode="S")[: rng.integers(1, 6)]
        observables = [SparsePauliOp(label) for label in labels]
        observables.append(sum(observables) @ observables[0] + 0.5 * observables[-1])
        hamiltonian = hopping(rng, 5, real=synthesis is None).simplify()
        problem = problem_of(hamiltonian, basis_state(5, [1, 3]), synthesis, observables)
        basis = MeasurementBasis(problem.observables.settings[0], 5)
        states = joint_shots.Branches(step_of(problem, 0.6), 4, StateSpace(problem.state))
        circuits = np.array([[4, 4], [0, 1], [10**12] * 2])
        expected = states.readings(basis, *circuits, rng)
        with (
            mock.patch.object(Amplitudes, "suits_statevector", False),
            mock.patch.object(joint_shots, "_BLOCK", 20),
        ):
            readings = states.readings(basis, *circuits, rng)
        # No value is above 5.5² in size, so five standard errors of a difference are below this.
        for reading, other in zip(readings, expected, strict=True):
            self.assert_near(reading.moments, other.moments, 3e-4)

    def test_wide_circuit_is_refused_once_it_spreads(self):
        hops = QuantumCircuit(30)
        for pair in combinations(range(10, 21), 2):
            hops.append(XXPlusYYGate(1.0), pair)
        with (
            mock.patch.object(amplitudes, "MAX_SIMULATED_AMPLITUDES", 100),
            self.refused("30 qubits reaches more than.*sampler"),
        ):
            Estimator(16, seed=0).estimate(hops, basis_state(30, [10, 15, 20]))

    def test_problem_is_refused_before_it_is_planned(self):
        simulator.require_simulable(problem_of(*heisenberg(40)[:2]))
        with mock.patch.object(
            statevector_engine, "reachable", wraps=statevector_engine.reachable
        ) as search:
            simulator.require_simulable(problem_of(heisenberg(24)[0], "01" * 12))
            search.assert_not_called()
        with self.refused("64 qubits reaches more than"):
            simulator.require_simulable(problem_of(heisenberg(64)[0], "01" * 32))


@ddt
class ReferenceOutcomeTest(TestCase):
    @data((1, 0), (3, 1))
    @unpack
    def test_probabilities_are_those_of_the_circuit(self, power, quadrature):
        problem = problem_of(*heisenberg(4)[:2])
        step = step_of(problem, 0.5)
        tests = ReferenceTests.of(step, problem.state)
        chances = Statevector(tests.template(power, quadrature).build()).probabilities()
        plus = chances[0]
        minus = chances[1 << tests.readout.qubit]
        engine = mock.Mock(
            signal=lambda _, powers: signal(Walk(step, StateSpace(problem.state)), powers)
        )
        [part] = Batch.of({CircuitKey(Series(), power, quadrature): 1}).parts
        [reading] = tests.draw(engine, part, np.array([10**10]), np.random.default_rng(0))
        self.assert_near([reading.mean, reading.returned], [plus - minus, plus + minus], 5e-5)

    def test_gates_are_those_of_the_circuits(self):
        estimator = Estimator(9, device=DeviceOptions(circuits="reference"), seed=0)
        costs = [
            call(*heisenberg(4)[:2], time_step=0.3).resources
            for call in (estimator.estimate_hamiltonian, estimator.prepare_hamiltonian)
        ]
        names = "num_qubits", "depth", "two_qubit_gates", "total_two_qubit_gates"
        self.assertEqual(*([getattr(cost, name) for name in names] for cost in costs))
        self.assertEqual(costs[0].num_qubits, 4)

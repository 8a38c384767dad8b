"""The eigensolver inside qiskit-nature."""

import copy
from unittest import mock

import numpy as np
from ddt import data, ddt
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp
from qiskit_algorithms import (
    AlgorithmError,
    Eigensolver,
    EigensolverResult,
    MinimumEigensolver,
    NumPyMinimumEigensolver,
)
from qiskit_nature.second_q.algorithms import QEOM, ExcitedStatesEigensolver, GroundStateEigensolver
from qiskit_nature.second_q.circuit.library import HartreeFock
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.properties import ElectronicDensity

from qiskit_cs_qpe import (
    CompressedSensingEigensolver,
    CompressedSensingPhaseEstimation,
    RecoveryOptions,
)

from .nature import RepeatableMapper
from .support import TestCase


def hydrogen():
    return PySCFDriver(atom="H 0 0 0; H 0 0 0.735").run()


def solver_of(state, callback=None, **options):
    estimator = CompressedSensingPhaseEstimation(seed=0, callback=callback)
    return CompressedSensingEigensolver(estimator, state, **options)


@ddt
class EigensolverTest(TestCase):
    @data(0.735, 2.5)
    def test_from_geometry_to_total_energy(self, distance):
        problem = PySCFDriver(atom=f"H 0 0 0; H 0 0 {distance}").run()
        mapper = RepeatableMapper()
        state = HartreeFock(problem.num_spatial_orbitals, problem.num_particles, mapper)
        estimator = CompressedSensingPhaseEstimation(seed=0)
        solver = CompressedSensingEigensolver(estimator, state, precision=1.6e-3)
        ours, exact = (
            GroundStateEigensolver(mapper, each).solve(problem)
            for each in (solver, NumPyMinimumEigensolver())
        )
        self.assertIsInstance(solver, MinimumEigensolver)
        self.assert_near(ours.total_energies, exact.total_energies, 1.6e-3)
        self.assertIsNone(ours.raw_result.aux_operators_evaluated)
        self.assertFalse(ours.num_particles)
        self.assertIn("Total ground state energy", str(ours))

    def test_result_has_the_setters_of_its_base_class(self):
        solver = CompressedSensingEigensolver(CompressedSensingPhaseEstimation(8, seed=0), None)
        result = solver.compute_minimum_eigenvalue(SparsePauliOp("Z"))
        self.assertEqual(result.eigenvalue, result.phase_estimation_result.minimum_eigenvalue)
        result.eigenvalue = 2.0
        result.aux_operators_evaluated = [(1.0, {})]
        self.assertEqual((result.eigenvalue, result.aux_operators_evaluated), (2.0, [(1.0, {})]))

    def test_min_overlap_is_passed_on(self):
        estimator = CompressedSensingPhaseEstimation(seed=0)
        operator = SparsePauliOp("Z")
        for overlap in (0.2, 0.9):
            aims = {"precision": 0.1, "min_overlap": overlap}
            solver = CompressedSensingEigensolver(estimator, None, **aims)
            direct = estimator.estimate_hamiltonian(operator, **aims)
            result = solver.compute_minimum_eigenvalue(operator).phase_estimation_result
            self.assertEqual(result.resources, direct.resources)
        with self.refused("min_overlap"):
            CompressedSensingEigensolver(estimator, None, min_overlap=2)

    def test_min_gap_is_passed_on(self):
        estimator = CompressedSensingPhaseEstimation(seed=0)
        with mock.patch.object(
            estimator, "estimate_hamiltonian", wraps=estimator.estimate_hamiltonian
        ) as call:
            solver = CompressedSensingEigensolver(estimator, "+", precision=0.01, min_gap=1.6)
            result = solver.compute_minimum_eigenvalue(Pauli("Z"))
        self.assertEqual(call.call_args.kwargs["min_gap"], 1.6)
        self.assert_near(result.eigenvalue, -1, 0.02)
        with self.refused("min_gap"):
            CompressedSensingEigensolver(estimator, None, min_gap=0)

    def test_keys_that_print_alike_keep_their_own_values(self):
        scales = {1: 1, "1": -2, "a": 3 + 4j, "a, imaginary part": 5}
        operators = {key: SparsePauliOp("Z", scale) for key, scale in scales.items()}
        solver = solver_of("0", precision=0.1, observable_precision=0.2)
        found = solver.compute_minimum_eigenvalue(Pauli("Z"), operators).aux_operators_evaluated
        self.assert_near([found[key][0] for key in scales], list(scales.values()), 0.4)

    def test_particle_number_spin_and_dipole(self):
        problem = PySCFDriver(atom="He 0 0 0; H 0 0 0.8", charge=1).run()
        mapper = RepeatableMapper()
        state = HartreeFock(problem.num_spatial_orbitals, problem.num_particles, mapper)
        solver = CompressedSensingEigensolver(
            CompressedSensingPhaseEstimation(seed=0),
            state,
            precision=5e-3,
            observable_precision=0.02,
        )
        reference = NumPyMinimumEigensolver(filter_criterion=problem.get_default_filter_criterion())
        ours, exact = (
            GroundStateEigensolver(mapper, each).solve(problem) for each in (solver, reference)
        )
        for name in ("num_particles", "total_angular_momentum", "magnetization", "dipole_moment"):
            self.assert_near(getattr(ours, name), getattr(exact, name), 0.04)

    def test_list_of_auxiliary_operators(self):
        estimator = CompressedSensingPhaseEstimation(seed=0)
        solver = CompressedSensingEigensolver(estimator, "1", observable_precision=0.05)
        result = solver.compute_minimum_eigenvalue(Pauli("Z"), [None, Pauli("Z"), 0])
        nothing, (value, more), zero = result.aux_operators_evaluated
        self.assertEqual((nothing, zero), (None, (0.0, {})))
        self.assert_near([value, *more["interval"]], -1, 0.05)
        plain = CompressedSensingEigensolver(estimator, "1")
        answers = [each.supports_aux_operators() for each in (solver, plain, type(plain))]
        self.assertEqual(answers, [True, False, False])

    def test_needs_our_estimator(self):
        with self.refused("phase_estimation", TypeError):
            CompressedSensingEigensolver(NumPyMinimumEigensolver(), None)

    @data(lambda terms: terms, Operator, SparseObservable)
    def test_operator_that_is_not_hermitian(self, form):
        # The ground state of -Y is |0⟩ + i|1⟩, on which |0⟩⟨1| + 2 has the value 2 + i/2.
        lowering = form(SparsePauliOp(["I", "X", "Y"], [2, 0.5, 0.5j]))
        solver = solver_of("r", precision=0.05, observable_precision=0.05)
        result = solver.compute_minimum_eigenvalue(Pauli("-Y"), [lowering, Pauli("iY")])
        (value, more), (turned, _) = result.aux_operators_evaluated
        self.assert_near([value, turned], [2 + 0.5j, 1j], 0.1)
        self.assert_near([more["interval"], more["imaginary_interval"]], [[2, 2], [0.5, 0.5]], 0.15)

    def test_electronic_density(self):
        problem = hydrogen()
        mapper = RepeatableMapper()
        problem.properties.electronic_density = ElectronicDensity.from_orbital_occupation(
            [1, 0], [1, 0], include_rdm2=False
        )
        solver = solver_of("0101", precision=5e-3, min_overlap=0.8, observable_precision=4e-3)
        density = GroundStateEigensolver(mapper, solver).solve(problem).electronic_density
        self.assert_near(density.alpha["+-"], np.diag([0.98756, 0.01244]), 8e-3)
        for wrapper in (GroundStateEigensolver, ExcitedStatesEigensolver):
            with self.refused("electronic_density.*observable_precision", AlgorithmError):
                wrapper(mapper, solver_of("0101", self.fail)).solve(problem)

    @data(None, 0.1)
    def test_qeom_is_refused_before_any_run(self, precision):
        solver = solver_of("0101", self.fail, observable_precision=precision)
        qeom = QEOM(GroundStateEigensolver(RepeatableMapper(), solver), StatevectorEstimator())
        with self.refused("QEOM needs a circuit", AlgorithmError):
            qeom.solve(hydrogen())

    def test_result_says_why_it_has_no_eigenstate(self):
        result = copy.copy(solver_of("1").compute_minimum_eigenvalue(Pauli("Z")))
        with self.refused("without preparing an eigenstate", AttributeError):
            _ = result.eigenstate


class SeveralLevelsTest(TestCase):
    def test_levels_of_low_weight_are_passed_over(self):
        operator = SparsePauliOp(["ZI", "IZ"], [-1, -0.4])
        state = dict(zip(["00", "01", "10"], np.sqrt([0.15, 0.45, 0.4]), strict=True))
        solver = solver_of(state, precision=0.01, min_overlap=0.3, observable_precision=0.1)
        result = solver.compute_eigenvalues(operator, {"Z": Pauli("IZ")})
        self.assertIsInstance(solver, Eigensolver)
        self.assertIsInstance(result, EigensolverResult)
        self.assert_near(result.eigenvalues, [-0.6], 0.02)
        self.assert_near([each["Z"][0] for each in result.aux_operators_evaluated], [-1], 0.2)
        with self.refused("k must be"):
            solver_of(state, k=0)

    def test_level_of_low_weight_between_the_wanted_ones(self):
        operator = SparsePauliOp(["ZI", "IZ"], [-1, -0.4])
        state = dict(zip(["00", "01", "10"], np.sqrt([0.45, 0.1, 0.45]), strict=True))
        solver = solver_of(state, precision=0.01, min_overlap=0.3, k=2)
        self.assert_near(solver.compute_eigenvalues(operator).eigenvalues, [-1.4, 0.6], 0.02)

    def test_levels_that_are_measured_past_the_wanted_ones_are_not_returned(self):
        operator = SparsePauliOp(["ZI", "IZ"], [-1, -0.4])
        for weights, levels in (
            ([0.55, 0.17, 0.16, 0.12], [-1.4, -0.6]),
            ([0.03, 0.5, 0.15, 0.32], [-0.6, 0.6]),
        ):
            solver = solver_of(np.sqrt(weights), precision=0.02, k=2)
            self.assert_near(solver.compute_eigenvalues(operator).eigenvalues, levels, 0.04)

    def test_the_papers_answer_gives_k_levels_and_a_warning(self):
        paper = CompressedSensingPhaseEstimation(64, seed=1, recovery=RecoveryOptions(refine=False))
        solver = CompressedSensingEigensolver(paper, np.sqrt([0.4, 0.3, 0.3, 0]), k=2)
        result = solver.compute_eigenvalues(SparsePauliOp(["ZI", "IZ"], [-1, -0.4]))
        self.assertEqual(len(result.eigenvalues), 2)
        self.assert_near(result.eigenvalues[0], -1.4, 0.05)
        self.assert_doubt(result.phase_estimation_result, "wanted levels may be missing")

    def test_fewer_levels_than_asked_for(self):
        result = solver_of("+", precision=0.01, k=3).compute_eigenvalues(Pauli("Z"))
        self.assert_near(result.eigenvalues, [-1, 1], 0.02)
        self.assert_doubt(result.phase_estimation_result, "only 2 levels")

    def test_excited_states_of_hydrogen(self):
        state = {"0101": 1, "0110": 2**0.5}
        solver = solver_of(state, precision=5e-3, observable_precision=0.1, k=3)
        found = ExcitedStatesEigensolver(RepeatableMapper(), solver).solve(hydrogen())
        self.assert_near(found.total_energies, [-1.137306, -0.524616, -0.162753], 0.01)
        self.assert_near(found.total_angular_momentum, [0, 2, 0], 0.2)
        self.assertIn("Total excited state energy", str(found))

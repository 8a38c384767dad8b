"""The eigensolver inside qiskit-nature."""

from ddt import data, ddt
from qiskit.quantum_info import Pauli, SparsePauliOp
from qiskit_algorithms import MinimumEigensolver, NumPyMinimumEigensolver
from qiskit_nature.second_q.algorithms import GroundStateEigensolver
from qiskit_nature.second_q.circuit.library import HartreeFock
from qiskit_nature.second_q.drivers import PySCFDriver

from qiskit_cs_qpe import CompressedSensingEigensolver, CompressedSensingPhaseEstimation

from .chemistry import RepeatableMapper
from .support import TestCase


@ddt
class EigensolverTest(TestCase):
    @data(0.735, 2.5)
    def test_from_geometry_to_total_energy(self, distance):
        problem, mapper = PySCFDriver(atom=f"H 0 0 0; H 0 0 {distance}").run(), RepeatableMapper()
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
        result.eigenvalue, result.aux_operators_evaluated = 2.0, [(1.0, {})]
        self.assertEqual((result.eigenvalue, result.aux_operators_evaluated), (2.0, [(1.0, {})]))

    def test_min_overlap_is_passed_on(self):
        estimator, operator = CompressedSensingPhaseEstimation(seed=0), SparsePauliOp("Z")
        for overlap in (0.2, 0.9):
            aims = {"precision": 0.1, "min_overlap": overlap}
            solver = CompressedSensingEigensolver(estimator, None, **aims)
            direct = estimator.estimate_hamiltonian(operator, **aims)
            result = solver.compute_minimum_eigenvalue(operator).phase_estimation_result
            self.assertEqual(result.resources, direct.resources)
        with self.refused("min_overlap"):
            CompressedSensingEigensolver(estimator, None, min_overlap=2)

    def test_particle_number_spin_and_dipole(self):
        problem, mapper = (
            PySCFDriver(atom="He 0 0 0; H 0 0 0.8", charge=1).run(),
            RepeatableMapper(),
        )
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

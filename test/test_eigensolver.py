"""The eigensolver inside qiskit-nature."""

from ddt import data, ddt
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms import MinimumEigensolver, NumPyMinimumEigensolver
from qiskit_nature.second_q.algorithms import GroundStateEigensolver
from qiskit_nature.second_q.circuit.library import HartreeFock
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.mappers import JordanWignerMapper

from qiskit_cs_qpe import CompressedSensingEigensolver, CompressedSensingPhaseEstimation

from .support import TestCase


@ddt
class EigensolverTest(TestCase):
    @data(0.735, 2.5)
    def test_from_geometry_to_total_energy(self, distance):
        problem, mapper = PySCFDriver(atom=f"H 0 0 0; H 0 0 {distance}").run(), JordanWignerMapper()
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

    def test_needs_our_estimator(self):
        with self.refused("phase_estimation", TypeError):
            CompressedSensingEigensolver(NumPyMinimumEigensolver(), None)

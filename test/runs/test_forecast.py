"""Forecasts price what a run then takes, and run nothing."""

import math
from unittest import mock

from ddt import data, ddt
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import generate_preset_pass_manager

from benchmarks.chains import star
from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import JobOptions
from qiskit_cs_qpe.circuits.template import CircuitTemplate
from qiskit_cs_qpe.runs import expected_cost as forecast

from ..execution.jobs.test_caps import on_device
from ..support import TestCase, one, phase_gate

GATES = (
    "num_qubits",
    "two_qubit_gates",
    "total_two_qubit_gates",
    "rotations",
    "total_rotations",
    "t_gates",
    "total_t_gates",
)


@ddt
class ForecastTest(TestCase):
    @data(lambda: None, on_device)
    def test_one_round_is_forecast_exactly(self, make_sampler):
        sampler = make_sampler()
        jobs = JobOptions(self.folder / "run.json")
        estimator = Estimator(5, sampler, shots=64, jobs=jobs, seed=0)
        with mock.patch.object(CircuitTemplate, "build", side_effect=AssertionError):
            expected = estimator.forecast(phase_gate(0.3), one())
            table = str(expected)
        self.assertEqual((getattr(sampler, "batches", []), list(self.folder.iterdir())), ([], []))
        spent = estimator.estimate(phase_gate(0.3), one()).resources
        self.assertEqual(expected, spent)
        self.assertEqual(*([getattr(each, name) for name in GATES] for each in (expected, spent)))
        self.assertRegex(table, r"(?s)Shots +640\n.*seconds +(unknown|2\.1).*Assumptions\n  - ")
        self.assertRegex(str(spent), r"(?s)\AResources\n.*Shots +640\n")
        self.assertEqual("T gates" in table, sampler is None)
        self.assertEqual((spent.half_width, spent.signal_left), (None, None))

    def test_half_width_is_the_cramer_rao_bound_of_the_assumed_level(self):
        cost = Estimator(8, num_samples=8, shots=1000, seed=0).forecast(
            phase_gate(0.3), one(), min_overlap=1
        )
        # For an eigenstate, a shot at power n has the Fisher information (2πn)².
        information = sum(2000 * (2 * math.pi * power) ** 2 for power in range(1, 9))
        self.assert_near(math.log(cost.half_width * information**0.5 / 1.96), 0, math.log(2))
        self.assertEqual(cost.signal_left, 1)

    def test_signal_left_falls_with_depth(self):
        left = [
            Estimator(power, on_device(), seed=0).forecast(phase_gate(0.3), one()).signal_left
            for power in (4, 8, 12)
        ]
        self.assertLess(left[1], left[0])
        self.assertAlmostEqual(left[1] / left[0], left[2] / left[1])

    def test_far_past_the_simulator(self):
        cost = Estimator(seed=0).forecast_hamiltonian(star(40), "01" * 20, time_step=0.01)
        self.assertIn(cost.num_qubits, (40, 41))
        self.assertRegex(str(cost), "cannot run as it is: the state on 40 qubits")

    def test_past_ibms_limits(self):
        cost = Estimator(2**19, on_device(), num_samples=4, seed=0).forecast_hamiltonian(
            *load_problem("h2")[:2], time_step=0.1
        )
        self.assertGreater(cost.max_power, 2**18)
        self.assertRegex(str(cost), "cannot run as it is: a circuit has")

    def test_scaled_gates_agree_with_counted_ones(self):
        def cost():
            estimator = Estimator(1000, num_samples=3, seed=0)
            return estimator.forecast_hamiltonian(*load_problem("h2")[:2], time_step=0.1)

        counted = cost()
        with mock.patch.object(forecast, "_MOST_SYNTHESISED", 10):
            scaled = cost()
        self.assertRegex(str(scaled), "scaled up")
        for name in (*GATES, "depth"):
            self.assert_near(getattr(scaled, name) / getattr(counted, name), 1, 0.05)

    def test_caps(self):
        def cost(max_shots):
            estimator = Estimator(16, rounds=2, jobs=JobOptions(max_shots=max_shots), seed=0)
            return estimator.forecast_hamiltonian(SparsePauliOp(["Z", "X"]), time_step=0.5)

        whole = cost(None).total_shots
        self.assertEqual(cost(whole).assumptions, cost(None).assumptions)
        capped = cost(whole - 500)
        self.assertIn(whole - 500 - capped.total_shots, range(100))
        self.assertRegex(str(capped), f"cap stops the run in round 2.*{whole:,} shots")
        self.assertRegex(str(cost(10)), "would be refused")

    def test_users_transpiler_is_not_run(self):
        transpiler = mock.Mock(wraps=generate_preset_pass_manager(0))
        cost = Estimator(4, on_device(), transpiler=transpiler).forecast(phase_gate(0.3), one())
        self.assertRegex(str(cost), "transpiler is not run")
        transpiler.run.assert_not_called()

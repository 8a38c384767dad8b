"""What the planner and the user learn of a primitive before any job runs."""

import contextlib
import io
from unittest import mock

import numpy as np
from ddt import data, ddt, unpack
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, StatevectorEstimator, StatevectorSampler
from qiskit_aer import primitives as aer
from qiskit_ibm_runtime import Batch as RuntimeBatch
from qiskit_ibm_runtime import SamplerV2, Session
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks.chains import heisenberg
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions
from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.data.batch import Batch, both_quadratures
from qiskit_cs_qpe.data.run_state import JobRecord, Round, RunState
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.data.storage.old_rules import rules_of
from qiskit_cs_qpe.execution.compiler import Compiler, Toolchain
from qiskit_cs_qpe.execution.primitive_source import PrimitiveSource
from qiskit_cs_qpe.execution.primitives.options import backend_of
from qiskit_cs_qpe.execution.source import Outlook
from qiskit_cs_qpe.problem.problems import HamiltonianProblem, UnitaryProblem

from ...cloud import Cloud
from ...support import TestCase, one, phase_gate


def compiler_for(primitive, width=2, transpiler=None, version=3, **device):
    """For a Heisenberg chain."""
    problem = HamiltonianProblem(*heisenberg(width)[:2], None, None, None)
    measure = primitive is None or isinstance(primitive, BaseSamplerV2)
    toolchain = Toolchain(
        measure, backend_of(primitive), transpiler, None, None, DeviceOptions(**device), primitive
    )
    return Compiler(CircuitFactory(problem, rules=rules_of(version)), toolchain)


def batch_for(compiler, powers=(1, 2), shots=100):
    series = compiler.choose_circuits(Series(0.2))
    return Batch((both_quadratures(series, np.array(powers), shots, max(powers)),))


def notices(compiler, *plan):
    source = PrimitiveSource(compiler)
    batch = batch_for(compiler, *plan)
    begun = RunState(0, rounds=[Round(batch, [JobRecord([0], 1)])])
    return "\n".join(source.notices(source.prepare(batch), begun, None))


@ddt
class PlanTest(TestCase):
    @data(4, 26)
    def test_a_noiseless_sampler_gets_the_simulators_circuits_and_prices(self, width):
        compilers = [compiler_for(each, width) for each in (None, StatevectorSampler())]
        series = [each.choose_circuits(Series(0.2)) for each in compilers]
        self.assertEqual(*series)
        self.assertEqual(*(each.device_model(series[0]) for each in compilers))

    def test_prices_follow_the_backends_durations(self):
        backend = FakeManilaV2()
        compiler = compiler_for(SamplerV2(backend), twirling=False)
        batch = batch_for(compiler, (20, 40))
        model = compiler.device_model(batch.parts[0].series)
        repeat = 2 / model.job_price
        for key, template in zip(batch.circuits, compiler.compile(batch), strict=True):
            seconds = template.build().estimate_duration(backend.target) + 250e-6
            self.assert_near(repeat * (model.shot_price + key.power) / seconds, 1, 0.03)

    def test_only_a_run_that_a_release_began_goes_without_the_layout_search(self):
        problem = UnitaryProblem(QuantumCircuit(1), None)
        for version in (2, 3):
            factory = CircuitFactory(problem, rules=rules_of(version))
            self.assertEqual(factory.keeps_original_gates(Series()), version == 2)


@ddt
class NoticeTest(TestCase):
    @data(StatevectorSampler, StatevectorEstimator, aer.SamplerV2)
    def test_a_long_simulation_says_so(self, kind):
        self.assertEqual(notices(compiler_for(kind(), 4)), "")
        self.assertRegex(notices(compiler_for(kind(), 22), (1000, 2000)), r"roughly \d+ hours")

    def test_a_tensor_network_and_a_device_are_not_priced_as_statevectors(self):
        chain = aer.SamplerV2(options={"backend_options": {"method": "matrix_product_state"}})
        self.assertEqual(notices(compiler_for(chain, 22), (1000, 2000)), "")
        for backend, pattern in [(Cloud().backend(), r"\A\Z"), (FakeManilaV2(), "hour")]:
            compiler = compiler_for(SamplerV2(backend), 4)
            self.assertRegex(notices(compiler, (4000, 8000), 10**5), pattern)

    @data((None, False), (RuntimeBatch, False), (Session, True))
    @unpack
    def test_a_service_shows_its_device_time(self, mode, by_wall_time):
        for backend, billed in [(Cloud().backend(), True), (FakeManilaV2(), False)]:
            sampler = SamplerV2(mode(backend) if mode else backend)
            forecast = Estimator(4, sampler, shots=10**5).forecast(phase_gate(0.3), one())
            compiler = compiler_for(sampler)
            source = PrimitiveSource(compiler)
            outlook = Outlook(mock.Mock(return_value=forecast), is_adaptive=False)
            shown = io.StringIO()
            with contextlib.redirect_stderr(shown):
                list(source.notices(source.prepare(batch_for(compiler)), RunState(0), outlook))
            self.assertEqual(source.is_billed, billed)
            self.assertEqual(f"{forecast.seconds:.0f} seconds" in shown.getvalue(), billed)
            self.assertEqual("Session" in shown.getvalue(), billed and by_wall_time)

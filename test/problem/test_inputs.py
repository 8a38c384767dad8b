"""Ordinary forms of input work, and bad input is refused by name before any job."""

import math

import numpy as np
from ddt import data, ddt, unpack
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Operator, Pauli, SparsePauliOp, Statevector

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import CvxpySolver, JobOptions, RecoveryOptions, Signal

from ..doubles import ScriptedSampler
from ..support import TestCase, one, phase_gate


def circuit_with(method, *arguments):
    circuit = QuantumCircuit(1, 1)
    getattr(circuit, method)(*arguments)
    return circuit


def both_sources():
    return [{}, {"sampler": ScriptedSampler()}]


@ddt
class OrdinaryInputTest(TestCase):
    def test_numbers_of_any_type(self):
        estimator = Estimator(np.int32(16), num_samples=8.0, shots=2e3, seed=np.int64(0))
        self.assertEqual(estimator.estimate(phase_gate(0.3)).resources.total_shots, 32_000)

    @data(
        SparsePauliOp(["Z", "X", "Z", "Y", "X"], [1.5, 0.2, 0.5, 0, -0.2]),
        SparsePauliOp(["Z"], [2 + 1e-16j]),
        SparsePauliOp(["Z", "I"], [1, -1]),
        SparsePauliOp(["I"], [-2]),
        [[0, 0], [0, -2]],
    )
    def test_hamiltonians(self, hamiltonian):
        for source in both_sources():
            result = Estimator(seed=0, **source).estimate_hamiltonian(hamiltonian, one())
            self.assert_near(result.minimum_eigenvalue, -2, 5e-3)
            self.assertEqual(result.warnings, ())

    @data({}, {"precision": 1e-3}, {"time_step": 0.5}, {"bound": 4})
    def test_constant_hamiltonian(self, options):
        for constant in (0, 3.5):
            hamiltonian = SparsePauliOp("II", constant)
            result = Estimator(seed=0).estimate_hamiltonian(hamiltonian, **options)
            self.assert_near(result.eigenvalues, [constant], 1e-3)
            self.assertEqual(result.warnings, ())

    def test_barriers_clbits_and_initialize(self):
        unitary = QuantumCircuit(2, 3)
        state = QuantumCircuit(2, 1)
        unitary.rxx(1.0, 0, 1)
        unitary.barrier()
        state.initialize(np.array([1, 0, 0, -1]) / np.sqrt(2))
        state.barrier()
        for source in both_sources():
            result = Estimator(8, seed=0, **source).estimate(unitary, state)
            self.assert_level(result, 0, 0.5 / (2 * math.pi))

    def test_inputs_are_left_unchanged(self):
        unitary = phase_gate(0.3)
        state = circuit_with("x", 0)
        Estimator(4, ScriptedSampler()).estimate(unitary, state)
        self.assertEqual((unitary, state), (phase_gate(0.3), circuit_with("x", 0)))

    def test_signal_from_lists(self):
        powers = [5.0, 1, 0, -3, 2]
        signal = Signal(powers, [complex(np.exp(2j * np.pi * 0.3 * n)) for n in powers], 2e3)
        self.assert_near(Estimator().estimate_from_signal(signal).phase, 0.3, 1e-6)


@ddt
class BadInputTest(TestCase):
    @data(
        ({"max_power": 0}, "max_power"),
        ({"max_power": 2.5}, "max_power"),
        ({"max_power": "8"}, "max_power"),
        ({"shots": -1}, "shots"),
        ({"num_samples": math.nan}, "num_samples"),
        ({"rounds": 3}, "rounds"),
        ({"solver": "lasso"}, "lasso"),
        ({"solver": CvxpySolver}, "instance"),
        ({"sampler": StatevectorSampler(), "estimator": StatevectorEstimator()}, "not both"),
        ({"sampler": StatevectorEstimator()}, "sampler"),
        ({"recovery": {"refine": False}}, "RecoveryOptions"),
        ({"transpiler": 3}, "transpiler"),
        ({"transpiler_options": {"num_processes": 1}}, "transpiler"),
        ({"callback": 1}, "callback"),
        ({"seed": -1}, "seed"),
    )
    @unpack
    def test_settings(self, settings, pattern):
        with self.refused(pattern, (ValueError, TypeError)):
            Estimator(**settings)

    @data(
        (RecoveryOptions, "num_shifts", 0),
        (RecoveryOptions, "noise_tolerance", -1),
        (RecoveryOptions, "min_weight", 2),
        (RecoveryOptions, "holdout_tolerance", math.nan),
        (JobOptions, "max_circuits", 0),
        (JobOptions, "checkpoint", 3),
        (CvxpySolver, "solver", "absent"),
    )
    @unpack
    def test_options(self, kind, name, value):
        with self.refused(name, (ValueError, TypeError)):
            kind(**{name: value})

    @data(
        ("estimate", (phase_gate(0), QuantumCircuit(2)), "widths differ"),
        ("estimate", (circuit_with("measure", 0, 0),), "measurement"),
        ("estimate", (circuit_with("reset", 0),), "reset"),
        ("estimate", (circuit_with("rz", Parameter("θ"), 0),), "free parameters.*θ"),
        ("estimate", (circuit_with("rz", math.nan, 0),), "finite"),
        ("estimate", (Operator(np.ones((2, 2))),), "not unitary"),
        ("estimate", ("Z",), "unitary must be"),
        ("estimate", (phase_gate(0), Statevector([1, 1])), "normalised"),
        ("estimate", (phase_gate(0), circuit_with("measure", 0, 0)), "measurement"),
        ("estimate_hamiltonian", (SparsePauliOp("Z", 1j),), "Hermitian"),
        ("estimate_hamiltonian", (Pauli("iX"),), "Hermitian"),
        ("estimate_hamiltonian", (np.array([[0, 1], [0, 0]]),), "Hermitian"),
        ("estimate_hamiltonian", (SparsePauliOp("Z", math.nan),), "finite"),
        ("estimate_hamiltonian", (np.eye(3),), "shape"),
        ("estimate_hamiltonian", (Pauli("ZZ"), one()), "widths differ"),
        ("estimate_hamiltonian", (Pauli("Z"), None, "suzuki"), "evolution"),
        ("estimate_hamiltonian", (Pauli("Z"), None, None, -1), "bound"),
        ("estimate_from_signal", ([1, 2],), "Signal"),
    )
    @unpack
    def test_problems(self, method, arguments, pattern):
        sampler = ScriptedSampler()
        with self.refused(pattern, (ValueError, TypeError)):
            getattr(Estimator(4, sampler), method)(*arguments)
        self.assertEqual(sampler.batches, [])

    @data(
        (([1, 2], [1]), "same length"),
        (([1], [math.nan]), "NaN"),
        (([1.5], [1]), "whole numbers"),
        (([], []), "empty"),
        (([0], [1]), "empty"),
        (([1], [1], 0), "empty"),
        (([1, 2], [1, 1], [5, 5, 5]), "shots"),
        (([1], [1], -5), "negative"),
    )
    @unpack
    def test_signals(self, arguments, pattern):
        with self.refused(pattern):
            Signal(*arguments)

    def test_common_slips_are_named(self):
        with self.refused("first argument is max_power", TypeError):
            Estimator(StatevectorSampler())
        with self.refused("Estimator goes in estimator", TypeError):
            Estimator(4, StatevectorEstimator())
        with self.refused("not the class StatevectorSampler itself", TypeError):
            Estimator(4, StatevectorSampler)
        with self.refused("use estimate_hamiltonian", TypeError):
            Estimator(4).estimate(SparsePauliOp(["X", "Z"]))
        with self.refused("is a folder", IsADirectoryError):
            Estimator(4, jobs=JobOptions(self.folder)).estimate(phase_gate(0.3))

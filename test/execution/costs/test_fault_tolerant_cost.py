"""Rotations are those of the real circuits, and T gates those of Qiskit's synthesis."""

import math
import pickle
import re

import numpy as np
from ddt import data, ddt, unpack
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, library
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, gridsynth_rz

from benchmarks.spectra import load_problem
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, Resources, Signal
from qiskit_cs_qpe.circuits.non_clifford import count_rotations, t_gates_per_rotation
from qiskit_cs_qpe.data.measurements import Context
from qiskit_cs_qpe.execution.costs.resources import at_precision
from qiskit_cs_qpe.problem.energy_scale import EnergyScale
from qiskit_cs_qpe.problem.gates import as_circuit

from ...support import TestCase, one, phase_gate
from ..jobs.test_caps import on_device

FIGURES = ("rotations", "total_rotations", "t_gates", "total_t_gates")


def figures(resources):
    return [getattr(resources, name) for name in FIGURES]


def non_clifford_angles(circuit):
    """The angles that are left once Qiskit has written every rotation as an rz."""
    gates = transpile(circuit, basis_gates=["rz", "sx", "x", "cx"], optimization_level=0).data
    angles = [float(gate.params[0]) for gate in gates if gate.name == "rz"]
    return [angle for angle in angles if abs(math.remainder(angle, math.pi / 2)) > 1e-9]


def synthesised_t_gates(angles, error):
    counts = [gridsynth_rz(angle, error).count_ops() for angle in angles]
    return sum(count.get("t", 0) + count.get("tdg", 0) for count in counts)


def synthesis_error(resources):
    [error] = re.findall(r"synthesis error of (\S+) ", " ".join(resources.assumptions))
    return float(error)


@ddt
class RotationTest(TestCase):
    @data(
        (library.HGate(), (0, 0)),
        (library.TGate(), (1, 1)),
        (library.RZZGate(1e-7), (1, 0)),
        (library.RXGate(-math.pi / 2), (0, 0)),
        (library.UGate(0, 0.3, -0.3), (0, 0)),
        (library.UGate(math.pi, 0.3, 0.3), (0, 0)),
        (library.UGate(0.1, 0.2, 0.3), (3, 0)),
        (library.CCXGate(), (7, 7)),
        (Gate("opaque", 1, [0.3, math.pi]), (1, 0)),
    )
    @unpack
    def test_single_gates(self, gate, expected):
        self.assertEqual(count_rotations(as_circuit(gate)), expected)

    @data(("h2", None), ("h4", None), ("ising8", None), ("hubbard4", LieTrotter()))
    @unpack
    def test_counts_are_those_of_the_circuits(self, name, synthesis):
        estimator = Estimator(5, shots=10, seed=0)
        problem = (*load_problem(name)[:2], synthesis)
        experiment = estimator.prepare_hamiltonian(*problem, time_step=0.1)
        counts = [len(non_clifford_angles(pub[0])) for pub in experiment.pubs]
        cost = experiment.resources
        self.assertEqual((cost.rotations, cost.total_rotations), (max(counts), 10 * sum(counts)))
        simulated = estimator.estimate_hamiltonian(*problem, time_step=0.1).resources
        self.assertEqual(figures(simulated), figures(cost))

    def test_on_a_device(self):
        estimator = Estimator(4, on_device(), device=DeviceOptions(twirling=False), seed=0)
        experiment = estimator.prepare(phase_gate(0.3), one())
        counts = [len(non_clifford_angles(pub[0])) for pub in experiment.pubs]
        self.assertEqual(experiment.resources.rotations, max(counts))

    def test_angle_that_grows_with_the_power_may_be_clifford(self):
        estimator = Estimator(8, num_samples=8, shots=1, seed=0)
        problem = SparsePauliOp("ZZ")
        pubs = estimator.prepare_hamiltonian(problem, time_step=math.pi / 4).pubs
        cost = estimator.estimate_hamiltonian(problem, time_step=math.pi / 4).resources
        self.assertEqual(cost.total_rotations, 8)
        self.assertEqual(sum(len(non_clifford_angles(pub[0])) for pub in pubs), 8)


@ddt
class TGateTest(TestCase):
    @data(1e-4, 1e-7, 1e-10)
    def test_one_rotation(self, error):
        mean = synthesised_t_gates(np.random.default_rng(1).uniform(-3, 3, 25), error) / 25
        # A single count scatters by 2, so this is five standard errors.
        self.assert_near(t_gates_per_rotation(error), mean, 2)

    def test_whole_circuit(self):
        experiment = Estimator(4, seed=0).prepare_hamiltonian(
            *load_problem("h2")[:2], time_step=0.3
        )
        angles = max((non_clifford_angles(pub[0]) for pub in experiment.pubs), key=len)
        error = synthesis_error(experiment.resources) / len(angles)
        self.assert_near(experiment.resources.t_gates / synthesised_t_gates(angles, error), 1, 0.05)
        total = sum(
            shots * synthesised_t_gates(non_clifford_angles(circuit), error)
            for circuit, _, shots in experiment.pubs
        )
        self.assert_near(experiment.resources.total_t_gates / total, 1, 0.05)

    def test_exact_gates_need_no_approximation(self):
        controlled_s = Estimator(1, seed=0).prepare(phase_gate(0.25), one()).resources
        self.assertEqual((controlled_s.rotations, controlled_s.t_gates), (3, 3))
        self.assertEqual(figures(Estimator(2).prepare(QuantumCircuit(1)).resources), [0] * 4)

    def test_synthesis_error_follows_the_precision(self):
        hamiltonian = SparsePauliOp(["X", "Z"])
        estimator = Estimator(4, seed=0)
        cost = estimator.prepare_hamiltonian(hamiltonian, time_step=0.5).resources
        coarse, fine = (
            at_precision(cost, Context(precision, energy=EnergyScale()))
            for precision in (1e-2, 1e-2 / 16)
        )
        self.assertEqual(synthesis_error(coarse), 0.1 * 1e-2 * 0.5 * 4)
        self.assert_near(fine.t_gates - coarse.t_gates, 3 * 4 * cost.rotations, 1)
        cost = estimator.prepare(phase_gate(0.3), one()).resources
        phases = at_precision(cost, Context(1e-3))
        self.assert_near(synthesis_error(phases), 0.1 * 2 * math.pi * 1e-3 * 4, 1e-4)

    def test_copies_and_bare_resources(self):
        cost = Estimator(4, seed=0).estimate(phase_gate(0.3), one()).resources
        copy = pickle.loads(pickle.dumps(cost))
        self.assertEqual((copy, figures(copy)), (cost, figures(cost)))
        bare = Resources(cost.max_power, cost.num_circuits, cost.total_shots, cost.total_power)
        self.assertEqual((bare, figures(bare)), (cost, [None] * 4))
        recovered = Estimator().estimate_from_signal(Signal([1, 2, 3], [1, 1, 1], 100))
        self.assertEqual(figures(recovered.resources), [None] * 4)

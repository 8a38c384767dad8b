"""Circuits that are laid along a line give the same signal as the plain ones, with no swaps."""

from itertools import product

import numpy as np
from ddt import data, ddt, unpack
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, Statevector, random_unitary
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeFez

from benchmarks import lattices
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions
from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.problem.problems import UnitaryProblem

from ..support import TestCase


def bonds(rng, pairs, width, axes="XYZ"):
    terms = []
    for pair in pairs:
        hop, repulsion = rng.uniform(0.3, 1, 2)
        terms += [(2 * axis, pair, repulsion if axis == "Z" else hop) for axis in axes]
    terms += [("Z", [qubit], rng.normal()) for qubit in range(width)]
    return SparsePauliOp.from_sparse_list(terms, width)


def spin_chain(rng, width=6):
    return bonds(rng, [[q, q + 1] for q in range(width - 1)], width)


def spin_ladder(rng, rungs=3):
    legs = [[q, q + 2] for q in range(2 * rungs - 2)]
    return bonds(rng, legs + [[2 * q, 2 * q + 1] for q in range(rungs)], 2 * rungs)


def hubbard(rng, sites=3, interleaved=False):
    def mode(site, spin):
        return 2 * site + spin if interleaved else site + spin * sites

    terms = [("ZZ", [mode(j, 0), mode(j, 1)], rng.uniform(0.5, 1)) for j in range(sites)]
    for site, spin in np.ndindex(sites - 1, 2):
        path = list(range(mode(site, spin), mode(site + 1, spin) + 1))
        real, imaginary = rng.normal(size=2)
        parts = {"XX": real, "YY": real, "XY": imaginary, "YX": -imaginary}
        terms += [(a + "Z" * (len(path) - 2) + b, path, value) for (a, b), value in parts.items()]
    return SparsePauliOp.from_sparse_list(terms, 2 * sites)


def dimers(rng, width=6):
    state = QuantumCircuit(width)
    state.x(range(width))
    for qubit in range(0, width, 2):
        state.ry(rng.uniform(0.5, 2), qubit)
        state.cx(qubit, qubit + 1)
    return state


def random_blocks(rng, sizes=(1, 2, 3)):
    state = QuantumCircuit(sum(sizes))
    for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True):
        state.unitary(random_unitary(2**size, seed=rng), range(end - size, end))
    return state


def pairs_of_any_kind(rng, width):
    return random_blocks(rng, (2,) * (width // 2))


def fermions(rng, width):
    return hubbard(rng, width // 2, interleaved=True)


def neel(rng, width=6):
    state = QuantumCircuit(width)
    state.x([0, 3, 4])
    return state


def kicked(rng, width=6, field=False):
    period = QuantumCircuit(width, global_phase=rng.normal())
    for qubit in range(width):
        period.rx(rng.normal(), qubit)
    for qubit in range(width - 1):
        period.cx(qubit, qubit + 1)
        period.rz(rng.normal(), qubit + 1)
        period.cx(qubit, qubit + 1)
    if field:
        period.rz(0.3, range(width))
    return period


def on_chip(power, width, circuits, twirling=False):
    """An estimator for a line of qubits, with one more beside it."""
    coupling = CouplingMap.from_line(width + 1)
    for edge in ((width // 2, width + 1), (width + 1, width // 2)):
        coupling.add_edge(*edge)
    backend = GenericBackendV2(width + 2, ["cz", "rz", "sx", "x"], coupling_map=coupling, seed=0)
    options = DeviceOptions(circuits=circuits, twirling=twirling)
    sampler = BackendSamplerV2(backend=backend)
    return Estimator(power, sampler, num_samples=power, shots=16, seed=0, device=options)


def two_qubit_depth(experiment):
    return max(pub[0].depth(lambda gate: len(gate.qubits) == 2) for pub in experiment.pubs)


def outcomes(experiment):
    """Each routed circuit's exact mean outcome, for the first of its twirls."""
    means = []
    for circuit, values, _ in experiment.pubs:
        bound = circuit if values is None else circuit.assign_parameters(values[0])
        measures = [gate for gate in bound.data if gate.name == "measure"]
        measures.sort(key=lambda gate: bound.find_bit(gate.clbits[0]).index)
        qubits = [bound.find_bit(gate.qubits[0]).index for gate in measures]
        chances = Statevector(bound.remove_final_measurements(inplace=False)).probabilities(qubits)
        means.append(chances[0] - chances[1])
    return np.array(means)


@ddt
class SameSignalTest(TestCase):
    def assert_same(self, call, plain, circuits):
        """``call`` prepares on a chip, and ``plain`` is the simulator's run of the same problem."""
        expected = plain.signal.values.view(float)
        for twirling in (False, True):
            experiment = call(on_chip(3, 6, circuits, twirling))
            # The simulator's 10⁸ shots leave a standard error of 1e-4.
            self.assert_near(outcomes(experiment), expected, 6e-4)

    def assert_same_energies(self, hamiltonian, state, circuits, evolution=None):
        arguments = hamiltonian, state, evolution
        simulator = Estimator(3, num_samples=3, shots=10**8, seed=0)
        plain = simulator.estimate_hamiltonian(*arguments, time_step=0.3)
        self.assert_same(
            lambda chip: chip.prepare_hamiltonian(*arguments, time_step=0.3), plain, circuits
        )

    @data(*product([spin_chain, spin_ladder, hubbard], [neel, dimers, random_blocks]))
    @unpack
    def test_lattices_from_products_of_blocks(self, lattice, state):
        rng = np.random.default_rng(1)
        self.assert_same_energies(lattice(rng), state(rng), "reference")

    @data((random_blocks, None), (dimers, LieTrotter()), (neel, SuzukiTrotter(4)))
    @unpack
    def test_interleaved_fermions_under_any_formula(self, state, evolution):
        rng = np.random.default_rng(2)
        hamiltonian = hubbard(rng, interleaved=True)
        self.assert_same_energies(hamiltonian, state(rng), "reference", evolution)

    @data(False, True)
    def test_a_circuit_of_two_layers(self, field):
        rng = np.random.default_rng(3)
        problem = kicked(rng, field=field), random_blocks(rng)
        plain = Estimator(3, num_samples=3, shots=10**8, seed=0).estimate(*problem)
        self.assert_same(lambda chip: chip.prepare(*problem), plain, "ancilla")

    @data(
        [[0, 1], [1, 2], [2, 3], [3, 4], [3, 5]],
        [[4, 0], [0, 2], [2, 5], [5, 1], [1, 3], [3, 4]],
        [[0, 1], [1, 2], [2, 0], [3, 4], [4, 5]],
    )
    def test_any_graph_that_a_string_reverses(self, pairs):
        rng = np.random.default_rng(6)
        terms = [("X", [qubit], rng.normal()) for qubit in range(6)]
        terms += [("ZZ", pair, rng.normal()) for pair in pairs]
        hamiltonian = SparsePauliOp.from_sparse_list(terms, 6)
        self.assert_same_energies(hamiltonian, dimers(rng), "ancilla")

    def test_copies_of_the_ancilla(self):
        rng = np.random.default_rng(5)
        period = kicked(rng, 9, field=True)
        state = random_blocks(rng, (2, 3, 1, 3))
        tests = CircuitFactory(UnitaryProblem(period, state)).tests(Series(), 30)
        self.assertEqual(tests.readout.width, 14)
        for power, quadrature in product((1, 2, 3), (0, 1)):
            final = Statevector(tests.template(power, quadrature).build())
            outcome = final.probabilities([tests.readout.qubit]) @ [1, -1]
            signal = Statevector(state).inner(Statevector(state.compose(period.repeat(power))))
            self.assert_near(outcome, (signal.real, signal.imag)[quadrature], 1e-9)

    def test_a_first_order_step_of_two_layers(self):
        rng = np.random.default_rng(4)
        terms = [("X", [qubit], rng.normal()) for qubit in range(6)]
        terms += [("ZZ", [qubit, qubit + 1], rng.normal()) for qubit in range(5)]
        hamiltonian = SparsePauliOp.from_sparse_list(terms, 6)
        self.assert_same_energies(hamiltonian, dimers(rng), "ancilla", LieTrotter(reps=2))


@ddt
class DepthTest(TestCase):
    def depth_of_four_steps(self, prepare, width):
        """What four more steps add to the two-qubit depth."""
        short, long = (two_qubit_depth(prepare(power, width)) for power in (2, 6))
        return long - short

    @data((spin_chain, dimers), (spin_chain, pairs_of_any_kind), (fermions, neel))
    @unpack
    def test_steps_do_not_get_deeper_with_the_length(self, lattice, state):
        def prepare(power, width):
            rng = np.random.default_rng(0)
            problem = lattice(rng, width), state(rng, width)
            return on_chip(power, width, "reference").prepare_hamiltonian(*problem, time_step=0.01)

        self.assertEqual(*(self.depth_of_four_steps(prepare, width) for width in (12, 24)))

    def test_deepest_circuits_on_a_real_chips_graph(self):
        estimator = Estimator(2, SamplerV2(FakeFez()), num_samples=2, seed=1)
        for experiment, gates, depth in (
            (lattices.from_ramp(estimator), 380, 65),
            (lattices.on_heavy_hex(estimator, 44, 62), 320, 110),
        ):
            self.assertLessEqual(experiment.resources.two_qubit_gates, gates)
            self.assertLessEqual(two_qubit_depth(experiment), depth)

    @data(False, True)
    def test_periods_do_not_get_deeper_with_the_length(self, field):
        def prepare(power, width):
            period = kicked(np.random.default_rng(0), width, field)
            return on_chip(power, 3 * width if field else width, "ancilla").prepare(period)

        self.assertEqual(*(self.depth_of_four_steps(prepare, width) for width in (12, 24)))

"""Any operators on any state: prepared where Bψ can be worked out, and heralded elsewhere."""

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector, random_statevector

from benchmarks.spectral_functions import Problem, chain, on_sites, two_spins
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import Experiment, Signal
from qiskit_cs_qpe.circuits.factory import CircuitFactory
from qiskit_cs_qpe.circuits.linear_combination import LinearCombination
from qiskit_cs_qpe.data.series import Series
from qiskit_cs_qpe.problem.excitation import SpectrumProblem
from qiskit_cs_qpe.problem.state import checked_state
from qiskit_cs_qpe.spectra.excitation import excited

from .support import CurveTestCase

HAMILTONIAN = two_spins().hamiltonian
CALL = {"broadening": 1.0, "precision": 0.08}
CREATE = SparsePauliOp(["IX", "IY"], [0.5, -0.5j])
DIPOLE = SparsePauliOp(["ZI", "XX", "IZ"], [0.7, 0.2, -0.4])


def entangled(width=2):
    circuit = QuantumCircuit(width)
    for qubit in range(0, width, 2):
        circuit.ry(1.1, qubit)
        circuit.cx(qubit, qubit + 1)
        circuit.x(qubit + 1)
    return circuit


def summed(operators):
    return Problem.of(HAMILTONIAN, entangled(), operators, CALL["broadening"])


def mixture(vectors):
    return sum(np.outer(vector, vector.conj()) for vector in vectors)


@ddt
class ExcitationTest(CurveTestCase):
    @settings(max_examples=20)
    @given(
        st.integers(0, 2**32),
        st.sampled_from(["01", "+r", {"01": 1, "10": 1j}, None]),
        st.integers(1, 3),
    )
    def test_prepared_states_are_the_mixture_of_all_images(self, seed, state, number):
        rng = np.random.default_rng(seed)
        state = state or random_statevector(4, rng)
        matrices = list(rng.normal(size=(number, 4, 4)) + 1j * rng.normal(size=(number, 4, 4)))
        vector = Statevector(checked_state(state, 2, "")).data
        problem, area = excited(SpectrumProblem(HAMILTONIAN, state, None), matrices)
        made = area * mixture(Statevector(problem.state).data.reshape(-1, 4))
        self.assert_near(made, mixture(each @ vector for each in matrices), 1e-9)

    @settings(max_examples=15)
    @given(st.integers(0, 2**32), st.lists(st.integers(1, 6), min_size=1, max_size=3))
    def test_heralds_of_zero_leave_that_mixture(self, seed, sizes):
        rng = np.random.default_rng(seed)
        labels = [a + b for a in "IXYZ" for b in "IXYZ"]
        operators = [
            SparsePauliOp(rng.choice(labels, size, False), rng.normal(size=(size, 2)) @ [1, 1j])
            for size in (sizes[0] + 1, *sizes[1:])
        ]
        problem, area = excited(SpectrumProblem(HAMILTONIAN, entangled(), None), operators)
        combination = LinearCombination(problem.excitations)
        after = Statevector(combination.circuit().compose(entangled(), [0, 1], front=True))
        heralded = after.data.reshape(-1, 2 ** len(combination.heralds), 4)[:, 0]
        images = (each.to_matrix() @ Statevector(entangled()).data for each in operators)
        self.assert_near(area * mixture(heralded), mixture(images), 1e-9)

    def test_a_single_pauli_on_a_circuit_needs_no_herald(self):
        problem, area = excited(SpectrumProblem(HAMILTONIAN, entangled(), None), Pauli("XY"))
        expected = Statevector(entangled()).evolve(Pauli("XY"))
        self.assertTrue(Statevector(problem.state).equiv(expected))
        self.assertEqual(area, 1)

    def test_pairs_are_one_operator_and_a_list_is_several(self):
        problem = SpectrumProblem(HAMILTONIAN, "00", None)
        self.assertAlmostEqual(excited(problem, [("IZ", 1), ("ZI", 1)]).area, 4)
        self.assertAlmostEqual(excited(problem, ["IZ", "ZI"]).area, 2)
        self.assertAlmostEqual(excited(problem, {"a": [("IZ", 1), ("ZI", 1)], "b": "XX"}).area, 5)

    @data("simulator", "sampler", "estimator")
    def test_a_sum_of_spectra_on_a_circuit(self, kind):
        rng = np.random.default_rng(0)
        primitives = {"sampler": StatevectorSampler, "estimator": StatevectorEstimator}
        source = {kind: primitives[kind](seed=rng)} if kind in primitives else {}
        case = summed([CREATE, SparsePauliOp("ZI", 0.6)])
        result = case.estimate(Estimator(seed=0, **source), "gaussian", CALL["precision"])
        self.assert_holds(case, result, CALL["precision"])
        self.assertEqual(result.warnings, ())

    def test_heralds_in_own_jobs_and_stored_files(self):
        case = summed(CREATE)
        estimator = Estimator(seed=0)
        sampler = StatevectorSampler(seed=np.random.default_rng(0))
        path = self.folder / "file"
        signal = None
        while experiment := estimator.prepare_spectrum(
            HAMILTONIAN, entangled(), excitation=CREATE, signal=signal, **CALL
        ):
            experiment.save(path)
            Experiment.load(path).to_signal(sampler.run(experiment.pubs).result()).save(path)
            signal = Signal.load(path)
        self.assert_holds(case, estimator.estimate_from_signal(signal), CALL["precision"])

    def test_the_levels_of_a_heralded_signal(self):
        case = Problem.of(HAMILTONIAN, entangled(), CREATE, 0.3)
        signal = case.estimate(Estimator(seed=0), "gaussian", 0.04).signal
        levels = Estimator().estimate_from_signal(signal, min_overlap=0.2)
        self.assert_level(levels, 0, case.lines[0])
        self.assert_near(levels.weights[0], case.weights[0] / case.weights.sum(), 0.1)

    def test_the_forecast_shows_what_heralds_cost(self):
        forecast = Estimator(seed=0).forecast_spectrum
        plain = forecast(HAMILTONIAN, entangled(), **CALL)
        heralded = forecast(HAMILTONIAN, entangled(), excitation=CREATE.adjoint(), **CALL)
        # The qubit is occupied with the chance sin²(0.55).
        self.assertIn("succeeds in about 27% of the shots", " ".join(heralded.assumptions))
        self.assertGreater(heralded.total_shots, plain.total_shots / 0.28)

    def test_too_few_heralded_shots_are_not_blamed_on_max_power(self):
        state = QuantumCircuit(2)
        state.ry(0.4, 0)
        state.h(1)
        state.crx(0.3, 1, 0)
        call = Estimator(seed=0, shots=10).estimate_spectrum
        result = call(HAMILTONIAN, state, excitation=CREATE.adjoint(), broadening=0.2)
        self.assert_doubt(result, "excitation succeeds in .* leave shots out")

    def test_a_list_on_24_qubits_is_not_made_dense(self):
        fields = np.linspace(1, 2, 24)
        flips = [SparsePauliOp.from_sparse_list([("X", [j], 1)], 24) for j in range(24)]
        case = Problem(
            on_sites("Z", fields), "0" * 24, flips, 1.0, fields.sum() - 2 * fields, np.ones(24)
        )
        self.assert_holds(case, case.estimate(Estimator(seed=0), "gaussian", 0.08), 0.08)

    @data(Pauli("IXI"), SparsePauliOp(["IXI", "ZII"]))
    def test_the_warning_about_a_layout_is_kept(self, excitation):
        state = QuantumCircuit(3)
        state.ry(2.6, 0)
        state.ry(0.5, 1)
        state.swap(0, 2)
        moved = transpile(state, basis_gates=["u", "cx"], seed_transpiler=1)
        call = Estimator(seed=0).estimate_spectrum
        self.assert_doubt(call(chain(3, "Z", 1), moved, excitation=excitation, **CALL), "layout")

    @data(1e-120, 1e120)
    def test_the_curve_grows_as_the_square_of_the_excitation(self, size):
        call = Estimator(seed=0).estimate_spectrum
        usual = call(HAMILTONIAN, "01", excitation=DIPOLE, **CALL)
        operator = SparsePauliOp(DIPOLE.paulis, size * DIPOLE.coeffs)
        scaled = Estimator(seed=0).estimate_spectrum(HAMILTONIAN, "01", excitation=operator, **CALL)
        self.assert_near(scaled.values / size**2, usual.values, 1e-6)

    @data(
        ("00", {"broadening": 0}, "broadening must be positive"),
        ("00", {"broadening": 1e-9}, "below the limit"),
        ("00", {"broadening": 1e300}, "broadening must lie between"),
        ("00", {"precision": 2}, "below 1"),
        ("00", {"precision": 1e-300}, "precision=1e-300 needs more shots"),
        ("00", {"time_step": -1}, "time_step must be positive"),
        ("00", {"time_step": 1e-300}, "time_step=1e-300 is below"),
        ("00", {"lineshape": "voigt"}, "lineshape must be"),
        ("00", {"energies": [[0.0]]}, "energies must be"),
        ("00", {"excitation": CREATE.adjoint()}, "annihilates"),
        (entangled(), {"excitation": SparsePauliOp(["IZ", "ZI"])}, "annihilates"),
        ("00", {"excitation": Pauli("X")}, "widths differ"),
        ("00", {"excitation": {"x": "XX", "y": "Y"}}, r"excitation\['y'\] has 1 qubits"),
        ("00", {"excitation": []}, "excitation is empty"),
        ("00", {"excitation": SparsePauliOp("XX", 1e200)}, "other units"),
    )
    @unpack
    def test_bad_input(self, state, arguments, pattern):
        with self.refused(pattern):
            Estimator().estimate_spectrum(HAMILTONIAN, state, **CALL | arguments)


class HeraldsOnAChipTest(CurveTestCase):
    def test_a_chain_has_the_same_outcomes_as_off_the_chip(self):
        bonds = [(2 * axis, [q, q + 1], 1) for q in range(7) for axis in "XYZ"]
        raising = SparsePauliOp.from_sparse_list([("X", [3], 0.5), ("Y", [3], 0.5j)], 8)
        problem = SpectrumProblem(SparsePauliOp.from_sparse_list(bonds, 8), entangled(8), None)
        problem, _ = excited(problem, raising)
        self.assertEqual(problem.circuits, "heralded")

        def chances(chip_qubits):
            tests = CircuitFactory(problem).tests(Series(0.1, 1, problem.circuits), chip_qubits)
            return Statevector(tests.template(2, 0).build()).probabilities(tests.readout.measured)

        self.assert_near(chances(127)[:2], chances(0)[:2], 1e-8)

"""Response functions on the built-in simulator, against exact curves."""

import numpy as np
from ddt import data, ddt, unpack
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from qiskit.quantum_info import SparsePauliOp, random_statevector

from benchmarks import chain_response
from benchmarks.exact_response import (
    correlations,
    dimers,
    exact_susceptibility,
    score,
    spin,
    spin_waves,
    units,
    xxz,
)
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe import DeviceOptions, JobOptions, Signal

from ..doubles import ScriptedSampler
from ..support import TestCase, random_hamiltonian

CHAIN = xxz(4), dimers(4)
WAVES = spin_waves(4, 2) | {"broadening": 0.4}


def assert_curves(test, result, problem, asked):
    """No value is further off than twice its half-width, which is four standard errors or more."""
    exact = exact_susceptibility(result.frequencies, *problem, **asked).imag / np.pi
    misses = np.abs(result.values - exact) - np.ptp(result.intervals, axis=2)
    test.assertLessEqual(misses.max(), 0)
    return score(result, exact, units(**asked))


@ddt
class CurveTest(TestCase):
    def test_one_spin_has_a_line_at_its_gap(self):
        x = SparsePauliOp("X")
        result = Estimator(seed=1).estimate_response(
            SparsePauliOp("Z", -0.75), perturbation=2 * x, observables=[3 * x], broadening=0.2
        )
        height = 6 / (0.2 * np.sqrt(2 * np.pi))
        line = height * np.exp(-((result.frequencies - 1.5) ** 2) / 0.08)
        self.assert_near(result.values, [line], 2 * 0.02 * height)
        self.assert_near(result.susceptibility.imag / np.pi, result.values, 1e-12)
        self.assertEqual(result.intervals.shape, (1, len(result.frequencies), 2))
        self.assertEqual(result.warnings, ())

    @data("gaussian", "lorentzian")
    def test_the_band_holds_at_its_rate_and_is_as_narrow_as_asked(self, lineshape):
        asked = WAVES | {"lineshape": lineshape}
        results = [Estimator(seed=n).estimate_response(*CHAIN, **asked) for n in range(12)]
        exact = exact_susceptibility(results[0].frequencies, *CHAIN, **asked).imag / np.pi
        held, half_widths, _ = np.transpose([score(r, exact, units(**asked)) for r in results])
        # About 100 independent points hold at 95% with a standard error of 2.2%.
        self.assertGreater(held.mean(), 0.88)
        self.assertLessEqual(half_widths.max(), 0.02 * (1 + 1e-9))

    @settings(max_examples=8)
    @given(st.integers(0, 2**32))
    def test_any_operators_on_any_state(self, seed):
        rng = np.random.default_rng(seed)
        hamiltonian, kick, *observables = (random_hamiltonian(rng, 2, n) for n in (5, 2, 3, 1))
        problem = hamiltonian, random_statevector(4, seed)
        asked = {"perturbation": kick, "observables": observables, "broadening": 1.0}
        result = Estimator(seed=seed).estimate_response(*problem, **asked)
        assert_curves(self, result, problem, asked)
        exact = exact_susceptibility(result.frequencies, *problem, **asked)
        self.assert_near((result.susceptibility - exact) / np.pi / units(**asked), 0, 2.5 * 0.02)

    def test_a_correlation_that_is_even_in_time_reaches_a_fine_precision(self):
        problem = xxz(2), "01"
        asked = {"perturbation": spin("X", 0, 2), "observables": [spin("Y", 0, 2)]}
        asked |= {"broadening": 0.5, "precision": 0.003}
        result = Estimator(seed=1).estimate_response(*problem, **asked)
        self.assertLessEqual(assert_curves(self, result, problem, asked)[1], 0.003)
        exact = correlations(*problem, spin("X", 0, 2), asked["observables"], result.times)
        self.assert_near(result.correlations[:, :4], exact[:, :4], 0.03)

    def test_more_momenta_add_no_circuit_and_shots_stay_correlated(self):
        total = SparsePauliOp.sum([spin("Z", site, 4) for site in range(4)])
        few, many = (
            Estimator(seed=1, shots=200).estimate_response(*CHAIN, **WAVES | {"observables": own})
            for own in ([total], [total, *WAVES["observables"]])
        )
        self.assertEqual(few.resources.num_circuits, many.resources.num_circuits)
        # Every shot conserves the magnetisation, which independent spins would not.
        self.assert_near(many.values[0], 0, 1e-12)

    @data((0.8, "Trotter error|aliases"), (2.0, "aliases"))
    @unpack
    def test_a_long_step_widens_the_band_and_says_why(self, step, cause):
        result = Estimator(seed=1).estimate_response(*CHAIN, **WAVES, time_step=step)
        self.assertGreaterEqual(assert_curves(self, result, CHAIN, WAVES)[0], 0.93)
        self.assertEqual(set(result.signal.trotter_steps), {step})
        self.assert_doubt(result, f"mostly from ({cause}). Shorten time_step")

    @data(
        ({"max_power": 4}, "unmeasured times"),
        ({"jobs": JobOptions(max_shots=400)}, "Raise the cap"),
        ({"shots": 20}, "Leave shots out"),
    )
    @unpack
    def test_a_limit_widens_the_band_and_says_why(self, settings, advice):
        result = Estimator(seed=1, **settings).estimate_response(*CHAIN, **WAVES)
        assert_curves(self, result, CHAIN, WAVES)
        self.assert_doubt(result, advice)

    def test_frequencies_may_be_negative_or_far_above_the_band(self):
        result = Estimator(seed=1).estimate_response(*CHAIN, **WAVES, frequencies=[1, -1, 30])
        assert_curves(self, result, CHAIN, WAVES)
        self.assert_near(result.values[:, 0], -result.values[:, 1], 1e-5)

    @data(1e-6, 1e6)
    def test_units_do_not_matter(self, unit):
        plain = Estimator(seed=1).estimate_response(*CHAIN, **WAVES)
        asked = WAVES | {"broadening": unit * WAVES["broadening"]}
        scaled = Estimator(seed=1).estimate_response(unit * CHAIN[0], CHAIN[1], **asked)
        self.assert_near(unit * scaled.values, plain.values, 1e-6)

    def test_the_strings_of_fermions_do_not_shorten_the_step(self):
        steps = []
        for order in ([0, 1, 2, 3, 4, 5], [0, 2, 4, 1, 3, 5]):
            links = [range(order[q], order[q + 1] + 1) for q in (0, 1, 3, 4)]
            terms = [(f"{a}{'Z' * (len(q) - 2)}{a}", q, 0.5) for q in links for a in "XY"]
            terms += [("ZZ", [order[site], order[site + 3]], 1) for site in range(3)]
            z = spin("Z", order[1], 6)
            result = Estimator(shots=16).estimate_response(
                SparsePauliOp.from_sparse_list(terms, 6),
                perturbation=z,
                observables=[z],
                broadening=1,
            )
            steps.append(result.times[1])
        self.assertAlmostEqual(*steps)

    def test_the_reference_of_free_chains_agrees_with_the_dense_one(self):
        spins = [spin("Z", site, 6) for site in range(6)]
        dense = correlations(xxz(6, 0), dimers(6), spins[3], spins, chain_response.TIMES)
        self.assert_near(chain_response.free_correlations(6), dense, 1e-9)

    def test_a_stored_signal_gives_the_same_curves_and_others(self):
        result = Estimator(seed=1).estimate_response(*CHAIN, **WAVES)
        result.signal.save(self.folder / "signal")
        signal = Signal.load(self.folder / "signal")
        self.assert_near(
            Estimator().estimate_from_signal(signal).intervals, result.intervals, 1e-12
        )
        for broadening in (0.1, 0.8):
            again = Estimator().estimate_from_signal(signal, broadening=broadening)
            assert_curves(self, again, CHAIN, WAVES | {"broadening": broadening})
        with self.refused("holds no levels"):
            Estimator().estimate_from_signal(signal, min_overlap=0.3)
        with self.refused("broadening=1e.09 is too large"):
            Estimator().estimate_from_signal(signal, broadening=1e9)

    def test_the_forecast_is_within_a_factor_of_two(self):
        forecast = Estimator().forecast_response(*CHAIN, **WAVES)
        spent = Estimator(seed=1).estimate_response(*CHAIN, **WAVES).resources
        self.assert_near(np.log2(forecast.total_shots / spent.total_shots), 0, 1)
        self.assertEqual(forecast.two_qubit_gates, spent.two_qubit_gates)

    @data((2, 2), (7, 0))
    @unpack
    def test_the_plot_has_curves_for_a_few_and_a_map_for_many(self, number, curves):
        asked = WAVES | spin_waves(4, number)
        axes = Figure().subplots()
        Estimator(seed=1, shots=50).estimate_response(*CHAIN, **asked).plot(axes)
        self.assertEqual((len(axes.lines), len(axes.collections)), (curves, curves or 1))


@ddt
class BadInputTest(TestCase):
    @data(
        ({"perturbation": SparsePauliOp("IIIX", 1j)}, "perturbation.*Hermitian"),
        ({"perturbation": SparsePauliOp("IIII")}, "identity"),
        ({"perturbation": SparsePauliOp("XX")}, "perturbation has 2 qubits"),
        ({"observables": [spin("Z", 0, 4), SparsePauliOp("IIXY", 1j)]}, "observable 1.*Hermitian"),
        ({"observables": [SparsePauliOp("Z")]}, "observable 0 has 1 qubits"),
        ({"observables": []}, "observables is empty"),
        ({"observables": [SparsePauliOp("IIII")]}, "identity"),
        ({"time_step": 1.0, "frequencies": [0, 4]}, "aliases frequencies above 3.14"),
        ({"time_step": 9}, "too long for broadening"),
        ({"time_step": 0}, "time_step"),
        ({"frequencies": [np.nan]}, "frequencies"),
        ({"broadening": 1e-9}, "times, above the limit"),
        ({"precision": 1e-300}, "precision"),
        ({"precision": 1e-5}, "shots, above the limit"),
        ({"lineshape": "voigt"}, "lineshape"),
    )
    @unpack
    def test_it_is_refused_before_any_job(self, changes, pattern):
        sampler = ScriptedSampler()
        with self.refused(pattern):
            Estimator(sampler=sampler).estimate_response(*CHAIN, **WAVES | changes)
        self.assertEqual(sampler.batches, [])

    def test_there_is_no_choice_of_circuits(self):
        with self.refused("does not apply"):
            Estimator(device=DeviceOptions("reference")).estimate_response(*CHAIN, **WAVES)

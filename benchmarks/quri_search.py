"""The search for quri-algo's cheapest settings. ``benchmarks.quri`` runs it in their environment.

It reads one problem as JSON from standard input, and writes one row for each estimator and order
of the Trotter formula. The estimators and the Trotter step are theirs. Only the shots are drawn
here, from the exact signal of their controlled step, since running each circuit would take days.
"""

import itertools
import json
import math
import sys
from unittest import mock

import numpy as np
import qulacs
from quri_algo.algo.phase_estimation import spe
from quri_algo.circuit.time_evolution import TrotterControlledTimeEvolutionCircuitFactory
from quri_algo.problem import QubitHamiltonian
from quri_parts.core.operator import PAULI_IDENTITY, Operator, pauli_label
from quri_parts.qulacs.circuit import convert_circuit
from scipy.linalg import schur

MISSES = 0.05
TRIALS = 300
# The shares of the accuracy that the Trotter bias may take.
BIAS_SHARES = (0.2, 0.35, 0.5)
# The Gaussian fit looks this far below the Hartree–Fock energy: twice the correlation energy of h4.
WINDOW = 0.15


class Step:
    """Their controlled Trotter step, and the levels of the initial state under it."""

    def __init__(self, problem, order, time):
        width = problem["width"]
        self.time = time
        operator = Operator({pauli_label(label): value for label, value in problem["terms"]})
        operator[PAULI_IDENTITY] = problem["constant"]
        factory = TrotterControlledTimeEvolutionCircuitFactory(
            QubitHamiltonian(width, operator), time_step=time, trotter_order=order
        )
        self.circuit = factory(time)
        circuit = convert_circuit(self.circuit)
        state = qulacs.QuantumState(width + 1)

        def image(index):
            state.set_computational_basis(index)
            circuit.update_quantum_state(state)
            return state.get_vector()

        # Their ancilla is qubit 0. A Hadamard test sees the phase between its two branches.
        matrix = np.array([image(2 * k + 1)[1::2] for k in range(2**width)]).T / image(0)[0]
        triangle, vectors = schur(matrix, output="complex")
        weights = np.abs(vectors[problem["state"]]) ** 2
        self.weights = weights[weights > 1e-12]
        self.energies = -np.angle(np.diag(triangle))[weights > 1e-12] / time
        self.bias = self.energies[self.weights.argmax()] - problem["exact"]

    @classmethod
    def with_bias(cls, problem, order, bias):
        """The step whose bias is about ``bias``, given that it grows as the step squared."""
        step = cls(problem, order, 0.2)
        for _ in range(2):
            step = cls(problem, order, step.time * math.sqrt(bias / abs(step.bias)))
        return step


class Device:
    """Their estimator of ⟨exp(−iHt)⟩: two Hadamard tests. It keeps the steps and shots of each."""

    def __init__(self, step, rng):
        self._step = step
        self._rng = rng
        self.calls = []

    def __call__(self, state, time, shots):
        repeats = round(time / self._step.time)
        assert math.isclose(repeats * self._step.time, time, abs_tol=1e-6)
        value = np.exp(-1j * time * self._step.energies) @ self._step.weights
        chances = np.clip((1 + np.array([value.real, value.imag])) / 2, 0, 1)
        real, imaginary = 2 * self._rng.binomial(shots, chances) / shots - 1
        self.calls.append((abs(repeats), int(shots)))
        return Estimate(complex(real, imaginary))


class Estimate:
    def __init__(self, value):
        self.value = value
        self.error = math.nan


class GaussianFit:
    """``GaussianFittingGSEE`` with a width σ, and evolution times up to ``cutoff``/σ."""

    name = "Gaussian fit"
    grid = tuple(itertools.product((1.4, 2, 3), (1.5, 2.5)))
    fewest_samples = 10

    def __init__(self, step, accuracy, width, cutoff):
        self.step = step
        self.sigma = width * accuracy
        self.reach = round(cutoff / self.sigma / step.time)
        self.settings = f"σ={self.sigma:.2g}, N={2 * self.reach}"
        repeats = np.arange(self.reach + 1)
        weights = np.exp(-((repeats * step.time * self.sigma) ** 2) / 2)
        self.mean_repeats = np.average(repeats, weights=weights)

    def run(self, device, samples):
        bound = self.reach * self.step.time / (2 * math.pi)
        parameters = spe.GaussianParam(bound, 2 * self.reach, self.sigma, samples)
        energies = np.arange(-WINDOW, 0, self.sigma / 4)
        return spe.GaussianFittingGSEE(device, 1.0)(None, parameters, energies, 0.8).phase


class LinTong:
    """``SingleSignalLT22GSEE``. ``LT22GSEE`` pays for a new signal at each of its bisections."""

    name = "Lin–Tong"
    grid = tuple(itertools.product((1.4, 2, 2.8), (1, 2.5)))
    fewest_samples = 120

    def __init__(self, step, accuracy, reach, smoothing):
        # With an odd degree, their Fourier transform aliases its highest mode.
        self.step = step
        self.degree = 2 * round(reach / accuracy / step.time / 2)
        self.delta = smoothing / self.degree
        self.settings = f"d={self.degree}, δ={self.delta:.2g}"
        sampler = spe.utils.fourier.StepFunctionSampler(self.degree, self.delta)
        repeats = np.abs(np.arange(-self.degree, self.degree + 1))
        self.mean_repeats = np.average(repeats, weights=np.abs(sampler.fourier_coefficients))

    def run(self, device, samples):
        parameters = spe.StepFunctionParam(self.degree, self.delta, samples)
        # It looks for 3η/4, so this η finds the middle of the ground state's jump.
        eta = 2 / 3 * self.step.weights.max()
        estimator = spe.SingleSignalLT22GSEE(device, self.step.time)
        return estimator(None, parameters, eta).phase / self.step.time


def runs_of(method, samples, problem, rng):
    """Yield, for run after run, whether it reached the accuracy, and its Hadamard tests."""
    while True:
        device = Device(method.step, rng)
        # Their samplers ask for an unseeded generator.
        with mock.patch.object(np.random, "default_rng", lambda: rng):
            error = np.ravel(method.run(device, samples))[0] - problem["exact"]
        yield bool(abs(error) <= problem["accuracy"]), device.calls


def passes(runs):
    """Whether 95% of the runs hit. A setting is dropped once it lags two deviations behind that."""
    misses = 0
    for done, (hit, _) in enumerate(itertools.islice(runs, TRIALS), start=1):
        misses = misses + (not hit)
        expected = MISSES * done
        if misses > min(MISSES * TRIALS, expected + 2 * math.sqrt(expected) + 1):
            return False
    return True


def cheapest(kind, steps, problem, rng):
    """The settings with the fewest Trotter steps over all shots that reach the accuracy."""
    methods = [kind(step, problem["accuracy"], *values) for step in steps for values in kind.grid]
    samples = [round(kind.fewest_samples * 1.25**k) for k in range(20)]
    options = sorted(itertools.product(methods, samples), key=lambda o: o[0].mean_repeats * o[1])
    return next(option for option in options if passes(runs_of(*option, problem, rng)))


def row(kind, order, steps, problem, rng):
    method, samples = cheapest(kind, steps, problem, rng)
    hits, runs = zip(*itertools.islice(runs_of(method, samples, problem, rng), TRIALS), strict=True)
    gates = [gate for gate in method.step.circuit.gates if gate.name == "PauliRotation"]
    return {
        "method": kind.name,
        "order": order,
        "settings": f"step {method.step.time:.2f}, {method.settings}",
        "within": f"{sum(hits)} of {len(runs)}",
        "deepest": float(np.median([max(repeats for repeats, _ in run) for run in runs])),
        "total": float(np.median([2 * sum(r * shots for r, shots in run) for run in runs])),
        "circuits": float(np.median([2 * len(run) for run in runs])),
        "shots": 2 * samples,
        "rotations": [
            ["".join(" XYZ"[p] for p in gate.pauli_ids), list(gate.target_indices), gate.params[0]]
            for gate in gates
        ],
    }


if __name__ == "__main__":
    task = json.load(sys.stdin)
    generator = np.random.default_rng(0)
    rows = []
    for trotter_order in (1, 2):
        options = [Step.with_bias(task, trotter_order, s * task["accuracy"]) for s in BIAS_SHARES]
        rows += [row(k, trotter_order, options, task, generator) for k in (GaussianFit, LinTong)]
    json.dump(rows, sys.stdout)

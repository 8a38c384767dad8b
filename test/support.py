"""What the tests share: a strict base class, dense references and small problems."""

import math
import os
import tempfile
import unittest
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from hypothesis import HealthCheck, settings
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector

from qiskit_cs_qpe import (
    CompressedSensingPhaseEstimation,
    PhaseEstimationWarning,
    RecoveryOptions,
    Signal,
)
from qiskit_cs_qpe.data.design import Design
from qiskit_cs_qpe.data.device_model import DeviceModel
from qiskit_cs_qpe.data.measurements import Context, Measurements
from qiskit_cs_qpe.data.signal import contents_of, signal_of

from .shots import probabilities

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "test" / "samples"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

long_check = unittest.skipUnless(os.environ.get("LONG_CHECKS"), "`make test-long` runs it.")


class TestCase(unittest.TestCase):
    """Fails on any numerical warning. The package's own are checked through ``result.warnings``."""

    def setUp(self):
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", PhaseEstimationWarning)
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def assert_kept(self, old, new):
        """Every stored field is saved again with its value. A later format may add others."""
        if isinstance(old, dict):
            for key in old.keys() - {"version", "blocks"}:
                self.assert_kept(old[key], new.get(key))
        elif isinstance(old, list):
            for pair in zip(old, new, strict=True):
                self.assert_kept(*pair)
        else:
            self.assertEqual(old, new)

    def assert_near(self, value, expected, tolerance):
        np.testing.assert_allclose(value, expected, rtol=0, atol=tolerance)

    def assert_level(self, result, index, expected):
        """Within 2.5 half-widths, which is five standard errors."""
        low, high = result.intervals[index]
        self.assert_near((low + high) / 2, expected, 1.25 * (high - low))

    def assert_signal(self, signal, expected):
        """Every measured quadrature lies within five standard errors."""
        errors = (signal.values - expected).view(float).reshape(-1, 2) * np.sqrt(signal.shots)
        self.assertLess(np.abs(errors).max(), 5)

    def assert_doubt(self, result, pattern):
        self.assertRegex("\n".join(result.warnings), pattern)

    @contextmanager
    def refused(self, pattern, kind=ValueError):
        with self.assertRaisesRegex(kind, pattern) as caught:
            yield caught


def phase_gate(phase):
    circuit = QuantumCircuit(1)
    circuit.p(2 * math.pi * phase, 0)
    return circuit


def one():
    return Statevector.from_label("1")


def diagonal_problem(phases, weights):
    """A unitary and a state with exactly these levels."""
    size = max(2, 1 << (len(phases) - 1).bit_length())
    phases, weights = (np.pad(np.array(v, float), (0, size - len(v))) for v in (phases, weights))
    return Operator(np.diag(np.exp(2j * np.pi * phases))), Statevector(np.sqrt(weights))


def random_hamiltonian(rng, width, size):
    labels = {"".join(rng.choice(list("IXYZ"), width)) for _ in range(size)} - {"I" * width}
    labels = rng.permutation(sorted(labels) or ["Y" * width]).tolist()
    return SparsePauliOp(labels, rng.normal(size=len(labels)))


def dense_step(hamiltonian, time, synthesis):
    """The matrix of Qiskit's own synthesis of one step."""
    return Operator(PauliEvolutionGate(hamiltonian, time, synthesis=synthesis).definition).data


def dense_signal(matrix, state, powers):
    vector = Statevector(state).data
    return np.array([vector.conj() @ np.linalg.matrix_power(matrix, n) @ vector for n in powers])


def exact_outcomes(experiment):
    """The ancilla's ⟨Z⟩ in each of an experiment's circuits, as one complex value per power."""
    means = [probabilities(circuit)[0] @ [1, -1] for circuit, *_ in experiment.pubs]
    return np.array(means).view(complex)


def sampled(phases, weights, depth=256, *, number=40, shots=100, seed=0, distort=None):
    """A signal of these levels at random powers; noiseless if ``shots`` is ``None``."""
    rng = np.random.default_rng(seed)
    powers = 1 + rng.choice(depth, number, replace=False)
    values = np.exp(2j * np.pi * np.outer(powers, phases)) @ np.array(weights)
    if distort is not None:
        values = distort(powers, values)
    if shots is not None:
        chances = np.clip((1 + values.view(float)) / 2, 0, 1)
        values = (2 * rng.binomial(shots, chances) / shots - 1).view(complex)
    return Signal(powers, values, shots, max_power=depth)


def from_noisy_device(signal):
    """The signal as if its backend had reported gate errors."""
    return signal_of(
        Measurements(
            contents_of(signal).parts, Context(design=Design(device=DeviceModel(is_noisy=True)))
        )
    )


def recovered(signal, solver="homotopy", **options):
    estimator = CompressedSensingPhaseEstimation(solver=solver, recovery=RecoveryOptions(**options))
    return estimator.estimate_from_signal(signal)

"""The tests' own simulation of circuits, against Qiskit's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.primitives import StatevectorSampler

from .shots import sample
from .support import TestCase


class ShotsTest(TestCase):
    @given(st.integers(0, 2**32), st.permutations(range(4)), st.integers(1, 4))
    def test_same_shots_as_qiskit(self, seed, order, measured):
        circuit = QuantumCircuit(4, measured)
        circuit.ry(Parameter("angle"), 0)
        circuit.compose(random_circuit(4, 4, seed=seed), inplace=True)
        circuit.measure(order[:measured], circuit.clbits)
        pubs = [(circuit, [[0.4], [2.0]], 30), (circuit, [1.0], 20)]
        theirs = StatevectorSampler(seed=np.random.default_rng(seed)).run(pubs).result()
        for ours, expected in zip(sample(pubs, np.random.default_rng(seed)), theirs, strict=True):
            self.assertEqual(ours.data.c, expected.data.c)

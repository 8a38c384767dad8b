"""Input past a limit is refused before memory is taken."""

import os
import subprocess
import sys
import unittest

from .support import ROOT, TestCase

SETUP = """
import resource, sys
from functools import partial
from qiskit import QuantumCircuit
from qiskit.circuit.library import QFTGate
from qiskit.primitives import StatevectorSampler
from qiskit.synthesis import MatrixExponential, SuzukiTrotter
from benchmarks.chains import star
from benchmarks.spectra import ising_chain
from qiskit_cs_qpe import *

Estimator = partial(CompressedSensingPhaseEstimation, seed=0)
sampler, path = StatevectorSampler(), sys.argv[1]
with open("/proc/self/statm") as file:
    cap = int(file.read().split()[0]) * resource.getpagesize() + 2**29
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for call in sys.argv[2:]:
    try:
        eval(call)
        print("accepted")
    except ValueError as error:
        print(error)
"""
CALLS = {
    "Estimator(10**12)": "max_power.*Lower",
    "Estimator(shots=1e15)": "shots.*Lower",
    "Estimator(num_samples=10**9)": "num_samples.*Lower",
    "RecoveryOptions(num_shifts=10**9)": "num_shifts",
    "Signal([10**12], [1])": "powers.*smaller",
    "Signal([1], [1], max_power=10**12)": "max_power",
    "Estimator().estimate(QuantumCircuit(1), precision=1e-15)": "precision.*coarser",
    "Estimator().estimate_hamiltonian(ising_chain(2), precision=1e-300)": "precision.*coarser",
    "Estimator().estimate(QFTGate(40), '+' * 40)": "40 qubits.*sampler",
    "Estimator().estimate_hamiltonian(star(300), '01' * 150)": "300 qubits.*sampler",
    "Estimator().estimate_hamiltonian(star(40), '+' * 40)": "40 qubits.*sampler",
    "Estimator(2**15).estimate_hamiltonian(ising_chain(99), time_step=0.1)": "matrix.*would fit",
    "Estimator().estimate_hamiltonian(ising_chain(20), None, MatrixExponential())": "20 qubits",
    "Estimator().estimate_hamiltonian(ising_chain(4), None, SuzukiTrotter(reps=10**9))": "gates",
    "Estimator(2**22, sampler).estimate_hamiltonian(ising_chain(50))": "gates.*would fit",
    "Estimator(2**15).prepare_hamiltonian(ising_chain(8), time_step=0.01).pubs": "gates.*Lower",
    "Estimator(2**22, solver='cvxpy').estimate(QuantumCircuit(1))": "matrix.*homotopy",
    "Signal.load(path)": "bytes",
    "Experiment.load(path)": "bytes",
    "Estimator(jobs=JobOptions(path)).estimate(QuantumCircuit(1))": "bytes",
}


@unittest.skipUnless(sys.platform == "linux", "caps memory in Linux's way")
class LimitTest(TestCase):
    def test_each_limit_under_a_cap_on_memory(self):
        huge = self.folder / "huge.json"
        huge.touch()
        os.truncate(huge, 2**32)
        command = [sys.executable, "-c", SETUP, huge, *CALLS]
        environment = os.environ | {"RAYON_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"}
        output = subprocess.check_output(command, cwd=ROOT, env=environment, text=True)
        for (call, pattern), line in zip(CALLS.items(), output.splitlines(), strict=True):
            self.assertRegex(line, "limit", call)
            self.assertRegex(line, pattern, call)

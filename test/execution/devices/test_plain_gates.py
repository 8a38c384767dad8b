"""Uncommon two-qubit gates are used only where a backend has no other."""

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator

from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator
from qiskit_cs_qpe.execution.devices.plain_gates import plain_basis

from ...support import TestCase, one, phase_gate
from ..primitives.test_notices import batch_for, compiler_for

GATES = get_standard_gate_name_mapping()


class WrongCrx(BackendV2):
    """A simulator that lists many gates on all qubits, and turns the wrong way for ``crx``."""

    max_circuits = None

    @property
    def target(self):
        names = ["u", "rx", "ry", "rz", "h", "cx", "cy", "crx", "swap"]
        return Target.from_configuration([*names, "measure"], num_qubits=8)

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, circuits, **options):
        wrong = [circuit.copy_empty_like() for circuit in circuits]
        for circuit, copy in zip(circuits, wrong, strict=True):
            for gate in circuit.data:
                operation = gate.operation.inverse() if gate.name == "crx" else gate.operation
                copy.append(operation, gate.qubits, gate.clbits)
        return AerSimulator().run(wrong, shots=options["shots"], memory=True, seed_simulator=0)


class PlainGatesTest(TestCase):
    def test_a_simulator_with_a_wrong_crx_gives_the_right_signal(self):
        sampler = BackendSamplerV2(backend=WrongCrx())
        estimator = Estimator(2, sampler, num_samples=2, shots=2000, seed=0)
        signal = estimator.estimate(phase_gate(0.1), one()).signal
        self.assert_signal(signal, np.exp(2j * np.pi * 0.1 * signal.powers))

    def test_a_stored_run_keeps_its_gates(self):
        for version in (4, 5):
            compiler = compiler_for(BackendSamplerV2(backend=WrongCrx()), version=version)
            circuit = compiler.compile(batch_for(compiler))[-1].build()
            pairs = {gate.name for gate in circuit.data if len(gate.qubits) == 2}
            self.assertEqual(pairs == {"cx"}, version == 5)

    def test_a_gate_stays_if_it_alone_joins_a_pair(self):
        target = Target(num_qubits=3)
        for name, places in {"cz": [(0, 1)], "cp": [(1, 0)], "crx": [(0, 1), (1, 2)]}.items():
            target.add_instruction(GATES[name], dict.fromkeys(places))
        self.assertEqual(plain_basis(target), ["crx", "cz"])

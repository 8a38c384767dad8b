"""Every name and argument of a release keeps its meaning.

The sample lists each public name, and the arguments of what can be called. A star marks an argument
that is passed by keyword only.
"""

import inspect
import json

from qiskit.quantum_info import SparsePauliOp

import qiskit_cs_qpe
from qiskit_cs_qpe import CompressedSensingEigensolver
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator

from .support import SAMPLES, TestCase, phase_gate

RELEASED = json.loads((SAMPLES / "api-released.json").read_text())


def arguments(function):
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}
    return [
        marks.get(each.kind.name, "")
        + each.name
        + ("" if each.default is each.empty else f"={each.default!r}")
        for each in inspect.signature(function).parameters.values()
    ]


class ReleasedApiTest(TestCase):
    def test_names_and_arguments(self):
        events = []
        z = SparsePauliOp("Z")
        estimator = Estimator(4, seed=0, callback=events.append)
        result = estimator.estimate(phase_gate(0.3))
        made = [result, result.signal, result.resources, events[0]]
        made += [estimator.estimate_hamiltonian(z), estimator.prepare(phase_gate(0.3))]
        made += [CompressedSensingEigensolver(estimator, None).compute_minimum_eigenvalue(z)]
        instances = {type(each).__name__: each for each in made}
        for name, released in RELEASED.items():
            with self.subTest(name):
                top, _, member = name.partition(".")
                self.assertIn(top, qiskit_cs_qpe.__all__)
                found = getattr(qiskit_cs_qpe, top)
                if member:
                    found = getattr(
                        instances.get(top, found) if released is None else found, member
                    )
                if released is not None:
                    self.assert_accepts(arguments(found), released.split(", ") if released else [])

    def assert_accepts(self, today, released):
        self.assertLessEqual(set(released), set(today))
        positional = [each for each in released if not each.startswith("*")]
        self.assertEqual(today[: len(positional)], positional)
        self.assertEqual([each for each in today if each not in released and "=" not in each], [])

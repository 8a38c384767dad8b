"""The public surface, the examples and the README."""

import io
import os
import re
import runpy
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from unittest import mock

from matplotlib import pyplot

import qiskit_cs_qpe

from .cloud import Cloud
from .support import ROOT, TestCase


class PackageTest(TestCase):
    def run_python(self, *arguments):
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=self.folder, env=environment, text=True)

    def run_script(self, path):
        """Run it in this process, which has done its slow imports already."""
        with chdir(self.folder), redirect_stdout(io.StringIO()) as output:
            runpy.run_path(path)
        return output.getvalue()

    def test_every_public_name_is_in_the_reference(self):
        page = (ROOT / "docs" / "reference" / "api.rst").read_text(encoding="utf-8")
        documented = re.findall(r"\.\. auto(?:class|function|exception):: (\w+)", page)
        self.assertEqual(sorted(documented), sorted(qiskit_cs_qpe.__all__))

    def test_heavy_packages_are_imported_only_when_used(self):
        code = (
            "import sys, qiskit, qiskit_cs_qpe as q;"
            "q.CompressedSensingPhaseEstimation(4).estimate(qiskit.QuantumCircuit(1));"
            "print(*sys.modules)"
        )
        heavy = {"cvxpy", "ffsim", "matplotlib", "numba", "pyscf"}
        heavy |= {"qiskit_aer", "qiskit_ibm_runtime", "tenpy"}
        self.assertEqual(heavy.intersection(self.run_python("-c", code).split()), set())

    def test_readme_example(self):
        readme = (ROOT / "README.md").read_text(encoding="utf-8")
        code = re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1]
        (path := self.folder / "readme.py").write_text(code, encoding="utf-8")
        self.assert_near(float(self.run_script(path).split()[0]), -1.1373060, 1.6e-3)

    def test_demo(self):
        output = self.run_python(ROOT / "examples" / "water_energy.py")
        exact, *estimated = map(float, re.findall(r"(?:exact|energy): +(\S+)", output))
        self.assertEqual(len(estimated), 2)
        self.assert_near(estimated, exact, 2 * 1.6e-3)

    def test_dissociation_curve(self):
        pyplot.switch_backend("agg")
        self.addCleanup(pyplot.close, "all")
        output = self.run_script(ROOT / "examples" / "h2_dissociation.py")
        pairs = re.findall(r"(\S+) hartree, exact (\S+)", output)
        self.assertEqual(len(pairs), 12)
        self.assertLess(max(abs(float(ours) - float(exact)) for ours, exact in pairs), 1.6e-3)
        self.assertTrue((self.folder / "h2_dissociation.png").exists())

    def test_ibm_example_resumes_with_the_same_answer(self):
        path = ROOT / "examples" / "ibm_simulated.py"
        first = self.run_script(path)
        again = self.run_python(path)
        self.assertIn("eigenvalue", first)
        self.assertEqual(first, again)

    def test_account_example_differs_only_in_its_backend(self):
        simulated, real = (
            (ROOT / "examples" / f"ibm_{name}.py").read_text(encoding="utf-8").split("\n\n")
            for name in ("simulated", "account")
        )
        changed = [new for old, new in zip(simulated, real, strict=True) if old != new]
        self.assertEqual(len(changed), 2)
        self.assertRegex(changed[0], r"\Aimport qiskit_ibm_runtime")
        self.assertRegex(changed[1], r"backend = service\.least_busy.*\Z")

    def test_account_example_resumes_on_its_first_device(self):
        cloud = Cloud(["ibm_north", "ibm_south"], simulates=False)
        self.enterContext(chdir(self.folder))
        # The package's name alone is replaced, so the client's own type checks still hold.
        self.enterContext(mock.patch("qiskit_ibm_runtime.QiskitRuntimeService", cloud.service))
        (self.folder / "h2.fake_manila.checkpoint.json").touch()

        paid = []
        for busy in ("ibm_north", "ibm_south"):
            cloud.queues = {name: int(name == busy) for name in cloud.queues}
            # This cloud returns no results, so each call ends with its jobs outstanding.
            with self.refused("Job job0 failed", qiskit_cs_qpe.EstimationError):
                runpy.run_path(ROOT / "examples" / "ibm_account.py")
            paid.append(cloud.shots)
        self.assertEqual(paid, [8_000] * 2)
        self.assertEqual({job.backend for job in cloud.jobs.values()}, {"ibm_south"})

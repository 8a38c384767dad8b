"""One call at a time uses a checkpoint."""

import subprocess
import sys

from qiskit_cs_qpe.data.storage.lock import exclusive

from ..doubles import ScriptedSampler
from ..support import ROOT, TestCase
from .test_checkpoint import estimate

HOLDER = """
import sys
from test.doubles import ScriptedSampler
from test.data.test_checkpoint import estimate

def wait(progress):
    if progress.stage == "finished":
        print(flush=True)
        sys.stdin.read()

estimate(sys.argv[1], ScriptedSampler(), callback=wait)
"""


class LockTest(TestCase):
    def setUp(self):
        super().setUp()
        self.path = self.folder / "run.json"

    def test_second_process_is_refused_until_the_first_is_killed(self):
        command = [sys.executable, "-c", HOLDER, self.path]
        sampler = ScriptedSampler()
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, cwd=ROOT, **pipes) as holder:
            try:
                holder.stdout.readline()
                before = self.path.read_bytes()
                for _ in range(2):
                    with self.refused("run.json.*in use by another process"):
                        estimate(self.path, sampler)
                self.assertEqual((self.path.read_bytes(), sampler.batches), (before, []))
            finally:
                holder.kill()
        (self.folder / ".run.json.0123abcd.tmp").write_text("{")
        estimate(self.path, sampler)
        self.assertEqual((sampler.circuits, list(self.folder.iterdir())), (12, [self.path]))

    def test_second_call_in_one_process_is_refused_under_any_name(self):
        link = self.folder / "link.json"
        link.symlink_to(self.path)
        with exclusive(self.path):
            with self.refused("in use by another call"):
                estimate(link, None)
            estimate(self.folder / "other.json", None)
        estimate(link, None)

    def test_error_releases_the_lock(self):
        with self.assertRaises(KeyboardInterrupt):
            estimate(self.path, ScriptedSampler({0: KeyboardInterrupt()}))
        self.assertEqual(list(self.folder.iterdir()), [self.path])
        estimate(self.path, ScriptedSampler())

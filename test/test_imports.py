"""The packages import in one direction, the one that CONTRIBUTING.md draws."""

import ast
import graphlib
import re
from functools import cache
from importlib.util import resolve_name

from .support import ROOT, TestCase

PACKAGE = "qiskit_cs_qpe"
# A package imports only those of earlier layers. The modules at the top level may import any.
LAYERS = [
    ("common",),
    ("problem",),
    ("chains", "chemistry", "evolution"),
    ("data",),
    ("compressed_sensing",),
    ("circuits",),
    ("execution",),
    ("simulation",),
    ("runs",),
    ("levels", "response", "spectra"),
    ("observables",),
]
# The same within execution, whose own modules and folders count alike.
EXECUTION = [
    "devices",
    "primitives",
    "costs",
    "compiler",
    "jobs",
    "source",
    "primitive_source",
    "experiment",
]
RANKS = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}


def imported_names(source, package):
    """Every dotted name that ``source`` imports, also in functions and under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@cache
def import_graph():
    """For each module of the package, the modules of the package that it imports."""
    names = {}
    for path in (ROOT / PACKAGE).rglob("*.py"):
        *folders, stem = path.relative_to(ROOT).with_suffix("").parts
        package = ".".join(folders)
        module = package if stem == "__init__" else f"{package}.{stem}"
        names[module] = set(imported_names(path.read_text(encoding="utf-8"), package))
    return {
        module: {each if each in names else each.rpartition(".")[0] for each in own} & set(names)
        for module, own in names.items()
    }


def may_import(module, imported):
    (own, own_part), (other, other_part) = (
        f"{name}..".split(".")[1:3] for name in (module, imported)
    )
    if own == other == "execution" and other_part:
        return EXECUTION.index(other_part) <= EXECUTION.index(own_part)
    return own == other or own not in RANKS or RANKS.get(other, len(LAYERS)) < RANKS[own]


class ImportsTest(TestCase):
    def test_every_package_has_a_layer(self):
        packages = {path.parent.name for path in (ROOT / PACKAGE).glob("*/__init__.py")}
        self.assertEqual(packages, set(RANKS))

    def test_packages_import_in_one_direction(self):
        graph = import_graph()
        pairs = [(module, each) for module in graph for each in graph[module]]
        self.assertIn((f"{PACKAGE}.runs.loop", f"{PACKAGE}.execution.jobs.runner"), pairs)
        self.assertEqual([pair for pair in pairs if not may_import(*pair)], [])

    def test_the_loop_knows_no_target_and_levels_know_no_observables(self):
        for package, unknown in [
            ("runs", ("levels", "observables", "response", "spectra")),
            ("levels", ("observables", "response", "spectra")),
        ]:
            for other in unknown:
                self.assertFalse(may_import(f"{PACKAGE}.{package}.a", f"{PACKAGE}.{other}.b"))

    def test_no_modules_import_each_other(self):
        graph = import_graph()
        self.assertCountEqual(graphlib.TopologicalSorter(graph).static_order(), graph)

    def test_hidden_imports_are_seen(self):
        for source in (
            "def late():\n    from ..observables.planner import ObservablePlanner",
            "if TYPE_CHECKING:\n    from ..spectra import curve",
            f"try:\n    import {PACKAGE}.observables.goals\nfinally:\n    pass",
        ):
            [imported] = imported_names(source, f"{PACKAGE}.levels")
            self.assertFalse(may_import(f"{PACKAGE}.levels.analysis", imported), imported)

    def test_the_guide_draws_these_layers(self):
        guide = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
        drawing = " < ".join(", ".join(layer) for layer in LAYERS)
        self.assertIn(drawing, " ".join(guide.split()))

    def test_the_guide_names_files_that_exist(self):
        guide = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
        names = set(re.findall(r"[\w/]+\.py\b", guide))
        self.assertIn("runs/loop.py", names)
        folders = ROOT, ROOT / PACKAGE
        self.assertEqual({n for n in names if not any((f / n).exists() for f in folders)}, set())

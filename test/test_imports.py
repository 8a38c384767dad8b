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
    ("chemistry", "evolution"),
    ("data",),
    ("circuits", "recovery"),
    ("devices", "planning"),
    ("primitives",),
    ("costs",),
    ("compilation",),
    ("jobs",),
    ("results", "simulation"),
    ("runs",),
]
# This package has no layer. What one of its modules imports counts as imported by that one's user.
COMPAT = f"{PACKAGE}.compat"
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


def through_compat(graph, module):
    """Yield what ``module`` imports, with each module of ``compat`` replaced by its imports."""
    for imported in graph[module]:
        yield from through_compat(graph, imported) if imported.startswith(COMPAT) else [imported]


def may_import(module, imported):
    own, other = (f"{name}.".split(".")[1] for name in (module, imported))
    return own == other or own not in RANKS or RANKS.get(other, len(LAYERS)) < RANKS[own]


class ImportsTest(TestCase):
    def test_every_package_has_a_layer(self):
        packages = {path.parent.name for path in (ROOT / PACKAGE).glob("*/__init__.py")}
        self.assertEqual(packages, {*RANKS, "compat"})

    def test_packages_import_in_one_direction(self):
        graph = import_graph()
        self.assertIn(f"{PACKAGE}.jobs.service", graph[f"{PACKAGE}.jobs.runner"])
        pairs = [(module, each) for module in graph for each in through_compat(graph, module)]
        self.assertIn((f"{PACKAGE}.runs.loop", f"{PACKAGE}.recovery.fit.diagnostics"), pairs)
        self.assertEqual([pair for pair in pairs if not may_import(*pair)], [])

    def test_no_modules_import_each_other(self):
        graph = import_graph()
        self.assertCountEqual(graphlib.TopologicalSorter(graph).static_order(), graph)

    def test_hidden_imports_are_seen(self):
        for source in (
            "def late():\n    from ..planning.planner import Planner",
            "if TYPE_CHECKING:\n    from ..runs import loop",
            f"try:\n    import {PACKAGE}.circuits.template\nfinally:\n    pass",
        ):
            [imported] = imported_names(source, f"{PACKAGE}.recovery")
            self.assertFalse(may_import(f"{PACKAGE}.recovery.analysis", imported), imported)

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

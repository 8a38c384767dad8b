"""Sphinx settings."""

import logging
import sys
from pathlib import Path

from sphinx.pycode import ModuleAnalyzer

from qiskit_cs_qpe import __version__

sys.path.insert(0, str(Path(__file__).parent))

# A package that the theme loads turns on every INFO message, which would flood the build's output.
for name in ("qiskit", "qiskit_cs_qpe", "tenpy"):
    logging.getLogger(name).setLevel(logging.WARNING)

project = "qiskit-cs-qpe"
release = __version__
author = "the qiskit-cs-qpe developers"
copyright = f"2026, {author}"

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.doctest",
    "sphinx.ext.napoleon",
    "matplotlib.sphinxext.plot_directive",
    "qiskit_sphinx_theme",
    "release_notes",
]
exclude_patterns = ["_build"]
html_theme = "qiskit-ecosystem"
html_title = f"{project} {release}"

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
# Spelled out, this union would be longer than the text that describes it.
autodoc_type_aliases = {"ArrayLike": "ArrayLike"}
# The overloads of prepare* are for type checkers. Autodoc would show them in place of the
# signature.
_estimator = ModuleAnalyzer.for_module("qiskit_cs_qpe.estimator")
_estimator.analyze()
_estimator.overloads.clear()

plot_formats = ["png"]
plot_include_source = True
plot_html_show_formats = False
plot_html_show_source_link = False

# An example may write files, so each page runs in a folder of its own.
doctest_global_setup = """
import os, tempfile
_home, _folder = os.getcwd(), tempfile.TemporaryDirectory()
os.chdir(_folder.name)
"""
doctest_global_cleanup = """
os.chdir(_home)
_folder.cleanup()
"""

"""Simple changes to a call that would make its circuits on a chip far shallower."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace

from ..compilation.circuit_factory import CircuitFactory
from ..compilation.compiler import Compiler, Toolchain
from ..data.series import ANCILLA, REFERENCE
from ..devices.routing import TooWide
from ..evolution.formula import Formula
from ..problem.observables import Observables
from ..problem.problems import HamiltonianProblem, Problem
from ..problem.state import checked_state, determinants_of
from .pipeline import Pipeline

# A rewrite is named if it divides the depth by this factor: a design choice.
_WORTH_SAYING = 2.0


def about_rewrites(pipeline: Pipeline) -> list[str]:
    """Return a note for each change that would at least halve the deepest circuit's depth."""
    toolchain = pipeline.settings.toolchain
    if toolchain.backend is None or toolchain.transpiler or pipeline.factory.given_powers:
        return []
    series = pipeline.design.series[0]
    power = pipeline.design.max_power
    own = Compiler(pipeline.factory, toolchain)
    texts = []
    for change, problem, tools in _rewrites(pipeline.problem, toolchain):
        formula = Formula(problem) if isinstance(problem, HamiltonianProblem) else None
        compiler = Compiler(CircuitFactory(problem, formula, ""), tools)
        try:
            depth = compiler.depth(compiler.choose_circuits(series), power)
        except TooWide:
            continue
        if (gain := own.depth(series, power) / max(depth, 1)) >= _WORTH_SAYING:
            texts.append(f"The circuits would be {gain:.0f} times shallower {change}.")
    return texts


def _rewrites(problem: Problem, toolchain: Toolchain) -> Iterator[tuple[str, Problem, Toolchain]]:
    """Each change in words, with the problem and the toolchain that it gives."""
    automatic = replace(toolchain, device=replace(toolchain.device, circuits="auto"))
    if toolchain.device.circuits in (ANCILLA, REFERENCE):
        yield 'with DeviceOptions(circuits="auto")', problem, automatic
    if len(determinants_of(problem.state) or ()) != 1:
        changed = copy.copy(problem)
        width = problem.num_qubits
        changed.state = checked_state(("10" * width)[:width], width, "")
        yield "from a basis state, or a product of small blocks of neighbours", changed, automatic
    if not isinstance(problem, HamiltonianProblem):
        return
    if problem.evolution is not None:
        changed = copy.copy(problem)
        changed.evolution = None
        yield "without evolution, since the default takes bonds side by side", changed, automatic
    if problem.observables.infos:
        changed = copy.copy(problem)
        changed.observables = Observables.of(None, None, problem.terms, problem.num_qubits)
        yield "without observables, which need an ancilla", changed, automatic

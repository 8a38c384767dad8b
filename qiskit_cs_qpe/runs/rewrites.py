"""Simple changes to a call that would make its circuits on a chip far shallower."""

from __future__ import annotations

from dataclasses import replace

from ..circuits.factory import CircuitFactory
from ..data.design import Design
from ..execution.compiler import Compiler
from ..execution.devices.routing import TooWide

# A rewrite is named if it divides the depth by this factor: a design choice.
_WORTH_SAYING = 2.0


def about_rewrites(own: Compiler, design: Design) -> list[str]:
    """Return a note for each change that would at least halve the deepest circuit's depth."""
    toolchain = own.toolchain
    problem = own.factory.problem
    if toolchain.backend is None or toolchain.transpiler or problem.powers:
        return []
    automatic = replace(toolchain, device=replace(toolchain.device, circuits="auto"))
    changes = list(problem.simplifications())
    if toolchain.device.circuits != "auto":
        changes.insert(0, ('with DeviceOptions(circuits="auto")', problem))
    series = design.series[0]
    texts = []
    for change, changed in changes:
        compiler = Compiler(CircuitFactory(changed), automatic)
        try:
            depth = compiler.depth(compiler.choose_circuits(series), design.max_power)
        except TooWide:
            continue
        if (gain := own.depth(series, design.max_power) / max(depth, 1)) >= _WORTH_SAYING:
            texts.append(f"The circuits would be {gain:.0f} times shallower {change}.")
    return texts

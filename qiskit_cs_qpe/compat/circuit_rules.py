"""How the circuits of each release differ from today's.

A checkpoint resumes with the circuits that it began with. On a device, other gates would decay
differently, and the rounds could not be fitted together.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class CircuitRules:
    """The ways of building circuits that have changed between releases. Defaults are today's."""

    groups_by_flips: bool = True
    """Whether observables' strings that flip the same qubits are read together, not one by one."""
    prepares_sparse_states: bool = True
    """Whether a ``Statevector`` of few determinants gets a short circuit, not a dense one."""
    fits_to_chip: bool = True
    """Whether untwirled ancilla circuits are built and laid out for the fewest swaps too."""
    follows_lines: bool = True
    """Whether chains, ladders and products of small blocks are laid along a line on a chip."""
    reads_noise_model: bool = True
    """Whether circuits keep to the gates of a simulator's noise model."""
    twirl_forms: tuple[str, ...] | None = None
    """If given, twirls go only into these one-qubit gates, and around four kinds of gate."""


def rules_of(version: int) -> CircuitRules:
    """Return the rules of a run that began at this ``Design.circuit_version``."""
    if version <= 2:  # Version 0.1 of the package.
        return CircuitRules(
            groups_by_flips=False,
            prepares_sparse_states=False,
            fits_to_chip=False,
            follows_lines=False,
            reads_noise_model=False,
            twirl_forms=("sx", "u", "ry", "rx"),
        )
    return CircuitRules(follows_lines=version > 3)

"""The choices in building circuits that a run keeps from its first round to its last.

On a device, other gates would decay differently, and the rounds could not be fitted together.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class CircuitRules:
    """The rules of one run. The defaults are those of a new one."""

    version: int = 5
    """The number by which files name these rules."""
    ceiling_is_max_power: bool = True
    """Whether the design's ceiling is the user's ``max_power``, unless noise lowered it."""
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
    keeps_to_common_gates: bool = True
    """Whether a backend's gates such as ``crx`` are used only where it has no common one."""
    shares_gates: bool = True
    """Whether a state is rewritten so that few of its gates tell the branches of a test apart."""
    shortens_ends: bool = True
    """Whether a chip's circuits save gates before and after the repeated block."""
    avoids_poor_readout: bool = True
    """Whether a layout is sought anew if it measures a qubit that is often misread."""
    synthesises_patches: bool = True
    """Whether a wide lattice's step is synthesised one patch of qubits at a time."""
    lays_out_for_mps: bool = True
    """Whether a chain is laid along the line of a simulator of matrix product states."""
    always_names_backend: bool = True
    """Whether a checkpoint's backend is ``None`` only if its primitive has none to be found."""
    twirl_forms: tuple[str, ...] | None = None
    """If given, twirls go only into these one-qubit gates, and around four kinds of gate."""


NEW_RULES = CircuitRules()

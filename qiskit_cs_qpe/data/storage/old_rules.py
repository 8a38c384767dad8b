"""How the circuits of each release differ from today's."""

from __future__ import annotations

from ..circuit_rules import CircuitRules


def rules_of(version: int) -> CircuitRules:
    """Return the rules of a run that began at this ``circuit_version``."""
    if version > 2:
        return CircuitRules(version, follows_lines=version > 3)
    # Version 0.1 of the package.
    return CircuitRules(
        version,
        ceiling_is_max_power=False,
        groups_by_flips=False,
        prepares_sparse_states=False,
        fits_to_chip=False,
        follows_lines=False,
        reads_noise_model=False,
        twirl_forms=("sx", "u", "ry", "rx"),
    )

"""How the circuits of each release differ from today's."""

from __future__ import annotations

from typing import Any

from ..circuit_rules import CircuitRules

# For each version, the values that the rules which it changed had before it.
_BEFORE: dict[int, dict[str, Any]] = {
    3: {
        "ceiling_is_max_power": False,
        "groups_by_flips": False,
        "prepares_sparse_states": False,
        "fits_to_chip": False,
        "reads_noise_model": False,
        "twirl_forms": ("sx", "u", "ry", "rx"),
    },
    4: {"follows_lines": False},
    5: {
        "keeps_to_common_gates": False,
        "avoids_poor_readout": False,
        "shares_gates": False,
        "synthesises_patches": False,
        "shortens_ends": False,
        "lays_out_for_mps": False,
        "always_names_backend": False,
    },
}


def rules_of(version: int) -> CircuitRules:
    """Return the rules of a run that began at this ``circuit_version``."""
    old: dict[str, Any] = {}
    for later in sorted(_BEFORE, reverse=True):
        if later > version:
            old |= _BEFORE[later]
    return CircuitRules(version, **old)

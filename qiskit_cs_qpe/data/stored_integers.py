"""The integers of a stored file, which another program may have rewritten as 1.0.

JSON has one kind of number, so such a file means the same. But Python cannot index or repeat with
a float, and a run would fail long after the file had opened.
"""

from __future__ import annotations

from typing import Any

# Every number under these keys is an integer, in any format and at any depth.
_INTEGERS = frozenset(
    {
        "alignment",
        "ceiling",
        "circuit_version",
        "circuits",
        "copies",
        "max_power",
        "most_repeats",
        "name",
        "num_levels",
        "num_samples",
        "order",
        "reps",
        "rounds",
        "setting",
        "shots",
    }
)
# Under these keys, lists hold integers beside real numbers, for which an integer does as well.
_MIXED = frozenset({"cost", "costs", "cut", "readouts", "seconds"})


def with_integers(value: Any, key: str = "") -> Any:
    """Return the parsed JSON ``value``, which stands under ``key``, with its integers as ``int``.

    Raises:
        ValueError: If a fraction stands where an integer belongs.
    """
    if isinstance(value, dict):
        return {name: with_integers(each, name) for name, each in value.items()}
    holds_integers = key in _INTEGERS or key in _MIXED
    # The long lists of measured values are not gone through.
    if isinstance(value, list) and value and (holds_integers or isinstance(value[0], dict)):
        return [with_integers(each, key) for each in value]
    if holds_integers and isinstance(value, float):
        if value.is_integer():
            return int(value)
        if key in _INTEGERS:
            raise ValueError(f"{key} must be whole, not {value!r}.")
    return value

"""Checks on the numbers that users pass."""

from __future__ import annotations

import math
import numbers


def real_number(name: str, value: object) -> float:
    """Return ``value`` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}.")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large to be a number of any use.") from None
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {value!r}.")
    return number


def positive_number(name: str, value: object) -> float:
    """Return ``value`` as a finite float above zero."""
    number = real_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value!r}.")
    return number


def count(name: str, value: object, limit: float = math.inf, advice: str = "") -> int:
    """Return ``value`` as a whole number from 1 to ``limit``; ``2e3`` counts as whole."""
    number = real_number(name, value)
    if number < 1 or not number.is_integer():
        raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}.")
    if number > limit:
        raise ValueError(f"{name}={value!r} is above the limit of {limit:,}. {advice}".strip())
    return int(number)


def require_type(name: str, value: object, kind: type) -> None:
    """Refuse a value that is neither ``None`` nor a ``kind``."""
    if value is not None and not isinstance(value, kind):
        raise TypeError(f"{name} must be of type {kind.__name__}, not {type(value).__name__}.")

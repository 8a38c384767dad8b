"""Checks on the numbers that users pass. ``name`` is what an error calls the argument."""

from __future__ import annotations

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

# A quotient such as t/dt misses its whole number by rounding error. This allows for that of long
# sums too, and is still too little to matter as a power: it turns a phase by a millionth of a turn.
_ROUNDING = 1e-6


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
    """Return ``value`` as a whole number from 1 to ``limit``; ``2e3`` counts as whole.

    Args:
        name: What an error calls the argument.
        value: What the user passed.
        limit: The largest value that is allowed.
        advice: A sentence for the error about that limit.
    """
    number = real_number(name, value)
    whole = round(number)
    if whole < 1 or not is_whole(np.asarray(value if isinstance(value, np.floating) else number)):
        raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}.")
    if whole > limit:
        raise ValueError(f"{name}={value!r} is above the limit of {limit:,}. {advice}".strip())
    return whole


def is_whole(array: np.ndarray) -> np.ndarray:
    """Return whether each entry of a finite ``array`` is a whole number, up to rounding error."""
    if array.dtype.kind in "iu":
        return np.ones(array.shape, dtype=bool)
    # In single precision, rounding error is a few last digits. A hundredth is a true fraction.
    last_digits = np.minimum(4 * np.finfo(array.dtype).eps * np.abs(array), 0.01)
    return np.abs(array - np.round(array.real)) <= np.maximum(last_digits, _ROUNDING)


def require_type(name: str, value: object, kind: type) -> None:
    """Refuse a value that is neither ``None`` nor a ``kind``."""
    if value is None or isinstance(value, kind):
        return
    if isinstance(value, type):
        raise TypeError(
            f"{name} must be an instance of {kind.__name__}, not the class {value.__name__} itself."
        )
    raise TypeError(f"{name} must be of type {kind.__name__}, not {type(value).__name__}.")


def any_array(name: str, values: object) -> np.ndarray:
    """Return ``values`` as an array of whatever they hold. Masked entries are refused."""
    rows = values if isinstance(values, list | tuple) else [values]
    if any(isinstance(row, np.ma.MaskedArray) and np.ma.is_masked(row) for row in rows):
        raise ValueError(
            f"Some entries of {name} are masked, but every entry would be read. Leave them out, "
            "or give them values with numpy.ma.filled."
        )
    try:
        return np.asarray(values)
    except ValueError:
        raise ValueError(f"The rows of {name} differ in length.") from None


def describe_entries(array: np.ndarray) -> str:
    """Describe the entries of ``array`` for an error message, without NumPy's type names."""
    if array.dtype == object:
        odd = (entry for entry in array.flat if not isinstance(entry, numbers.Real))
        entry = next(odd, 0.0)
        return "None" if entry is None else f"values of type {type(entry).__name__}"
    words = {"b": "True and False", "c": "complex numbers", "S": "bytes", "V": "records"}
    words |= dict.fromkeys("UT", "text") | dict.fromkeys("mM", "times")
    return words.get(array.dtype.kind, "real numbers")


def number_array(name: str, values: ArrayLike) -> np.ndarray:
    """Return ``values`` as a new array of finite numbers."""
    array = any_array(name, values).copy()
    if array.dtype == object and all(isinstance(entry, numbers.Real) for entry in array.flat):
        array = array.astype(float)
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must hold numbers, not {describe_entries(array)}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return array


def whole_numbers(name: str, values: ArrayLike, limit: int) -> np.ndarray:
    """Return ``values`` as a new array of integers no larger in size than ``limit``."""
    array = number_array(name, values)
    fractional = array[~is_whole(array)]
    if fractional.size:
        raise ValueError(f"{name} must be whole numbers (integers), not {fractional[0]}.")
    if np.abs(array.real.astype(float).round()).max(initial=0) > limit:
        raise ValueError(f"One of the {name} is above the limit of {limit:,}. Use smaller {name}.")
    return array.real.round().astype(np.int64)


def read_only(array: np.ndarray) -> np.ndarray:
    """Make ``array`` read-only, and return it."""
    array.flags.writeable = False
    return array

"""What one circuit gave."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..common.validation import real_number


class Reading(NamedTuple):
    """The outcomes of one circuit, which are +1, −1 or, for a reference circuit, also 0."""

    mean: float
    shots: float
    """The shots that ran."""
    effective_shots: float
    """How many ideal shots would be as precise; 0 if the reading is unusable and left out."""
    returned: float = 1.0
    """The share of the shots whose outcome was not 0."""

    @classmethod
    def from_fields(cls, fields: Sequence[Any]) -> Reading:
        """The inverse of ``list``."""
        return cls(*(real_number("readings", value) for value in fields))

"""The measured signal: all that recovery knows of an experiment."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.limits import MAX_DISTINCT_POWERS, MAX_POWER, MAX_SHOTS
from ..common.validation import count, number_array, read_only, whole_numbers
from ..evolution.energy import EnergyMap
from . import storage

# Error mitigation can push a value past 1, but not this far.
_LARGEST_VALUE = 1000


@dataclass(frozen=True)
class Origin:
    """What a signal keeps of the run that made it."""

    energy_map: EnergyMap | None = None
    notes: tuple[str, ...] = ()
    noisy_device: bool = False
    """Whether the backend reported gate errors, so that decay is expected."""

    def fields(self) -> dict[str, Any]:
        """The stored form."""
        energy_map = None if self.energy_map is None else asdict(self.energy_map)
        return {
            "energy_map": energy_map,
            "warnings": list(self.notes),
            "noisy_device": self.noisy_device,
        }

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Origin:
        """The inverse of :meth:`fields`."""
        energy_map = None if fields["energy_map"] is None else EnergyMap(**fields["energy_map"])
        return cls(energy_map, tuple(map(str, fields["warnings"])), bool(fields["noisy_device"]))


class Signal:
    r"""Estimates of :math:`\langle\psi|U^n|\psi\rangle` at some powers :math:`n`.

    A signal measured from a Hamiltonian also carries its map from phase to energy.

    Args:
        powers: Whole numbers, in any order. They may repeat and be negative.
        values: The complex estimate at each power.
        shots: One number, one per power, or one per power and quadrature (real, imaginary).
            0 means not measured, and ``None`` unknown.
        max_power: The size :math:`N` of the grid of phases; by default the largest power.

    Raises:
        ValueError: If the arrays are empty, differ in length, or hold impossible numbers.
        TypeError: If they do not hold numbers.
    """

    def __init__(
        self,
        powers: ArrayLike,
        values: ArrayLike,
        shots: ArrayLike | None = None,
        *,
        max_power: int | None = None,
    ) -> None:
        self._powers = read_only(whole_numbers("powers", powers, MAX_POWER))
        self._values = read_only(number_array("values", values).astype(complex))
        _check_rows(self._powers, self._values)
        self._shots = None if shots is None else read_only(_shot_table(shots, len(self._powers)))
        measured = True if self._shots is None else self._shots.any(axis=1)
        if not np.any(measured & (self._powers != 0)):
            raise ValueError("The signal is empty: it has no shots at any power other than 0.")
        deepest = int(np.abs(self._powers).max())
        self._max_power = deepest if max_power is None else count("max_power", max_power, MAX_POWER)
        if self._max_power < deepest:
            raise ValueError(f"max_power={max_power} is below the largest power, {deepest}.")
        self._precisions = None if self._shots is None else self._shots.astype(float)
        self._origin = Origin()

    @property
    def powers(self) -> np.ndarray:
        """The powers, shape (k,)."""
        return self._powers

    @property
    def values(self) -> np.ndarray:
        """The complex values, shape (k,)."""
        return self._values

    @property
    def shots(self) -> np.ndarray | None:
        """The shots per power and quadrature, shape (k, 2); ``None`` if unknown."""
        return self._shots

    @property
    def max_power(self) -> int:
        """The size of the grid of phases."""
        return self._max_power

    def save(self, path: storage.PathLike) -> None:
        """Write the signal to a JSON file."""
        errors_reported = not np.array_equal(self._precisions, self._shots)  # type: ignore[arg-type]
        fields = {
            "max_power": self._max_power,
            "powers": self._powers.tolist(),
            "real": self._values.real.tolist(),
            "imag": self._values.imag.tolist(),
            "shots": None if self._shots is None else self._shots.tolist(),
            "effective_shots": np.asarray(self._precisions).tolist() if errors_reported else None,
        }
        storage.write(path, "signal", fields | self._origin.fields())

    @classmethod
    def load(cls, path: storage.PathLike) -> Signal:
        """Read a file that :meth:`save` wrote.

        Raises:
            ValueError: If the file is cut off, foreign, newer or damaged.
        """
        with storage.read(path, "signal") as fields:
            values = [1, 1j] @ number_array("real and imag", [fields["real"], fields["imag"]])
            signal = cls(fields["powers"], values, fields["shots"], max_power=fields["max_power"])
            return signal._with(Origin.from_fields(fields), fields["effective_shots"])

    def _with(self, origin: Origin, precisions: ArrayLike | None) -> Signal:
        """This signal with its origin, and with fewer effective shots where errors were larger."""
        signal = copy.copy(self)
        signal._origin = origin
        if precisions is not None:
            table = number_array("effective_shots", precisions).astype(float)
            if self._shots is None or not np.array_equal(np.sign(table), np.sign(self._shots)):
                raise ValueError("effective_shots does not match shots.")
            signal._precisions = table
        return signal

    def __repr__(self) -> str:
        shots = "unknown" if self._shots is None else f"{self._shots.sum():,}"
        return f"<Signal: {len(self._powers)} powers up to {self._max_power}, {shots} shots>"


def _check_rows(powers: np.ndarray, values: np.ndarray) -> None:
    if powers.ndim != 1 or values.ndim != 1:
        raise ValueError(
            f"powers and values must be one-dimensional, not of shapes {powers.shape} and "
            f"{values.shape}."
        )
    if len(powers) != len(values):
        raise ValueError(
            f"powers and values must have the same length, not {len(powers)} and {len(values)}."
        )
    if not len(powers):
        raise ValueError("The signal is empty: powers and values have no entries.")
    if len(np.unique(powers)) > MAX_DISTINCT_POWERS:
        raise ValueError(
            f"The number of distinct powers is above the limit of {MAX_DISTINCT_POWERS:,}. "
            "Keep a random subset of them."
        )
    if np.abs(values).max() > _LARGEST_VALUE:
        raise ValueError(
            f"values must be overlaps of size about 1 at most, not {np.abs(values).max():.3g}. "
            "Divide counts by the number of shots."
        )


def _shot_table(shots: ArrayLike, length: int) -> np.ndarray:
    table = whole_numbers("shots", shots, MAX_SHOTS)
    allowed: Sequence[tuple[int, ...]] = [(), (length,), (length, 2)]
    if table.shape not in allowed:
        raise ValueError(
            f"shots must be one number or have the shape ({length},) or ({length}, 2) to match "
            f"the length of powers, not {table.shape}."
        )
    if table.min() < 0:
        raise ValueError(f"shots must not be negative, but one is {table.min()}.")
    return np.broadcast_to(table[:, None] if table.ndim == 1 else table, (length, 2)).copy()

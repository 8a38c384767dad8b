"""The measured signal: all that recovery knows of an experiment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.limits import MAX_DISTINCT_POWERS, MAX_POWER, MAX_SHOTS
from ..common.validation import (
    count,
    number_array,
    positive_number,
    read_only,
    whole_numbers,
)
from ..evolution.energy import EnergyScale
from . import storage
from .count_rows import checked_rows
from .measurements import Context, Measurements, SeriesData
from .series import Series

# Error mitigation can push a value past 1, but not this far.
_LARGEST_VALUE = 1000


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
        self._hold(Measurements((_checked(Series(), powers, values, shots, max_power),)))

    @classmethod
    def from_counts(
        cls,
        powers: ArrayLike,
        zeros: ArrayLike,
        shots: ArrayLike,
        angles: ArrayLike = 0.0,
        *,
        time_step: float | None = None,
    ) -> Signal:
        r"""Make a signal from the counts of Hadamard tests at any angles of the ancilla.

        In each row, the ancilla gave 0 in ``zeros`` of ``shots`` shots, with the probability
        :math:`P(0) = (1 + \mathrm{Re}(e^{i\,\mathrm{angle}}\langle\psi|U^n|\psi\rangle))/2`.
        The usual real part has the angle 0, and the imaginary part :math:`-\pi/2`.

        Args:
            powers: The power :math:`n` of each row. Rows may repeat, and come in any order.
            zeros: The number of outcomes 0 in each row.
            shots: The shots of each row, or one number for all.
            angles: The angle of each row in radians, or one for all.
            time_step: If given, :math:`U = e^{-iH\tau}` for this :math:`\tau`, and the result holds
                energies within :math:`\pi/\tau` of zero. Any Trotter error of U is part of them.

        Raises:
            ValueError: If a row is impossible. The message counts rows from 0.
            TypeError: If a column does not hold numbers.
        """
        series = Series()
        context = Context()
        if time_step is not None:
            series = Series(positive_number("time_step", time_step))
            context = Context(EnergyScale(0.0, 0.0, 0.0, False))
        rows = checked_rows(powers, zeros, shots, angles)
        values = np.where(rows.shots > 0, 2 * rows.zeros / np.maximum(rows.shots, 1) - 1, 0)
        # Each row measures the real part of the turned signal, and has no shots for the other.
        part = _checked(series, rows.powers, values, np.outer(rows.shots, [1, 0]), None)
        return signal_of(Measurements((replace(part, angles=rows.angles),), context))

    @property
    def powers(self) -> np.ndarray:
        """The powers, shape (k,). With several Trotter steps, they are listed step by step."""
        return self._powers

    @property
    def times(self) -> np.ndarray | None:
        """The time that each row evolves for, shape (k,); ``None`` for a unitary."""
        if self._contents.context.energy is None:
            return None
        parts = self._contents.parts
        return read_only(np.concatenate([part.powers * part.series.time_step for part in parts]))

    @property
    def trotter_steps(self) -> np.ndarray | None:
        """The time of one Trotter step in each row, shape (k,); ``None`` for a unitary.

        A row's circuit has ``times / trotter_steps`` steps.
        """
        if self._contents.context.energy is None:
            return None
        parts = self._contents.parts
        steps = [part.series.trotter_step for part in parts]
        return read_only(np.repeat(steps, [len(part.powers) for part in parts]))

    @property
    def values(self) -> np.ndarray:
        """The complex values, shape (k,). A row of counts gives only the part that it measured."""
        return self._values

    @property
    def shots(self) -> np.ndarray | None:
        """The shots per power and quadrature, shape (k, 2); ``None`` if unknown."""
        return self._shots

    @property
    def max_power(self) -> int:
        """The size of the grid of phases; the largest, if there are several steps."""
        return max(part.max_power for part in self._contents.parts)

    def save(self, path: storage.PathLike) -> None:
        """Write the signal to a JSON file."""
        storage.write(
            path,
            "signal",
            {
                "context": self._contents.context.fields(),
                "parts": list(map(part_fields, self._contents.parts)),
            },
        )

    @classmethod
    def load(cls, path: storage.PathLike) -> Signal:
        """Read a file that :meth:`save` wrote.

        Raises:
            ValueError: If the file is cut off, foreign, newer or damaged.
        """
        with storage.read(path, "signal") as fields:
            parts = tuple(map(part_from_fields, fields["parts"]))
            signal = cls.__new__(cls)
            signal._hold(Measurements(parts, Context.from_fields(fields["context"])))
            return signal

    def _hold(self, contents: Measurements) -> None:
        parts = contents.parts
        self._contents = contents
        self._powers = read_only(np.concatenate([part.powers for part in parts]))
        self._values = read_only(
            np.concatenate(
                [
                    part.values if part.angles is None else part.values * np.exp(-1j * part.angles)
                    for part in parts
                ]
            )
        )
        shots = [part.shots for part in parts if part.shots is not None]
        self._shots = read_only(np.concatenate(shots)) if len(shots) == len(parts) else None

    def __repr__(self) -> str:
        shots = "unknown" if self._shots is None else f"{self._shots.sum():,}"
        return f"<Signal: {len(self._powers)} powers up to {self.max_power}, {shots} shots>"


def signal_of(contents: Measurements) -> Signal:
    """Return the public :class:`Signal` that holds ``contents``."""
    signal = Signal.__new__(Signal)
    signal._hold(contents)
    return signal


def contents_of(signal: Signal) -> Measurements:
    """Return the data and the context that ``signal`` holds."""
    return signal._contents


def _checked(
    series: Series, powers: ArrayLike, values: ArrayLike, shots: ArrayLike | None, max_power: object
) -> SeriesData:
    """Return the data of one series, from arguments like those of :class:`Signal`."""
    whole = whole_numbers("powers", powers, MAX_POWER)
    numbers = number_array("values", values).astype(complex)
    _check_rows(whole, numbers)
    table = None if shots is None else _shot_table(shots, len(whole))
    measured = True if table is None else table.any(axis=1)
    if not np.any(measured & (whole != 0)):
        raise ValueError("The signal is empty: it has no shots at any power other than 0.")
    deepest = int(np.abs(whole).max())
    size = deepest if max_power is None else count("max_power", max_power, MAX_POWER)
    if size < deepest:
        raise ValueError(f"max_power={max_power} is below the largest power, {deepest}.")
    inverse_variances = None if table is None else table.astype(float)
    return SeriesData(series, whole, numbers, table, inverse_variances, size)


def part_fields(part: SeriesData) -> dict[str, Any]:
    """Return the stored form of one series' data."""

    def listed(table: np.ndarray | None) -> list | None:
        return None if table is None else table.tolist()

    shots = listed(part.shots)
    effective = listed(part.inverse_variances)
    return {
        "series": part.series.fields(),
        "max_power": part.max_power,
        "powers": part.powers.tolist(),
        "real": part.values.real.tolist(),
        "imag": part.values.imag.tolist(),
        "shots": shots,
        "effective_shots": None if effective == shots else effective,
        "returned": listed(part.returned),
        "moments": listed(part.moments),
        "angles": listed(part.angles),
    }


def part_from_fields(fields: dict[str, Any]) -> SeriesData:
    """Return the data that :func:`part_fields` stored, checked."""
    values = [1, 1j] @ number_array("real and imag", [fields["real"], fields["imag"]])
    series = Series.from_fields(fields["series"])
    part = _checked(series, fields["powers"], values, fields["shots"], fields["max_power"])
    if fields["effective_shots"] is not None:
        table = number_array("effective_shots", fields["effective_shots"]).astype(float)
        if part.shots is None or not np.array_equal(np.sign(table), np.sign(part.shots)):
            raise ValueError("effective_shots does not match shots.")
        part = replace(part, inverse_variances=table)
    if fields["returned"] is not None:
        returned = number_array("returned", fields["returned"]).reshape(len(values), 2)
        part = replace(part, returned=returned.astype(float))
    if series.setting is not None:
        moments = number_array("moments", fields["moments"]).reshape(len(values), 2, -1, 3)
        part = replace(part, moments=moments.astype(float))
    if fields.get("angles") is not None:
        angles = number_array("angles", fields["angles"]).reshape(len(values))
        part = replace(part, angles=angles.astype(float))
    return part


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

"""The measured signal: all that recovery knows of an experiment."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..common.validation import positive_number, read_only
from ..evolution.trotter_models import BoundedError
from ..problem.energy_scale import EnergyScale
from .design import Design
from .measurements import Context, Measurements
from .rows import checked_rows, checked_series
from .series import Series
from .storage import files
from .storage.files import PathLike
from .storage.formats import SignalFile


class Signal:
    r"""Estimates of :math:`\langle\psi|U^n|\psi\rangle` at some powers :math:`n`.

    A signal measured from a Hamiltonian also carries its map from phase to energy.

    Args:
        powers: Whole numbers, in any order. They may repeat and be negative.
        values: The complex estimate at each power.
        shots: One number, one per power, or one per power and quadrature (real, imaginary).
            0 means not measured, and ``None`` unknown.
        max_power: The size :math:`N` of the grid of phases; by default the largest power.
        time_step: As in :meth:`from_counts`.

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
        time_step: float | None = None,
    ) -> None:
        series, context = _from_elsewhere(time_step)
        part = checked_series(series, powers, values, shots, max_power)
        self._hold(Measurements((part,), context))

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
        series, context = _from_elsewhere(time_step)
        rows = checked_rows(powers, zeros, shots, angles)
        values = np.where(rows.shots > 0, 2 * rows.zeros / np.maximum(rows.shots, 1) - 1, 0)
        # Each row measures the real part of the turned signal, and has no shots for the other.
        part = checked_series(series, rows.powers, values, np.outer(rows.shots, [1, 0]), None)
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

    def save(self, path: PathLike) -> None:
        """Write the signal to a JSON file."""
        files.write(path, SignalFile.of(self._contents))

    @classmethod
    def load(cls, path: PathLike) -> Signal:
        """Read a file that :meth:`save` wrote.

        Raises:
            ValueError: If the file is cut off, foreign, newer or damaged.
        """
        with files.read(path, SignalFile) as stored:
            return signal_of(stored.record())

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


def _from_elsewhere(time_step: float | None) -> tuple[Series, Context]:
    """The series and the context of a user's own data, which with a time step give energies."""
    if time_step is None:
        return Series(), Context()
    context = Context(energy=EnergyScale(), design=Design(trotter=BoundedError(0.0)))
    return Series(positive_number("time_step", time_step)), context


def signal_of(contents: Measurements) -> Signal:
    """Return the public :class:`Signal` that holds ``contents``."""
    signal = Signal.__new__(Signal)
    signal._hold(contents)
    return signal


def contents_of(signal: Signal) -> Measurements:
    """Return the data and the context that ``signal`` holds."""
    return signal._contents

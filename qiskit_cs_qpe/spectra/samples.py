"""One Trotter step's signal on its grid of times, with the variance of each quadrature."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.measurements import Measurements, SeriesData
from ..data.series import Series
from ..problem.lineshape import Lineshape

# A calibration circuit evolves for this share of a time step, so its ideal signal is 1 to 1e-7.
CALIBRATION_TIME = 1e-4


@dataclass(frozen=True, eq=False)
class Samples:
    """Tables have a row for each power, and a column for the real and the imaginary part."""

    series: Series
    powers: np.ndarray
    """Positive, distinct and ascending."""
    values: np.ndarray
    variances: np.ndarray
    """The largest that the shots allow; infinite for a quadrature that was not measured."""
    is_noise_known: bool

    @classmethod
    def of(cls, part: SeriesData) -> Samples:
        """Pool the rows of each power, with negative powers folded over and power 0 dropped."""
        powers, values, totals = part.folded()
        variances = np.divide(1, totals, out=np.full_like(totals, np.inf), where=totals > 0)
        is_known = part.inverse_variances is not None
        return cls(part.series, powers, np.nan_to_num(values), variances, is_known)

    @property
    def times(self) -> np.ndarray:
        """Each row's evolution time."""
        return self.powers * self.series.time_step

    @property
    def repeats(self) -> np.ndarray:
        """Each row's number of Trotter steps."""
        return self.powers * self.series.reps

    @property
    def is_useful(self) -> np.ndarray:
        """Whether each value says more than that the signal is at most 1."""
        return self.variances <= 1

    def undamped(self, signal_left: np.ndarray) -> Samples:
        """Return the samples divided by the share of the signal that noise left in each row."""
        left = np.maximum(signal_left, 1e-9)[:, None]
        return replace(self, values=self.values / left, variances=self.variances / left**2)

    def common_rows(self, other: Samples) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows of these samples and of ``other`` that have the same times."""
        ratio = other.series.time_step / self.series.time_step
        if abs(ratio - round(ratio)) > 1e-9 * ratio:
            return np.empty(0, dtype=int), np.empty(0, dtype=int)
        _, own, others = np.intersect1d(
            self.powers, other.powers * round(ratio), return_indices=True
        )
        return own, others


@dataclass(frozen=True, eq=False)
class Steps:
    """The parts that a signal's series play in a spectral function."""

    main: Samples
    """The series that the curve comes from."""
    check: Samples | None
    """One with a longer Trotter step at some of the same times, which shows the Trotter error."""
    calibration: SeriesData | None
    """Circuits that hardly evolve, which show what preparation and readout lose."""

    @classmethod
    def of(cls, data: Measurements, line: Lineshape) -> Steps:
        """Choose the series: of a run for a curve its finest, and else the most complete one."""
        parts = data.energy_parts
        if data.context.lineshape is None:
            samples = list(map(Samples.of, parts))
            return cls(max(samples, key=lambda each: _coverage(each, line)), None, None)
        longest = max(part.series.time_step for part in parts)
        is_idle = parts[-1].series.time_step < 2 * CALIBRATION_TIME * longest
        *longer, main = map(Samples.of, parts[:-1] if is_idle else parts)
        # A cap can cut a finer step off after a few circuits.
        while len(longer) > 1 and _coverage(main, line) < 0.99 * _coverage(longer[-1], line):
            main = longer.pop()
        return cls(main, longer[-1] if longer else None, parts[-1] if is_idle else None)


def _coverage(samples: Samples, line: Lineshape) -> float:
    """The share of the line's window that the samples cover."""
    coefficients = line.coefficients(samples.powers, samples.series.time_step)
    return float(coefficients @ samples.is_useful.mean(axis=1))

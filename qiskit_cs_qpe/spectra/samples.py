"""One Trotter step's signal on its grid of times, with the variance of each quadrature."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.measurements import Measurements, SeriesData
from ..data.series import REFERENCE, Series
from ..problem.lineshape import Lineshape
from .heralds import Heralds, as_plain, heralds_of

# A calibration circuit evolves for at most this share of a time step, which tells it from the rest.
CALIBRATION_TIME = 0.02
# Rows at arbitrary angles are combined with a prior of one shot, which shrinks the values. Here it
# weighs this much less, since the curve would add that bias up over all its times.
_WEAKER_PRIOR = 1e8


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
    def of(cls, part: SeriesData, share: float = 1.0) -> Samples:
        """Pool the rows of each power, with negative powers folded over and power 0 dropped.

        Heralded tests are divided by the ``share`` of their shots that is heralded.
        """
        series = part.series
        part = as_plain(part, share)
        if part.angles is None or part.inverse_variances is None:
            powers, values, totals = part.folded()
        else:
            surer = replace(part, inverse_variances=_WEAKER_PRIOR * part.inverse_variances)
            powers, values, totals = surer.folded()
            totals = totals / _WEAKER_PRIOR
        variances = np.divide(1, totals, out=np.full_like(totals, np.inf), where=totals > 0)
        is_known = part.inverse_variances is not None
        return cls(series, powers, np.nan_to_num(values), variances, is_known)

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
        return self.variances <= 1 + 1e-6

    def cut_off(self, line: Lineshape) -> float:
        """Return the most that the times without two useful quadratures can add to the curve."""
        time_step = self.series.time_step
        covered = line.coefficients(self.powers, time_step) @ self.is_useful.all(axis=1)
        return max(line.total_coefficient(time_step) - float(covered), 0.0)

    def rows(self, is_kept: np.ndarray) -> Samples:
        """Return the samples of some rows."""
        tables = {name: getattr(self, name)[is_kept] for name in ("powers", "values", "variances")}
        return replace(self, **tables)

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
    heralds: Heralds = Heralds()
    shots_worth: float = 1.0
    """What one shot of the main series is worth, in shots whose outcome is always ±1."""

    @classmethod
    def of(cls, data: Measurements, line: Lineshape) -> Steps:
        """Choose the series: of a run for a curve its finest, and else that of the least bias."""
        parts = data.energy_parts
        if data.context.lineshape is None:
            trotter = data.context.design.trotter

            def bias(samples: Samples) -> float:
                shift = trotter.leeway(samples.series.trotter_step)
                return samples.cut_off(line) + min(shift * line.steepest_slope, 1)

            return cls(min(map(Samples.of, parts), key=bias), None, None)
        longest = max(part.series.time_step for part in parts)
        idle = [part for part in parts if part.series.time_step < 2 * CALIBRATION_TIME * longest]
        evolved = [
            part for part in parts if part.series.time_step >= 2 * CALIBRATION_TIME * longest
        ]
        heralds = heralds_of(data)
        worth = heralds.shots_worth
        # Without noise half of the shots or more return, and the plain bound is near enough.
        if data.context.design.device.decay and evolved[-1].series.circuits == REFERENCE:
            worth = 1 / np.average(_returning(evolved[-1]), weights=evolved[-1].shots)
            evolved = list(map(_with_returns, evolved))
        *longer, main = (Samples.of(part, heralds.share) for part in evolved)
        # A cap can cut a finer step off after a few circuits.
        while len(longer) > 1 and main.cut_off(line) > longer[-1].cut_off(line) + 0.01:
            main = longer.pop()
        calibration = None
        best = max(idle, key=lambda part: np.sum(np.asarray(part.shots)), default=None)
        if best is not None and (share := _own_share(best)) > 0:
            calibration = as_plain(best, share)
        return cls(main, longer[-1] if longer else None, calibration, heralds, float(worth))


def _returning(part: SeriesData) -> np.ndarray:
    """The chance that a shot returns to the reference, which both quadratures share."""
    assert part.shots is not None and part.returned is not None
    # Two imagined returns keep a few shots from seeming free of noise.
    returns = np.sum(part.returned * part.shots, axis=1, where=part.shots > 0) + 2
    return np.outer(returns / (part.shots.sum(axis=1) + 2), [1, 1])


def _with_returns(part: SeriesData) -> SeriesData:
    """A shot that does not return counts as 0, so the variance is at most the chance to return."""
    assert part.inverse_variances is not None
    return replace(part, inverse_variances=part.inverse_variances / _returning(part))


def _own_share(calibration: SeriesData) -> float:
    """The heralded share of its own shots, whose noise then cancels that of its value."""
    return 1.0 if calibration.returned is None else float(calibration.returned[0, 0])

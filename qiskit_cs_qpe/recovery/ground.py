"""How far below the lowest reported level a level of weight ``min_overlap`` could lie."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..evolution.energy import period
from .fit.hidden import HiddenLevelTest
from .series_fit import SIGMAS_95, SeriesFit

# A run ends on a test that a hidden level passes once in 30,000 times, since the 95% one would let
# one in 40 through, and far from the peak such a level makes a large error.
_SURE_SIGMAS = 4.0
# Data that leave this share of the possible energies open say nothing.
_WHOLE_SPAN = 0.9


class Sighting(NamedTuple):
    """The lowest level as one series shows it."""

    fit: SeriesFit
    phase: float


@dataclass(frozen=True, eq=False)
class GroundCheck:
    """Distances are energies below the lowest reported level. Nothing is computed until asked for.

    The longest trusted step is the witness. A level hidden in its peak is taken to have the
    peak's Trotter shift; :meth:`crossings_excluded` looks for the heavy ones that do not.
    """

    witness: Sighting
    others: tuple[Sighting, ...]
    error: float
    """The standard error of the level's energy."""
    min_overlap: float
    span: float
    """The distance to the lowest energy that such a level could have."""
    accounted: np.ndarray
    """The witness's fitted levels that are reported as higher ones."""
    noisy_device: bool

    @cached_property
    def distance(self) -> float:
        """With 95% confidence, no such level lies further down; infinite if the data cannot say."""
        offsets, sigmas, _ = self._far
        hidden = max(self.hidden_shift, offsets[sigmas < SIGMAS_95].max(initial=0))
        # A place past one period, or at the end of the window, could stand for a lower one.
        unplaced = self.span > self._period and hidden > self.hidden_shift
        if unplaced or hidden > _WHOLE_SPAN * self.span:
            return math.inf
        return float(max(self.near_distance, hidden))

    @property
    def near_distance(self) -> float:
        """:attr:`distance` within the peak. The level's error and the hidden shift share one χ²."""
        offsets, evidence = self._near
        allowed = evidence <= SIGMAS_95**2
        reach = offsets[allowed] + self.error * np.sqrt(SIGMAS_95**2 - evidence[allowed])
        return float(reach.max(initial=SIGMAS_95 * self.error))

    @property
    def hidden_shift(self) -> float:
        """The part of :attr:`distance` that only deeper circuits cure."""
        return self.open_near(SIGMAS_95)

    def open_near(self, sigmas: float = _SURE_SIGMAS) -> float:
        """The greatest distance within the peak that is not rejected by ``sigmas``."""
        offsets, evidence = self._near
        return float(offsets[evidence <= sigmas**2].max(initial=0))

    def open_far(self) -> np.ndarray:
        """The distances beyond the peak that are not surely rejected, and that more shots could."""
        offsets, sigmas, errors = self._far
        # Weight that stands this many sigmas clear is a level that the user has filtered out.
        return offsets[(sigmas < _SURE_SIGMAS) & (errors * 5 * _SURE_SIGMAS > self.weight)]

    def crossings_excluded(self, distance: float) -> bool:
        """Whether a doublet would show that closes at the witness's step but is open at step zero.

        It has a quarter of the peak's weight or more at ``distance`` from the centre, and its gap
        falls with δ². The singlet and triplet of a stretched bond can do that.
        """
        longest, evidence = self.witness.fit.data.series.trotter_step, np.zeros(2)
        for fit, phase in self.others:
            series, model = fit.data.series, fit.spectrum.model
            gap = distance * (1 - (series.trotter_step / longest) ** 2) / period(series.time_step)
            weight = max(self.weight, model.weights[fit.nearest(phase)] / 4)
            test = HiddenLevelTest(fit.samples, model, phase, self.noisy_device)
            evidence += test.near(weight, gap * np.array([1, 1.5]))[1]
        return not self.others or bool(evidence.min() > SIGMAS_95**2)

    @property
    def weight(self) -> float:
        """``min_overlap`` in the fit's units. Device errors scale all weights down alike."""
        model = self.witness.fit.spectrum.model
        faded = self.noisy_device or model.decay is not None
        return self.min_overlap * (min(float(model.weights.sum()), 1.0) if faded else 1.0)

    @property
    def _period(self) -> float:
        return period(self.witness.fit.data.series.time_step)

    @cached_property
    def _test(self) -> HiddenLevelTest:
        fit, phase = self.witness
        return HiddenLevelTest(fit.samples, fit.spectrum.model, phase, self.noisy_device)

    @cached_property
    def _near(self) -> tuple[np.ndarray, np.ndarray]:
        offsets, evidence = self._test.near(self.weight)
        # A hidden shift s shows as s⁴ in χ², so the root of χ² is nearly linear in s².
        fine = np.geomspace(offsets[0], offsets[-1], 12 * len(offsets))
        smooth = np.interp(fine**2, offsets**2, np.sqrt(evidence)) ** 2
        possible = fine * self._period <= self.span
        return fine[possible] * self._period, smooth[possible]

    @cached_property
    def _far(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        offsets, *rest = self._test.far(self.weight, self.span / self._period, self.accounted)
        return offsets * self._period, rest[0], rest[1]

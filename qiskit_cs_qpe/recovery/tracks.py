"""Following each level through the series of several Trotter steps.

One series gives an energy only up to multiples of 2π/time_step. A real level keeps its place from
step to step, but for its Trotter shift, while an alias jumps.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..evolution.energy import period
from ..evolution.expansion import TrotterExpansion
from .fit.extrapolation import Extrapolation
from .series_fit import SIGMAS_95, Peak, SeriesFit

# Two energies always lie on a line, so it takes three to confirm a level.
FEWEST_STEPS = 3
# Twice the log-odds of a level against a coincidence of peaks, and of a branch against the next:
# 400 to 1, and 90 to 1. Certain peaks that can only be on one branch need no such odds.
_LEVEL_EVIDENCE = 12.0
_BRANCH_EVIDENCE = 9.0
# A spectrum can hold ten or more levels below this weight, and three of their peaks are easily
# mismatched. So such a level always needs the evidence, and twice that if a series lacks it.
_LIGHT = 0.1
# A step changes a level's weight by the square of its angle; this share allows for it.
_WEIGHT_DRIFT = 0.1
# χ² counts in full up to three sigmas and then as its logarithm, so that a level which breaks the
# law is still followed, and the break is seen.
_FULL_MISFIT = 9.0
_MOST_PARTNERS = 3
# A split level lacks all that its fragment holds. This share and these sigmas allow for shot noise,
# and keep the slow drift of a weight from passing for a split.
_LACKING_SHARE = 0.7
_LACKING_SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class Track:
    """One level's peaks, by the index of their series, and its energy at step zero."""

    peaks: dict[int, Peak]
    """With their energies on the level's own branch."""
    curve: Extrapolation
    evidence: float
    dropped: frozenset[int] = frozenset()
    """The series whose steps are too long for the law, and that the curve leaves out."""
    rival: float | None = None
    """The energy of another branch that fits about as well."""

    @property
    def weight(self) -> tuple[float, float]:
        """The level's weight, and its standard error."""
        return _mean_weight([self.peaks[index] for index in self.peaks.keys() - self.dropped])

    def energy_in(self, series: int, step: float) -> float:
        """The level's energy in a series: as fitted there, or else as the curve gives it."""
        return self.peaks[series].energy if series in self.peaks else float(self.curve.at(step))


def follow_levels(
    fits: Sequence[SeriesFit], peaks: Sequence[Sequence[Peak]], law: TrotterExpansion
) -> list[Track]:
    """The levels that the ``peaks`` of these series confirm, lowest first."""
    candidates = sorted(_candidates(fits, peaks, law), key=lambda track: -track.evidence)
    tracks: list[Track] = []
    taken: set[tuple[int, int]] = set()
    for track in candidates:
        if taken.isdisjoint(_members(track)) and track.evidence > _needed(track, fits, law):
            taken.update(_members(track))
            tracks.append(replace(track, rival=_rival(track, candidates, law)))
    tracks = [_completed(each, fits, peaks, taken) for each in tracks]
    free = [_free(index, peaks, taken) for index in range(len(fits))]
    tracks = [_without_long_steps(each, fits, free) for each in tracks]
    return sorted(tracks, key=lambda track: track.curve.energy)


def branches(peak: Peak, fit: SeriesFit, law: TrotterExpansion) -> np.ndarray:
    """Each energy that ``peak`` could stand for, given its weight."""
    turn, series = period(fit.data.series.time_step), fit.data.series
    low, high = law.window(0.8 * peak.weight - 3 * peak.weight_error)
    slack = law.leeway(series.trotter_step) + 4 * peak.error
    first = math.ceil((low - slack - peak.energy) / turn)
    return peak.energy + turn * np.arange(first, (high + slack - peak.energy) // turn + 1)


def _candidates(
    fits: Sequence[SeriesFit], peaks: Sequence[Sequence[Peak]], law: TrotterExpansion
) -> Iterator[Track]:
    seen = set()
    for home, anchor in ((i, peak) for i, own in enumerate(peaks) for peak in own if peak.certain):
        places = branches(anchor, fits[home], law)
        for energy in places:
            start = anchor._replace(energy=float(energy))
            options = [
                [start] if index == home else [*_partners(start, own, fits[index], law), None]
                for index, own in enumerate(peaks)
            ]
            for choice in product(*options):
                chosen = {index: peak for index, peak in enumerate(choice) if peak is not None}
                key = tuple(
                    (index, peak.index, round(peak.energy / law.tolerance, 3))
                    for index, peak in chosen.items()
                )
                if len(chosen) >= FEWEST_STEPS and key not in seen:
                    seen.add(key)
                    curve = _curve(chosen, fits, law)
                    # By chance, a series has a peak within its period over its number of peaks.
                    room = sum(
                        math.log(period(fits[i].data.series.time_step) / len(peaks[i]))
                        for i in chosen
                        if i != home
                    )
                    odds = 2 * (room - curve.log_volume - math.log(len(places)))
                    misfit = _tempered(curve.misfit) + _weight_misfit(list(chosen.values()))
                    yield Track(chosen, curve, odds - misfit)


def _partners(
    anchor: Peak, peaks: Sequence[Peak], fit: SeriesFit, law: TrotterExpansion
) -> list[Peak]:
    """The peaks that are near enough to ``anchor``, on the branch that is nearest to it."""
    turn, near = period(fit.data.series.time_step), []
    for peak in peaks:
        offset = (peak.energy - anchor.energy + turn / 2) % turn - turn / 2
        if abs(offset) < law.leeway(law.step) + 4 * math.hypot(peak.error, anchor.error):
            near.append(peak._replace(energy=anchor.energy + offset))
    near.sort(key=lambda peak: _weight_misfit([anchor, peak]))
    return near[:_MOST_PARTNERS]


def _curve(
    peaks: dict[int, Peak], fits: Sequence[SeriesFit], law: TrotterExpansion
) -> Extrapolation:
    rows = [(fits[i].data.series.trotter_step, p.energy, p.error) for i, p in peaks.items()]
    return Extrapolation.fit(law, *np.array(rows).T)


def _tempered(misfit: float) -> float:
    return min(misfit, _FULL_MISFIT * (1 + math.log(max(misfit / _FULL_MISFIT, 1)) / 4))


def _mean_weight(peaks: Sequence[Peak]) -> tuple[float, float]:
    weights, errors = np.array([(peak.weight, peak.weight_error) for peak in peaks]).T
    return float(np.average(weights, weights=errors**-2)), float(np.sum(errors**-2) ** -0.5)


def _weight_misfit(peaks: Sequence[Peak]) -> float:
    weights, errors = np.array([(peak.weight, peak.weight_error) for peak in peaks]).T
    inverse = 1 / (errors**2 + (_WEIGHT_DRIFT * weights.mean()) ** 2)
    return float(inverse @ (weights - inverse @ weights / inverse.sum()) ** 2)


def _members(track: Track) -> set[tuple[int, int]]:
    return {(series, peak.index) for series, peak in track.peaks.items()}


def _needed(track: Track, fits: Sequence[SeriesFit], law: TrotterExpansion) -> float:
    """The evidence that makes ``track`` a level."""
    if track.weight[0] < _LIGHT:
        return _LEVEL_EVIDENCE * (1 if len(track.peaks) == len(fits) else 2)
    placed = any(len(branches(peak, fits[i], law)) == 1 for i, peak in track.peaks.items())
    certain = all(peak.certain for peak in track.peaks.values())
    return -_LEVEL_EVIDENCE / 2 if placed and certain else _LEVEL_EVIDENCE


def _completed(
    track: Track,
    fits: Sequence[SeriesFit],
    peaks: Sequence[Sequence[Peak]],
    taken: set[tuple[int, int]],
) -> Track:
    """Add the free peaks nearby that have the level's weight: they are where it broke the law."""
    members, law = dict(track.peaks), track.curve.law
    anchor = min(members.values(), key=lambda peak: peak.weight_error)
    for index in sorted(set(range(len(fits))) - members.keys()):
        for peak in _partners(anchor, _free(index, peaks, taken), fits[index], law)[:1]:
            if _weight_misfit([anchor, peak]) < SIGMAS_95**2:
                members[index] = peak
                taken.add((index, peak.index))
    members = dict(sorted(members.items()))
    return replace(track, peaks=members, curve=_curve(members, fits, law))


def _free(series: int, peaks: Sequence[Sequence[Peak]], taken: set[tuple[int, int]]) -> list[Peak]:
    return [peak for peak in peaks[series] if peak.certain and (series, peak.index) not in taken]


def _rival(track: Track, candidates: Sequence[Track], law: TrotterExpansion) -> float | None:
    for other in candidates:
        if other.evidence < track.evidence - _BRANCH_EVIDENCE:
            break
        apart = abs(other.curve.energy - track.curve.energy) > 2 * law.leeway(law.step)
        if apart and len(_members(other) & _members(track)) >= FEWEST_STEPS:
            return other.curve.energy
    return None


def _is_split(own: Peak, nearby: Sequence[Peak], others: Sequence[Peak]) -> bool:
    """Whether ``nearby`` peaks hold the weight that a level has in the ``others`` and lacks here.

    A step splits a level in two when it happens to fold a high level onto it.
    """
    weight, error = _mean_weight(others)
    lacking, held = weight - own.weight, sum(peak.weight for peak in nearby)
    sure = lacking > _LACKING_SIGMAS * math.hypot(error, own.weight_error)
    return bool(nearby) and sure and lacking > _LACKING_SHARE * held


def _without_long_steps(
    track: Track, fits: Sequence[SeriesFit], free: Sequence[Sequence[Peak]]
) -> Track:
    """Leave the longest steps out until the rest obey the law, if that is enough."""
    kept = sorted(track.peaks, key=lambda index: fits[index].data.series.trotter_step)
    curve, law = track.curve, track.curve.law
    while len(kept) > FEWEST_STEPS:
        *others, own = (track.peaks[index] for index in kept)
        nearby = _partners(own, free[kept[-1]], fits[kept[-1]], law)
        if curve.is_lawful and not _is_split(own, nearby, others):
            break
        kept.pop()
        curve = _curve({index: track.peaks[index] for index in sorted(kept)}, fits, law)
    return replace(track, curve=curve, dropped=frozenset(track.peaks.keys() - kept))

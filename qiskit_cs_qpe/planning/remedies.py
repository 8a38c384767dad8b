"""What to measure for each thing that keeps a Hamiltonian's run from ending."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.batch import Batch, SeriesBatch
from ..data.design import Design
from ..data.series import Series
from ..recovery.estimate import Estimate
from ..recovery.ground import GroundCheck
from ..recovery.series_fit import SIGMAS_95, Peak, SeriesFit
from ..recovery.spectrum import Doubt
from .allocation import error_allowed, information_gains
from .batches import Batches
from .demands import far_shots, finding_shots, hidden_share, near_shots

_DOUBTS_OF_PEAK = {Doubt.NO_LEVEL, Doubt.RIVAL, Doubt.ALIAS}
# Each round in doubt doubles the shots or the depth, so these allow for a level four times lighter
# or sixteen times closer than planned.
_MOST_ROUNDS_IN_DOUBT = 5
# Aim a little past the goal, so that one more round is usually the last.
_AIM = 0.93
# One round deepens by a factor in this range: less is lost in noise, and more can lose the peak.
_DEEPENING = (1.25, 2.5)
# Beyond this many precisions, a hidden level must be rejected surely and not just at 95%.
_SURE_PRECISIONS = 2.0
# A further step is this much of the shortest, which keeps the steps' ratios about as they were.
_SHORTENING = 0.613
_MOST_SERIES = 8
# Two peaks are fitted apart once they have turned this many radians against each other.
_RESOLVING_TURN = 4.0
# While deeper circuits are allowed, they are cheaper than this many times the cost so far.
_COSTLY = 4.0


@dataclass(frozen=True)
class Remedies:
    """Doubts about which peak is which come first, since they change what accuracy needs."""

    design: Design
    precision: float
    plans: Sequence[Batch]
    estimate: Estimate
    batches: Batches
    left: float
    """The T_total that may still be spent."""

    def due(self) -> list[SeriesBatch]:
        """The parts of the next round; none if the run is done or nothing would help."""
        ground = self.estimate.ground
        if ground is None:
            return self._for_no_level()
        return self._for_doubts(ground) or self._for_strays() or self._for_accuracy(ground)

    def _for_no_level(self) -> list[SeriesBatch]:
        """Nothing stands out, or nothing can be followed from step to step."""
        if len(self.plans) > _MOST_ROUNDS_IN_DOUBT + 2:
            return []
        seen = [fit.spectrum.weights.max() for fit in self.estimate.fits if fit.has_level]
        if len(seen) == len(self.estimate.fits) and len(self.plans) > 2:
            return self._shorter_step(max(seen))
        wanted = finding_shots(0.8 * max(seen)) if seen else 0
        return [
            self.batches.mostly_shallow(series, self._depth(series), max(shots, wanted - shots))
            for series in self._all_series()
            for shots in [self._shots(series)]
            if not seen or shots < wanted or series != self.design.series[0]
        ]

    def _for_doubts(self, ground: GroundCheck) -> list[SeriesBatch]:
        (fit, phase), tracks = ground.witness, self.estimate.tracks
        if tracks:
            lowest = tracks[0]
            broken = not lowest.curve.is_lawful or (lowest.dropped and len(lowest.curve.steps) < 4)
            if broken or any(track.rival is not None for track in tracks):
                return self._shorter_step(lowest.weight[0])
        in_doubt = fit.doubts(phase) & _DOUBTS_OF_PEAK or self.estimate.faint
        if in_doubt and len(self.plans) <= _MOST_ROUNDS_IN_DOUBT:
            series = fit.data.series
            return [self.batches.mostly_shallow(series, self._depth(series), self._shots(series))]
        # Off a device, decay is what unresolved levels look like. A pair within the precision need
        # not be parted.
        apart = np.diff(self.estimate.levels[:2]).min(initial=np.inf) > self.precision
        blurred = fit.doubts(phase) & ({Doubt.DECAY, Doubt.UNRESOLVED} if apart else {Doubt.DECAY})
        if blurred and not self.design.noisy_device and len(self.plans) < _MOST_ROUNDS_IN_DOUBT:
            return self._sharper(fit, 1.5)
        return []

    def _for_strays(self) -> list[SeriesBatch]:
        """Show each shorter step the witness's peaks that are heavy, or could be the lowest."""
        estimate, ground = self.estimate, self.estimate.ground
        assert ground is not None
        if not estimate.tracks:
            return []
        witness = ground.witness.fit
        wanted = [
            peak
            for peak in estimate.strays
            if peak.energy < estimate.levels[0] or peak.weight + peak.weight_error >= ground.weight
        ]
        lowest = estimate.tracks[0].peaks.get(estimate.witness)
        parts = []
        for index, fit in enumerate(estimate.fits):
            series = fit.data.series
            peaks = wanted + ([lowest] if lowest and index not in estimate.tracks[0].peaks else [])
            if not peaks or series.trotter_step >= witness.data.series.trotter_step:
                continue
            shots = max(finding_shots(0.85 * peak.weight) for peak in peaks)
            time = max(_resolving_time(witness, peak) for peak in peaks)
            depth = min(max(math.ceil(time / series.time_step), 64), self._ceiling(series))
            have = self._shots(series, depth // 3)
            # A peak that twice the shots have not shown is past following; the result says so.
            if have < 2.5 * shots:
                parts.append(self.batches.even(series, depth, max(shots - have, 0.6 * have)))
        return parts

    def _for_accuracy(self, ground: GroundCheck) -> list[SeriesBatch]:
        estimate = self.estimate
        assert estimate.scale is not None
        allowed = self.precision - estimate.scale.margin
        share = hidden_share(ground.min_overlap)
        upper_arm = estimate.intervals[0, 1] - estimate.levels[0] - estimate.scale.margin
        error, shift = max(ground.error, upper_arm / SIGMAS_95), ground.hidden_shift
        reached = max(ground.near_distance, upper_arm) <= allowed
        excess = ground.open_near() / (_SURE_PRECISIONS * allowed)
        if not reached:
            # Whichever of the two is further over its share gives way first.
            balanced = shift / (share * allowed)
            if balanced > 1.08 or error < error_allowed(shift, _AIM * allowed):
                excess = max(excess, balanced, 1.01)
        parts = self._for_far_levels(ground)
        deeper = self._for_near_levels(ground, excess) if excess > 1 else []
        if excess > 1:
            shift = share * allowed if deeper else 0.0
        goal = error_allowed(shift, _AIM * allowed)
        hopeless = excess > 1 and not deeper
        if (SIGMAS_95 * error > allowed if hopeless else not reached) and error > goal:
            parts += self._for_shot_noise(ground, error / goal, deeper)
        if parts or deeper or ground.crossings_excluded(_SURE_PRECISIONS * allowed):
            return [*deeper, *parts]
        return self._for_crossings(ground)

    def _for_crossings(self, ground: GroundCheck) -> list[SeriesBatch]:
        """A doublet that closes at the longest step is widest at the two shortest."""
        fits = sorted((fit for fit, _ in ground.others), key=lambda f: f.data.series.trotter_step)
        parts, shots = [], finding_shots(self._weight)
        for fit in fits[:2]:
            series = fit.data.series
            depth = self._depth(series)
            if self._shots(series, depth // 2) < 1.5 * shots:
                parts.append(self.batches.deep(series, depth, shots))
            else:
                parts += self._sharper(fit, 1.5)
        return parts

    def _for_far_levels(self, ground: GroundCheck) -> list[SeriesBatch]:
        distances, series = ground.open_far(), ground.witness.fit.data.series
        if not distances.size:
            return []
        # Only powers that turn a place a few times against the peak say anything of it.
        depth = math.ceil(max(6 * np.pi / (distances.min() * series.time_step), 64))
        depth = min(depth, self._depth(series))
        planned = far_shots(ground.weight, self._weight) / 3
        return [self.batches.even(series, depth, max(planned, self._shots(series, depth // 6) / 2))]

    def _for_near_levels(self, ground: GroundCheck, excess: float) -> list[SeriesBatch]:
        series = ground.witness.fit.data.series
        depth, ceiling = self._depth(series), self._ceiling(series)
        planned, have = near_shots(ground.weight, self._weight), self._shots(series, depth // 2)
        if have < planned:
            return [self.batches.deep(series, depth, 1.3 * planned - have)]
        if depth < ceiling:
            deeper = min(math.ceil(depth * np.clip(excess / _AIM, *_DEEPENING)), ceiling)
            return [self.batches.deep(series, deeper, planned)]
        # At one depth, the shift that a peak hides falls as the fourth root of the shots.
        wanted = have * ((excess / _AIM) ** 4 - 1)
        if wanted * depth > self.left:
            return []
        return [self.batches.deep(series, depth, float(np.clip(wanted, have / 2, 15 * have)))]

    def _for_shot_noise(
        self, ground: GroundCheck, excess: float, deeper: Sequence[SeriesBatch]
    ) -> list[SeriesBatch]:
        """Placed shots that divide the lowest level's error by ``excess``."""
        estimate, witness = self.estimate, ground.witness.fit
        if not estimate.tracks:
            if deeper and deeper[0].max_power > self._depth(witness.data.series):
                return []
            members, gains = [(witness, witness.nearest(ground.witness.phase))], [excess**2]
        else:
            track = estimate.tracks[0]
            kept = sorted(track.peaks.keys() - track.dropped)
            members = [(estimate.fits[index], track.peaks[index].index) for index in kept]
            gains = information_gains(track.curve, ground.error / excess)
        repeats = self._depth(witness.data.series) * witness.data.series.reps
        spent = sum(plan.total_power for plan in self.plans)
        parts = []
        for (fit, level), gain in zip(members, gains, strict=True):
            series = fit.data.series
            if gain <= 1:
                continue
            # More shots cannot narrow an interval that spans two unresolved levels.
            if self._is_blurred(fit, level) and (sharper := self._sharper(fit, 2)):
                parts += sharper
                continue
            depth = max(self.design.matching_depth(series, repeats), self._depth(series))
            most = self.left / len(members)
            part = self.batches.placed(fit, level, depth, gain, most)
            if Batch((part,)).total_power > _COSTLY * spent and depth < self._ceiling(series):
                depth = min(3 * depth, self._ceiling(series))
                part = self.batches.placed(fit, level, depth, gain, _COSTLY * spent)
            parts.append(part)
        return parts

    def _is_blurred(self, fit: SeriesFit, level: int) -> bool:
        doubts = fit.doubts(fit.spectrum.model.phases[level])
        return Doubt.UNRESOLVED in doubts and len(self.plans) <= 2 * _MOST_ROUNDS_IN_DOUBT

    def _sharper(self, fit: SeriesFit, factor: float) -> list[SeriesBatch]:
        series = fit.data.series
        depth = min(math.ceil(factor * self._depth(series)), self._ceiling(series))
        if depth == self._depth(series):
            return []
        shots = max(2 * finding_shots(self._weight), self._shots(series, depth // 6) / 2)
        return [self.batches.even(series, depth, shots)]

    def _shorter_step(self, weight: float) -> list[SeriesBatch]:
        known = self._all_series()
        shortest = min(known, key=lambda series: series.trotter_step)
        if len(known) >= _MOST_SERIES or self.design.law is None:
            return []
        series = replace(shortest, time_step=_SHORTENING * shortest.time_step)
        depth = min(math.ceil(self._depth(shortest) / _SHORTENING**0.5), self._ceiling(series))
        shots = max(2 * finding_shots(weight), self._shots(shortest))
        return [self.batches.even(series, depth, shots)]

    @property
    def _weight(self) -> float:
        """The lowest level's."""
        return float(np.clip(self.estimate.weights[0], 1e-3, 1))

    def _parts(self, series: Series) -> list[SeriesBatch]:
        return [part for plan in self.plans for part in plan.parts if part.series == series]

    def _all_series(self) -> list[Series]:
        return list(dict.fromkeys(part.series for plan in self.plans for part in plan.parts))

    def _depth(self, series: Series) -> int:
        return max(part.max_power for part in self._parts(series))

    def _ceiling(self, series: Series) -> int:
        return self.design.ceiling_of(series)

    def _shots(self, series: Series, above: int = 0) -> float:
        return float(sum(part.shots[part.powers > above].sum() for part in self._parts(series)))


def _resolving_time(fit: SeriesFit, peak: Peak) -> float:
    """The evolution time that parts ``peak`` from its nearest neighbour in ``fit``."""
    phases = fit.spectrum.model.phases
    gaps = np.abs((np.delete(phases, peak.index) - phases[peak.index] + 0.5) % 1 - 0.5)
    turns = _RESOLVING_TURN / (2 * np.pi * max(gaps.min(initial=0.5), 1e-300))
    return float(min(1.5 * turns * fit.data.series.time_step, fit.longest_time))

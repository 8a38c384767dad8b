"""The rounds that follow the energy's, and measure observables on the levels that it found."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.limits import MAX_SHOTS
from ..data.batch import Batch, SeriesBatch, both_quadratures
from ..data.design import Design
from ..data.measurements import ObservableContext
from ..data.series import Series
from ..recovery.estimate import Estimate
from ..recovery.level_values import ObservableEstimate
from ..recovery.series_fit import SIGMAS_95
from .demands import finding_shots
from .ground_rounds import GroundSchedule
from .powers import random_powers
from .rounds import Schedule

# One round sizes up the noise and one meets the goal; the rest are for pair terms and bad luck.
_MOST_ROUNDS = 6
# A pair term lies half a gap away, and the taper's second zero is at 4π radians.
_SEPARATING_TURN = 8 * np.pi
# Levels too light to be found have pair terms too, of the size of their weight's root. This share
# of the energy's longest evolution separates those from about 80 precisions away.
_LEAST_TIME_SHARE = 1 / 3
# Enough values to judge their scatter to a fifth; on a device, as few as the energy takes.
_POWERS, _DEVICE_POWERS = 16, 8
# More would take longer to upload and simulate than their shots to run.
_MOST_NEW_POWERS = 400
# Pair terms of unknown levels leave about 0.05 in each value, as much as this many shots do.
_AMPLE_SHOTS = 400
# Aim a little past the goal, since the variances are estimates themselves.
_AIM = 0.88
# The shots that a setting may have, over those that a pure state's widest spread would need. A
# level of weight 0.05 needs 400.
_ALLOWANCE = 400


@dataclass(frozen=True)
class ObservableSchedule:
    """Leaves the rounds to ``energy`` until that is content."""

    energy: Schedule | GroundSchedule
    context: ObservableContext

    @property
    def design(self) -> Design:
        """The energy's."""
        return self.energy.design

    def first(self, rng: np.random.Generator) -> Batch:
        """The energy's."""
        return self.energy.first(rng)

    def following(
        self, plans: Sequence[Batch], estimate: Estimate, rng: np.random.Generator
    ) -> Batch | None:
        """The next round, or ``None`` when the run is over."""
        own = [plan for plan in plans if plan.parts[0].series.setting is not None]
        if not own and (plan := self.energy.following(plans, estimate, rng)):
            return plan
        if (
            len(own) >= _MOST_ROUNDS
            or not self.context.norms
            or not estimate.fits[estimate.witness].has_level
        ):
            return None
        parts = self._more(own, estimate, rng) if own else self._scout(plans, estimate, rng)
        shots = sum(part.shots.sum() for part in parts) + sum(p.circuit_shots.sum() for p in plans)
        return Batch(tuple(parts)) if parts and shots <= MAX_SHOTS else None

    def _scout(
        self, plans: Sequence[Batch], estimate: Estimate, rng: np.random.Generator
    ) -> list[SeriesBatch]:
        repeats = max(c.power * c.series.reps for plan in plans for c in plan.circuits)
        gap = np.diff(estimate.levels).min(initial=math.inf)
        time = _LEAST_TIME_SHARE * estimate.fits[estimate.witness].longest_time
        time = max(time, _SEPARATING_TURN / max(gap, 1e-300))
        # Every level that had to be found should show, the lightest of them just.
        lightest = max(estimate.weights.min(), min(estimate.weights[0], 0.1))
        parts = []
        for step in self._steps(estimate):
            most = min(repeats / step.reps, self.design.ceiling_of(step))
            half = max(1, int(min(max(time / step.time_step, 4 * _POWERS), most) / 2))
            powers = 2 * random_powers(half, min(half, self._number), rng)
            shots = step.round_shots(math.ceil(1.5 * finding_shots(lightest) / (2 * len(powers))))
            parts += [
                both_quadratures(replace(step, setting=setting), powers, shots, 2 * half)
                for setting in range(len(self.context.norms))
            ]
        return parts

    def _steps(self, estimate: Estimate) -> list[Series]:
        """The shortest and the longest trusted step, or one step and another to compare it with."""
        own = estimate.fits[estimate.witness].data.series
        if self.context.order is None:
            return [own]
        if estimate.ground is not None and estimate.ground.others:
            others = (fit.data.series for fit, _ in estimate.ground.others)
            return [min(others, key=lambda series: series.trotter_step), own]
        # A coarser step costs less than a finer one, and leaves the depth to separate levels.
        return (
            [own, replace(own, reps=own.reps // 2)] if own.reps > 1 else [replace(own, reps=2), own]
        )

    @property
    def _number(self) -> int:
        return _DEVICE_POWERS if self.design.noisy_device else _POWERS

    def _more(
        self, plans: Sequence[Batch], estimate: Estimate, rng: np.random.Generator
    ) -> list[SeriesBatch]:
        earlier: dict[Series, list[SeriesBatch]] = {}
        for part in (part for plan in plans for part in plan.parts):
            earlier.setdefault(part.series, []).append(part)
        spent = {series: float(sum(p.shots.sum() for p in own)) for series, own in earlier.items()}
        wanted, spreads = dict(spent), dict.fromkeys((s.without_setting for s in spent), 1.0)
        for observable in estimate.observables:
            self._raise_to_goal(observable, spent, wanted, spreads)
        parts = []
        for step, spread in spreads.items():
            members = [series for series in spent if series.without_setting == step]
            depth = earlier[members[0]][0].max_power
            known = np.unique(np.concatenate([part.powers for part in earlier[members[0]]]))
            fresh = np.setdiff1d(np.arange(2, depth + 1, 2), known)
            ample = max(wanted[series] for series in members) / (2 * _AMPLE_SHOTS)
            growing = any(wanted[series] > spent[series] for series in members)
            total = max(len(known) * spread, ample * (growing and not self.design.noisy_device))
            number = min(math.ceil(total - len(known)), len(fresh), _MOST_NEW_POWERS)
            new = fresh[random_powers(len(fresh), number, rng) - 1] if number else fresh[:0]
            # All settings keep the same powers, and all powers about the same shots.
            for series in members:
                each = wanted[series] / (2 * (len(known) + len(new)))
                more = each - spent[series] / (2 * len(known))
                for powers, shots in ((new, max(each, 2)), (known, more)):
                    if len(powers) and shots > 0.02 * each:
                        whole = series.round_shots(math.ceil(shots))
                        parts.append(both_quadratures(series, powers, whole, depth))
        return parts

    def _raise_to_goal(
        self,
        observable: ObservableEstimate,
        spent: dict[Series, float],
        wanted: dict[Series, float],
        spreads: dict[Series, float],
    ) -> None:
        """Raise each series' ``wanted`` shots, and each step's factor of powers, as needed."""
        settings = self.context.settings_of(observable.number)
        lowest, precision = observable.levels[0], observable.info.precision
        if not lowest.steps or observable.half_widths[0] <= precision:
            return
        # Where a device's own margin takes most of the precision, shots cannot reach it.
        goal = max(precision - observable.margin, precision / 2) / SIGMAS_95
        if lowest.error <= goal:
            return
        scatter = sum(share**2 * each.scatter for _, each, share in lowest.steps)
        curable = scatter + sum(share**2 * each.variances.sum() for _, each, share in lowest.steps)
        # While noise is large, it also swells what the fit thinks it has left out.
        rest = (lowest.error**2 - curable) * min(1, goal**2 / curable)
        room = max((_AIM * goal) ** 2 - rest, goal**2 / 3)
        if curable <= room:
            return
        spread = 1.0
        if not self.design.noisy_device:
            spread = max(1.0, 3 * scatter / room)
        room = max(room - scatter / spread, room / 2)
        # Neyman's rule: each series gets shots in proportion to what one shot's noise weighs.
        sizes = {
            series: abs(share) * math.sqrt(variance * spent[series])
            for step, each, share in lowest.steps
            for setting, variance in zip(settings, each.variances, strict=True)
            for series in [replace(step, setting=setting)]
        }
        norm = sum(self.context.norms[setting][observable.number] for setting in settings)
        most = _ALLOWANCE * (norm / goal) ** 2
        for series, size in sizes.items():
            wanted[series] = max(wanted[series], min(size * sum(sizes.values()) / room, most))
        for step, each, share in lowest.steps:
            if share**2 * each.scatter > scatter / 10:
                spreads[step] = max(spreads[step], spread)

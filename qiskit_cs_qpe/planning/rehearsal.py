"""The rounds to expect, from a rehearsal of the run on a made-up signal of one level."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..data.batch import Batch, CircuitKey
from ..data.device_model import DeviceModel
from ..data.measurements import Context, pool
from ..data.readings import Reading
from ..recovery.levels import estimate_levels
from ..recovery.recovery_options import RecoveryOptions
from ..recovery.series_fit import SeriesFit
from ..recovery.sparse.homotopy import HomotopySolver
from .ground_rounds import GroundSchedule
from .observable_rounds import ObservableSchedule
from .rounds import Schedule

# Shot noise decides whether a run needs one more round, so the median of a few is taken.
_REHEARSALS = 5
# One level needs no fine search for its seed.
_QUICK_RECOVERY = RecoveryOptions(num_shifts=4)
# Any phase will do that is far from a simple fraction, and from the ends of an energy window.
_PHASE = 0.0381966
# One shot's deviation in an observable, over the 1-norm of the terms read: halfway to the most.
_SPREAD = 0.5


def assumed_weight(min_overlap: float) -> float:
    """The wanted level's weight in a forecast: halfway from ``min_overlap`` to 1."""
    return (1 + min_overlap) / 2


@dataclass(frozen=True)
class Rehearsal:
    """Runs the real schedule and the real fit, so it follows whatever they do."""

    schedule: Schedule | GroundSchedule | ObservableSchedule
    context: Context
    noise: DeviceModel

    def typical_rounds(self, first: Batch) -> list[Batch]:
        """The plans of the rehearsal with the median cost."""
        runs = [self._rounds(first, np.random.default_rng(seed)) for seed in range(_REHEARSALS)]
        return sorted(runs, key=lambda plans: sum(p.total_power for p in plans))[len(runs) // 2]

    def _rounds(self, first: Batch, rng: np.random.Generator) -> list[Batch]:
        plans, readings = [first], list(self._readings(first, rng))
        fits: tuple[SeriesFit, ...] = ()
        while True:
            measurements = pool(plans, readings, self.context)
            assert measurements is not None
            estimate = estimate_levels(measurements, _QUICK_RECOVERY, HomotopySolver(), fits)
            plan, fits = self.schedule.following(plans, estimate, rng), estimate.fits
            if plan is None:
                return plans
            plans.append(plan)
            readings += self._readings(plan, rng)

    def _readings(
        self, plan: Batch, rng: np.random.Generator
    ) -> Iterator[tuple[CircuitKey, Reading]]:
        weight = assumed_weight(self.context.min_overlap)
        for circuit, shots in zip(plan.circuits, plan.circuit_shots.tolist(), strict=True):
            series, power, quadrature = circuit
            left = np.exp(-self.noise.decay_exponent(power * series.reps))
            angle = self._frequency * series.time_step * power - quadrature * np.pi / 2
            ones = rng.binomial(shots, (1 + weight * left * np.cos(angle)) / 2)
            reading = Reading(2 * ones / shots - 1, shots, shots)
            if series.setting is not None and self.context.observables is not None:
                sizes = _SPREAD * np.array(
                    [n for n in self.context.observables.norms[series.setting] if n]
                )
                moments = ((rng.normal(0, size / shots**0.5), 0.0, size**2) for size in sizes)
                reading = reading._replace(moments=tuple(moments))
            yield circuit, reading

    @property
    def _frequency(self) -> float:
        """The level's angle per unit of time. It lies at the state's mean energy, if known."""
        law, scale = self.context.law, self.context.energy
        if law is not None and scale is not None and law.mean is not None:
            return scale.constant - law.mean
        centre = 0.0 if scale is None else scale.centre
        fastest = max(series.time_step for series in self.schedule.design.series)
        return 2 * np.pi * _PHASE / fastest - centre

"""What precision a noisy device and the caps leave within reach, and the design that follows.

An interval for a precision also holds any level of weight ``min_overlap`` that could hide in its
peak. Ruling that out takes a long signal, so on a device it can be far wider than that of a plain
call, which takes each peak as one level. Both are worked out for the best steps and all the shots
that the run may take. If the first is too wide, the run says so and works on the second instead.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...compressed_sensing.homotopy import HomotopySolver
from ...compressed_sensing.recovery_options import RecoveryOptions
from ...compressed_sensing.solver import SparseSolver
from ...data.design import PROFILE, SHARP, Design
from ...data.device_model import DeviceModel
from ...data.measurements import Context, Measurements, pool
from ...execution.costs.job_usage import JOB_SECONDS, TIME_MARGIN
from ...execution.jobs.job_options import JobOptions
from ...problem.problems import Problem
from ...runs.assumed_signal import AssumedSignal
from ...runs.target import Probe
from ...runs.trials import TRIAL_RECOVERY
from ..estimate import Estimate
from .device_steps import LEAST_DEVICE_SHOTS, USUAL_DEVICE_SHOTS, trusted_half_width
from .history import MOST_DEVICE_SHOTS, MOST_GROWTH
from .initial_design import LEAST_DEVICE_POWER, Designer
from .noise_limited import EvenSurvey

# Rounds that are planned from the data reach this many times finer than the even round that is
# rehearsed. It is a design choice, on the safe side of what forecasts show.
_GAIN_OF_PLANNING = 1.15
# A device that allows deeper circuits than the precision asks for is used up to so many Trotter
# steps. It is a design choice that keeps the rehearsal to a few seconds.
_AMPLE_REPEATS = 1024
# Up to this decay exponent of its deepest circuit, a design is kept as it is. Noise then costs it
# at most e² times the shots. It is a design choice.
_HARMLESS_DECAY = 1.0
# A run within a cap has about so many jobs to load: a design choice.
_NUM_JOBS = 2


@dataclass(frozen=True)
class Reach:
    """Fits the design for a precision to what a device's noise and the caps allow.

    Attributes:
        problem: The operator and the state.
        designer: The request, the settings and the device.
        jobs: The caps.
        probe: Gives the device's noise and circuits for an order of terms.
        rehearsal: Makes up a signal for a context.
        analyse: Gives what a signal says.
    """

    problem: Problem
    designer: Designer
    jobs: JobOptions
    probe: Probe
    rehearsal: Callable[[Context], AssumedSignal]
    analyse: Callable[[Measurements, RecoveryOptions, SparseSolver], Estimate]

    def design(self, usual: Design, options: Callable[[Designer, int], Iterable[Design]]) -> Design:
        """Return ``usual`` if noise hardly limits it, or else the best of the ``options``.

        Args:
            usual: The design that the precision alone asks for.
            options: Gives the designs to compare, for the most Trotter steps in a circuit.
        """
        precision = self.designer.request.precision
        if precision is None or not usual.is_adaptive or not self._is_limited(usual):
            return usual
        device = self.designer.device
        ample = max(math.ceil(_deepest_repeats(usual)), _AMPLE_REPEATS)
        repeats = max(min(device.useful_depth(1), ample), LEAST_DEVICE_POWER)
        designs = [replace(each, device=device) for each in options(self.designer, repeats)]
        best = min(designs, key=lambda each: trusted_half_width(each, self._most_shots(each)))

        def coarser(tolerance: float) -> Design:
            """The design for ``tolerance``, or the best one if its steps are longer."""
            finer = [each for each in designs if (each.aim or 0) <= tolerance]
            return self._ready(max([best, *finer], key=lambda each: each.aim or 0))

        narrowest = self._ready(best)
        shots = self._most_shots(narrowest)
        sharp, sure = self._half_widths(narrowest, shots)
        # Hidden levels widen the interval so much that it can afford longer steps, which help.
        if precision < sure and (longer := coarser(sure / 2)).series != narrowest.series:
            sure = min(sure, self._half_widths(longer, shots)[1])
        if sure <= _GAIN_OF_PLANNING * precision:
            # Ruling out a hidden level takes the fourth power of the precision in shots at most.
            first = shots * min(sure / precision, 1) ** 4 / MOST_GROWTH
            first = min(max(first, LEAST_DEVICE_SHOTS), shots)
            design = coarser(precision)
            return replace(design, policy=PROFILE, shots=round(first), least_shots=4 * first)
        needed = min(shots * (sharp / precision) ** 2, shots)
        first = max(min(2 * needed, USUAL_DEVICE_SHOTS), needed / MOST_GROWTH, LEAST_DEVICE_SHOTS)
        first = min(first, shots)
        warning = self._about_reach(narrowest, precision, sharp, sure)
        return replace(
            narrowest, policy=SHARP, shots=round(first), least_shots=needed, warnings=(warning,)
        )

    def _is_limited(self, usual: Design) -> bool:
        """Whether noise or ``max_power`` holds ``usual`` back, or it takes over a minute's shots.

        The caps have no say, so that a higher one cannot lead back to a shallower design.
        """
        device = self.designer.device
        if not device.decay:
            return False
        is_faint = device.decay_exponent(_deepest_repeats(usual)) > _HARMLESS_DECAY
        is_at_ceiling = usual.max_power >= usual.ceiling_of(usual.series[0])
        return bool(is_faint) or is_at_ceiling or usual.least_shots > USUAL_DEVICE_SHOTS

    def _ready(self, design: Design) -> Design:
        """``design`` as an adaptive one, with the circuits and the noise of its order of terms."""
        device, circuits, _ = self.probe(design.ordering)
        series = (replace(circuits, time_step=s.time_step, reps=s.reps) for s in design.series)
        return replace(design, series=tuple(series), device=device, is_adaptive=True)

    def _most_shots(self, design: Design) -> float:
        """The shots that the caps and the limit on any device run allow, at even powers."""
        shots: float = min(self.jobs.max_shots or math.inf, MOST_DEVICE_SHOTS)
        each = _shot_seconds(design.device, design.repeats / 2)
        if self.jobs.max_seconds and each:
            seconds = self.jobs.max_seconds
            shots = min(shots, max(seconds - _NUM_JOBS * JOB_SECONDS, seconds / 2) / each)
        return max(shots, 1.0)

    def _half_widths(self, design: Design, shots: float) -> tuple[float, float]:
        """The half-widths without and with hidden levels, from a round's expected outcomes."""
        designer = self.designer
        design = replace(design, policy=PROFILE)
        request = replace(designer.request, precision=None)
        energy = self.problem.energy_scale
        context = Context(**vars(request), energy=energy, design=design, rounds=1)
        survey = EvenSurvey(design, designer.sampling, request.statements, designer.minimize)
        batch = survey.with_shots(shots, np.random.default_rng(0))
        signal = self.rehearsal(context)
        readings = map(signal.expected_reading, batch.circuits, batch.circuit_shots.tolist())
        data = pool([batch], zip(batch.circuits, readings, strict=True), context, ())
        estimate = self.analyse(data, TRIAL_RECOVERY, HomotopySolver())
        if not estimate.spectrum.has_level:
            return math.inf, math.inf
        return estimate.longest_arm(estimate.widenings.fitted), estimate.half_width

    def _about_reach(self, design: Design, precision: float, sharp: float, sure: float) -> str:
        """Say that ``precision`` is out of reach, what the run gives, and what is within reach."""
        request = self.designer.request
        start = f"precision={precision:g} is out of reach with {self._limits(design)}"
        if math.isinf(sharp):
            return (
                f"{start}. Too little signal is left for any level to stand out. Use a shallower "
                "state, fewer qubits or a better device."
            )
        aim = f". This run aims at about ±{sharp:.2g}, and takes each peak as one level"
        if sharp <= precision:
            aim = ", unless each peak is taken as one level. This run does that"
        within = "no precision is within reach"
        if math.isfinite(sure):
            within = f"precision={_rounded_up(sure):g} is within reach"
        advice = ""
        if sure > 2 * sharp and not request.statements.min_gap:
            advice = ", and a higher min_overlap or a min_gap may bring a finer one"
        return (
            f"{start}{aim}, as a call without precision does. So a level of weight "
            f"min_overlap={request.min_overlap:g} could lie just outside its interval. To rule "
            f"that out, {within}{advice}."
        )

    def _limits(self, design: Design) -> str:
        """Name what holds the run back."""
        shots = self._most_shots(design)
        cap = f"the limit of {MOST_DEVICE_SHOTS:,} shots on a device"
        if shots == self.jobs.max_shots:
            cap = f"max_shots={self.jobs.max_shots:,}"
        elif shots < MOST_DEVICE_SHOTS:
            cap = f"max_seconds={self.jobs.max_seconds:,g}"
        max_power = self.designer.max_power
        if max_power and max_power < design.device.useful_depth(design.series[0].reps):
            return f"the device's noise, max_power={max_power} and {cap}"
        return f"the device's noise and {cap}"


def _deepest_repeats(design: Design) -> float:
    """The repeats in which the design's shortest step reaches the time of its longest."""
    return design.repeats * design.series[0].trotter_step / design.series[-1].trotter_step


def _shot_seconds(device: DeviceModel, repeats: float) -> float:
    return TIME_MARGIN * float(device.seconds(repeats, JOB_SECONDS))


def _rounded_up(value: float) -> float:
    """Return the least number of two digits that is not below ``value``."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit) * unit

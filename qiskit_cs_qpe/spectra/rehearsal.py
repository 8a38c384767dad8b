"""The made-up data of a spectral function's forecast."""

from __future__ import annotations

import math

import numpy as np

from ..circuits.decoding import counted_reading
from ..circuits.linear_combination import LinearCombination
from ..data.batch import Batch, CircuitKey
from ..data.design import Design
from ..data.readings import Reading
from .design import StepChoice
from .planner import assumed_returns, assumed_signal


class CurveRehearsal:
    """A spectrum of the state's mean and spread, under the decay that the device should have."""

    def __init__(self, design: Design, choice: StepChoice) -> None:
        self._design = design
        self._choice = choice

    def reading(self, circuit: CircuitKey, shots: int, rng: np.random.Generator) -> Reading:
        """Draw what one circuit would give."""
        state = self._choice.state
        device = self._design.device
        energy = state.moments[0] if state.moments else self._choice.problem.centre
        # Without noise, a step whose error shows is shortened, as the assumptions say.
        if device.decay:
            energy += self._choice.forecast.shifts_at(circuit.series.trotter_step)[1]
        time = circuit.series.time_step * circuit.power
        left = math.exp(-device.decay_exponent(circuit.repeats))
        size = assumed_signal(state, time)
        mean = left * size * math.cos(energy * time + circuit.quadrature * math.pi / 2)
        returning = float(assumed_returns(circuit.series, size, left))
        counted = rng.binomial(shots, min(state.share * returning, 1))
        plus = rng.binomial(counted, np.clip((1 + mean / (returning or 1)) / 2, 0, 1))
        return counted_reading(plus, counted - plus, shots)

    def assumptions(self, batches: list[Batch], is_adaptive: bool) -> list[str]:
        """Return what the forecast rests on, and what the device puts within reach."""
        step = self._design.series[-1].trotter_step
        text = f"A Trotter step of {step:.3g} is short enough. A longer one, measured too, shows "
        if self._design.device.decay:
            text += "its error, which the band holds."
        else:
            text += "if it is not, and the run is then repeated with a shorter step."
        return [text, *self._about_aliases(), *self._about_heralds(), *self._about_reach()]

    def _about_aliases(self) -> list[str]:
        if self._design.moments is not None:
            return [
                "The time step suits the state's spread of energies, "
                f"{self._design.moments[1]:.3g}. The band holds its aliases."
            ]
        fixed = self._choice.problem.longest_step
        if fixed and self._design.series[0].trotter_step < fixed * (1 - 1e-9):
            return [
                f"time_step={fixed:g} could alias by more than the band can hold, so the steps are "
                "shorter."
            ]
        return []

    def _about_heralds(self) -> list[str]:
        problem = self._choice.problem
        if not problem.excitations:
            return []
        further = LinearCombination(problem.excitations).num_qubits - problem.num_qubits
        share = self._choice.state.share
        return [
            f"On this state, excitation takes {further} more qubit{'s' * (further > 1)} and "
            f"succeeds in about {100 * share:.2g}% of the shots, so the run takes {1 / share:.3g} "
            "times as many."
        ]

    def _about_reach(self) -> list[str]:
        if not self._design.device.decay:
            return []
        wanted = self._choice.line.broadening
        finest = self._choice.broadening_within_reach(self._design)
        if finest == wanted:
            return []
        text = f"The device's noise is too strong for broadening={wanted:g} at this precision"
        if finest is None:
            return [f"{text}, and for any other, so the band will be wide."]
        advice = f"A broadening of {1.05 * finest:.2g} is within reach."
        return [f"{text}, so the band will be wide. {advice}"]

"""A made-up spectrum, and the Hadamard tests that it would give in a forecast."""

from __future__ import annotations

import numpy as np

from ..circuits.decoding import counted_reading
from ..data.batch import CircuitKey
from ..data.measurements import Context
from ..data.readings import Reading
from ..evolution.moments import study_of
from ..problem.energy_scale import EnergyScale
from ..problem.problems import HamiltonianProblem

# Any phase will do that is far from a simple fraction, and from the ends of an energy window.
_PHASE = 0.0381966
# Levels of less weight change no plan: one circuit would need 10⁸ shots to show them.
_LEAST_WEIGHT = 1e-4


class AssumedSignal:
    """The levels that a forecast assumes, with the wanted ones first.

    For the ground state from one determinant, perturbation theory guesses them. Where it leaves
    the lowest level under half of the weight it has failed, and √``min_overlap`` is taken. For
    other states there are only the wanted levels, each halfway from ``min_overlap`` to the most.

    Args:
        context: What was asked, and the design.
        problem: The Hamiltonian and its state, if there is one to guess from.
    """

    def __init__(self, context: Context, problem: HamiltonianProblem | None = None) -> None:
        number = context.num_levels
        least = min(context.min_overlap, 1 / number)
        places = np.arange(number) ** 1.3
        weights = np.full(number, (least + 1 / number) / 2)
        guess = None
        if problem is not None and problem.terms and number == 1:
            guess = study_of(problem).own_excitations.assumed_levels()
        if guess is not None:
            places, weights = guess
            ground = max(weights[0], least) if weights[0] >= 1 / 2 else np.sqrt(least)
            weights = np.append(ground, (1 - ground) * weights[1:] / (weights[1:].sum() or 1))
            places = places[weights > _LEAST_WEIGHT]
            weights = weights[weights > _LEAST_WEIGHT]
        self.context = context
        self.weights = weights
        self.energies = _energies(places, weights, context)

    def reading(self, circuit: CircuitKey, shots: int, rng: np.random.Generator) -> Reading:
        """Draw what one circuit would give, with the decay that the device is expected to have.

        With a precision out of reach this is the mean instead. No draw would change the rounds,
        but one can cast doubt on a peak by chance, which widens its interval several times over.
        """
        if self.context.design.is_out_of_reach:
            return self.expected_reading(circuit, shots)
        plus = rng.binomial(shots, self._chance(circuit))
        return counted_reading(plus, shots - plus, shots)

    def expected_reading(self, circuit: CircuitKey, shots: int) -> Reading:
        """Return the mean of :meth:`reading`, from which a fit gives its typical intervals."""
        return Reading(2 * self._chance(circuit) - 1, shots, shots)

    def _chance(self, circuit: CircuitKey) -> float:
        """The chance of the outcome +1."""
        left = np.exp(-self.context.design.device.decay_exponent(circuit.repeats))
        angles = self.energies * circuit.series.time_step * circuit.power
        mean = left * self.weights @ np.cos(angles + circuit.quadrature * np.pi / 2)
        return float(np.clip((1 + mean) / 2, 0, 1))


def _energies(places: np.ndarray, weights: np.ndarray, context: Context) -> np.ndarray:
    """``places`` as energies: with the state's mean and spread if known, or else in half a turn."""
    trotter = context.design.trotter
    scale = context.energy or EnergyScale()
    places = places - np.average(places, weights=weights)
    if trotter.mean is not None:
        spread = np.sqrt(np.average(places**2, weights=weights)) or 1
        return trotter.mean - scale.constant + trotter.spread * places / spread
    turn = 2 * np.pi / max(series.time_step for series in context.design.series)
    turn = min(turn, trotter.highest - trotter.lowest)
    return scale.centre + turn * (places / (3 * np.ptp(places) or 1) - _PHASE)

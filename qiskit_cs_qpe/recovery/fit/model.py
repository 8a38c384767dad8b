"""The signal that a set of levels predicts."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

# Readout error moves both quadratures alike; the second offset is for data where it does not.
OFFSET_DIRECTIONS = np.array([1 + 1j, 1 - 1j])


@dataclass(frozen=True, eq=False)
class Model:
    """``y(n) = exp(-decay·n) Σ weights·exp(2πi·phases·n) + offset``.

    Its parameters are, in order: phases, weights, the decay if any, and up to two offsets.
    """

    phases: np.ndarray = field(default_factory=lambda: np.empty(0))
    weights: np.ndarray = field(default_factory=lambda: np.empty(0))
    decay: float | None = None
    offsets: np.ndarray = field(default_factory=lambda: np.empty(0))
    _latest_waves: list[np.ndarray] = field(default_factory=list, init=False, repr=False)

    @property
    def size(self) -> int:
        """The number of levels."""
        return len(self.phases)

    @property
    def num_parameters(self) -> int:
        """The length of :attr:`parameters`."""
        return 2 * len(self.phases) + (self.decay is not None) + len(self.offsets)

    @property
    def parameters(self) -> np.ndarray:
        """Everything that is fitted, as one vector."""
        decay = [] if self.decay is None else [self.decay]
        return np.concatenate([self.phases, self.weights, decay, self.offsets])

    def with_parameters(self, parameters: np.ndarray) -> Model:
        """The same kind of model with other values."""
        size = self.size
        decay = None if self.decay is None else float(parameters[2 * size])
        offsets = parameters[len(parameters) - len(self.offsets) :]
        return Model(parameters[:size], parameters[size : 2 * size], decay, offsets)

    def with_level(self, phase: float, weight: float) -> Model:
        """This model and one more level."""
        phases, weights = np.append(self.phases, phase), np.append(self.weights, weight)
        return Model(phases, weights, self.decay, self.offsets)

    def without_level(self, index: int | np.ndarray) -> Model:
        """This model less a level."""
        kept = np.ones(self.size, dtype=bool)
        kept[index] = False
        return Model(self.phases[kept], self.weights[kept], self.decay, self.offsets)

    def envelope(self, powers: np.ndarray) -> np.ndarray:
        """The share of the signal that is left at each power."""
        # The cap keeps a trial step to a negative rate from overflowing.
        return np.exp(np.minimum(-(self.decay or 0.0) * powers, 5.0))

    def waves(self, powers: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """The signals of levels of weight 1, one column per phase."""
        waves = np.exp(2j * np.pi * (powers[:, None] * phases))
        return waves if self.decay is None else waves * self.envelope(powers)[:, None]

    def predict(self, powers: np.ndarray) -> np.ndarray:
        """The complex signal at non-negative powers."""
        signal = self._own_waves(powers) @ self.weights
        if len(self.offsets):
            signal += self.offsets @ OFFSET_DIRECTIONS[: len(self.offsets)]
        return signal

    def derivatives(self, powers: np.ndarray) -> np.ndarray:
        """The complex derivative of the signal, one column per parameter."""
        waves = self._own_waves(powers)
        columns = [2j * np.pi * powers[:, None] * waves * self.weights, waves]
        if self.decay is not None:
            columns.append((-powers * (waves @ self.weights))[:, None])
        if len(self.offsets):
            columns.append(np.tile(OFFSET_DIRECTIONS[: len(self.offsets)], (len(powers), 1)))
        return np.concatenate(columns, axis=1)

    def _own_waves(self, powers: np.ndarray) -> np.ndarray:
        """Kept for the latest ``powers``: a fit asks for them again and again."""
        latest = self._latest_waves[:]
        if not latest or latest[0] is not powers:
            latest = self._latest_waves[:] = [powers, self.waves(powers, self.phases)]
        return latest[1]


def circular_offset(phases: np.ndarray | float, origin: np.ndarray | float) -> np.ndarray:
    """The signed distance from ``origin`` to ``phases``, the short way round."""
    return (np.subtract(phases, origin) + 0.5) % 1 - 0.5

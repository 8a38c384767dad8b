"""The signal that a set of levels predicts."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .observations import Points


@dataclass(frozen=True, eq=False)
class Model:
    """Levels k with a phase φ and a weight w, which each Trotter step s changes a little:

        y = exp(−decay·length)·Σₖ (wₖ + driftsₖₛ)·exp(2πi·(φₖ + shiftsₖₛ)·time) + offsets.

    Where Trotter error is not measured, ``shifts`` and ``drifts`` have no columns. The parameters
    are, in order: phases, weights, shifts, drifts, the decay if any, up to two offsets, and any
    ``rotation``: an error α of the ancilla's angle, which multiplies the sum by exp(iα).
    """

    phases: np.ndarray
    weights: np.ndarray
    shifts: np.ndarray
    drifts: np.ndarray
    decay: float | None = None
    offsets: np.ndarray = field(default_factory=lambda: np.empty(0))
    rotation: float | None = None
    _latest: list = field(default_factory=list, init=False, repr=False)

    @classmethod
    def of(
        cls,
        phases: np.ndarray,
        weights: np.ndarray | float = 1.0,
        shifts: np.ndarray | None = None,
        decay: float | None = None,
    ) -> Model:
        """Return levels whose weights do not depend on the step.

        Args:
            phases: Each level's phase at step zero.
            weights: Their weights.
            shifts: Each level's Trotter shift at each step; by default there are no steps.
            decay: The rate of decay, or ``None`` for none.
        """
        shifts = np.zeros((len(phases), 0)) if shifts is None else shifts
        return cls(phases, np.zeros(len(phases)) + weights, shifts, np.zeros(shifts.shape), decay)

    @property
    def size(self) -> int:
        """The number of levels."""
        return len(self.phases)

    @property
    def num_steps(self) -> int:
        """The number of steps that have shifts of their own."""
        return self.shifts.shape[1]

    @property
    def num_free(self) -> int:
        """The number of parameters that have no prior."""
        extras = (self.decay is not None) + len(self.offsets) + (self.rotation is not None)
        return 2 * len(self.phases) + extras

    @property
    def parameters(self) -> np.ndarray:
        """Everything that is fitted, as one vector."""
        by_step = self.shifts.ravel(), self.drifts.ravel()
        decay = [] if self.decay is None else [self.decay]
        rotation = [] if self.rotation is None else [self.rotation]
        return np.concatenate([self.phases, self.weights, *by_step, decay, self.offsets, rotation])

    @property
    def mean_weights(self) -> np.ndarray:
        """Each level's weight, averaged over the measured steps."""
        return self.weights + self.drifts.mean(axis=1) if self.num_steps else self.weights

    def with_parameters(self, parameters: np.ndarray) -> Model:
        """Return the same kind of model with other values."""
        size = self.size
        end = 2 * self.size + 2 * self.shifts.size
        shifts, drifts = parameters[2 * size : end].reshape(2, *self.shifts.shape)
        decay = None if self.decay is None else float(parameters[end])
        offsets = parameters[end + (decay is not None) :][: len(self.offsets)]
        rotation = None if self.rotation is None else float(parameters[-1])
        phases, weights = parameters[:size], parameters[size : 2 * size]
        return Model(phases, weights, shifts, drifts, decay, offsets, rotation)

    def select(self, levels: np.ndarray | list[int]) -> Model:
        """Return a copy of this model with only these levels."""
        index = np.asarray(levels, dtype=int)
        tables = (self.phases[index], self.weights[index], self.shifts[index], self.drifts[index])
        return Model(*tables, self.decay, self.offsets, self.rotation)

    def without(self, levels: int | np.ndarray) -> Model:
        """Return a copy of this model less these levels."""
        kept = np.ones(self.size, dtype=bool)
        kept[levels] = False
        return self.select(np.flatnonzero(kept))

    def join(self, *others: Model) -> Model:
        """Return this model with the levels of ``others`` after its own."""
        tables = {
            name: np.concatenate([getattr(each, name) for each in (self, *others)])
            for name in ("phases", "weights", "shifts", "drifts")
        }
        return Model(**tables, decay=self.decay, offsets=self.offsets, rotation=self.rotation)

    def with_level(self, candidates: Model, index: int, weight: float) -> Model:
        """Return this model with level ``index`` of ``candidates`` added at ``weight``."""
        return self.join(replace(candidates.select([index]), weights=np.array([weight])))

    def at_step(self, points: Points, index: int) -> Model:
        """Return the levels as one step shows them, in the units of ``points.at_step(index)``."""
        phases = self.phases
        weights = self.weights
        if self.num_steps:
            phases = phases + self.shifts[:, index]
            weights = weights + self.drifts[:, index]
        reps = points.series[index].reps / points.series[0].reps
        own = Model.of(phases * points.step_times[index], weights)
        decay = None if self.decay is None else self.decay * reps
        return replace(own, decay=decay, offsets=self.offsets, rotation=self.rotation)

    def envelope(self, points: Points) -> np.ndarray:
        """Return the share of the signal that each circuit keeps."""
        # The cap keeps a trial step to a negative rate from overflowing.
        return np.exp(np.minimum(-(self.decay or 0.0) * points.lengths, 5.0))

    def axes(self, points: Points) -> np.ndarray:
        """Return the direction of the signal that each circuit truly measures."""
        return points.axes if self.rotation is None else points.axes * np.exp(-1j * self.rotation)

    def waves(self, points: Points, levels: Model) -> np.ndarray:
        """Return a complex column for each of ``levels``, with this model's decay.

        Its real part is the mean outcome that the level gives at a weight of 1.
        """
        phases = levels.phases + levels.shifts.T[points.steps] if self.num_steps else levels.phases
        factors = self.axes(points).conj()
        if self.decay is not None:
            factors = factors * self.envelope(points)
        return np.exp(2j * np.pi * (points.times[:, None] * phases)) * factors[:, None]

    def mean(self, points: Points) -> np.ndarray:
        """Return each circuit's mean outcome."""
        mean = self._terms(points)[2]
        if len(self.offsets):
            mean = mean + points.offset_columns[:, : len(self.offsets)] @ self.offsets
        return mean

    def jacobian(self, points: Points) -> np.ndarray:
        """Return the derivatives of :meth:`mean`, with a column for each parameter."""
        waves, terms, total = self._terms(points)
        columns = [-2 * np.pi * points.times[:, None] * terms.imag, waves.real]
        if self.num_steps:
            by_step = (each[:, :, None] * points.step_columns[:, None] for each in columns[:2])
            columns += [each.reshape(len(waves), self.shifts.size) for each in by_step]
        if self.decay is not None:
            columns.append((-points.lengths * total)[:, None])
        if len(self.offsets):
            columns.append(points.offset_columns[:, : len(self.offsets)])
        if self.rotation is not None:
            columns.append(-terms.imag.sum(axis=1, keepdims=True))
        return np.concatenate(columns, axis=1)

    def _terms(self, points: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The waves, those times the weights, and their real sum. A fit asks again and again."""
        latest = self._latest[:]
        if not latest or latest[0] is not points:
            waves = self.waves(points, self)
            weights = self.weights + self.drifts.T[points.steps] if self.num_steps else self.weights
            terms = waves * weights
            latest = self._latest[:] = [points, (waves, terms, terms.real.sum(axis=1))]
        return latest[1]


def circular_offset(phases: np.ndarray | float, origin: np.ndarray | float) -> np.ndarray:
    """Return the signed distance from ``origin`` to ``phases``, the short way round."""
    return (np.subtract(phases, origin) + 0.5) % 1 - 0.5


def distances(phases: np.ndarray | float, others: np.ndarray) -> np.ndarray:
    """Return the distance round the circle from each of ``phases`` to each of ``others``."""
    return np.abs(circular_offset(np.asarray(phases)[..., None], others))


def separations(first: Model, second: Model) -> np.ndarray:
    """Return how far each level of ``first`` lies from each of ``second``, at the step of most."""
    at_zero = circular_offset(first.phases[:, None], second.phases)
    if not first.num_steps:
        return np.abs(at_zero)
    by_step = at_zero[..., None] + first.shifts[:, None] - second.shifts
    return np.maximum(np.abs(at_zero), np.abs(by_step).max(axis=-1))

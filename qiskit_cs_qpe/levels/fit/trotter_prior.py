"""What to expect of each level's shift and change of weight at each Trotter step.

With x = (δ/δ_max)^order, a step evolves under H + x·C + …. An isolated level follows the Trotter
error expansion E + a·x + b·x² + …, whose coefficients get Gaussian priors. Two levels a gap Δ apart
are also mixed by their element c of C. That moves each by √(Δ²/4 + c²x²) − Δ/2, and passes the
weight 2θ·√(w·w') between them, where θ = c·x/√(Δ² + 4c²x²). Both count as noise at each step.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...evolution.trotter_models import TrotterExpansion
from .model import Model
from .observations import Points

# One standard deviation of a weight's relative change at the longest step, and the share of it that
# is not linear in x. Both are choices, wide enough for upper levels, whose weights change most.
_DRIFT = 0.15
_UNEVEN_DRIFT = 0.3
# Beyond this χ², which noise passes once in 70 times, a level's higher orders are scaled up to fit
# and cost only the logarithm, as under a Student's t prior.
_LARGEST_CHI_SQUARED = 6.0


class Whitening(NamedTuple):
    """The priors of one model. Matrices of shape (K, S, S) make its tables standard normal."""

    shifts: np.ndarray
    drifts: np.ndarray
    nonlinear: np.ndarray
    """The covariance of each level's shifts without the leading order."""
    excess: np.ndarray
    """The factor on each level's ``nonlinear`` that its shifts asked for; 1 if none."""

    def residuals(self, model: Model) -> np.ndarray:
        """Return the standardised shifts and drifts."""
        pairs = (self.shifts, model.shifts), (self.drifts, model.drifts)
        return np.concatenate([(matrix @ table[..., None]).ravel() for matrix, table in pairs])

    def jacobian(self, model: Model) -> np.ndarray:
        """Return the derivatives of :meth:`residuals`."""
        blocks = np.concatenate([self.shifts, self.drifts])
        number, steps = blocks.shape[:2]
        matrix = np.zeros((number * steps, model.num_free + number * steps))
        rows = np.arange(number * steps).reshape(number, steps)
        matrix[rows[:, :, None], 2 * model.size + rows[:, None, :]] = blocks
        return matrix

    @property
    def penalty(self) -> float:
        """What the scaling up adds to the deviance."""
        return _LARGEST_CHI_SQUARED * float(np.log(self.excess).sum())


@dataclass(frozen=True, eq=False)
class TrotterPrior:
    """The expansion at the measured steps. Shifts are in phase, as the model has them.

    The expansion's energies are taken without the Hamiltonian's identity term.
    """

    expansion: TrotterExpansion
    points: Points
    least_weight: float
    """A level of less weight may be a peak of noise, and does not count as a neighbour."""

    @property
    def to_phase(self) -> float:
        """The phase of one unit of energy, without its sign."""
        return self.points.time_unit / (2 * np.pi)

    @property
    def steps(self) -> np.ndarray:
        """Each series' δ."""
        return np.array([each.trotter_step for each in self.points.series])

    @property
    def typical_shift(self) -> float:
        """One standard deviation of the leading order at the longest step, in phase."""
        longest = self.expansion.leading(self.steps)[0]
        return float(self.expansion.tolerance * self.to_phase * longest)

    def phase_window(self, weight: float, step: int) -> tuple[float, float]:
        """Return the phases between which a step can show a level of this weight."""
        low, high = self.expansion.window(weight)
        # Noise can move a peak by up to its width.
        longest = self.points.times[self.points.steps == step].max()
        slack = self.expansion.leeway(self.steps[step]) * self.to_phase + 1 / longest
        return -high * self.to_phase - slack, -low * self.to_phase + slack

    def whitening(self, model: Model) -> Whitening:
        """Return the priors that suit levels like those of ``model``."""
        expansion = self.expansion
        x = self.expansion.leading(self.steps)
        unit = self.to_phase
        leading = np.abs(model.shifts @ x) / (x @ x)
        pushes, transfers = self._mixing(model, x)
        identity = np.eye(len(x))
        line = np.outer(x, x)

        nonlinear = expansion.higher_orders(self.steps, leading / unit) * unit**2
        nonlinear += pushes[..., None] ** 2 * identity
        linear = np.maximum(expansion.tolerance * unit, leading)[:, None, None] ** 2 * line
        shifts = model.shifts[..., None]
        misfit = (shifts * np.linalg.solve(linear + nonlinear, shifts)).sum(axis=(1, 2))
        excess = np.maximum(misfit / _LARGEST_CHI_SQUARED, 1)
        nonlinear *= excess[:, None, None]

        drift = _DRIFT * np.maximum(np.abs(model.weights), self.least_weight / 2)
        drifts = drift[:, None, None] ** 2 * (line + _UNEVEN_DRIFT**2 * line * identity)
        drifts += transfers[..., None] ** 2 * identity
        roots = np.linalg.inv(np.linalg.cholesky(np.stack([linear + nonlinear, drifts])))
        return Whitening(roots[0], roots[1], nonlinear, excess)

    def _mixing(self, model: Model, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Standard deviations of what neighbours add to each shift and drift: half their bounds."""
        at_steps = model.phases[:, None] + model.shifts
        gaps = np.abs(at_steps[:, None] - at_steps)
        least = np.minimum(np.abs(model.phases[:, None] - model.phases), gaps.min(axis=-1))
        # A pair's gap is at least 2·c·x at every step, so the gaps that were seen bound c.
        coupling = np.minimum(self.expansion.shift * self.to_phase, (gaps / (2 * x)).min(axis=-1))
        weights = np.maximum(model.mean_weights, 0)
        mixed = (coupling * (weights > self.least_weight))[..., None] * x
        widened = np.hypot(least[..., None], 2 * mixed) + 1e-300
        angles = mixed / widened
        shared = 2 * angles * np.sqrt(np.outer(weights, weights))[..., None]
        shared += angles**2 * np.add.outer(weights, weights)[..., None]
        pushes = (widened - least[..., None]) / 2
        return np.linalg.norm(pushes, axis=1) / 2, np.linalg.norm(shared, axis=1) / 2

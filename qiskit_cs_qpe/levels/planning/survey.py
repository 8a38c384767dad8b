"""The first round, which measures broadly because nothing is yet known of the levels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common.limits import MAX_SHOTS
from ...data.batch import Batch, both_quadratures
from ...data.design import Design
from ...problem.request import GATES
from ...problem.statements import Statements
from ..fit.selection import MOST_LEVELS
from .powers import default_num_samples, expose_combs, graded_powers, random_powers

# Enough to report a level of weight 0.08, whatever the depth.
_DEFAULT_SHOTS_PER_QUADRATURE = 4000
# The paper's shots for each circuit, below which a default does not go.
_LEAST_DEFAULT_SHOTS = 100
# A level is reported from a χ² of about 29, so with this much expected, most surveys find it.
FINDING_CHI_SQUARED = 40
# With fewer shots in a circuit, its deviance overstates the noise by more than a fifth.
LEAST_SHOTS = 6
# The survey's share of `rounds=2`. On the paper's Ising spectra, a fifth to a third do as well.
_SURVEY_SHARE = 0.25
# How the one round on a device shares its shots between the Trotter steps: as each step's weight in
# the extrapolation, over its evolution time.
DEVICE_SHARES = (0.2, 0.25, 0.55)

# A level of more weight than this sets the signal's phase at every power.
DOMINANT_WEIGHT = 0.5
# A ladder is a set of powers that grow geometrically, so that each one's phase tells how many whole
# turns the next one makes. These are the ratios of neighbours, in general and under a dominant
# level. They are choices, and not whole numbers, so that the powers share no factor.
_LADDER_RATIO = 2.04
_SPARSE_RATIO = 4.2
# The depth of a sparse ladder at each Trotter step, longest first, as a share of the deepest. The
# outer steps give the extrapolation, and the middle one checks it. They are choices, for few gates.
_SPARSE_DEPTHS = (0.13, 0.18, 1.0)
# With a stated gap a run is shallow, and its shots are spread over this many powers at each step.
# It is a choice: enough for the levels that are too faint to fit to average out.
_MOST_EVEN_POWERS = 32
# A run counts as shallow if it needs this many times the shots of a ladder: a choice.
_SHALLOW_SHOTS = 10


@dataclass(frozen=True)
class Sampling:
    """The user's wishes for the first round; ``None`` takes the default."""

    num_samples: int | None = None
    shots: int | None = None
    holdout: bool = False
    min_overlap: float | None = None
    """For a unitary, the lowest weight that the powers and the default shots should show."""
    with_first_power: bool = False
    """Whether power 1 must be measured, because a function's circuit for it was asked for."""

    def size(self, max_power: int) -> tuple[int, int]:
        """Return the number of powers of a uniform round, and the shots of each circuit."""
        least = 1
        total = _DEFAULT_SHOTS_PER_QUADRATURE
        if self.min_overlap is not None:
            # Two powers for each possible level give four values, and a fit needs three.
            least = 2 * math.ceil(min(1 / self.min_overlap, MOST_LEVELS))
            total = max(total, finding_shots(self.min_overlap) // 2)
        number = min(max_power, self.num_samples or max(default_num_samples(max_power), least))
        shots = self.shots or max(_LEAST_DEFAULT_SHOTS, math.ceil(total / number))
        return (max(2, min(2 * number, max_power)) if self.holdout else number), shots


def finding_shots(weight: float) -> int:
    """Return the shots in which a level of this weight stands out: its error is √(2/shots)."""
    shots = 2 * math.ceil(round(FINDING_CHI_SQUARED / max(weight, 1 / MAX_SHOTS) ** 2, 6))
    return min(shots, MAX_SHOTS // 2)  # The other half is left for later rounds.


@dataclass(frozen=True)
class Survey:
    """The first round of a run: the paper's uniform powers, or a share of a budget."""

    design: Design
    sampling: Sampling
    statements: Statements
    minimize: str

    @property
    def budget(self) -> float:
        """The expected T_total of a single uniform round."""
        top = self.design.max_power
        number, shots = self.sampling.size(top)
        edges = np.arange(number + 1) * top // number
        return 2 * shots * (np.maximum((edges[:-2] + edges[1:-1] + 1) / 2, 1).sum() + top)

    def first_round(self, splits_budget: bool, job_shots: float, rng: np.random.Generator) -> Batch:
        """Return the first round of a run.

        Args:
            splits_budget: Whether it gets only a share of :attr:`budget`, as for ``rounds=2``.
            job_shots: How many of the deepest shots cost as much as a job's overhead.
            rng: Draws the powers.
        """
        batch = self._share_of_budget(rng) if splits_budget else self._whole(job_shots, rng)
        for part in batch.parts:
            if self.sampling.shots is not None and not splits_budget:
                part.shots[:] = self.sampling.shots
            if self.sampling.with_first_power:
                part.powers[np.argmin(part.powers)] = 1
        return batch

    def _share_of_budget(self, rng: np.random.Generator) -> Batch:
        """Many powers, mostly shallow, which find the levels for a second round to aim at."""
        top = self.design.max_power
        sampling = self.sampling
        budget = _SURVEY_SHARE * self.budget
        usual = max(sampling.size(top)[0], default_num_samples(top))
        number = max(min(3 * usual // 2, int(budget / top), top), 1 + sampling.holdout)
        powers = graded_powers(top, number, rng, geometric=False)
        if sampling.min_overlap is not None:
            powers = expose_combs(powers, sampling.min_overlap)
        each = max(1, round(budget / (2 * powers.sum())))
        return Batch((both_quadratures(self.design.series[0], powers, each, top),))

    def _whole(self, job_shots: float, rng: np.random.Generator) -> Batch:
        """The paper's round. If more will follow, it has only the shots that find the levels."""
        top = self.design.max_power
        weight = self.sampling.min_overlap
        each: float
        number, each = self.sampling.size(top)
        if self.design.is_adaptive and weight is not None:
            # Where depth is the price, shots stand in for it from the start.
            usual = 0 if self.minimize == GATES else each / 4
            each = max(LEAST_SHOTS, finding_shots(weight) / (2 * number), usual)
        powers = random_powers(top, number, rng, weight)
        return Batch((both_quadratures(self.design.series[0], powers, each, top),))


class EnergySurvey(Survey):
    """The first round of a Hamiltonian, which for a precision covers each of its Trotter steps."""

    def _whole(self, job_shots: float, rng: np.random.Generator) -> Batch:
        """A ladder of powers at each step. One step alone gets as many as three would."""
        design = self.design
        if design.shots is not None:
            return self._evenly(design.shots, self.sampling.size(design.max_power)[0], rng)
        if not design.is_adaptive:
            return super()._whole(job_shots, rng)
        steps = len(design.series)
        rungs = math.log(design.max_power + 1, _SPARSE_RATIO if self._is_sparse else _LADDER_RATIO)
        number = self.sampling.num_samples or math.ceil(3 * rungs / steps)
        each = max(
            LEAST_SHOTS * (1 if self.minimize == GATES else 3), 2 / self.statements.min_overlap
        )
        shots = max(2 * number * steps * each, job_shots)
        if steps > 1 and design.least_shots > _SHALLOW_SHOTS * shots:
            number = self.sampling.num_samples or _MOST_EVEN_POWERS
            return self._evenly(design.least_shots, number, rng)
        return self._ladders(number, shots, rng)

    def _evenly(self, shots: float, number: int, rng: np.random.Generator) -> Batch:
        """``number`` uniform powers at each Trotter step, for runs in which depth is the limit."""
        parts = []
        for series, share in zip(self.design.series, DEVICE_SHARES, strict=True):
            top = self.design.power_for(series, self.design.repeats)
            powers = random_powers(top, min(number, top), rng)
            parts.append(both_quadratures(series, powers, shots * share / (2 * len(powers)), top))
        return Batch(tuple(parts))

    def _ladders(self, number: int, shots: float, rng: np.random.Generator) -> Batch:
        """Return ``number`` geometrically growing powers at each step, with ``shots`` in all."""
        design = self.design
        parts = []
        for series, share in zip(design.series, self._depth_shares, strict=True):
            top = design.power_for(series, share * design.repeats)
            count = max(min(number, top), 1 + self.sampling.holdout)
            powers = graded_powers(top, count, rng, geometric=True)
            each = shots / (2 * len(powers) * len(design.series))
            parts.append(both_quadratures(series, powers, each, top))
        return Batch(tuple(parts))

    @property
    def _is_sparse(self) -> bool:
        """Whether the survey is a sparse ladder, which is meant to be the whole run."""
        return self.minimize == GATES and self.statements.min_overlap > DOMINANT_WEIGHT

    @property
    def _depth_shares(self) -> Sequence[float]:
        """The gates in each step's deepest circuit, as a share of those of the shortest step.

        By default all steps reach the same time. For the fewest gates with a dominant level or a
        gap, the longer ones stop earlier, since they count for less in the extrapolation. On a
        noisy device, depth limits all alike.
        """
        steps = self.design.series
        if self.design.device.is_noisy:
            return [1.0] * len(steps)
        if self._is_sparse and len(steps) == len(_SPARSE_DEPTHS):
            return _SPARSE_DEPTHS
        exponent = 2 if self.minimize == GATES and self.statements.min_gap else 1
        return [(steps[-1].trotter_step / series.trotter_step) ** exponent for series in steps]

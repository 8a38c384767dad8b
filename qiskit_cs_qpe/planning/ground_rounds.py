"""The rounds that bring a Hamiltonian's lowest level, and the bound below it, to a precision."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.limits import MAX_SHOTS
from ..data.batch import Batch, SeriesBatch
from ..data.design import Design
from ..recovery.estimate import Estimate
from .batches import Batches
from .demands import FEWEST_SHOTS, far_shots
from .powers import default_num_samples
from .remedies import Remedies
from .sampling import Sampling
from .several_steps import DEVICE_SHARES

# A run that finds a doublet deepens a few times, and then needs a round or two for each of the
# other series and for shot noise.
_MOST_ROUNDS = 14
# The T_total that a run may take, over its first round's or a pure state's. A level a twentieth as
# heavy as planned needs 400; a precision that nobody asked for, or a device's time, is worth less.
_ALLOWANCE = 400
_MODEST_ALLOWANCE = 100
# The first round is sized for a state as good as Hartree–Fock often is. Later ones follow the data.
_HOPED_WEIGHT = 0.9


@dataclass(frozen=True)
class GroundSchedule:
    """Each plan depends only on the earlier plans and their data."""

    design: Design
    sampling: Sampling
    precision: float
    implied: bool

    def first(self, rng: np.random.Generator) -> Batch:
        """The longest step looks for hidden levels, and the others only for the heavy ones."""
        design, number = self.design, self.sampling.num_samples
        batches, (longest, *others) = Batches(design, rng), design.series
        if design.min_overlap is None:
            # No later round can mend a series, and a few powers cannot hold several levels.
            number = number or default_num_samples(design.depth)
            pairs = zip(design.series, DEVICE_SHARES, strict=True)
            parts = [
                batches.even(each, design.depth, (design.shots or 1) * share, number)
                for each, share in pairs
            ]
        else:
            shots = far_shots(design.min_overlap, _HOPED_WEIGHT)
            if shots > MAX_SHOTS:
                raise ValueError(
                    f"min_overlap={design.min_overlap:g} would take {shots:.2g} shots to rule out, "
                    f"above the limit of {MAX_SHOTS:,}. Raise it, and prepare a state closer to "
                    "the ground state."
                )
            # A heavy level takes so few shots to rule out that all of them can be deep.
            lay_out = batches.even if shots <= 4 * FEWEST_SHOTS else batches.mostly_shallow
            parts = [lay_out(longest, design.depth, shots, number)]
            for series in others:
                depth = design.matching_depth(series, design.depth * longest.reps)
                scout = FEWEST_SHOTS * (8 if design.noisy_device else 1)
                parts.append(batches.even(series, depth, scout, number))
        if self.sampling.shots is not None:
            parts = [
                replace(part, shots=np.full_like(part.shots, self.sampling.shots)) for part in parts
            ]
        return Batch(tuple(map(self._with_holdout, parts)))

    def following(
        self, plans: Sequence[Batch], estimate: Estimate, rng: np.random.Generator
    ) -> Batch | None:
        """The next round, or ``None`` when the run is over."""
        design = self.design
        if design.min_overlap is None or len(plans) >= _MOST_ROUNDS:
            return None
        factor = _MODEST_ALLOWANCE if self.implied or design.noisy_device else _ALLOWANCE
        allowance = factor * max(plans[0].total_power, design.least_cost)
        left = allowance - sum(plan.total_power for plan in plans)
        batches = Batches(design, rng)
        parts = Remedies(design, self.precision, plans, estimate, batches, left).due()
        plan = Batch(tuple(parts))
        if not parts or plan.total_power > left:
            return None
        shots = sum(each.circuit_shots.sum() for each in (*plans, plan))
        return plan if shots <= MAX_SHOTS else None

    def _with_holdout(self, part: SeriesBatch) -> SeriesBatch:
        """The hold-out test needs two rows even when there is only one power."""
        copies = math.ceil(2 / len(part.powers)) if self.sampling.holdout else 1
        return replace(part, powers=part.powers.repeat(copies), shots=part.shots.repeat(copies, 0))

"""Measuring a unitary until every level of weight ``min_overlap`` or more is found."""

from __future__ import annotations

import math

import numpy as np

from ..common.limits import MAX_SHOTS
from ..recovery.fit.growth import MOST_LEVELS
from ..recovery.fit.model import circular_offset
from ..recovery.samples import Samples
from ..recovery.spectrum import Doubt, Finding, Spectrum
from .powers import default_num_samples, random_powers

# With S shots in each quadrature, a weight has a standard error of at most 1/√S. A level is
# reported from about 5.4 of those, so this many, squared, find it in most first rounds.
_SQUARED_SIGMAS = 40
# Where no level may reach min_overlap, the heaviest is still sought, up to this many first rounds'
# shots. That finds levels six times lighter.
_MOST_SEARCH = 36
# Beyond ten powers for each level that a fit can hold, more shots serve as well as more circuits.
_MOST_NEW_POWERS = 10 * MOST_LEVELS


def least_first_round(min_overlap: float) -> tuple[int, int]:
    """The number of powers, and the shots in each quadrature over all of them, to start with.

    There can be 1/``min_overlap`` such levels. Two powers for each give four values, and a fit
    needs three.
    """
    shots = math.ceil(round(_SQUARED_SIGMAS / max(min_overlap, 1 / MAX_SHOTS) ** 2, 6))
    # A quarter of the limit in each quadrature leaves half for later rounds.
    return 2 * math.ceil(min(1 / min_overlap, MOST_LEVELS)), min(shots, MAX_SHOTS // 4)


def resolving_depth(precision: float, min_overlap: float) -> int:
    """The depth at which a level of weight p = ``min_overlap`` shows two precisions from another.

    Two levels Δ radians apart shrink the signal at power n by p·(1 − p)·(Δ·n)²/2. At Δ·n = 2 that
    is about four standard errors of the first round, whose noise is in proportion to p up to 0.1.
    """
    if min_overlap > 0.5:
        return 1
    weight = max(min_overlap, 0.1)
    return math.ceil(math.sqrt(0.09 / (weight * (1 - weight))) / (2 * math.pi * precision))


def next_round(
    samples: Samples,
    spectrum: Spectrum,
    depth: int,
    ceiling: int,
    min_overlap: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, int] | None:
    """The powers, their shots in both quadratures, and the depth of the round that is due.

    It doubles the shots and the distinct powers. ``None`` means that the levels are all found, or
    that no round within ``ceiling`` would help. ``spectrum`` is recovered with ``min_overlap``.
    """
    doubts = {each.doubt for each in spectrum.findings if _matters(each, spectrum, min_overlap)}
    spent, least_shots = samples.precisions.sum() / 2, least_first_round(min_overlap)[1]
    unexplained = (
        doubts & {Doubt.NO_LEVEL, Doubt.MISFIT, Doubt.TOO_LIGHT}
        and spectrum.model.weights.sum() < 0.5  # Most of the state is still to be found.
        and spectrum.model.decay is None
        and spent < _MOST_SEARCH * least_shots
    )
    unseen = Doubt.NO_LEVEL in doubts and spent < least_shots
    blurred = Doubt.UNRESOLVED in doubts and depth < ceiling
    if not (unexplained or unseen or blurred or doubts & {Doubt.HIDDEN, Doubt.ALIAS, Doubt.RIVAL}):
        return None
    number = min(max(len(samples.powers), default_num_samples(depth)), _MOST_NEW_POWERS)
    if blurred or len(samples.powers) + number > depth:
        depth = min(2 * depth, ceiling)
    powers = _new_powers(samples, depth, number, min_overlap, rng)
    shots = math.ceil(max(spent, least_shots - spent) / len(powers))
    return powers, np.full((len(powers), 2), shots), depth


def _matters(finding: Finding, spectrum: Spectrum, min_overlap: float) -> bool:
    """Whether ``finding`` can be about a level of weight ``min_overlap``, allowing for noise."""
    if "min_weight" in finding.numbers:  # That option only filters the report.
        return False
    if not finding.phases:
        return True
    model = spectrum.model
    gaps = np.abs(circular_offset(np.array(finding.phases)[:, None], model.phases))
    weights = model.weights[gaps.argmin(axis=1)]
    weight = weights.max() if finding.doubt is Doubt.UNRESOLVED else weights[0]
    return bool(weight >= min(min_overlap, model.weights.max()) / 2)


def _new_powers(
    samples: Samples, depth: int, number: int, min_overlap: float, rng: np.random.Generator
) -> np.ndarray:
    """Random powers not yet measured, and all up to 1/``min_overlap``.

    No level of that weight can cancel against others at all of those, and they cost little.
    """
    measured = samples.powers[samples.measured.all(axis=1)]
    fresh = np.setdiff1d(np.arange(1, depth + 1), measured)
    if len(fresh) < number / 2:
        return np.union1d(fresh, random_powers(depth, min(number, depth), rng))
    shallow = fresh[fresh <= math.ceil(1 / min_overlap)][:number]
    return np.union1d(shallow, fresh[random_powers(len(fresh), min(number, len(fresh)), rng) - 1])

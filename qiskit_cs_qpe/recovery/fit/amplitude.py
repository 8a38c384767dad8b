"""One level's share of an observable's signal, apart from other levels' and from pair terms.

With an observable O measured beside the ancilla, an even power n gives Σ cₖ*·cₗ·⟨k|O|l⟩ at the
phases (φₖ + φₗ)/2. Level k's own term is pₖ·⟨k|O|k⟩, and the ancilla alone gives pₖ from the same
shots. Their ratio is free of the weight, of decay, and of a small error in the phase.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from .model import circular_offset

# A term that the others can mimic so well that its error grows fivefold is not told from them.
_MOST_INFLATION = 25.0
# Terms within this many cells are always fitted. Those beyond leak under 1% through the taper.
_NEAR_CELLS = 3.0
# Hann's peak is two cells wide on each side, and past twice that it leaks under 1%.
_BELL_CELLS = 4.0
# A fit keeps at least this many values for each of its terms.
_VALUES_PER_TERM = 4
# The ratio is far from Gaussian unless the weight stands this many sigmas above zero.
_WEIGHT_SIGMAS = 4.0
# Unknown pair terms act as noise while only some powers are measured. Once all are, the taper's
# side lobes leave as much of that variance as this many powers hold, and at most this share.
_LEAKING_POWERS = 8
_MOST_LEAK = 0.1
# A change counts as far as it passes what noise gives in 19 of 20 runs.
_CHANGE_SIGMAS = 2.0
# Waves that differ by less than this share are one term.
_ALIKE = 1e-6


class Channel(NamedTuple):
    """One observable's part in one setting. Tables have a row for each power, and two columns."""

    powers: np.ndarray
    shots: np.ndarray
    ancilla: np.ndarray
    moments: np.ndarray
    """The means of ancilla·O, O and O², along a last axis."""
    norm: float


class Amplitude(NamedTuple):
    """⟨k|O|k⟩ at one step, without the identity term."""

    value: float
    variances: np.ndarray
    """What each channel's shot noise adds to the variance."""
    scatter: float
    """What unknown pair terms add; more powers lower it."""
    leak: float
    """What terms too close to tell apart add; only depth lowers it."""

    @property
    def error(self) -> float:
        """The standard error."""
        return float(np.sqrt(self.variances.sum() + self.scatter + self.leak))


@dataclass(frozen=True, eq=False)
class Levels:
    """The known levels at one step."""

    phases: np.ndarray
    errors: np.ndarray
    """The phases' standard errors."""
    weights: np.ndarray
    decay: float | None
    noisy_device: bool


def level_amplitude(
    channels: Sequence[Channel], levels: Levels, index: int, conserved: bool
) -> Amplitude | None:
    """Level ``index``'s value; ``None`` if these data cannot tell it."""
    powers = reduce(np.intersect1d, [each.powers[each.shots.all(axis=1)] for each in channels])
    if not len(powers):
        return None
    rows = [np.searchsorted(each.powers, powers) for each in channels]
    shared = [
        Channel(
            powers,
            each.shots[own].ravel(),
            each.ancilla[own].ravel(),
            each.moments[own].reshape(-1, 3),
            each.norm,
        )
        for each, own in zip(channels, rows, strict=True)
    ]
    design, drifts, nearest = _design(powers, levels, index, conserved)
    reach = np.repeat(powers, 2) / (powers[-1] + 2)
    precision = 1 / np.sum([each.norm**2 / each.shots for each in shared], axis=0)
    # Unknown terms cancel only between powers that count alike.
    precision = np.minimum(precision, np.quantile(precision, 0.25))
    # A taper keeps unknown terms out, unless it takes the depth that known ones need.
    taper = _bell if nearest > _BELL_CELLS and len(powers) > 2 * _BELL_CELLS else _ramp
    filters = (_filter(design, precision * each) for each in (taper(reach), np.ones(len(reach))))
    filter_ = next((each for each in filters if each is not None), None)
    ratio = None if filter_ is None else _ratio(shared, filter_)
    if filter_ is None or ratio is None:
        return None
    value, deviations, shot_noise = ratio
    noise, root = shot_noise.sum(axis=0), np.sqrt(precision / precision.max())
    sizes, _, rank, _ = np.linalg.lstsq(design * root[:, None], deviations * root, rcond=_ALIKE)
    residuals = (deviations - design @ sizes) * root
    excess = residuals @ residuals / max(len(residuals) - rank, 1) - np.mean(noise * root**2)
    leak_share = min(_LEAKING_POWERS / len(powers), _MOST_LEAK)
    unmeasured = 1.0 if levels.noisy_device else max(1 - 2 * len(powers) / powers[-1], leak_share)
    stray = max(float(excess / np.mean(root**2)), 0.0) * unmeasured
    # A known term is taken out only as well as its phase is known.
    leak = np.sum((filter_ @ drifts * sizes[: drifts.shape[1]]) ** 2)
    # An unknown one just beside the level's shows as a change when the window is halved.
    halved = None if conserved else _filter(design, precision * taper(2 * reach))
    if halved is not None:
        change, chance = (halved - filter_) @ deviations, (halved - filter_) ** 2 @ (noise + stray)
        leak += max(change**2 - _CHANGE_SIGMAS**2 * chance, 0.0) / 4
    return Amplitude(value, shot_noise @ filter_**2, stray * float(filter_ @ filter_), float(leak))


def _bell(reach: np.ndarray) -> np.ndarray:
    """Hann's window, whose side lobes fall as the cube of the distance."""
    return np.sin(np.pi * np.minimum(reach, 1)) ** 2


def _ramp(reach: np.ndarray) -> np.ndarray:
    """Half as wide a peak as Hann's, but it lacks its largest weight, at power 0."""
    return np.maximum(1 - reach, 0)


def _design(
    powers: np.ndarray, levels: Levels, index: int, conserved: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    """The level's wave and the terms near it or heavy; how a phase's error moves each; and the
    distance in cells to the nearest.
    """
    first, second = np.triu_indices(len(levels.phases))
    own = (first == index) & (second == index)
    phases = (levels.phases[first] + levels.phases[second]) / 2
    # Even powers see a phase only up to half a turn.
    cells = np.abs(circular_offset(2 * phases, 2 * levels.phases[index])) / 2 * powers[-1]
    sizes = np.where(cells < _NEAR_CELLS, 2.0 + own, levels.weights[first] * levels.weights[second])
    present = np.flatnonzero((first == second) | (not conserved))
    number = max(np.count_nonzero(sizes[present] > 1), 2 * len(powers) // _VALUES_PER_TERM - 1)
    chosen = present[np.argsort(-sizes[present], kind="stable")[:number]]
    waves = np.exp(np.outer(powers, 2j * np.pi * phases[chosen] - (levels.decay or 0.0)))
    errors = (levels.errors[first] + levels.errors[second])[chosen] / 2
    columns, drifts = (
        np.stack([each.real, each.imag], axis=1).reshape(2 * len(powers), -1)
        for each in (waves, 2j * np.pi * np.outer(powers, errors) * waves)
    )
    # Readout error offsets both quadratures alike.
    if levels.noisy_device and len(columns) > columns.shape[1] + 2:
        columns = np.column_stack([columns, np.ones(len(columns))])
    return columns, drifts, float(cells[chosen[1:]].min(initial=np.inf))


def _filter(design: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
    """The weighted least-squares coefficient of the first column, as a linear map of the values."""
    root = np.sqrt(weights / (weights.max() or 1))
    own, others = design[:, 0] * root, design[:, 1:] * root[:, None]
    unique = own - others @ np.linalg.lstsq(others, own, rcond=_ALIKE)[0] if others.size else own
    if _MOST_INFLATION * (unique @ unique) <= own @ own:
        return None
    return unique * root / (unique @ unique)


def _ratio(
    channels: Sequence[Channel], filter_: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray] | None:
    """The value; and over the level's weight, each datum's deviation and each channel's noise."""
    value, deviations, shot_noise = 0.0, np.zeros(len(filter_)), []
    for _, shots, ancilla, moments, norm in channels:
        weight = filter_ @ ancilla
        if weight < _WEIGHT_SIGMAS * np.sqrt(filter_**2 @ (1 / shots)):
            return None
        part = filter_ @ moments[:, 0] / weight
        deviation = moments[:, 0] - part * ancilla
        second = np.average(moments[:, 2] - 2 * part * moments[:, 1] + part**2, weights=shots)
        first = np.average(deviation**2, weights=shots) - second / shots.mean()
        # An outcome too rare to have occurred yet counts as if it had occurred once.
        variance = max(second - max(first, 0), 0) + norm**2 / shots.sum()
        value, deviations = value + float(part), deviations + deviation / weight
        shot_noise.append(variance / shots / weight**2)
    return value, deviations, np.array(shot_noise)

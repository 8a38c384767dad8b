"""The correlations C(t) = i⟨[A(t), B]⟩ that a run's readings give, at each level of noise.

They are in units of ‖A‖₂·‖B‖₂, and are corrected for misread bits.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.statistics import SIGMAS_95
from ..data.measurements import Measurements, ResponseContext, SeriesData
from ..problem.probes import DiagonalParts
from .damping import FOLDS

# A qubit that keeps less of its signal than this reads only noise. The floor keeps sums finite.
_LEAST_CONTRAST = 0.01
# Where the readout was to be measured and was not, each qubit is taken to lose up to this share of
# its signal: about twice what one loses on today's chips.
_UNKNOWN_LOSS = 0.05


class Misreading(NamedTuple):
    """For each Pauli string, the factor that misread bits leave, and its relative error."""

    contrast: np.ndarray
    error: np.ndarray

    @classmethod
    def of(cls, data: Measurements, basis: DiagonalParts) -> Misreading:
        """Return that of a basis's strings, whose qubits are taken as misread independently."""
        lengths = np.array(list(map(len, basis.strings)))
        known = [p for p in data.parts if p.series.is_calibration and np.all(np.asarray(p.shots))]
        if not known:
            is_wanted = any(series.is_calibration for series in data.context.design.series)
            return cls(np.ones(len(lengths)), is_wanted * _UNKNOWN_LOSS * lengths)
        means, variances = _means_and_variances(known[0])
        zeros, ones = means[0]
        contrasts = np.maximum((zeros - ones) / 2, _LEAST_CONTRAST)
        errors = SIGMAS_95 * np.sqrt(variances[0].sum(axis=0)) / 2 / contrasts
        # An offset drops out of one qubit's response, but mixes a longer string with its parts.
        offsets = np.abs(zeros + ones) / 2 / contrasts
        rows = [
            (contrasts[own].prod(), np.linalg.norm(errors[own]), offsets[own].sum())
            for own in map(list, basis.strings)
        ]
        contrast, error, offset = np.transpose(rows)
        return cls(contrast, error + (lengths > 1) * offset)


@dataclass(frozen=True)
class Correlations:
    """C at the powers 0, 1, 2, … of one step. A value that was not measured counts as 0."""

    values: np.ndarray
    """Shape (folds, observables, times)."""
    variances: np.ndarray
    """Likewise."""
    missing: np.ndarray
    """The most that the circuits without data could add to each value."""
    bounds: np.ndarray
    """The most that each observable's C can be: 2·σ_A·σ_B, by Robertson's inequality."""
    readout_errors: np.ndarray
    """The relative error that misread bits leave in each observable."""
    string_values: np.ndarray
    """C of each Pauli string for each kick, in the shape (folds, rows, times)."""
    string_variances: np.ndarray
    """Theirs; infinite where one was not measured."""

    @classmethod
    def of(cls, data: Measurements, response: ResponseContext) -> Correlations:
        """Add up the kicks and the bases of ``data``."""
        kicked = [part for part in data.parts if not part.series.is_calibration]
        size = 2 + max((int(part.powers.max()) - 1 for part in kicked), default=0)
        by_series = {(p.series.setting, p.series.kick, p.series.folds): p for p in kicked}
        values, variances, missing = np.zeros((3, len(FOLDS), len(response.norms), size))
        bounds, readout_errors = np.zeros((2, len(response.norms)))
        strings = []
        for number, basis in enumerate(response.bases):
            misreading = Misreading.of(data, basis)
            table = basis.table / misreading.contrast
            squares = np.square(basis.table).sum(axis=1)
            gains = np.square(table).sum(axis=1) / np.where(squares > 0, squares, 1)
            shares = np.abs(basis.table) / np.abs(basis.table).max(axis=1, initial=1e-300)[:, None]
            readout_errors = np.maximum(readout_errors, (shares * misreading.error).max(axis=1))
            own = [part for part in kicked if part.series.setting == number]
            deviations = _deviations(own, basis, gains)
            count = len(basis.strings)
            for kick, coefficient in enumerate(response.kicks):
                bound = 2 * abs(coefficient) * deviations
                bounds += bound
                pairs = [_difference(by_series.get((number, kick, n)), basis, size) for n in FOLDS]
                means, noise = np.moveaxis(np.array(pairs), 1, 0)
                is_known = np.isfinite(noise[:, :1])
                values += coefficient * table @ means[:, :count]
                variances += (
                    coefficient**2 * gains[:, None] * np.where(is_known, noise[:, count:], 0)
                )
                missing += bound[:, None] * ~is_known
                # One string's variance between a few twirls is too rough to weigh it by.
                pooled = noise[:, :count].mean(axis=1, keepdims=True).repeat(count, axis=1)
                strings.append((means[:, :count], pooled))
        by_string = np.concatenate(strings, axis=2)
        return cls(values, variances, missing, bounds, readout_errors, *by_string)


def _means_and_variances(part: SeriesData) -> tuple[np.ndarray, np.ndarray]:
    """Return each mean and its variance, in the shape (powers, quadratures, rows)."""
    shots = np.asarray(part.inverse_variances)[..., None]
    means, of_one_shot = np.moveaxis(np.asarray(part.moments), -1, 0)
    return means, np.where(shots > 0, of_one_shot / np.maximum(shots, 1e-300), np.inf)


def _difference(part: SeriesData | None, basis: DiagonalParts, size: int) -> np.ndarray:
    """Return C of each string and each sum, and its variance, in the shape (2, rows, times)."""
    table = np.zeros((2, len(basis.strings) + len(basis.coefficients), size))
    table[1] = np.inf
    if part is not None:
        means, variances = _means_and_variances(part)
        table[1][:, part.powers] = variances.sum(axis=1).T
        table[0][:, part.powers] = (means[:, 1] - means[:, 0]).T
        table[0][np.isinf(table[1])] = 0
    return table


def _deviations(parts: list[SeriesData], basis: DiagonalParts, gains: np.ndarray) -> np.ndarray:
    """Return each sum's standard deviation in the evolved state, or else its 1-norm.

    Noise can narrow it, so it is taken as no less than that of independent strings.
    """
    one_norms = np.abs(basis.table).sum(axis=1)
    if not parts:
        return one_norms
    shots = np.concatenate([np.ravel(np.asarray(part.inverse_variances)) for part in parts])
    rows = [np.asarray(part.moments)[:, :, len(basis.strings) :, 1] for part in parts]
    variances = shots @ np.concatenate(rows).reshape(len(shots), -1) / shots.sum()
    return np.clip(np.sqrt(gains * variances), np.linalg.norm(basis.table, axis=1), one_norms)

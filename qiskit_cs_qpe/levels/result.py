"""What an estimate returns."""

from __future__ import annotations

import operator
from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from qiskit_algorithms.phase_estimators.phase_estimator import PhaseEstimatorResult

from ..common.validation import read_only
from ..data.measurements import Measurements
from ..data.signal import Signal, signal_of
from ..execution.costs.resources import Resources
from . import table
from .energies import EnergyEstimate
from .estimate import Estimate, Gap
from .plots import draw_energies, draw_phases, plot_estimate
from .table import Column
from .warnings.accuracy import about_missing_levels, about_precision
from .warnings.device import about_decay
from .warnings.fit_quality import about_diagnostics
from .warnings.notes import about_run
from .warnings.wording import ENERGY_WORDS, PHASE_WORDS, Words

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class _Result(PhaseEstimatorResult):
    weights: np.ndarray
    """Each level's probability in the initial state."""
    intervals: np.ndarray
    """Each level's 95% interval, shape (k, 2)."""
    signal: Signal
    """The data that the answer comes from."""
    resources: Resources
    """What the data cost."""
    warnings: tuple[str, ...]
    """Whatever casts doubt on the answer, with what to change. Empty after a clean run."""
    _estimate: Estimate
    _notes: tuple[str, ...] = ()
    """What is worth knowing, but casts no doubt on the answer."""
    _columns: tuple[Column, ...] = ()
    _WORDS: ClassVar[Words]

    @classmethod
    def _of(
        cls, data: Measurements, estimate: Estimate, resources: Resources, notes: Sequence[str] = ()
    ) -> Self:
        """Return the result of ``estimate``, with its diagnostics in words and further notes."""
        texts, of_decay = about_decay(estimate, cls._WORDS)
        texts += data.context.warnings
        for about in (about_precision, about_diagnostics, about_missing_levels):
            texts += about(estimate, cls._WORDS)
        for array in (estimate.levels, estimate.weight_intervals):
            read_only(array)
        return cls(
            read_only(estimate.weights),
            read_only(estimate.intervals),
            signal_of(data),
            resources,
            tuple(dict.fromkeys(texts)),
            estimate,
            (*of_decay, *about_run(estimate), *notes),
        )

    @property
    def shift(self) -> float | None:
        r"""The paper's best grid shift :math:`\nu^*`; ``None`` if no shift has a solution.

        It is that of ``refine=False``, and for a refined result is searched for on first use.
        """
        answer = self._estimate.search.answer
        return None if answer is None else answer.shift

    @property
    def grid_weights(self) -> np.ndarray | None:
        r"""The paper's solution :math:`s` at :attr:`shift`; ``None`` if no shift has one.

        Entry :math:`k` of :math:`N` stands for the phase :math:`(k + \nu^*)/N` of the longest step.
        """
        answer = self._estimate.search.answer
        return None if answer is None else answer.weights

    @property
    def phase(self) -> float:
        r"""The dominant level's phase in [0, 1), where :math:`U\psi = e^{2\pi i\,\phi}\psi`."""
        return float(self._estimate.phases[np.argmax(self.weights)])

    @property
    def weight_intervals(self) -> np.ndarray:
        """The 95% interval of each of :attr:`weights`, shape (k, 2).

        Without ``min_gap``, the low end allows for a neighbour of weight ``min_overlap`` that
        shares the level's peak.
        """
        return self._estimate.weight_intervals

    def gap(self, lower: int = 0, upper: int = 1) -> Gap:
        """Return the difference of two reported levels as ``(value, low, high)``, at 95%.

        Args:
            lower: The index of the level that is subtracted.
            upper: The index of the other level.

        Raises:
            IndexError: If the result has no such level.
        """
        call = f"gap({lower}, {upper})"
        lower = self._index(lower, call)
        upper = self._index(upper, call)
        if lower == upper:
            return Gap(0.0, 0.0, 0.0)
        return self._estimate.gap(lower, upper)

    def _index(self, level: int, call: str, owner: str = "this result") -> int:
        """The index from 0 of a reported level, which ``call`` has asked ``owner`` for."""
        number = len(self.weights)
        if not -number <= operator.index(level) < number:
            raise IndexError(
                f"{call} needs a level that {owner} does not have: it reports {number}. Prepare a "
                "state that holds the level, and for energies pass num_levels."
            )
        return operator.index(level) % number

    def plot(self, axes: Sequence[Axes] | None = None) -> Figure:
        """Draw the spectrum with the levels' intervals, and below it the measured signal.

        For a Hamiltonian, the spectrum shades the energies that ``lower_bound`` excludes. The
        signal is shown without the rotation of the dominant level. Where Trotter error was
        measured, a third panel shows the lowest energy against the step.

        Args:
            axes: The axes for the signal, the spectrum and optionally the third panel, in that
                order; by default those of a new figure.
        """
        return plot_estimate(self._estimate, self._WORDS, self._draw, axes)

    @abstractmethod
    def _draw(self, spectrum_axes: Axes, trotter_axes: Sequence[Axes]) -> None: ...
    def _filter(self, levels: np.ndarray, cutoff: float, as_float: bool) -> dict:
        bits = self._bits
        found: dict[float | str, float] = {}
        for level, weight in zip(levels.tolist(), self.weights.tolist(), strict=True):
            key = level if as_float else f"{round(level * 2**bits) % 2**bits:0{bits}b}"
            if weight > cutoff:
                found[key] = found.get(key, 0.0) + weight
        return found

    @property
    def _bits(self) -> int:
        return max(1, (self.signal.max_power - 1).bit_length())

    def _remarks(self) -> list[str]:
        return []

    def _table(self) -> tuple[list[table.Row], list[str]]:
        cost = f"max power {self.resources.max_power:,}"
        if self.resources.total_shots is not None:
            cost += f", {self.resources.total_shots:,} shots"
            cost += f", total power {self.resources.total_power:,}"
        footer = [
            "; ".join([cost, *self._remarks()]),
            *(f"note: {text}" for text in self._notes),
            *(f"warning: {text}" for text in self.warnings),
        ]
        return table.level_rows(self._estimate, self._WORDS.quantity, self._columns), footer

    def __repr__(self) -> str:
        return table.as_text(*self._table())

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return table.as_html(*self._table())


@dataclass(frozen=True, eq=False, repr=False)
class UnitaryResult(_Result):
    """The eigenphases of a unitary. The estimator makes it; the constructor is not public."""

    _WORDS = PHASE_WORDS

    @property
    def eigenphases(self) -> np.ndarray:
        """The significant phases, ascending. An interval may reach below 0 or above 1."""
        return self._estimate.levels

    @property
    def num_iterations(self) -> int:
        """The bits that ``IterativePhaseEstimation`` would need for the same ``max_power``."""
        return self._bits

    def filter_phases(self, cutoff: float = 0.0, as_float: bool = True) -> dict:
        """Map each phase of weight above ``cutoff`` to its weight.

        Args:
            cutoff: The weight that a level must exceed.
            as_float: If false, phases are rounded to strings of :attr:`num_iterations` bits.
        """
        return self._filter(self._estimate.phases, cutoff, as_float)

    def _draw(self, spectrum_axes: Axes, trotter_axes: Sequence[Axes]) -> None:
        draw_phases(self._estimate, spectrum_axes)


@dataclass(frozen=True, eq=False, repr=False)
class HamiltonianResult(_Result):
    """The energies of a Hamiltonian. The estimator makes it; the constructor is not public."""

    _estimate: EnergyEstimate
    _WORDS = ENERGY_WORDS

    @property
    def eigenvalues(self) -> np.ndarray:
        """The significant energies, ascending, in the Hamiltonian's units."""
        return self._estimate.levels

    @property
    def most_likely_eigenvalue(self) -> float:
        """The energy of the dominant level, the one of highest weight."""
        return float(self._estimate.levels[np.argmax(self.weights)])

    @property
    def minimum_eigenvalue(self) -> float:
        """The lowest significant energy, which is the ground state's if that has enough weight."""
        return float(self._estimate.levels[0])

    @property
    def observables(self) -> dict[str, Column] | list[Column]:
        """For each observable, in a dict or a list as it was given, ``values`` and ``intervals``.

        They follow :attr:`eigenvalues`, and are NaN where a level's value cannot be told.
        """
        found = {each.name: each for each in self._columns}
        return list(found.values()) if 0 in found else {str(k): v for k, v in found.items()}

    @property
    def lower_bound(self) -> float:
        """With 95% confidence, no level of weight ``min_overlap`` or more lies below this energy.

        It is ``-inf`` if the data cannot say.
        """
        return self._estimate.lower_bound

    def difference(self, other: HamiltonianResult, level: int = 0, other_level: int = 0) -> Gap:
        """Return this result's level less the other's as ``(value, low, high)``, at 95%.

        The two runs must be independent, so give them different seeds, or none. Their statistical
        errors add in quadrature. What the intervals allow for hidden levels or for a bound on
        Trotter error is added in full, on the side where it can move the difference.

        Args:
            other: The result whose level is subtracted.
            level: The index of this result's level.
            other_level: The index of the other's.

        Raises:
            TypeError: If ``other`` is not a :class:`HamiltonianResult`.
            IndexError: If either result has no such level.
        """
        if not isinstance(other, HamiltonianResult):
            raise TypeError(f"other must be a HamiltonianResult, not {type(other).__name__}.")
        level = self._index(level, f"level={level}")
        other_level = other._index(other_level, f"other_level={other_level}", "the other result")
        if other is self:
            return self.gap(other_level, level)
        return self._estimate.difference(level, other._estimate, other_level)

    def filter_phases(
        self, cutoff: float = 0.0, scaled: bool = True, as_float: bool = True
    ) -> dict:
        """Map each level of weight above ``cutoff`` to its weight.

        Args:
            cutoff: The weight that a level must exceed.
            scaled: Whether the keys are energies, or the phases of the Trotter step.
            as_float: If false, phases are rounded to bit strings.

        Raises:
            ValueError: If energies are asked for as bit strings.
        """
        if scaled and not as_float:
            raise ValueError("Energies have no bit strings: as_float=False needs scaled=False.")
        return self._filter(
            self._estimate.levels if scaled else self._estimate.phases, cutoff, as_float
        )

    def _draw(self, spectrum_axes: Axes, trotter_axes: Sequence[Axes]) -> None:
        draw_energies(self._estimate, spectrum_axes, trotter_axes)

    def _remarks(self) -> list[str]:
        bound = table.in_digits(self.lower_bound, self._estimate, 0)
        return [f"lower_bound {bound} for min_overlap={self._estimate.context.min_overlap:g}"]

"""Growing a circuit for a matrix product state, a few layers at a time.

The fidelity has many local maxima, so the start of each fit decides how good it gets. Each depth
tries the last circuit with new layers that do nothing, and an adiabatic ramp. While real gates do
well, it tries those too. The best start after a short fit is fitted to the end.

A contraction doubles in size with each layer. When it would grow too large, the last layers are
frozen, and undone on the target instead. New layers then go in before those.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import cycle, islice, permutations
from typing import NamedTuple

import numpy as np

from .ansatz import Gates
from .charges import Charge
from .geometry import Bond
from .optimise import adiabatic, optimised, shaken
from .overlap import Overlap, largest_contraction
from .tensors import Tensors, after_gates, canonical, inner, likely_bits, pair_densities

MAX_LAYERS = 100
# With no number of layers given, growth stops at this fidelity. It also stops when a turn through
# the bonds raises it by less than the share below. That is a design choice: the turn's gates cost
# more signal than that on any present device.
GOOD_FIDELITY = 0.95
LITTLE_GAIN = 0.02
_MOST_DEFAULT_LAYERS = 31
# More layers cannot be told from this fidelity in single precision, so none are added.
_PERFECT = 1 - 1e-5
# The remaining constants are design choices that trade time for fidelity.
# Fits use the target cut to the first of these bond dimensions that keeps this fidelity with it.
_FIT_BONDS = (8, 16, 32)
_FIT_FIDELITY = 0.98
# The target with frozen layers undone keeps at least this bond dimension.
_UNDONE_BOND = 128
_LARGEST_CONTRACTION = 2**17
# A fit takes between so many steps, fewer if its gates times its contraction pass the work below.
_FEWEST_STEPS = 40
_MOST_STEPS = 300
_WORK_PER_QUBIT = 3e7
# The share of those steps after which starts are compared.
_TRIAL_SHARE = 0.2
# Real gates take a third fewer CZ, so they win unless their −log F is this many times larger.
_REAL_ALLOWANCE = 1.15


class Fit(NamedTuple):
    """A basis state and gates, and their squared overlap with the target."""

    bits: list[int]
    gates: Gates
    fidelity: float


def grow(
    target: Tensors,
    bonds: Sequence[Sequence[Bond]],
    charges: Sequence[Charge],
    layers: int | None,
    rng: np.random.Generator,
    advance: Callable[[int], object],
) -> list[Fit]:
    """Return ever deeper circuits that approximate ``target``. The last is the one to use.

    Args:
        target: A normalised state in right-canonical form.
        bonds: The layers of bonds that the gates take in turn, in an order that the fit chooses.
        charges: What each gate must conserve.
        layers: How many layers to use, or ``None`` to stop when the fidelity is good or stalls.
        rng: The source of the random starts.
        advance: Called with the number of layers that each fit adds.
    """
    growth = _Growth(target, charges, rng)
    fits = [growth.result()]
    if fits[0].fidelity > _PERFECT:
        return fits
    period = len(bonds)
    last = layers or _MOST_DEFAULT_LAYERS
    depths = sorted({1, *range(last, 0, -period)})
    growth.choose_order(bonds, min(1 + period, last))
    for depth in depths:
        growth.deepen(depth)
        advance(depth - fits[-1].gates.depth)
        fits.append(growth.result())
        if fits[-1].fidelity > (_PERFECT if layers else GOOD_FIDELITY):
            break
        # A fit may land on a poor maximum, so one slow turn is forgiven, unless layers are frozen.
        turns = 1 if growth.has_frozen_layers else 2
        earlier = fits[:-turns]
        if layers or len(earlier) < 2:
            continue
        if fits[-1].fidelity < (1 + LITTLE_GAIN) ** turns * earlier[-1].fidelity:
            return earlier
    return fits


class _Growth:
    """A circuit on its way: layers that are being fitted, and after them the frozen ones."""

    def __init__(
        self, target: Tensors, charges: Sequence[Charge], rng: np.random.Generator
    ) -> None:
        self._charges = charges
        self._rng = rng
        self._is_real = not any(map(np.iscomplexobj, target))
        self._aim_at(target)
        self._bits = likely_bits(self._rough)
        self._order: Sequence[Sequence[Bond]] = []
        self._active = self._frozen = self._first = Gates.identity([], charges)

    @property
    def has_frozen_layers(self) -> bool:
        """Whether the circuit has become too deep to be fitted as a whole."""
        return self._frozen.depth > 0

    def result(self) -> Fit:
        """Return the circuit so far, with its fidelity against the whole target."""
        overlap = Overlap(self._target, self._bits, self._active.pairs)
        fidelity = min(math.exp(overlap.log_fidelity(self._active.matrices)), 1.0)
        return Fit(self._bits, self._active.then(self._frozen), fidelity)

    def choose_order(self, bonds: Sequence[Sequence[Bond]], depth: int) -> None:
        """Keep the order of the layers of ``bonds`` that does best at a small ``depth``."""
        trials = []
        for order in permutations(bonds):
            self._order = order
            first, alone = self._best_fit([self._blank(0, 1)], _TRIAL_SHARE)
            value = self._best_fit([first.then(self._blank(1, depth))], _TRIAL_SHARE)[1]
            # The first layer alone counts too, since a deeper fit can hide that it is wasted.
            trials.append((value + alone / 10, order, first))
        _, self._order, self._first = max(trials, key=lambda trial: trial[0])

    def deepen(self, depth: int) -> None:
        """Add layers until there are ``depth``, and fit all that are not frozen."""
        active = self._active if self._active.depth else self._first
        added = depth - active.depth - self._frozen.depth
        grown = active.then(self._blank(active.depth, active.depth + added))
        if (
            largest_contraction(grown.pairs, self._rough) > _LARGEST_CONTRACTION
            and active.depth > added
        ):
            active = self._freeze(active, active.depth - added)
            grown = active.then(self._blank(active.depth, active.depth + added))
        starts = [grown]
        if added and not self.has_frozen_layers:
            overlap = Overlap(self._rough, self._bits, grown.pairs)
            ramp = self._first.then(self._blank(1, depth))
            starts.append(adiabatic(overlap, ramp, pair_densities(self._rough, set(grown.pairs))))
        self._active = self._best_fit(starts, 1.0)[0]

    def _freeze(self, active: Gates, kept: int) -> Gates:
        """Return the first ``kept`` layers. Freeze the others, and undo them on the target."""
        target = self._target
        bond = max(_UNDONE_BOND, *map(len, target))
        for layer in reversed(range(kept, active.depth)):
            gates = active.between(layer, layer + 1)
            inverses = zip(gates.pairs[::-1], gates.matrices[::-1].conj().mT, strict=True)
            target = canonical(after_gates(target, inverses), bond)
        self._aim_at(target)
        self._frozen = active.between(kept, active.depth).then(self._frozen)
        return active.between(0, kept)

    def _aim_at(self, target: Tensors) -> None:
        self._target = target
        for bond in _FIT_BONDS:
            self._rough = canonical(target, bond)
            if abs(inner(target, self._rough)) ** 2 > _FIT_FIDELITY:
                break

    def _blank(self, first: int, end: int) -> Gates:
        """Return the layers from ``first`` up to ``end``, with gates that do nothing."""
        return Gates.identity(islice(cycle(self._order), first, end), self._charges)

    def _best_fit(self, starts: list[Gates], effort: float) -> tuple[Gates, float]:
        """Fit the most promising of some starts of one layout, with a share of the usual steps."""
        pairs = starts[0].pairs
        overlap = Overlap(self._rough, self._bits, pairs)
        work = len(pairs) * largest_contraction(pairs, self._rough) / len(self._bits)
        steps = effort * min(max(_WORK_PER_QUBIT / work, _FEWEST_STEPS), _MOST_STEPS)
        real = [start for start in starts if self._is_real and start.is_real]
        starts = [shaken(start, self._rng, is_real=False) for start in starts]
        starts += [shaken(start, self._rng, is_real=True) for start in real]
        if len(starts) > 1:
            trials = [optimised(overlap, start, round(_TRIAL_SHARE * steps)) for start in starts]
            starts = [max(trials, key=_merit)[0]]
        return optimised(overlap, starts[0], round(steps))


def _merit(trial: tuple[Gates, float]) -> float:
    gates, log_fidelity = trial
    return (log_fidelity + _PERFECT - 1) / (_REAL_ALLOWANCE if gates.is_real else 1)

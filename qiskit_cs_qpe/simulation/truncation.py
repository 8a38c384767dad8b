"""The bond dimension at which truncation stays well below the shot noise.

Each value is found at two bond dimensions, χ/2 and χ. The second is used, and its error δ is
extrapolated from their difference. Errors δ add Σ N·δ²/σ² to the χ² of circuits with N shots of
variance σ². If that misfit is at most c², they move no fitted quantity by more than c standard
errors. Where a larger bond dimension would be slow, a signal may have a larger misfit. Its shots
then count for less, so that every interval holds the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..common.limits import MAX_BOND_DIMENSION
from ..common.statistics import SIGMAS_95, SIGMAS_95_ONE_SIDED
from ..execution.source import OutOfReach

# The c² above, for one series in one round. By design: a bias of 0.3 standard errors lets a 95%
# interval hold in 94%. `benchmarks/long_chains.py` measures the true one against free fermions.
_MOST_MISFIT = 0.3**2
# The c² that may enter the intervals. By design: it widens them by a third at most.
_MOST_MISFIT_IN_INTERVALS = 1.0
# By design, a difference is extrapolated by at least and at most so many times its own length.
_SHORTEST_EXTRAPOLATION = 1 / 3
_LONGEST_EXTRAPOLATION = 4
# Below this bond dimension, the time goes into NumPy's calls and not into arithmetic.
_FIRST_BOND = 16
# From this bond dimension on, a walk takes long enough that it should not be tried in vain.
_COSTLY_BOND = 128
# A rough timing: a walk whose gates times its bond dimension pass this takes about 10 s.
_COSTLY_WALK = 5 * 10**5
# By design, a state that has lost this much weight is taken to be scrambling.
_SCRAMBLED = 0.5


class Truncated(NamedTuple):
    """The ``values`` that a truncated state gives, and the weight that was ``discarded``."""

    values: np.ndarray
    discarded: float


Finder = Callable[[int, int], Truncated]
"""Gives the values at a bond dimension and a power."""


class Accuracy(NamedTuple):
    """A ``bond`` dimension, and the ``misfit`` c² that it leaves."""

    bond: int
    misfit: float

    @property
    def shot_share(self) -> float:
        """The share of its shots that a reading counts for, so that 95% intervals hold a bias c."""
        return min(SIGMAS_95 / (SIGMAS_95_ONE_SIDED + self.misfit**0.5), 1.0) ** 2


def signal_bond(
    find: Finder,
    shots: Mapping[int, int],
    gates: int,
    advance: Callable[[int], object],
    may_widen: bool,
) -> Accuracy:
    """Return one bond dimension at which a signal is accurate enough at all of its powers.

    Args:
        find: Gives the signal s, whose quadratures have a variance of at least 1 − |s|².
        shots: The shots at each power, in rising order. A power with none is only passed on the
            way, and must be accurate enough for the next shots. That lets a refusal come early.
        gates: The two-qubit gates of one power.
        advance: Is told of each power that is passed for the first time.
        may_widen: Whether the readings will count for their ``shot_share`` only.

    Raises:
        OutOfReach: If the largest bond dimension would not do.
    """
    powers = list(shots)
    total = sum(shots.values())
    coming = list(shots.values())
    for index in reversed(range(len(coming) - 1)):
        coming[index] = coming[index] or coming[index + 1]
    bond = _FIRST_BOND
    passed = 0
    scrambled_at = None
    while True:
        is_next_slow = 2 * bond * powers[-1] * gates >= _COSTLY_WALK
        allowed = _MOST_MISFIT_IN_INTERVALS if may_widen and is_next_slow else _MOST_MISFIT
        spent = 0.0
        misfits = []
        for power, next_shots in zip(powers, coming, strict=True):
            fine = find(bond, power)
            variance = max(1 - abs(fine.values[0]) ** 2, 1 / total)
            misfits.append(_errors(find(bond // 2, power), fine)[0] ** 2 / variance)
            if spent + next_shots * misfits[-1] > allowed:
                break
            spent += shots[power] * misfits[-1]
            advance(max(len(misfits) - passed, 0))
            passed = max(passed, len(misfits))
        else:
            return Accuracy(bond, spent)
        is_hopeless = _is_hopeless(bond, power, powers[-1], gates)
        if fine.discarded > _SCRAMBLED:
            if scrambled_at is not None and _is_costly(bond, power, gates):
                is_hopeless |= _furthest_power(bond, power, power - scrambled_at) < powers[-1]
            scrambled_at = power
        if is_hopeless:
            # A shallower run may put all of its shots at its deepest power.
            fitting = np.count_nonzero(total * np.maximum.accumulate(misfits) <= _MOST_MISFIT)
            raise OutOfReach(_refusal(powers[:fitting], powers[-1], total))
        bond *= 2


def rising_bonds(
    find: Finder, powers: Sequence[int], shots: Sequence[int], gates: int
) -> Iterator[int]:
    """Yield, for each power in turn, a bond dimension at which its state is accurate enough.

    Each power may add its shots' share to each value's χ², and what earlier ones left of theirs.

    Args:
        find: Gives the means of values whose variance is about 1. At each bond dimension, it is
            asked for powers that never fall.
        powers: Rising powers.
        shots: The shots at each.
        gates: The two-qubit gates of one power.

    Raises:
        OutOfReach: If the largest bond dimension would not do.
    """
    total = max(sum(shots), 1)
    bond = _FIRST_BOND
    allowed = np.zeros(1)
    for index, (power, own) in enumerate(zip(powers, shots, strict=True)):
        allowed = allowed + _MOST_MISFIT * own / total
        while True:
            misfits = own * _errors(find(bond // 2, power), find(bond, power)) ** 2
            if (misfits <= allowed).all():
                break
            if _is_hopeless(bond, power, powers[-1], gates):
                raise OutOfReach(_refusal(powers[:index], powers[-1], total))
            bond *= 2
        allowed = allowed - misfits
        yield bond


def _errors(coarse: Truncated, fine: Truncated) -> np.ndarray:
    """Estimate the errors of the ``fine`` values, by a line to no discarded weight.

    What both walks lose cannot show in their difference. So if they lose nearly the same weight,
    all of it counts as an error.
    """
    difference = np.abs(fine.values - coarse.values)
    saved = coarse.discarded - fine.discarded
    if saved * _LONGEST_EXTRAPOLATION <= fine.discarded:
        return difference + fine.discarded
    return difference * max(_SHORTEST_EXTRAPOLATION, fine.discarded / saved)


def _is_hopeless(bond: int, power: int, depth: int, gates: int) -> bool:
    """Whether no bond dimension will reach ``depth``, given that ``bond`` fails at ``power``.

    After a quench, twice the bond dimension buys a fixed time more. This grants it twice the time.
    Entanglement may also level off, so the next bond dimension is tried as long as that is cheap.
    """
    if bond >= MAX_BOND_DIMENSION:
        return True
    return _is_costly(bond, power, gates) and max(power, 1) * MAX_BOND_DIMENSION < depth * bond


def _is_costly(bond: int, power: int, gates: int) -> bool:
    return bond >= _COSTLY_BOND or power * gates * bond >= _COSTLY_WALK


def _furthest_power(bond: int, power: int, gain: int) -> float:
    """Return how far a scrambling state gets, if each doubling buys as much as the last did."""
    return power + gain * math.log2(MAX_BOND_DIMENSION / bond)


def _refusal(fitting: Sequence[int], depth: int, shots: int) -> str:
    cause = (
        f"The built-in simulator cannot follow the entanglement up to power {depth} as accurately "
        f"as {shots:,} shots need, within its limit of {MAX_BOND_DIMENSION} on the bond "
        "dimension of a matrix product state."
    )
    reached = max(fitting, default=0)
    if not reached:
        return f"{cause} No depth would fit. Ask for fewer shots, or pass a sampler."
    return (
        f"{cause} max_power={reached} would fit, which is {reached / depth:.0%} of the time. A "
        "coarser precision or broadening, or a state nearer to an eigenstate, also helps."
    )

"""The bond dimension at which truncation stays well below the shot noise.

Each value is found at two bond dimensions, χ/2 and χ. The second is used, and their difference is
taken as its error δ. If δ ≤ c·σ/√N in each of N shots of variance σ², then truncation adds at most
c² to the χ² of all of them, and so moves no fitted quantity by more than c standard errors.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..common.limits import MAX_BOND_DIMENSION
from ..execution.source import OutOfReach

# The c above. By design: a bias of this many standard errors lets a 95% interval hold in 94%. The
# true bias is several times smaller, which `benchmarks/long_chains.py` measures.
_STANDARD_ERRORS = 0.3
# Below this bond dimension, the time goes into NumPy's calls and not into arithmetic.
_FIRST_BOND = 16
# From this bond dimension on, a walk takes long enough that it should not be tried in vain.
_COSTLY_BOND = 128


class Truncated(NamedTuple):
    """The ``values`` that a truncated state gives, and the weight that was ``discarded``."""

    values: np.ndarray
    discarded: float


def sufficient_bonds(
    find: Callable[[int, int], Truncated],
    powers: Sequence[int],
    shots: float,
    variance: Callable[[np.ndarray], float] = lambda _: 1.0,
) -> Iterator[int]:
    """Yield, for each power in turn, a bond dimension at which its values are accurate enough.

    Args:
        find: Gives the values for a bond dimension and a power. For each bond dimension, it is
            asked for powers that never fall.
        powers: Rising powers.
        shots: The shots of all powers together.
        variance: Gives the variance of one shot from the values.

    Raises:
        OutOfReach: If the largest bond dimension would not do.
    """
    bond = _FIRST_BOND
    reached = None
    for power in powers:
        while True:
            coarse = find(bond // 2, power)
            fine = find(bond, power)
            noise = math.sqrt(max(variance(fine.values), 1 / shots) / shots)
            if _error(coarse, fine) <= _STANDARD_ERRORS * noise:
                break
            if _is_hopeless(bond, power, powers[-1]):
                raise OutOfReach(_refusal(reached, powers[-1], shots))
            bond *= 2
        reached = power
        yield bond


def _error(coarse: Truncated, fine: Truncated) -> float:
    """Estimate the largest error of the ``fine`` values.

    What both walks lose cannot show in their difference. So unless the larger bond dimension saves
    half of the discarded weight, that weight counts as an error too.
    """
    difference = float(np.abs(fine.values - coarse.values).max())
    if fine.discarded > coarse.discarded / 2:
        return difference + fine.discarded
    return difference


def _is_hopeless(bond: int, power: int, depth: int) -> bool:
    """Whether no bond dimension will reach ``depth``, given that ``bond`` fails at ``power``.

    After a quench, twice the bond dimension buys a fixed time more. This grants it twice the time.
    """
    if bond >= MAX_BOND_DIMENSION:
        return True
    return bond >= _COSTLY_BOND and max(power, 1) * MAX_BOND_DIMENSION < depth * bond


def _refusal(reached: int | None, depth: int, shots: float) -> str:
    cause = (
        f"The built-in simulator cannot follow the entanglement up to power {depth} as accurately "
        f"as {shots:,.0f} shots need, within its limit of {MAX_BOND_DIMENSION} on the bond "
        "dimension of a matrix product state."
    )
    if not reached:
        return f"{cause} No depth would fit. Ask for fewer shots, or pass a sampler."
    return (
        f"{cause} max_power={reached} would fit, which is {reached / depth:.0%} of the time. A "
        "coarser precision or broadening, or a state nearer to an eigenstate, also helps."
    )

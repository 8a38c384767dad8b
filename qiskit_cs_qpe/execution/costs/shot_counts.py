"""Giving a round few distinct shot counts, since all PUBs of one job must have equal shots.

A circuit's shots can be written as rows × shots in many ways. A row is one twirl of a twirled
circuit, and one repeat of the PUB of any other. The total of each circuit never changes.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

# Rows cost upload, compilation and loading, for which IBM publishes no price. Against the 2 s of
# a job, this values a row at 7 ms, about the time that the client takes to encode a short PUB.
_ROWS_PER_JOB = 300
# Beyond about this many distinct counts, shared divisors are rare, and the counts are only written
# in digits of these bases. Both are design choices that bound the search.
_MOST_FACTORED = 64
_BASES = (4, 8, 16, 32, 64, 128)


class Piece(NamedTuple):
    """Some of a circuit's shots, as ``rows`` rows of ``shots`` each."""

    circuit: int
    rows: int
    shots: int


def regroupings(
    pieces: Sequence[Piece], most_shots: Mapping[int, int], least_shots: int = 1
) -> list[list[Piece]]:
    """Return other ways to run ``pieces`` that save enough jobs for their rows, the best first.

    Args:
        pieces: Each circuit's shots, cut as that circuit alone would have them.
        most_shots: For each circuit, the most shots of a row. This keeps enough twirls.
        least_shots: The fewest shots to which a row may be cut.
    """
    counts = {piece.shots for piece in pieces}
    if len(counts) < 2:
        return []
    options = [_in_digits(pieces, most_shots, base) for base in _BASES if least_shots == 1]
    if len(counts) <= _MOST_FACTORED:
        options.append(_in_shared_divisors(pieces, most_shots, least_shots))
    return sorted((each for each in options if _price(each) < _price(pieces)), key=_price)


def _price(pieces: Sequence[Piece]) -> int:
    return _ROWS_PER_JOB * len({each.shots for each in pieces}) + sum(each.rows for each in pieces)


def _in_shared_divisors(
    pieces: Sequence[Piece], most_shots: Mapping[int, int], least_shots: int
) -> list[Piece]:
    """Merge jobs whose pieces have a common divisor, greedily by the price that is saved."""
    jobs: dict[int, list[Piece]] = defaultdict(list)
    for piece in pieces:
        jobs[piece.shots].append(piece)
    # For each count, the jobs that could take it, and what each would save by joining another.
    savings: dict[int, dict[int, int]] = defaultdict(dict)
    for own, members in jobs.items():
        totals = [piece.rows * own for piece in members]
        most = min(most_shots[piece.circuit] for piece in members)
        for shots in _divisors(math.gcd(*totals)):
            added = max(sum(totals) // shots - sum(totals) // own, 0)
            if added < _ROWS_PER_JOB and (shots == own or least_shots <= shots <= most):
                savings[shots][own] = _ROWS_PER_JOB - added
    chosen: dict[int, int] = {}
    while True:
        saved, shots = max(
            (sum(amount for own, amount in each.items() if own not in chosen), shots)
            for shots, each in savings.items()
        )
        if saved <= _ROWS_PER_JOB:
            break
        chosen = dict.fromkeys(savings[shots], shots) | chosen
    return [
        Piece(index, rows * own // chosen.get(own, own), chosen.get(own, own))
        for index, rows, own in pieces
    ]


def _in_digits(pieces: Sequence[Piece], most_shots: Mapping[int, int], base: int) -> list[Piece]:
    """Write each total as g·Σ dₖ·baseᵏ, with g the totals' greatest common divisor.

    Digit k becomes dₖ rows in job k, so any counts up to n take about log(n) jobs.
    """
    totals: Counter[int] = Counter()
    for index, rows, shots in pieces:
        totals[index] += rows * shots
    smallest = min(most_shots[index] for index in totals)
    unit = max(each for each in _divisors(math.gcd(*totals.values())) if each <= smallest)
    written = []
    for index, left in totals.items():
        shots = unit
        while shots * base <= most_shots[index]:
            shots *= base
        while left:
            rows, left = divmod(left, shots)
            if rows:
                written.append(Piece(index, rows, shots))
            shots //= base
    return written


def _divisors(number: int) -> list[int]:
    trials = np.arange(1, math.isqrt(number) + 1)
    small = trials[number % trials == 0]
    return np.union1d(small, number // small).tolist()

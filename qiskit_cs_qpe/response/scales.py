"""How fast a Hamiltonian and its Trotter error turn one qubit, from Pauli algebra alone.

Neither rate grows with the length of a chain. They are estimates and not bounds:
``benchmarks/response.py`` checks the bands that rest on them against exact curves.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..data.measurements import ResponseContext
from ..evolution.formula import Formula
from ..evolution.trotter_bound import commuting_runs
from ..problem.paulis import Term, commutator, set_bits
from ..problem.response import ResponseProblem

# One kick can make a pair of quasiparticles, each as fast as a single qubit turns.
_QUASIPARTICLES = 2
# So many products of two Pauli strings take about a second. Past that the error is not written out.
_MOST_PRODUCTS = 3 * 10**6
# Its rate and its change of basis are then this share of the cube and the square of a qubit's RMS
# rate. The share is the largest among Heisenberg, Ising and Hubbard chains, rounded up.
_ERROR_PER_RATE = 1 / 16
# This share of the error's RMS size shows in a curve. It is a design choice, which the benchmark's
# long steps test.
_SHARE_THAT_SHOWS = 0.8

_Operator = dict[tuple[int, int], float]


def response_context(
    problem: ResponseProblem, frequencies: tuple[float, ...] | None
) -> ResponseContext:
    """Return what a signal keeps of ``problem`` and of the ``frequencies`` that were asked for."""
    terms = problem.terms
    probes = problem.probes
    of_kicks = (
        2 * sum(abs(term.value) for term in terms if term.anticommutes(kick))
        for kick in probes.kicks
    )
    width = 2 * problem.norm
    top = _QUASIPARTICLES * max(_fastest_turn(terms, 1), *of_kicks)
    rate, turn = _trotter_errors(Formula(problem).terms)
    return ResponseContext(
        tuple(kick.value for kick in probes.kicks),
        tuple(basis.parts for basis in probes.bases),
        probes.norms,
        top or width,
        width,
        _SHARE_THAT_SHOWS * rate,
        _SHARE_THAT_SHOWS * turn,
        frequencies,
    )


def _fastest_turn(terms: Sequence[Term], norm: int) -> float:
    """Return the largest ``norm`` of the coefficients of [H, P], over the Paulis P of one site.

    The sites are taken as spins or as fermions, whichever turn more slowly. So the strings of a
    Jordan–Wigner encoding do not count.
    """
    fastest = _fastest_site(terms, [0] * len(terms), norm)
    if any(term.x.bit_count() % 2 for term in terms):
        return fastest
    return min(fastest, _fastest_site(terms, [_string_of(term) for term in terms], norm))


def _string_of(term: Term) -> int:
    """Return the mask of the qubits that have an odd number of the term's flips below them."""
    mask = 0
    for qubit in set_bits(term.x):
        mask ^= (2 << qubit) - 1
    return mask


def _fastest_site(terms: Sequence[Term], strings: list[int], norm: int) -> float:
    sums: dict[tuple[int, str], float] = defaultdict(float)
    for (x, z, value), string in zip(terms, strings, strict=True):
        for letter, turned in (("X", z ^ string), ("Y", z ^ x ^ string), ("Z", x)):
            for qubit in set_bits(turned):
                sums[qubit, letter] += abs(2 * value) ** norm
    return max(sums.values(), default=0.0) ** (1 / norm)


def _trotter_errors(terms: list[Term]) -> tuple[float, float]:
    """Return how fast a step's error turns a qubit, and how far its change of basis does, over δ².

    For layers Hₖ, each followed by the rest Rₖ, a step δ evolves under H + δ²·E with
    E = Σₖ [Rₖ/12 + Hₖ/24, [Hₖ, Rₖ]]. The part α·[H, K] of that, with K = Σₖ [Hₖ, Rₖ], only changes
    the basis by α·δ²·K, and does not add up over time. α is fitted by least squares.
    """
    scale = max((abs(term.value) for term in terms), default=1.0)
    terms = [term.scaled(1 / scale) for term in terms]
    error: _Operator = defaultdict(float)
    generator: _Operator = defaultdict(float)
    turned: _Operator = defaultdict(float)
    products = 0
    rest = terms
    for layer in commuting_runs(terms):
        rest = rest[len(layer) :]
        products += len(layer) * len(rest)
        inner = commutator(layer, rest) if products <= _MOST_PRODUCTS else []
        products += len(inner) * (len(layer) + len(rest) + len(terms))
        if products > _MOST_PRODUCTS:
            rate = scale * _fastest_turn(terms, 2)
            return _ERROR_PER_RATE * rate**3, _ERROR_PER_RATE * rate**2
        outer = [term.scaled(1 / 12) for term in rest] + [term.scaled(1 / 24) for term in layer]
        _add(error, commutator(outer, inner))
        _add(generator, inner)
        _add(turned, commutator(terms, inner))
    squares = sum(value**2 for value in turned.values())
    alpha = sum(value * error[string] for string, value in turned.items()) / (squares or 1)
    _add(error, [term.scaled(-alpha) for term in _as_terms(turned)])
    rate = scale**3 * _fastest_turn(_as_terms(error), 2)
    return rate, abs(alpha) * scale**2 * _fastest_turn(_as_terms(generator), 2)


def _add(total: _Operator, terms: Sequence[Term]) -> None:
    for x, z, value in terms:
        total[x, z] += value


def _as_terms(total: _Operator) -> list[Term]:
    return [Term(*string, value) for string, value in total.items()]


def expected_height(response: ResponseContext) -> float:
    """Return about how high the curves will be, as a share of g(0)·‖A‖₂·‖B‖₂.

    A kick is taken to move the strings near it about as much as two strings can move.
    """
    largest = max(np.abs(basis.table).max() for basis in response.bases)
    return min(2 * float(largest) * float(np.abs(response.kicks).sum()), 1.0)

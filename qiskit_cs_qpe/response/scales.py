"""How fast a Hamiltonian and its Trotter error turn one qubit, from Pauli algebra alone.

Neither rate grows with the length of a chain. They are estimates and not bounds:
``benchmarks/response.py`` checks the bands that rest on them against exact curves.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..data.measurements import ResponseContext
from ..evolution.formula import Formula
from ..evolution.trotter_bound import commuting_runs
from ..problem.paulis import Term, commutator
from ..problem.response import ResponseProblem

# One kick can make a pair of quasiparticles, each as fast as a single qubit turns.
_QUASIPARTICLES = 2
# So many products of two Pauli strings take about a second. Past that the error is not written out.
_MOST_PRODUCTS = 3 * 10**6
# It is then taken as this share of the cube of a qubit's RMS rate. The share is the largest among
# Heisenberg, Ising and Hubbard chains, rounded up.
_ERROR_PER_CUBED_RATE = 1 / 8
# This share of the error's RMS rate shows in a curve, times the square root of a qubit's partners,
# whose terms an ordered state adds up. It is a design choice that the benchmark's long steps test.
_SHARE_THAT_SHOWS = 0.35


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
    return ResponseContext(
        tuple(kick.value for kick in probes.kicks),
        tuple(basis.parts for basis in probes.bases),
        probes.norms,
        top or width,
        width,
        _SHARE_THAT_SHOWS
        * math.sqrt(_most_partners(terms))
        * _trotter_rate(Formula(problem).terms),
        frequencies,
    )


def _fastest_turn(terms: Sequence[Term], norm: int) -> float:
    """Return the largest ``norm`` of the coefficients of [H, P], over one-qubit Paulis P."""
    sums: dict[tuple[int, str], float] = defaultdict(float)
    for term in terms:
        for qubit, letter in zip(term.qubits, term.label, strict=True):
            for other in "XYZ".replace(letter, ""):
                sums[qubit, other] += abs(2 * term.value) ** norm
    return max(sums.values(), default=0.0) ** (1 / norm)


def _most_partners(terms: Sequence[Term]) -> int:
    """Return the most qubits that one shares terms with, and at least a chain's two."""
    partners: dict[int, int] = defaultdict(int)
    for term in terms:
        for qubit in term.qubits:
            partners[qubit] |= term.support
    return max([2, *(mask.bit_count() - 1 for mask in partners.values())])


def _trotter_rate(terms: list[Term]) -> float:
    """Return the RMS rate at which E turns a qubit, where a step δ evolves under H + δ²·E.

    For layers Hₖ, each followed by the rest Rₖ, E = Σₖ [Rₖ/12 + Hₖ/24, [Hₖ, Rₖ]].
    """
    scale = max((abs(term.value) for term in terms), default=1.0)
    terms = [term.scaled(1 / scale) for term in terms]
    error: dict[tuple[int, int], float] = defaultdict(float)
    products = 0
    rest = terms
    for layer in commuting_runs(terms):
        rest = rest[len(layer) :]
        products += len(layer) * len(rest)
        inner = commutator(layer, rest) if products <= _MOST_PRODUCTS else []
        products += len(inner) * (len(layer) + len(rest))
        if products > _MOST_PRODUCTS:
            return _ERROR_PER_CUBED_RATE * (scale * _fastest_turn(terms, 2)) ** 3
        outer = [term.scaled(1 / 12) for term in rest] + [term.scaled(1 / 24) for term in layer]
        for x, z, value in commutator(outer, inner):
            error[x, z] += value
    return scale**3 * _fastest_turn([Term(*string, value) for string, value in error.items()], 2)


def expected_height(response: ResponseContext) -> float:
    """Return about how high the curves will be, as a share of g(0)·‖A‖₂·‖B‖₂.

    A kick is taken to move the strings near it about as much as two strings can move.
    """
    largest = max(np.abs(basis.table).max() for basis in response.bases)
    return min(2 * float(largest) * float(np.abs(response.kicks).sum()), 1.0)

"""A rigorous bound on how far a product formula moves any energy.

The first- and second-order bounds are Propositions 9 and 10 of Childs, Su, Tran, Wiebe and Zhu,
Phys. Rev. X 11, 011020 (2021), with operator norms bounded by sums of Pauli coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from qiskit.synthesis import MatrixExponential

from ..problem.paulis import Span, Term, commutator, one_norm
from .formula import Formula

# Past this many products of two terms, norms are multiplied instead: looser, but immediate. It is a
# design choice, ten times the next limit.
_MOST_PRODUCTS = 2 * 10**7
# This many take under a second.
_QUICK_PRODUCTS = 2 * 10**6


@dataclass(frozen=True)
class TrotterError:
    """A bound on the distance of one repetition of a formula from the exact evolution.

    For the time t, the operator norm of the difference is at most c·(``scale``·t)^(order + 1).

    Attributes:
        bounds: The pairs (c, order) for which that is proven. It is empty if no bound is known.
        scale: The 1-norm of the terms.
    """

    bounds: tuple[tuple[float, int], ...]
    scale: float

    @classmethod
    def of(cls, formula: Formula) -> TrotterError:
        """Return the bound for ``formula``, from the nested commutators of its terms."""
        synthesis = formula.synthesis
        scale = one_norm(formula.terms)
        if not formula.terms or type(synthesis) is MatrixExponential:
            return cls(((0.0, 1),), 1.0)
        if not formula.is_suzuki or formula.is_corrected:
            return cls((), scale)
        order = synthesis.order
        coefficient = _commutator_sum([term.scaled(1 / scale) for term in formula.sweep()], order)
        if order <= 2:
            return cls(((coefficient, order),), scale)
        # A higher order is a chain of second-order sweeps, and also obeys Taylor's remainder.
        for level in range(4, order + 1, 2):
            share = 1 / (4 - 4 ** (1 / (level - 1)))
            coefficient *= 4 * share**3 + (4 * share - 1) ** 3
        length = one_norm(formula.rotations(1 / scale))
        remainder = (length ** (order + 1) + 1) / math.factorial(order + 1)
        return cls(((coefficient, 2), (remainder, order)), scale)

    @staticmethod
    def is_quick(formula: Formula) -> bool:
        """Whether :meth:`of` takes under a second or so, as it does for any commuting terms."""
        terms = formula.terms
        if formula.is_corrected:
            return False  # No bound is known, so there is none to wait for.
        if not formula.is_suzuki or all(map(Span(terms).commutes, terms)):
            return True
        # Each pair is multiplied, and each product that is not zero with every term once more.
        products = len(terms) ** 2 // 2
        for index, term in enumerate(terms):
            if products > _QUICK_PRODUCTS:
                return False
            products += len(terms) * sum(map(term.anticommutes, terms[index:]))
        return True

    def energy_bound(self, time: float) -> float:
        """Return the largest shift of an energy if one repetition covers the time t = ``time``.

        With d the bound on the distance, it is 2·arcsin(d/2)/t; infinite if no bound is known.
        """
        if not self.bounds:
            return math.inf
        distance = min(c * (self.scale * time) ** (order + 1) for c, order in self.bounds)
        # Eigenvalues of two unitaries pair up within their distance, which is a chord.
        return 2 * math.asin(min(distance / 2, 1)) / time

    def longest_time(self, energy: float) -> float:
        """Return about the longest time at which :meth:`energy_bound` is at most ``energy``."""
        return max(
            (energy / (c * self.scale)) ** (1 / order) / self.scale if c else math.inf
            for c, order in self.bounds
        )


def _commutator_sum(terms: list[Term], order: int) -> float:
    layers = list(commuting_runs(terms))
    allowance = _MOST_PRODUCTS / len(layers)
    total = 0.0
    done = 0
    rest_norm = one_norm(terms)
    for layer in layers[:-1]:
        done += len(layer)
        layer_norm = one_norm(layer)
        rest_norm = max(rest_norm - layer_norm, 0.0)
        inner = None
        inner_norm = 2 * layer_norm * rest_norm
        if len(layer) * (len(terms) - done) <= allowance:
            inner = commutator(layer, terms[done:])
            inner_norm = one_norm(inner)
        if order == 1:
            total += inner_norm / 2
        elif inner is None or len(inner) * (len(terms) - done + len(layer)) > allowance:
            total += 2 * inner_norm * (rest_norm / 12 + layer_norm / 24)
        else:
            total += one_norm(commutator(terms[done:], inner)) / 12
            total += one_norm(commutator(layer, inner)) / 24
    return total


def commuting_runs(terms: list[Term]) -> Iterator[list[Term]]:
    """Cut the terms, in their order, into the longest runs that commute among themselves."""
    run: list[Term] = []
    span = Span()
    for term in terms:
        if not span.commutes(term):
            yield run
            run = []
            span = Span()
        run.append(term)
        span.add(term)
    yield run

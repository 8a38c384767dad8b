"""The user's observables, as groups of commuting Pauli terms that one circuit measures together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..common.validation import positive_number
from .hamiltonian import split_hamiltonian
from .paulis import Term, commutator, commute, one_norm

# The default half-width, as a share of an observable's 1-norm without its identity term.
_DEFAULT_SHARE = 0.01
# A commutator of this many products takes about a second. Past it, pair terms are assumed.
_MOST_PRODUCTS = 3 * 10**6
# Chemistry codes give coefficients to about this share of the largest.
_ROUNDING = 1e-8


@dataclass(frozen=True)
class ObservableInfo:
    """What the analysis needs to know of one observable."""

    name: str | int
    constant: float
    precision: float
    is_asked: bool
    """Whether that precision is the user's own."""
    conserved: bool
    """Whether it commutes with the Hamiltonian, so that its signal has no pair terms."""


@dataclass(frozen=True, eq=False)
class Setting:
    """Commuting terms. ``parts`` holds those of each observable that has any, by its index."""

    parts: dict[int, list[Term]]

    @property
    def strings(self) -> list[Term]:
        """Each distinct Pauli string, with the value 1."""
        masks = dict.fromkeys(term[:2] for part in self.parts.values() for term in part)
        return [Term(x, z, 1.0) for x, z in masks]


@dataclass(frozen=True, eq=False)
class Observables:
    """All observables of one call."""

    infos: tuple[ObservableInfo, ...] = ()
    settings: tuple[Setting, ...] = ()

    @property
    def norms(self) -> tuple[tuple[float, ...], ...]:
        """For each setting, the 1-norm of each observable's terms in it."""
        numbers = range(len(self.infos))
        return tuple(
            tuple(one_norm(each.parts.get(n, ())) for n in numbers) for each in self.settings
        )

    @classmethod
    def of(
        cls, given: object, precision: float | None, hamiltonian: Sequence[Term], num_qubits: int
    ) -> Observables:
        """Check and group ``given``, a dict or a list of Hermitian operators, or ``None``."""
        if precision is not None:
            precision = positive_number("observable_precision", precision)
            if given is None:
                raise ValueError("observable_precision is given, but no observables.")
        infos, operators = [], []
        for name, operator in _named(given):
            width, constant, terms = split_hamiltonian(operator, name=f"observable {name!r}")
            if width != num_qubits:
                raise ValueError(
                    f"The widths differ: the observable {name!r} has {width} qubits, but the "
                    f"Hamiltonian has {num_qubits}."
                )
            wanted = precision or _DEFAULT_SHARE * one_norm(terms)
            infos.append(
                ObservableInfo(
                    name, constant, wanted, precision is not None, _conserved(terms, hamiltonian)
                )
            )
            operators.append(terms)
        return cls(tuple(infos), _grouped(operators))


def _named(given: object) -> list[tuple[str | int, object]]:
    if given is None:
        return []
    if isinstance(given, list | tuple):
        return list(enumerate(given))
    if not isinstance(given, Mapping):
        raise TypeError(
            f"observables must be a dict or a list of operators, not {type(given).__name__}."
        )
    for name in given:
        if not isinstance(name, str):
            raise TypeError(f"The names of observables must be strings, not {name!r}.")
    return list(given.items())


def _conserved(terms: Sequence[Term], hamiltonian: Sequence[Term]) -> bool:
    if len(terms) * len(hamiltonian) > _MOST_PRODUCTS:
        return False
    size = one_norm(commutator(terms, hamiltonian))
    return size <= _ROUNDING * one_norm(terms) * one_norm(hamiltonian)


def _grouped(operators: Sequence[Sequence[Term]]) -> tuple[Setting, ...]:
    """Each string joins the first group that it commutes with: the diagonal ones, then the largest.

    Stored series name a group by its place, so this rule never changes.
    """
    sizes: dict[tuple[int, int], float] = {}
    for terms in operators:
        norm = one_norm(terms)
        for term in terms:
            # Rounding keeps the order from turning on a coefficient's last digits.
            sizes[term.x, term.z] = max(sizes.get(term[:2], 0), round(abs(term.value) / norm, 6))
    groups: list[list[Term]] = []
    place: dict[tuple[int, int], int] = {}
    for x, z in sorted(sizes, key=lambda masks: (bool(masks[0]), -sizes[masks], masks)):
        string = Term(x, z, 1.0)
        fitting = (index for index, group in enumerate(groups) if commute([string], group))
        place[x, z] = next(fitting, len(groups))
        groups += [[]] if place[x, z] == len(groups) else []
        groups[place[x, z]].append(string)
    settings = tuple(Setting({}) for _ in groups)
    for index, terms in enumerate(operators):
        for term in sorted(terms):
            settings[place[term.x, term.z]].parts.setdefault(index, []).append(term)
    return settings

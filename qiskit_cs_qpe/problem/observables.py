"""The user's observables, split into settings: the parts that one circuit can read together."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from operator import attrgetter, itemgetter

import numpy as np
from scipy.linalg import block_diag

from ..common.validation import positive_number
from .hamiltonian import split_hamiltonian
from .paulis import Span, Term, commutator, one_norm

# The default half-width, as a share of an observable's 1-norm without its identity term. It is a
# design choice.
_DEFAULT_SHARE = 0.01
# A commutator of this many products of terms takes about a second. Past that, an observable is
# taken not to commute with the Hamiltonian, which is always safe.
_MOST_PRODUCTS = 3 * 10**6
# Chemistry codes give coefficients to about this share of the largest.
_ROUNDING = 1e-8
# Reading g groups apart takes up to g times the shots. From this g on, that outweighs the gates of
# an orbital rotation.
_LEAST_GROUPS_TO_ROTATE = 3


@dataclass(frozen=True)
class ObservableInfo:
    """What the analysis needs to know of one observable."""

    name: str | int
    constant: float
    precision: float
    is_asked: bool
    """Whether that precision is the user's own."""
    conserved: bool
    """Whether it commutes with the Hamiltonian, so that it couples no two levels."""


@dataclass(frozen=True, eq=False)
class Setting:
    """One measurement setting: commuting Pauli terms, or a one-body operator in its eigenbasis."""

    parts: dict[int, list[Term]]
    """The terms of each observable that has any here, by its index."""
    orbitals: np.ndarray | None = None
    """If given, ``parts`` act on these orbitals: column k takes the place of qubit k."""

    @property
    def strings(self) -> list[Term]:
        """Each distinct Pauli string, with the value 1."""
        masks = dict.fromkeys(term[:2] for part in self.parts.values() for term in part)
        return [Term(x, z, 1.0) for x, z in masks]


@dataclass(frozen=True, eq=False)
class Observables:
    """All observables of one call."""

    infos: tuple[ObservableInfo, ...] = ()
    operators: tuple[list[Term], ...] = ()
    """Each one's terms, without the identity."""

    @cached_property
    def settings(self) -> tuple[Setting, ...]:
        """The settings of a new run. Stored series name a setting by its place.

        Strings that flip the same qubits stay together, since those of a fermionic operator cancel
        on most determinants. A dense one-body operator, such as a dipole, is read in one setting.
        """
        operators = dict(enumerate(self.operators))
        by_kind = attrgetter("kind")
        dense = {
            number: setting
            for number, terms in operators.items()
            if (setting := _in_own_orbitals(number, terms))
            and len(_grouped({number: terms}, by_kind)) >= _LEAST_GROUPS_TO_ROTATE
        }
        # Many such operators do better by sharing their groups.
        if len(dense) > len(_grouped({number: operators[number] for number in dense}, by_kind)):
            dense = {}
        others = {number: terms for number, terms in operators.items() if number not in dense}
        return (*_grouped(others, by_kind), *dense.values())

    @cached_property
    def original_settings(self) -> tuple[Setting, ...]:
        """The strings grouped one by one. Digests hold these settings, so they never change."""
        return _grouped(dict(enumerate(self.operators)), itemgetter(0, 1))

    def norms(self, settings: Sequence[Setting]) -> tuple[tuple[float, ...], ...]:
        """Return, for each of ``settings``, the 1-norm of each observable's terms in it."""
        numbers = range(len(self.infos))
        return tuple(tuple(one_norm(each.parts.get(n, ())) for n in numbers) for each in settings)

    @classmethod
    def of(
        cls, given: object, precision: float | None, hamiltonian: Sequence[Term], num_qubits: int
    ) -> Observables:
        """Check the user's observables, and write each as Pauli terms.

        Args:
            given: A dict or a list of Hermitian operators, or ``None``.
            precision: The user's ``observable_precision``, if any.
            hamiltonian: Its terms, which show whether an observable is conserved.
            num_qubits: The Hamiltonian's width.
        """
        if precision is not None:
            precision = positive_number("observable_precision", precision)
            if given is None:
                raise ValueError("observable_precision is given, but no observables.")
        infos = []
        operators = []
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
        return cls(tuple(infos), tuple(operators))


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


def _grouped(
    operators: Mapping[int, Sequence[Term]], family: Callable[[Term], Hashable]
) -> tuple[Setting, ...]:
    """Group the strings by sorted insertion (Crawford et al., Quantum 5, 385).

    The strings of one ``family`` must commute. Each family joins the first group that it commutes
    with: the diagonal ones first, and then the largest.
    """
    sizes: dict[Term, float] = {}
    for terms in operators.values():
        norm = one_norm(terms)
        for term in terms:
            # Rounding keeps the order from turning on a coefficient's last digits.
            string = term._replace(value=1.0)
            sizes[string] = max(sizes.get(string, 0), round(abs(term.value) / norm, 6))
    families: dict[Hashable, list[Term]] = {}
    for string in sorted(sizes, key=lambda each: (bool(each.x), -sizes[each], each)):
        families.setdefault(family(string), []).append(string)
    groups: list[Span] = []
    place: dict[Hashable, int] = {}
    for name, strings in families.items():
        fitting = (index for index, group in enumerate(groups) if all(map(group.commutes, strings)))
        place[name] = next(fitting, len(groups))
        groups += [Span()] if place[name] == len(groups) else []
        for string in strings:
            groups[place[name]].add(string)
    settings = tuple(Setting({}) for _ in groups)
    for number, terms in operators.items():
        for term in sorted(terms):
            settings[place[family(term)]].parts.setdefault(number, []).append(term)
    return settings


def _in_own_orbitals(number: int, terms: Sequence[Term]) -> Setting | None:
    """Return the one setting that reads Σ hᵢⱼ·aᵢ†·aⱼ; ``None`` if ``terms`` are not of that form.

    The fermions are those of the Jordan–Wigner mapping. In the eigenvectors of h, with the
    eigenvalues εₖ, the operator is −Σ εₖ·Zₖ/2 and a constant.
    """
    width = max((term.support.bit_length() for term in terms), default=0)
    hopping, pairing = np.zeros((2, width, width), dtype=complex)
    for term in terms:
        low = term.qubits[0]
        high = term.qubits[-1]
        if not term.x and low == high:
            hopping[low, low] = -2 * term.value
        elif term.x.bit_count() == 2 and term.label[1:-1] == "Z" * (high - low - 1):
            on_vacuum = term.value * 1j ** (term.x & term.z).bit_count()
            pairing[high, low] += on_vacuum
            hopping[high, low] += on_vacuum * (-1) ** (term.z >> low & 1)
        else:
            return None
    if not np.tril(hopping, -1).any() or np.abs(pairing).sum() > _ROUNDING * one_norm(terms):
        return None
    # Ranges of qubits that no term joins, such as the two spins', are rotated apart.
    cuts = [qubit for qubit in range(width + 1) if not hopping[qubit:, :qubit].any()]
    blocks = [np.linalg.eigh(hopping[a:b, a:b]) for a, b in pairwise(cuts)]
    energies = np.concatenate([block.eigenvalues for block in blocks]).tolist()
    diagonal = [Term(0, 1 << qubit, -each / 2) for qubit, each in enumerate(energies) if each]
    return Setting({number: diagonal}, block_diag(*(block.eigenvectors for block in blocks)))

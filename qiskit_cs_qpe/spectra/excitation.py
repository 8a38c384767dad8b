"""The states Bψ whose spectral functions are summed.

Where ψ is a few determinants or a vector, each Bψ is worked out and prepared as any state is.
Several of them make one state, in which idle qubits after the Hamiltonian's tell them apart. On a
general circuit, only a single Pauli string is a gate. Anything else is left to heralded tests.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp, Statevector

from ..common.limits import MAX_MAGNITUDE, MAX_PREPARED_QUBITS, MAX_STATEVECTOR_QUBITS
from ..problem.excitation import SpectrumProblem
from ..problem.matrices import is_matrix, pauli_sum_of
from ..problem.state import MAX_DETERMINANTS, determinants_of

# Amplitudes below this share of the operator's 1-norm are what rounding left of a cancellation.
_CANCELLED = 1e-12
# A heralded circuit selects among at most so many strings, which take about 40,000 two-qubit gates.
_MOST_SELECTED = 4096

ANNIHILATES = "excitation annihilates the state, so its spectral function is zero."


class Excited(NamedTuple):
    """A problem whose state is or will be excited, and the factor on its curve of area 1."""

    problem: SpectrumProblem
    area: float
    """Σ ‖Bψ‖². For heralded tests, it is yet to be multiplied by the share that is heralded."""


def excited(problem: SpectrumProblem, excitation: object) -> Excited:
    """Return the problem of the sum of the spectra of Bψ.

    Args:
        problem: The Hamiltonian and ψ.
        excitation: The user's operator B, or a list or dict of them; ``None`` for the identity.

    Raises:
        ValueError: If every B annihilates the state, or they have too many terms for its circuit.
    """
    if excitation is None:
        return Excited(problem, 1.0)
    operators, size = _checked_operators(excitation, problem.num_qubits)
    made = _prepared(problem, operators) or _heralded(problem, operators)
    area = made.area * size**2
    if not 0 < area < math.inf:
        raise ValueError(f"excitation gives a weight of {area:g}. Give it in other units.")
    return made._replace(area=area)


def _checked_operators(excitation: object, num_qubits: int) -> tuple[list[SparsePauliOp], float]:
    """The operators that are not zero, divided by their largest coefficient, and that."""
    named = {"excitation": excitation}
    if isinstance(excitation, Mapping):
        named = {f"excitation[{key!r}]": each for key, each in excitation.items()}
    elif isinstance(excitation, list | tuple) and _are_operators(excitation):
        named = {f"excitation[{place}]": each for place, each in enumerate(excitation)}
    if not named:
        raise ValueError("excitation is empty. Give at least one operator, or leave it out.")
    operators = [_as_pauli_sum(name, each, num_qubits) for name, each in named.items()]
    size = max(float(np.abs(operator.coeffs).max()) for operator in operators)
    if not size:
        raise ValueError(ANNIHILATES)
    if not 1 / MAX_MAGNITUDE <= size <= MAX_MAGNITUDE:
        raise ValueError(
            f"The largest coefficient of excitation must lie between {1 / MAX_MAGNITUDE:g} and "
            f"{MAX_MAGNITUDE:g}, not {size:g}, since the curve grows as its square. Give it in "
            "other units."
        )
    scaled = (operator / size for operator in operators)
    simple = (each.simplify(atol=_least_amplitude(each), rtol=0) for each in scaled)
    kept = [each for each in simple if np.abs(each.coeffs).max() > _CANCELLED]
    if not kept:
        raise ValueError(ANNIHILATES)
    return kept, size


def _are_operators(entries: list | tuple) -> bool:
    """Whether a list holds whole operators, and not the pairs or the matrix rows of one."""
    kinds = str | Pauli | SparsePauliOp | SparseObservable | Operator

    def is_operator(entry: object) -> bool:
        if isinstance(entry, list | tuple):
            return bool(entry) and not _is_pair(entry) and not np.isscalar(entry[0])
        return isinstance(entry, kinds) or getattr(entry, "ndim", None) == 2

    return not entries or any(map(is_operator, entries))


def _is_pair(entry: object) -> bool:
    return isinstance(entry, list | tuple) and len(entry) == 2 and isinstance(entry[0], str | Pauli)


def _as_pauli_sum(name: str, operator: object, num_qubits: int) -> SparsePauliOp:
    """Check an operator that need not be Hermitian."""
    if isinstance(operator, str | Pauli):
        operator = [(operator, 1)]
    if isinstance(operator, SparseObservable):
        operator = SparsePauliOp.from_sparse_observable(operator)
    elif isinstance(operator, list | tuple) and operator and all(map(_is_pair, operator)):
        operator = _from_pairs(name, operator)
    elif is_matrix(operator):
        operator = pauli_sum_of(name, operator)
    if not isinstance(operator, SparsePauliOp):
        raise TypeError(
            f"{name} must be a SparsePauliOp, SparseObservable, Pauli, Operator or matrix, not "
            f"{type(operator).__name__}."
        )
    if operator.num_qubits != num_qubits:
        raise ValueError(
            f"The widths differ: {name} has {operator.num_qubits} qubits, but the Hamiltonian has "
            f"{num_qubits}."
        )
    if operator.coeffs.dtype == object or not np.isfinite(operator.coeffs).all():
        raise ValueError(f"The coefficients of {name} must be finite numbers.")
    return operator


def _from_pairs(name: str, pairs: list | tuple) -> SparsePauliOp:
    try:
        return SparsePauliOp([Pauli(label) for label, _ in pairs], [complex(c) for _, c in pairs])
    except (QiskitError, TypeError, ValueError):
        raise ValueError(
            f"{name} must have labels of I, X, Y and Z that are equally long, each with a number."
        ) from None


def _least_amplitude(operator: SparsePauliOp) -> float:
    return _CANCELLED * float(np.abs(operator.coeffs).sum())


def _prepared(problem: SpectrumProblem, operators: list[SparsePauliOp]) -> Excited | None:
    """The problem of the excited state itself; ``None`` if that cannot be worked out."""
    state = problem.state
    if (determinants := determinants_of(state)) is not None:
        images = [_on_determinants(operator, determinants) for operator in operators]
        return _of_determinants(problem, [image for image in images if image])
    if isinstance(state, QuantumCircuit) and len(operators) == len(operators[0]) == 1:
        return _on_circuit(problem, state, operators[0])
    if problem.state_is_circuit or not _suits_vector(problem, len(operators)):
        return None
    vector = Statevector(state).data
    zero = np.zeros_like(vector)
    vectors = [
        sum((term.to_matrix(sparse=True) @ vector for term in each), zero) for each in operators
    ]
    pairs = zip(vectors, operators, strict=True)
    return _of_vectors(problem, [image for image, own in pairs if _survives(image, own)])


def _suits_vector(problem: SpectrumProblem, number: int) -> bool:
    """Whether so many excited states are best kept as one vector."""
    # Past its limit, only the built-in simulator takes a vector, but it takes a heralded one too.
    may_herald = number > 1 and isinstance(problem.state, QuantumCircuit)
    widest = MAX_PREPARED_QUBITS if may_herald else MAX_STATEVECTOR_QUBITS
    return _labelled_width(problem, number) <= widest


def _labelled_width(problem: SpectrumProblem, number: int) -> int:
    if not number:
        raise ValueError(ANNIHILATES)
    return problem.num_qubits + (number - 1).bit_length()


def _survives(amplitudes: np.ndarray, operator: SparsePauliOp) -> bool:
    return bool(np.linalg.norm(amplitudes) > math.sqrt(len(operator)) * _least_amplitude(operator))


def _on_determinants(
    operator: SparsePauliOp, determinants: dict[int, complex]
) -> dict[int, complex]:
    image: dict[int, complex] = {}
    for label, coefficient in operator.to_list():
        flips = int("".join("01"[letter in "XY"] for letter in label), 2)
        signs = int("".join("01"[letter in "YZ"] for letter in label), 2)
        factor = coefficient * 1j ** (label.count("Y") % 4)
        for bits, amplitude in determinants.items():
            term = factor * amplitude * (-1) ** (bits & signs).bit_count()
            image[bits ^ flips] = image.get(bits ^ flips, 0) + term
    if not _survives(np.array(list(image.values())), operator):
        return {}
    least = _least_amplitude(operator)
    return {bits: value for bits, value in image.items() if abs(value) > least}


def _of_determinants(problem: SpectrumProblem, images: list[dict[int, complex]]) -> Excited | None:
    width = _labelled_width(problem, len(images))
    joined = {
        label << problem.num_qubits | bits: complex(value)
        for label, image in enumerate(images)
        for bits, value in image.items()
    }
    norm = math.hypot(*map(abs, joined.values()))
    if len(joined) <= MAX_DETERMINANTS:
        state = {f"{bits:0{width}b}": value / norm for bits, value in joined.items()}
        return Excited(problem.with_state(state, width), norm**2)
    if not _suits_vector(problem, len(images)):
        return None
    vector = np.zeros(2**width, dtype=complex)
    vector[list(joined)] = list(joined.values())
    return Excited(problem.with_state(Statevector(vector / norm), width), norm**2)


def _of_vectors(problem: SpectrumProblem, images: list[np.ndarray]) -> Excited:
    width = _labelled_width(problem, len(images))
    vector = np.concatenate(images)
    norm = float(np.linalg.norm(vector))
    state = Statevector(np.pad(vector / norm, (0, 2**width - len(vector))))
    return Excited(problem.with_state(state, width), norm**2)


def _on_circuit(problem: SpectrumProblem, state: QuantumCircuit, string: SparsePauliOp) -> Excited:
    circuit = state.copy()
    for qubit, letter in enumerate(reversed(string.paulis[0].to_label())):
        if letter != "I":
            {"X": circuit.x, "Y": circuit.y, "Z": circuit.z}[letter](qubit)
    weight = float(abs(string.coeffs[0])) ** 2
    return Excited(problem.with_state(circuit, problem.num_qubits), weight)


def _heralded(problem: SpectrumProblem, operators: list[SparsePauliOp]) -> Excited:
    if not isinstance(problem.state, QuantumCircuit):
        raise ValueError(
            f"With {len(operators)} excitations, a vector on {problem.num_qubits} qubits passes "
            f"the limit of {MAX_STATEVECTOR_QUBITS} qubits. Run them one by one, or give the state "
            "as a circuit."
        )
    if (terms := sum(map(len, operators))) > _MOST_SELECTED:
        raise ValueError(
            f"excitation has {terms:,} Pauli terms, above the limit of {_MOST_SELECTED:,} for "
            "applying it to this state's circuit. Drop the smallest, or give a state of fewer bit "
            "strings."
        )
    norm = math.hypot(*(np.abs(operator.coeffs).sum() for operator in operators))
    return Excited(problem.with_excitations([each / norm for each in operators]), norm**2)

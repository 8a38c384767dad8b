"""Exact response functions, and the operators that they are asked of."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.integrate import simpson
from scipy.sparse.linalg import expm_multiply


def spin(letter, site, width):
    return SparsePauliOp.from_sparse_list([(letter, [site], 1)], width)


def xxz(width, anisotropy=1.0, second=0.0):
    """Σ (XX + YY + anisotropy·ZZ)/4 on neighbours, and ``second`` times that on the next ones."""
    terms = [
        (2 * axis, [site, site + reach], strength * (anisotropy if axis == "Z" else 1) / 4)
        for reach, strength in ((1, 1), (2, second))
        for site in range(width - reach)
        for axis in "XYZ"
    ]
    return SparsePauliOp.from_sparse_list(terms, width).simplify()


def wave_amplitudes(sites, number):
    """cos(q·(j − middle)) for so many momenta q up to π, with a row for each."""
    momenta = np.pi * np.arange(1, number + 1) / number
    return np.cos(np.outer(momenta, np.arange(sites) - sites // 2))


def waves(on_sites, number):
    """The waves of some operators, one for each site."""
    return [
        SparsePauliOp.sum([each * weight for each, weight in zip(on_sites, row, strict=True)])
        for row in wave_amplitudes(len(on_sites), number)
    ]


def spin_waves(width, number, letter="Z"):
    """The probes of S(q, ω), as keyword arguments."""
    spins = [spin(letter, site, width) for site in range(width)]
    return {"perturbation": spins[width // 2], "observables": waves(spins, number)}


def dimers(width):
    """Singlets on every other bond."""
    circuit = QuantumCircuit(width)
    circuit.x(range(width))
    for site in range(0, width - 1, 2):
        circuit.h(site)
        circuit.cx(site, site + 1)
    return circuit


def fine_times(broadening, highest, lineshape="gaussian"):
    """Times until the window is below 1e-5, with five or more in a radian of ``highest``."""
    last = (4.8 if lineshape == "gaussian" else 11.6) / broadening
    return np.linspace(0, last, 2 * int(2.5 * last * highest) + 1)


def _statevector(state):
    if isinstance(state, dict):
        parts = [value * Statevector.from_label(bits).data for bits, value in state.items()]
        return Statevector(np.sum(parts, axis=0))
    return Statevector.from_label(state) if isinstance(state, str) else Statevector(state)


def correlations(hamiltonian, state, perturbation, observables, times):
    """i⟨[A(t), B]⟩ at evenly spaced times, with a row for each observable."""
    vector = _statevector(state)
    pair = np.column_stack([vector.data, perturbation.to_matrix(sparse=True) @ vector.data])
    generator = -1j * hamiltonian.to_matrix(sparse=True)
    path = expm_multiply(generator, pair, start=0, stop=times[-1], num=len(times))
    plain, kicked = path.transpose(2, 1, 0)
    products = [plain.conj() * (each.to_matrix(sparse=True) @ kicked) for each in observables]
    return -2 * np.sum(products, axis=1).imag


def susceptibility(values, times, frequencies, broadening, lineshape="gaussian"):
    """χ(ω) of the correlations ``values``, by Simpson's rule."""
    turns = broadening * times
    window = np.exp(-(turns**2) / 2 if lineshape == "gaussian" else -turns)
    weights = simpson(np.eye(len(times)), x=times) * window
    return values * weights @ np.exp(1j * np.outer(times, frequencies))


def exact_susceptibility(frequencies, hamiltonian, state, **asked):
    """χ for the arguments of a call of ``estimate_response``."""
    line = asked["broadening"], asked.get("lineshape", "gaussian")
    times = fine_times(line[0], np.abs(frequencies).max(), line[1])
    values = correlations(hamiltonian, state, asked["perturbation"], asked["observables"], times)
    return susceptibility(values, times, frequencies, *line)


def units(**asked):
    """g(0)·‖A‖₂·‖B‖₂ of each observable, as a column."""

    def norm(operator):
        operator = operator.simplify()
        return np.linalg.norm(operator.coeffs[(operator.paulis.x | operator.paulis.z).any(axis=1)])

    is_gaussian = asked.get("lineshape", "gaussian") == "gaussian"
    height = 1 / asked["broadening"] / (np.sqrt(2 * np.pi) if is_gaussian else np.pi)
    return height * norm(asked["perturbation"]) * np.c_[list(map(norm, asked["observables"]))]


def score(result, exact, unit):
    """The share of the points with weight that the band holds, its half-width, and the error.

    A point has weight if its exact value is a twentieth of the largest or more.
    """
    low, high = np.moveaxis(result.intervals, -1, 0)
    has_weight = np.abs(exact / unit) >= np.abs(exact / unit).max() / 20
    held = np.mean(((low <= exact) & (exact <= high))[has_weight])
    return held, np.max((high - low) / 2 / unit), np.max(np.abs(result.values - exact) / unit)

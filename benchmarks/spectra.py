"""The spectra that the recovery benchmarks sample, and the statistical limit on them."""

import json
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from qiskit.quantum_info import SparsePauliOp, Statevector

PROBLEMS = Path(__file__).parent.parent / "examples" / "problems"
SMALL_PROBLEMS = ("h2_2q", "h2", "h4", "lih", "ising8", "hubbard4")
LARGE_PROBLEMS = (
    "n2_12q",
    "lih_12q",
    "water_12q",
    "h6_12q",
    "n2_stretched_12q",
    "water_14q",
    "n2_16q",
    "h8_16q",
)
ALPHAS = (1 / 8, 1 / 4, 1 / 2)
DEPTHS = (140, 195, 274, 384, 537)
PAPER_SHOTS = 100


def load_problem(name):
    """The Hamiltonian, initial state and exact ground energy of an example problem."""
    problem = json.loads((PROBLEMS / f"{name}.json").read_text(encoding="utf-8"))
    state = Statevector.from_label(problem["initial_state"])
    return SparsePauliOp.from_list(problem["terms"]), state, problem["exact_energy"]


def ising_chain(width):
    """An open transverse-field Ising chain."""
    bonds = [("ZZ", [qubit, qubit + 1], -1.0) for qubit in range(width - 1)]
    fields = [("X", [qubit], -4.0) for qubit in range(width)]
    return SparsePauliOp.from_sparse_list(bonds + fields, width)


@dataclass(frozen=True)
class Case:
    """The signal Σ weights·exp(-i·energies·t) up to time ``depth``. The first level is wanted."""

    energies: np.ndarray
    weights: np.ndarray
    depth: int

    def shifted(self, rng):
        """The same spectrum at a random offset, so that no grid is lucky."""
        return replace(self, energies=self.energies + rng.uniform(-0.5, 0.5))

    def signal(self, times):
        return np.exp(-1j * np.outer(times, self.energies)) @ self.weights

    def measure(self, times, shots, rng):
        """Hadamard tests with ``shots`` in each quadrature."""
        chances = np.clip((1 + self.signal(times).view(float)) / 2, 0, 1)
        return (2 * rng.binomial(shots, chances) / shots - 1).view(complex)

    def error(self, energy):
        """The distance to the wanted level, the short way round."""
        return abs((energy - self.energies[0] + np.pi) % (2 * np.pi) - np.pi)

    def limit(self, total_power):
        """The median error of an efficient estimator on uniform powers."""
        information = total_power * 2 * self.depth / 3 * (1 - np.sqrt(1 - self.weights[0] ** 2))
        return 0.6745 / np.sqrt(information)

    @property
    def paper_samples(self):
        return int(2.3 * np.log(self.depth))

    @property
    def budget(self):
        """The expected T_total of the paper's settings, counting both quadratures."""
        return self.paper_samples * PAPER_SHOTS * (self.depth + 1)


@cache
def _lowest_energies(name):
    energies = np.linalg.eigvalsh(load_problem(name)[0].to_matrix())
    return np.pi * energies[:10] / (4 * np.abs(energies).max()) + np.pi / 2


def paper_case(name, alpha, depth):
    """The paper's state: the ten lowest eigenstates, with weights falling by ``alpha``."""
    weights = alpha ** np.arange(10)
    return Case(_lowest_energies(name), weights / weights.sum(), depth)


def is_resolved(name, depth):
    return name == "ising8" or depth >= 274


def random_case(rng, depth=None):
    """2 to 8 levels, a ground weight of 0.5 to 0.95, and a gap of two grid cells or more."""
    depth = depth or int(rng.choice(DEPTHS))
    others = int(rng.integers(1, 8))
    ground = rng.uniform(0.5, 0.95)
    # Log-uniform gaps make close neighbours common.
    gap = np.exp(rng.uniform(np.log(4 * np.pi / depth), 0))
    above = np.concatenate([[0, gap], rng.uniform(gap, 2, others - 1)])
    weights = np.concatenate([[ground], (1 - ground) * rng.dirichlet(np.ones(others))])
    return Case(above - rng.uniform(0.5, 1.5), weights, depth)

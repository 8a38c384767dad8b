"""The spectra that the recovery benchmarks sample, and the statistical limit on them."""

import json
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from qiskit.quantum_info import SparsePauliOp, Statevector

PROBLEMS = Path(__file__).parent.parent / "examples" / "problems"
ALPHAS = (1 / 8, 1 / 4, 1 / 2)
DEPTHS = (140, 195, 274, 384, 537)
PAPER_SHOTS = 100


def load_problem(name):
    """The Hamiltonian, initial state and exact ground energy of an example problem."""
    problem = json.loads((PROBLEMS / f"{name}.json").read_text(encoding="utf-8"))
    state = Statevector.from_label(problem["initial_state"])
    return SparsePauliOp.from_list(problem["terms"]), state, problem["exact_energy"]


@dataclass(frozen=True)
class Case:
    """A spectrum in Qiskit's convention. The first level is the one to find."""

    phases: np.ndarray
    weights: np.ndarray
    depth: int

    def shifted(self, rng):
        """The same spectrum at a random offset, so that no grid is lucky."""
        return replace(self, phases=(self.phases + rng.random()) % 1)

    def signal(self, times):
        return np.exp(2j * np.pi * np.outer(times, self.phases)) @ self.weights

    def measure(self, times, shots, rng):
        """Hadamard tests; ``shots`` is one number, or one per time and quadrature."""
        exact = self.signal(times)
        shots = np.broadcast_to(shots, (len(exact), 2))
        chances = np.clip((1 + exact.view(float).reshape(-1, 2)) / 2, 0, 1)
        means = (2 * rng.binomial(shots, chances) - shots) / np.maximum(shots, 1)
        return means[:, 0] + 1j * means[:, 1]

    def error(self, phase):
        """The distance to the wanted level, in radians."""
        return 2 * np.pi * abs((phase - self.phases[0] + 0.5) % 1 - 0.5)

    def limit(self, total_power):
        """The median error of an efficient estimator on uniform powers, in radians."""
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
    return Case(-_lowest_energies(name) / (2 * np.pi) % 1, weights / weights.sum(), depth)


def is_resolved(name, depth):
    return name == "ising8" or depth >= 274


def random_case(rng):
    """2 to 8 levels, a ground weight of 0.5 to 0.95, and a gap of two grid cells or more."""
    depth, others = int(rng.choice(DEPTHS)), int(rng.integers(1, 8))
    ground = rng.uniform(0.5, 0.95)
    # Log-uniform gaps make close neighbours common.
    gap = np.exp(rng.uniform(np.log(2 / depth), np.log(0.2)))
    above = np.concatenate([[0, gap], rng.uniform(gap, 0.4, others - 1)])
    weights = np.concatenate([[ground], (1 - ground) * rng.dirichlet(np.ones(others))])
    return Case((rng.random() - above) % 1, weights, depth)

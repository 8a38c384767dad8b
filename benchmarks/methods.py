"""One trial of each method on a spectrum, through the package's public API."""

import math
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import Statevector

from qiskit_cs_qpe import (
    CompressedSensingPhaseEstimation,
    EstimationError,
    PhaseEstimationWarning,
    RecoveryOptions,
    Signal,
)

from . import rivals

PAPER_RECOVERY = RecoveryOptions(noise_tolerance=0.2, refine=False)


class Trial(NamedTuple):
    error: float
    total_power: float
    limit: float
    missed: bool
    circuits: int
    covered: bool = False
    warned: bool = False


def _trial(case, error, total_power, *rest):
    return Trial(error, total_power, case.limit(total_power), error > np.pi / case.depth, *rest)


def ours(case, budget, rng, rounds=1):
    """``minimum_eigenvalue`` of a diagonal Hamiltonian. A budget of ``None`` takes the default."""
    energies = np.pad(case.energies, (0, 16 - len(case.energies)), constant_values=rng.random())
    energies -= energies.mean()
    state = Statevector(np.sqrt(np.pad(case.weights, (0, 16 - len(case.weights)))))
    powers = math.ceil(7 * math.log(case.depth))
    shots = budget and round(budget / (powers * (case.depth + 1)))
    estimator = CompressedSensingPhaseEstimation(case.depth, shots=shots, rounds=rounds, seed=rng)
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        result = estimator.estimate_hamiltonian(np.diag(energies), state, bound=3, time_step=1)
    low, high = result.intervals[0]
    error = abs(result.minimum_eigenvalue - energies[0])
    spent = result.resources.total_power
    circuits = result.resources.num_circuits
    return _trial(case, error, spent, circuits, low <= energies[0] <= high, bool(result.warnings))


def paper_signal(case, budget, rng):
    """The paper's sample. A larger budget goes half to more powers and half to more shots."""
    number = round(case.paper_samples * math.sqrt(budget / case.budget))
    powers = 1 + rng.choice(case.depth, number, replace=False)
    shots = round(budget / (number * (case.depth + 1)))
    return Signal(powers, case.measure(powers, shots, rng), shots, max_power=case.depth)


def algorithm_2(case, budget, rng):
    """The paper's own answer. Finding no feasible shift counts as a miss."""
    signal = paper_signal(case, budget, rng)
    estimator = CompressedSensingPhaseEstimation(recovery=PAPER_RECOVERY)
    try:
        error = case.error(-2 * np.pi * estimator.estimate_from_signal(signal).phase)
    except EstimationError:
        error = np.pi
    return _trial(case, error, signal.powers @ signal.shots.sum(axis=1), signal.shots.size)


def _rival(method, case, budget, rng, **settings):
    costs = []
    circuits = []

    def measure(times, shots):
        costs.append(2 * shots * np.abs(times).sum())
        circuits.append(2 * np.count_nonzero(times))
        return case.measure(times, shots, rng)

    error = case.error(method(measure, case.depth, budget, rng, **settings))
    return _trial(case, error, sum(costs), sum(circuits))


METHODS = {
    "Algorithm 2": algorithm_2,
    "ML-QCELS": partial(_rival, rivals.ml_qcels),
    "MM-QCELS": partial(_rival, rivals.mm_qcels),
    "QMEGS": partial(_rival, rivals.qmegs),
    "QMEGS, 100 times": partial(_rival, rivals.qmegs, points=100),
    "QMEGS, one shot a time": partial(_rival, rivals.qmegs_one_shot),
    "ours": ours,
    "ours, rounds=2": partial(ours, rounds=2),
}

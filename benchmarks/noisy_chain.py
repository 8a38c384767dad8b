"""Forecasts for a Heisenberg chain from a fitted state, against runs on the simulated chip.

Each twirl would be simulated apart, so the chip has random errors only and nothing is twirled.
"""

import warnings
from functools import cache

import numpy as np
import scipy.sparse.linalg
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import ChainState, DeviceOptions, JobOptions, PhaseEstimationWarning
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator

from .dense_device import DenseSampler
from .report import in_parallel, print_table, seeds_argument

# The spins, the layers of their state, the CZ error, and the precision. A Trotter step then loses
# about as much of the signal as one of 20 spins does on FakeBoston.
ROWS = [(8, 2, 4e-3, 0.015), (8, 2, 4e-3, 1e-3), (10, 3, 3e-3, 1e-3)]


class _Remembering(DenseSampler):
    """Works out each circuit's distribution once, for the runs of all seeds."""

    def __init__(self, cz_error):
        super().__init__(cz_error=cz_error)
        self._known = {}

    def chances(self, circuit, values):
        label = str(circuit.metadata)
        if label not in self._known:
            self._known[label] = super().chances(circuit, values)
        return self._known[label]


@cache
def heisenberg(spins, layers):
    """The chain, a circuit that is near its ground state, and its exact ground energy."""
    bonds = [(2 * axis, [q, q + 1], 0.25) for q in range(spins - 1) for axis in "XYZ"]
    chain = SparsePauliOp.from_sparse_list(bonds, spins)
    state = ChainState.from_dmrg(chain, "01" * (spins // 2), layers=layers, seed=0)
    exact = scipy.sparse.linalg.eigsh(chain.to_matrix(sparse=True).real, 1, which="SA")[0][0]
    return chain, state, exact


def runs(spins, layers, cz_error, precision, seeds):
    """One row of the table."""
    chain, state, exact = heisenberg(spins, layers)
    sampler = _Remembering(cz_error)
    sampler.reseed(seeds[0])
    options = {"jobs": JobOptions(max_seconds=600), "device": DeviceOptions(twirling=False)}
    call = {"precision": precision, "min_overlap": 0.7}
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        estimators = [Estimator(sampler=sampler, seed=seed, **options) for seed in seeds]
        expected = estimators[0].forecast_hamiltonian(chain, state.circuit, **call)
        results = [each.estimate_hamiltonian(chain, state.circuit, **call) for each in estimators]
    errors = np.array([each.minimum_eigenvalue - exact for each in results])
    arms = [np.abs(each.intervals[0] - each.minimum_eigenvalue).max() for each in results]
    covered = sum(each.intervals[0][0] <= exact <= each.intervals[0][1] for each in results)
    seconds = np.median([each.resources.seconds for each in results])
    return [
        f"{spins} spins, fidelity {state.fidelity:.2f}, CZ error {cz_error:g}, to {precision:g}",
        f"{expected.half_width:.2g} in {expected.seconds:.0f} s",
        f"{np.median(arms):.2g} in {seconds:.0f} s",
        f"{errors.mean():+.2g}",
        f"{np.sqrt(np.mean(errors**2)):.2g}",
        f"{covered} of {len(seeds)}",
    ]


def main():
    seeds = seeds_argument(__doc__, 10)
    rows = in_parallel(runs, [(*row, seeds) for row in ROWS]).values()
    head = ["run", "forecast", "median half-width", "mean error", "RMS error", "covered"]
    print_table("Ten minutes on the simulated chip", head, list(rows))


if __name__ == "__main__":
    main()

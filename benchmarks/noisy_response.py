"""Response functions on a simulated chip: ``make benchmark-noisy_response``.

Shots are drawn from the exact distributions of a few twirls of each circuit, which are computed
once for all seeds. A real run has more twirls, so this is a little harder on the band.
"""

import warnings
from functools import cache

import numpy as np
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import PTM
from qiskit_aer.noise import amplitude_damping_error, pauli_error

from qiskit_cs_qpe import ChainState, JobOptions
from qiskit_cs_qpe import CompressedSensingPhaseEstimation as Estimator

from . import devices
from .dense_device import DenseSampler
from .exact_response import dimers, exact_susceptibility, score, spin_waves, units, xxz
from .report import in_parallel, print_table, seeds_argument

SHOTS = 10**6
TWIRLS = 4
COHERENT = {"drift": 0.004, "crosstalk": 0.01}


class RememberingSampler(DenseSampler):
    """The chip of ``devices.py``, whose errors after a CZ may be of another ``kind``.

    With "uneven" each coupler has 1/3 to 3 times the error that the backend reports, and with
    "damping" both qubits decay towards 0 instead. With "flips", which nothing was tuned on, they
    flip together.
    """

    def __init__(self, cz_error, kind=None):
        super().__init__(cz_error=cz_error, **COHERENT)
        self._known = {}

        def uneven(edge):
            factor = 3 ** np.random.default_rng(edge).uniform(-1, 1)
            return devices.device(cz_error=factor * cz_error, **COHERENT)[1](*edge)

        def damping(edge):
            decay = amplitude_damping_error(1.25 * cz_error)
            return decay.tensor(decay)

        def flips(edge):
            return pauli_error([("XX", 1.25 * cz_error), ("II", 1 - 1.25 * cz_error)])

        if kind:
            error = {"uneven": uneven, "damping": damping, "flips": flips}[kind]
            self._cz = cache(lambda edge: PTM(error(edge)).dot(PTM(CZGate())).data.real)

    def chances(self, circuit, values):
        label = circuit.metadata["qiskit_cs_qpe"]
        if label not in self._known:
            self._known[label] = super().chances(circuit, values[:TWIRLS])
        known = self._known[label]
        return known[np.arange(len(values)) % len(known)]


@cache
def ground_state(spins):
    return ChainState.from_dmrg(xxz(spins), "01" * (spins // 2), layers=3, seed=0).circuit


def row(spins, cz_error, kind, seeds):
    warnings.simplefilter("ignore")
    # Damping is hardest to undo where few paths carry the signal, as they do from dimers.
    problem = xxz(spins), dimers(spins) if kind == "damping" else ground_state(spins)
    asked = spin_waves(spins, spins // 2) | {"broadening": 0.3}
    sampler = RememberingSampler(cz_error, kind)
    scores = []
    for seed in seeds:
        sampler.reseed(seed)
        estimator = Estimator(sampler=sampler, seed=seed, jobs=JobOptions(max_shots=SHOTS))
        result = estimator.estimate_response(*problem, **asked)
        exact = exact_susceptibility(result.frequencies, *problem, **asked).imag / np.pi
        scores.append(score(result, exact, units(**asked)))
    held, half_width, error = np.mean(scores, axis=0)
    forecast = estimator.forecast_response(*problem, **asked).half_width
    figures = (f"{each:.3f}" for each in (half_width, forecast, error))
    name = f"{spins} spins, {cz_error:g} {kind or ''}"
    return name, f"{held:.1%}", *figures, f"{result.resources.total_shots:,}"


def main():
    seeds = seeds_argument(__doc__, 2)
    cases = [(8, error, None) for error in (1e-3, 1.5e-3, 3e-3, 5e-3)]
    cases += [(8, 2e-3, "uneven"), (8, 3e-3, "damping"), (6, 1.5e-3, None), (10, 1.5e-3, None)]
    cases += [(8, 2e-3, "flips")]
    head = "CZ error", "band holds", "half-width", "forecast", "largest error", "shots"
    rows = in_parallel(row, [(*case, seeds) for case in cases])
    print_table("With up to a million shots", head, rows.values())


if __name__ == "__main__":
    main()

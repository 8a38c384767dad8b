"""Draw the README's picture: levels with their intervals, and a spectral function with its band."""

from pathlib import Path

import matplotlib.pyplot as plt
from qiskit.quantum_info import SparsePauliOp

from qiskit_cs_qpe import CompressedSensingPhaseEstimation


def chain(spins: int) -> SparsePauliOp:
    """Return an open Ising chain in a transverse field."""
    bonds = [("ZZ", [site, site + 1], -1.0) for site in range(spins - 1)]
    fields = [("X", [site], -1.3) for site in range(spins)]
    return SparsePauliOp.from_sparse_list(bonds + fields, spins)


figure, (left, right) = plt.subplots(1, 2, figsize=(9, 2.8), layout="constrained")
estimator = CompressedSensingPhaseEstimation(seed=1)

levels = estimator.estimate_hamiltonian(chain(3), "000", precision=0.15, num_levels=3)
arms = abs(levels.intervals.T - levels.eigenvalues)
left.vlines(levels.eigenvalues, 0, levels.weights)
left.errorbar(levels.eigenvalues, levels.weights, xerr=arms, fmt="o", markersize=3, capsize=3)
left.set(title="Levels of 3 spins, with 95% intervals", xlabel="energy", ylabel="weight", ylim=0)

estimator.estimate_spectrum(chain(10), "0" * 10, broadening=0.4, precision=0.01).plot(right)
right.set(title="Spectral function of 10 spins", xlim=(-17, 5), xticks=range(-15, 6, 5))
figure.savefig(Path(__file__).parent.parent / "docs" / "images" / "overview.png", dpi=110)

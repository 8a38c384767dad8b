"""Counts as another program would have measured them, at a time step of 1."""

import numpy as np

from qiskit_cs_qpe import Signal

QUADRATURES = (0, -np.pi / 2)


def counts(energies, weights, depth=12, *, shots=2000, angles=QUADRATURES, error=0.0, rng=None):
    """The counts that are expected, or that ``rng`` draws, if each angle is off by ``error``."""
    powers = np.tile(np.arange(1, depth + 1), len(angles))
    angles = np.repeat(angles, depth)
    chances = (1 + np.cos(angles[:, None] + error - np.outer(powers, energies)) @ weights) / 2
    zeros = np.rint(shots * chances) if rng is None else rng.binomial(shots, chances)
    return Signal.from_counts(powers, zeros, shots, angles, time_step=1.0)

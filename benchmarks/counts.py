"""Counts as experiments publish them: few shots at each of many random angles, with decay."""

import warnings

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning, Signal

from .report import in_parallel, print_table, rng_for, trials_argument

ROWS = 250
MAX_POWER = 12
SHOTS = 10
DECAY = 0.11
# The weights of the levels, and what readout error adds to each mean outcome.
STATES = {
    "an eigenstate": ([1.0], 0.0),
    "readout error": ([0.95], 0.02),
    "two levels": ([0.8, 0.2], 0.0),
}


def counts(phases, weights, rng, offset=0.0):
    """The columns of ``Signal.from_counts``."""
    powers = rng.integers(1, MAX_POWER + 1, ROWS)
    angles = rng.uniform(0, 2 * np.pi, ROWS)
    shots = rng.integers(SHOTS - 2, SHOTS + 3, ROWS)
    signal = np.exp(2j * np.pi * np.outer(powers, phases)) @ weights * (1 - DECAY) ** powers
    chances = (1 + (np.exp(1j * angles) * signal).real + offset) / 2
    return powers, rng.binomial(shots, chances), shots, angles


def trial(state, seed):
    """The error and half-width of the dominant phase, and whether its interval covers."""
    rng = rng_for("counts", state, seed)
    weights, offset = STATES[state]
    phases = rng.random() + np.array([0, rng.uniform(0.15, 0.85)])[: len(weights)]
    signal = Signal.from_counts(*counts(phases, weights, rng, offset))
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        result = CompressedSensingPhaseEstimation().estimate_from_signal(signal)
    low, high = result.intervals[np.argmax(result.weights)]
    error = ((low + high) / 2 - phases[0] + 0.5) % 1 - 0.5
    return abs(error), (high - low) / 2, abs(error) <= (high - low) / 2


def row(state, trials):
    errors, widths, covered = np.array(
        [trial(state, seed) for seed in range(2000, 2000 + trials)]
    ).T
    return [state, f"{np.median(errors):.1e}", f"{np.median(widths):.1e}", f"{covered.mean():.1%}"]


def main():
    trials = trials_argument(__doc__, 200)
    rows = in_parallel(row, [(state, trials) for state in STATES]).values()
    print_table(
        f"{trials:,} signals each; medians", ["", "error", "half-width", "covered"], list(rows)
    )


if __name__ == "__main__":
    main()

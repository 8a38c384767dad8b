"""Counts as experiments publish them: few shots at each of many random angles, with decay.

A second table is for counts whose angles are too few, or wrong.
"""

import warnings

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning, Signal

from .report import in_parallel, print_table, rng_for, seeds_argument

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
EVEN_POWERS = 60
EVEN_SHOTS = 200
# The stated angles, their constant error in radians, and how far the phase may be from 0.
ANGLES = {"one angle, near phase 0": ((0,), 0.0, 0.01)} | {
    f"two angles, off by {error}": ((0, -np.pi / 2), error, 0.5)
    for error in (0.0, 0.015, 0.03, 0.05, 0.5)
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


def row(state, seeds):
    errors, widths, covered = np.array([trial(state, seed) for seed in seeds]).T
    return [state, f"{np.median(errors):.1e}", f"{np.median(widths):.1e}", f"{covered.mean():.1%}"]


def angle_trial(name, seed):
    """How many half-widths a level near phase 0 or anywhere is off, and whether the run warns."""
    rng = rng_for("angles", name, seed)
    angles, error, reach = ANGLES[name]
    phase = rng.uniform(-reach, reach)
    powers = np.tile(np.arange(1, EVEN_POWERS + 1), len(angles))
    angles = np.repeat(angles, EVEN_POWERS)
    chances = (1 + np.cos(2 * np.pi * phase * powers + angles + error)) / 2
    signal = Signal.from_counts(powers, rng.binomial(EVEN_SHOTS, chances), EVEN_SHOTS, angles)
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        result = CompressedSensingPhaseEstimation().estimate_from_signal(signal)
    low, high = result.intervals[np.argmax(result.weights)]
    offset = ((low + high) / 2 - phase + 0.5) % 1 - 0.5
    return 2 * abs(offset) / (high - low), bool(result.warnings)


def angle_row(name, seeds):
    misses, warned = np.array([angle_trial(name, seed) for seed in seeds]).T
    shares = misses <= 1, warned, (misses > 2) & (warned == 0)
    return [name, *(f"{each.mean():.1%}" for each in shares)]


def main():
    seeds = seeds_argument(__doc__, 200)
    rows = in_parallel(row, [(state, seeds) for state in STATES]).values()
    print_table(
        f"{len(seeds):,} signals each; medians", ["", "error", "half-width", "covered"], list(rows)
    )
    rows = in_parallel(angle_row, [(name, seeds) for name in ANGLES]).values()
    print_table(
        f"An eigenstate at the powers 1 to {EVEN_POWERS}, with {EVEN_SHOTS} shots a row",
        ["", "covered", "warned", "silently off by two half-widths"],
        list(rows),
    )


if __name__ == "__main__":
    main()

"""Order finding: a cycle of r states, whose phases k/r all have the weight 1/r."""

import time
import warnings
from typing import NamedTuple

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning

from .report import in_parallel, print_table, rng_for, seeds_argument

ORDERS = range(2, 31)
PRECISION = 1e-3


class Outcome(NamedTuple):
    complete: bool
    false: bool
    warned: bool
    recovery_seconds: float
    shots: int


def cycle(order):
    """The unitary that takes |x⟩ to |x + 1 mod order⟩, and the state |0⟩."""
    size = 1 << (order - 1).bit_length()
    images = np.append(np.roll(np.arange(order), -1), np.arange(order, size))
    return np.eye(size)[:, images], np.eye(size)[0]


def trial(order, seed, **arguments):
    """A false phase lies five standard errors, or half a grid spacing, from every true one."""
    events = []
    estimator = CompressedSensingPhaseEstimation(
        seed=seed, callback=lambda progress: events.append((progress.stage, time.process_time()))
    )
    with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
        result = estimator.estimate(*cycle(order), **arguments)
    stages, times = zip(*events, strict=True)
    seconds = np.diff(times)[np.array(stages[:-1]) == "recovery"].sum()
    gaps = np.abs((result.eigenphases[:, None] - np.arange(order) / order + 0.5) % 1 - 0.5)
    allowed = np.minimum(1.25 * np.ptp(result.intervals, axis=1), 0.5 / result.signal.max_power)
    return Outcome(
        complete=(gaps.min(axis=0) <= PRECISION).all(),
        false=(gaps.min(axis=1) > allowed).any(),
        warned=bool(result.warnings),
        recovery_seconds=seconds,
        shots=result.resources.total_shots,
    )


def run(order, aimed, seeds):
    """One array per field of :class:`Outcome`."""
    arguments = {"precision": PRECISION, "min_overlap": 0.5 / order} if aimed else {}
    outcomes = [trial(order, rng_for(order, aimed, seed), **arguments) for seed in seeds]
    return Outcome(*map(np.array, zip(*outcomes, strict=True)))


def print_runs(title, runs):
    def row(name, outcome, spread):
        quiet = ~outcome.warned
        return [
            name,
            f"{outcome.complete.mean():.1%}",
            f"{outcome.warned.mean():.1%}",
            (outcome.false & quiet).sum(),
            (~outcome.complete & quiet).sum(),
            f"{np.median(outcome.shots):,.0f}",
            f"{np.median(outcome.recovery_seconds):.2f}",
            f"{spread:.1f}",
        ]

    spreads = [each.recovery_seconds.max() / np.median(each.recovery_seconds) for each in runs]
    rows = [row(*each) for each in zip(ORDERS, runs, spreads, strict=True)]
    rows.append(row("all", Outcome(*map(np.concatenate, zip(*runs, strict=True))), max(spreads)))
    head = ["order", "all found", "warned", "false, silent", "incomplete, silent", "shots"]
    print_table(title, [*head, "recovery, s", "slowest over median"], rows)


def main():
    seeds = seeds_argument(__doc__, 4)
    tasks = [(order, aimed, seeds) for aimed in (True, False) for order in ORDERS]
    runs = list(in_parallel(run, tasks).values())
    print_runs(f"precision={PRECISION:g}, min_overlap half of each weight", runs[: len(ORDERS)])
    print_runs("No arguments", runs[len(ORDERS) :])


if __name__ == "__main__":
    main()

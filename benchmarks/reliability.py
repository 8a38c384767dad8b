"""How often the default call is wrong, warns or stalls, on problems that are chosen to be hard.

The columns:
  holds      runs whose lowest level has the weight min_overlap
  silent     runs with no warning whose lowest energy is over two precisions from that level;
             where min_overlap does not hold, that far above a level which has the weight
  ground     of the runs that hold, those whose lowest interval covers
  upper      of the other intervals in runs with no warning, those that cover a level
  twice      runs that report a degenerate level more than once
  weight     runs that report a degenerate level with the wrong weight
  no level   runs with a level over three half-widths and two precisions from any true one
  warned     of the runs that hold, those with a warning
  failed     runs that raised an exception or passed the time limit
Times are CPU seconds. Circuits and two-qubit gates over all shots are medians.
"""

import argparse
import signal
import time
import traceback
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from qiskit_cs_qpe import CompressedSensingPhaseEstimation, PhaseEstimationWarning

from .families import FAMILIES, FIXED, HELD_OUT, ROUNDING, case
from .report import in_parallel, print_table

# Seeds for each family, which add up to 3,000. The quick families get more than the usual 100.
TRIALS = {"diagonal": 1300, "pairs": 300, "bosons": 250, "open_shells": 150}
USUAL_TRIALS, STEADINESS_TRIALS = 100, 10
# An interval cannot claim to cover a level of less weight. The sample problems list none either.
LEAST_WEIGHT = 1e-4
# Three standard errors of a weight from 400 shots.
WEIGHT_TOLERANCE = 0.15
# A run that takes this many times its family's median has stalled.
STALL = 10


class OutOfTime(BaseException):
    """Not an ``Exception``, so that no handler inside the run catches it."""


@dataclass
class Outcome:
    """What one run did. ``faults`` maps a column's name to what went wrong."""

    holds: bool
    seconds: float = 0.0
    faults: dict = field(default_factory=dict)
    upper_covered: tuple = ()
    warnings: tuple = ()
    circuits: float = np.nan
    gates: float = np.nan


def run(family, seed, minimize=None, time_limit=60.0):
    """Run one input with the estimator's seed ``seed``, and judge the result."""
    problem = case(family, seed)
    outcome = Outcome(problem.overlap_holds)
    options = {"minimize": minimize} if minimize else {}
    signal.signal(signal.SIGPROF, _give_up)
    start = time.thread_time()
    try:
        try:
            signal.setitimer(signal.ITIMER_PROF, time_limit)
            with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
                result = problem.estimate(CompressedSensingPhaseEstimation(seed=seed, **options))
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            outcome.seconds = time.thread_time() - start
        outcome.warnings, outcome.circuits = result.warnings, result.resources.num_circuits
        outcome.gates = result.resources.total_two_qubit_gates
        outcome.faults = dict(faults(problem, result))
        if not result.warnings:
            outcome.upper_covered = tuple(_covers(problem, each) for each in result.intervals[1:])
    except (Exception, OutOfTime) as error:
        frames = traceback.extract_tb(error.__traceback__)
        last = frames[-2 if isinstance(error, OutOfTime) else -1]
        outcome.faults = {"failed": f"{error!r:.150} at {Path(last.filename).name}:{last.lineno}"}
    return outcome


def _give_up(*_):
    raise OutOfTime


def _covers(problem, interval):
    levels = problem.energies[problem.weights >= LEAST_WEIGHT]
    return bool(np.any((interval[0] - ROUNDING <= levels) & (levels <= interval[1] + ROUNDING)))


def faults(problem, result):
    """Yield the column and a description of each thing that is wrong with ``result``."""
    energies, weights, precision = problem.energies, problem.weights, problem.precision
    found, half_widths = result.eigenvalues, np.diff(result.intervals).ravel() / 2
    promised = weights >= problem.min_overlap - ROUNDING
    if promised.any():
        lowest = np.argmax(promised)
        error = (min(found, default=np.inf) - energies[lowest]) / precision
        text = f"off by {error:+.2f} precisions at weight {weights[lowest]:.2f}"
        if not result.warnings and not (abs(error) if lowest == 0 else error) <= 2:
            yield "silent", text
        low, high = result.intervals[0] if len(found) else (np.nan, np.nan)
        if lowest == 0 and not low - ROUNDING <= energies[0] <= high + ROUNDING:
            yield "ground", f"{text}, half-width {(high - low) / 2 / precision:.2f}"
    distances = np.abs(found[:, None] - energies)
    nearest, misses = distances.argmin(axis=1), distances.min(axis=1)
    for index in range(len(found)):
        text = (
            f"level {index} of weight {result.weights[index]:.2f} is"
            f" {misses[index] / precision:.2f} precisions from any,"
            f" half-width {half_widths[index] / precision:.2f}"
        )
        if not misses[index] <= max(3 * half_widths[index], 2 * precision):
            yield "no level", text
        if index and not result.warnings and not _covers(problem, result.intervals[index]):
            yield "upper", text
    for level in np.flatnonzero(promised & (problem.multiplicities > 1)):
        reports = np.flatnonzero(nearest == level)
        text = f"{energies[level]:.5g} of weight {weights[level]:.2f}"
        text += f" as {found[reports].round(5)} of {result.weights[reports].round(2)}"
        if len(reports) > 1:
            yield "twice", text
        elif len(reports) == 1:
            # Neighbours that the run need not resolve may count towards the weight.
            reach = 3 * max(half_widths[reports[0]], precision)
            most = weights[np.abs(energies - energies[level]) <= reach].sum()
            reported = result.weights[reports[0]]
            if not weights[level] - WEIGHT_TOLERANCE <= reported <= most + WEIGHT_TOLERANCE:
                yield "weight", text


def _share(flags):
    return f"{np.mean(flags):.1%}" if len(flags) else "-"


def _figures(outcomes, name):
    """The figure ``name`` of the runs that ended."""
    return [getattr(each, name) for each in outcomes if "failed" not in each.faults] or [np.nan]


def _count(outcomes, fault):
    return sum(fault in each.faults for each in outcomes)


def reliability_row(outcomes):
    held = [each for each in outcomes if each.holds]
    seconds = [each.seconds for each in outcomes]
    return {
        "runs": len(outcomes),
        "holds": len(held),
        "silent": _count(outcomes, "silent"),
        "ground": _share([not {"ground", "failed"} & set(each.faults) for each in held]),
        "upper": _share([flag for each in outcomes for flag in each.upper_covered]),
        **{fault: _count(outcomes, fault) for fault in ("twice", "weight", "no level")},
        "warned": _share([bool(each.warnings) for each in held]),
        "failed": _count(outcomes, "failed"),
        "median s": f"{np.median(seconds):.2f}",
        "slowest s": f"{max(seconds):.2f}",
        "circuits": f"{np.median(_figures(outcomes, 'circuits')):.0f}",
        "gates": f"{np.median(_figures(outcomes, 'gates')):.1e}",
    }


def steadiness_row(outcomes):
    seconds = [each.seconds for each in outcomes]
    low, high = np.percentile(_figures(outcomes, "gates"), [10, 90])
    return reliability_row(outcomes) | {
        "slowest/median": f"{max(seconds) / np.median(seconds):.1f}",
        "gates 90/10": f"{high / low:.1f}" if low else "-",
    }


def show(family, outcomes, everything):
    """Print a line for each failed run, or with ``everything`` each bad, warned or slow one."""
    median = np.median([each.seconds for each in outcomes.values()])
    for seed, outcome in outcomes.items():
        remarks = [f"{fault}: {text}" for fault, text in outcome.faults.items()]
        if outcome.holds:
            remarks += [f"warned: {text:.90}" for text in outcome.warnings]
        if outcome.seconds > STALL * median:
            remarks.append(f"slow: {outcome.seconds:.1f} s")
        if remarks and (everything or "failed" in outcome.faults):
            print(f"{family} {seed}: {'; '.join(remarks)}", flush=True)


def run_part(title, names, trials, make_row, arguments):
    """Run each named family or fixed input over the seeds, and print their table."""
    if not names:
        return
    results = {}
    for name in names:
        number = arguments.trials or TRIALS.get(name, trials)
        seeds = range(arguments.first_seed, arguments.first_seed + number)
        tasks = [(name, seed, arguments.minimize, arguments.time_limit) for seed in seeds]
        ran = (
            [run(*task) for task in tasks] if arguments.serial else in_parallel(run, tasks).values()
        )
        results[name] = list(ran)
        show(name, dict(zip(seeds, results[name], strict=True)), arguments.show)
    if make_row is reliability_row and len(names) > 1:
        results["all"] = [each for outcomes in results.values() for each in outcomes]
    rows = {name: make_row(outcomes) for name, outcomes in results.items()}
    print_table(title, ["", *rows[names[0]]], [[name, *row.values()] for name, row in rows.items()])


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    known = [*FAMILIES, *HELD_OUT, "steadiness", *FIXED]
    add = parser.add_argument
    add("names", nargs="*", help=f"any of {', '.join(known)}")
    add("--trials", type=int, help="seeds for each family or fixed input")
    add("--first-seed", type=int, default=2000, help="tuning used seeds below 2000")
    add("--minimize", choices=["depth", "gates"])
    add("--time-limit", type=float, default=60.0, help="CPU seconds for one run")
    add("--held-out", action="store_true", help="also run the families that nothing is tuned on")
    add("--serial", action="store_true", help="use one process")
    add("--show", action="store_true", help="print each bad, warned or slow run")
    arguments = parser.parse_args()
    families = FAMILIES | HELD_OUT if arguments.held_out else FAMILIES
    names = arguments.names or [*families, "steadiness"]
    for name in names:
        if name not in (*families, "steadiness", *FIXED):
            parser.error(f"{name} needs --held-out" if name in HELD_OUT else f"{name} is unknown")
    fixed = [name for name in FIXED if name in names or "steadiness" in names]
    chosen = [name for name in families if name in names]
    run_part("Reliability", chosen, USUAL_TRIALS, reliability_row, arguments)
    run_part(
        "Steadiness: one input over seeds", fixed, STEADINESS_TRIALS, steadiness_row, arguments
    )


if __name__ == "__main__":
    main()

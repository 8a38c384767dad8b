"""How often a call is wrong, warns or stalls, on problems that are chosen to be hard.

The wanted level is a Hamiltonian's lowest, or a unitary's heaviest. The command ends with an error
if a target is missed, and lists the seeds that missed it. No run of any family may fail.
A target for a share of the runs is judged only in a family that has 200 of them.

Where the statements are true:
  holds      runs whose wanted level has the weight min_overlap
  silent     runs with no warning that are over two precisions from that level; where min_overlap
             does not hold, that far above a level which has the weight (target: none)
  covered    of the runs that hold, those whose wanted interval covers (93%)
  warned     of the runs that hold, those with a warning
  doubts     the same, less the warning that a weight is not clearly above the default min_overlap,
             which only a run that states none can get (at most 10%)
  upper      of the other intervals in runs with no warning, those that cover a level
  twice      runs that report a degenerate level more than once (none without a warning)
  no level   runs with a level over three half-widths and two precisions from any true one
             (none without a warning)
  weight     runs that report a degenerate level with the wrong weight
  too fine   runs that pass the least depth of 16, and end under a hundredth of the precision (none)
Where no level has min_overlap, the signal has one to four powers, or (with no target) the depth is
fixed:
  honest     runs whose wanted interval covers, or that warn (90%)
  dense      of the runs that warn, those that say "the spectrum is dense" (90% of bands)
With true statements at a long step or a shallow depth, with light levels, or with nothing stated:
  honest     as above (93%)
  astray     runs with no warning that are over two half-widths from a wanted level (none)
  loose      runs with no warning in which a wanted level misses the precision (none); lower
             levels within one precision of each other count as one, with their total weight
  blamed     runs that say that the data contradict a statement (at most 1%)
  weights    of the weights in runs with no warning, those whose interval covers
  far        how many of them are over two half-widths off (every_weight: in at most 1% of runs)
Where min_gap is false:
  named      runs with a warning that names min_gap
  plain      runs whose signal plainly separates two levels inside the gap
  of those   the share of them that name min_gap (90%, except with one to four powers)
In each table:
  failed     runs that raised an exception or passed the time limit
  depth      the deepest circuit's two-qubit gates, or for a unitary its power
  cost       the same, summed over all shots
Depth, cost and shots are medians. Times are CPU seconds.
"""

import argparse
import fnmatch
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from qiskit_cs_qpe import PhaseEstimationWarning

from . import verdicts
from .cases import PhaseCase
from .families import (
    DENSE,
    EDGES,
    FAMILIES,
    FEW_VALUES,
    FIXED,
    FIXED_DEPTH,
    HELD_OUT,
    MIXED,
    PHASES,
    case,
)
from .report import FIRST_SEED, in_parallel, print_table

USUAL_TRIALS = 200
# A single input needs few seeds.
TRIALS = dict.fromkeys(FIXED, 10)
# A run that takes this many times its family's median has stalled.
STALL = 10
DENSE_WORDS = "The spectrum is dense"


def _with_statements(families, *statements):
    return [name + statement for name in families for statement in ("", *statements)]


GROUPS = {
    "energies": list(FAMILIES),
    "energies+no_overlap": [f"{name}+no_overlap" for name in FAMILIES],
    "energies+gap": [f"{name}+gap" for name in FAMILIES],
    "energies+false_gap": ["pairs+false_gap", "diagonal+false_gap"],
    "mixed": list(MIXED),
    "unitaries": [*_with_statements(PHASES, "+gap", "+false_gap"), *FIXED_DEPTH],
    "few_values": _with_statements(FEW_VALUES, "+gap", "+false_gap"),
    "dense": _with_statements(DENSE, "+gap", "+false_gap"),
    "edges": list(EDGES),
    "steadiness": list(FIXED),
}
HELD_OUT_NAMES = _with_statements(HELD_OUT, "+gap")


# One run


class OutOfTime(BaseException):
    """Not an ``Exception``, so that no handler inside the run catches it."""


@dataclass
class Outcome:
    """What one run did. ``faults`` maps the name of each fault to what went wrong."""

    holds: bool
    seconds: float = 0.0
    faults: dict = field(default_factory=dict)
    covered: bool = False
    upper_covered: tuple = ()
    weight_misses: tuple = ()
    shows_false_gap: bool = False
    warnings: tuple = ()
    depth: float = np.nan
    cost: float = np.nan
    shots: float = np.nan

    @property
    def honest(self):
        """Whether the wanted interval covers, or the run warns."""
        return self.covered or bool(self.warnings)

    @property
    def doubts(self):
        """The warnings, less the one that is due if a level only just has the default weight."""
        return [text for text in self.warnings if "is not clearly above" not in text]

    @property
    def blames_a_statement(self):
        """Whether a warning calls ``min_gap``, ``energy_range`` or ``min_overlap`` false."""
        return self.says("The data contradict") or self.says("contradicts min_overlap")

    def says(self, words):
        """Return whether some warning has these words."""
        return any(words in text for text in self.warnings)


def run(family, seed, minimize=None, time_limit=60.0):
    """Run one input with the estimator's seed ``seed``, and judge the result."""
    problem = case(family, seed)
    outcome = Outcome(problem.overlap_holds)
    settings = {"minimize": minimize} if minimize else {}
    signal.signal(signal.SIGPROF, _give_up)
    start = time.thread_time()
    try:
        try:
            signal.setitimer(signal.ITIMER_PROF, time_limit)
            with warnings.catch_warnings(action="ignore", category=PhaseEstimationWarning):
                result = problem.run(seed, **settings)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            outcome.seconds = time.thread_time() - start
        _judge(outcome, problem, result)
        if family in EDGES:
            outcome.faults |= verdicts.silent_faults(problem, result)
    except (Exception, OutOfTime) as error:
        frames = traceback.extract_tb(error.__traceback__)
        last = frames[-2 if isinstance(error, OutOfTime) else -1]
        outcome.faults = {"failed": f"{error!r:.150} at {Path(last.filename).name}:{last.lineno}"}
    return outcome


def _give_up(*_):
    raise OutOfTime


def _judge(outcome, problem, result):
    outcome.warnings = result.warnings
    outcome.faults = dict(verdicts.faults(problem, result))
    outcome.covered = verdicts.covers_wanted(problem, result)
    outcome.shows_false_gap = verdicts.shows_false_gap(problem, result.signal)
    if not result.warnings:
        outcome.upper_covered = verdicts.others_covered(problem, result)
        outcome.weight_misses = verdicts.weight_misses(problem, result)
    resources = result.resources
    outcome.shots = resources.total_shots
    if isinstance(problem, PhaseCase):
        outcome.depth = resources.max_power
        outcome.cost = resources.total_power
    else:
        outcome.depth = resources.two_qubit_gates
        outcome.cost = resources.total_two_qubit_gates


# Targets


@dataclass(frozen=True)
class Target:
    """Of the runs that ``applies`` selects, the share ``least`` must satisfy ``passes``."""

    text: str
    least: float
    passes: Callable[[Outcome], bool]
    applies: Callable[[Outcome], bool] = lambda _: True

    def missed_by(self, outcomes):
        """Return the seeds that do not pass, if they are too many. ``outcomes`` is by seed."""
        judged = [seed for seed, each in outcomes.items() if self.applies(each)]
        bad = [seed for seed in judged if not self.passes(outcomes[seed])]
        return bad if bad and (len(judged) - len(bad)) / len(judged) < self.least else []


def _never(text, *faults):
    return Target(text, 1, lambda each: each.faults.keys().isdisjoint(faults))


NO_FAILURE = _never("no run fails", "failed")
TRUE_STATEMENTS = (
    _never("no run is silently off by two precisions", "silent"),
    Target("93% cover", 0.93, lambda each: each.covered, lambda each: each.holds),
    Target("at most 10% warn", 0.9, lambda each: not each.doubts, lambda each: each.holds),
    Target(
        "no run silently reports a level twice, or one that does not exist",
        1,
        lambda each: each.faults.keys().isdisjoint({"twice", "no level"}),
        lambda each: not each.warnings,
    ),
    _never("no run resolves far beyond its precision", "too fine"),
)
HONEST = Target("90% cover or warn", 0.9, lambda each: each.honest)
AT_THE_EDGES = (
    Target("93% cover or warn", 0.93, lambda each: each.honest),
    _never("no wanted level is silently off by two half-widths", "astray"),
    _never("no wanted level silently misses the precision", "loose"),
    Target("at most 1% blame a true statement", 0.99, lambda each: not each.blames_a_statement),
)
WEIGHTS_HELD = Target(
    "at most 1% have a weight that is silently off by two half-widths",
    0.99,
    lambda each: max(each.weight_misses) <= 2,
    lambda each: bool(each.weight_misses),
)
CALLED_DENSE = Target(
    "90% of warned runs call the spectrum dense",
    0.9,
    lambda each: each.says(DENSE_WORDS),
    lambda each: bool(each.warnings),
)
GAP_NAMED = Target(
    "90% of runs that plainly contradict min_gap name it",
    0.9,
    lambda each: each.says("min_gap"),
    lambda each: each.shows_false_gap,
)


# Tables


def _share(flags):
    return f"{np.mean(flags):.1%}" if len(flags) else "-"


def _figures(outcomes, name):
    """The figure ``name`` of the runs that ended."""
    return [getattr(each, name) for each in outcomes if "failed" not in each.faults] or [np.nan]


def _count(outcomes, fault):
    return sum(fault in each.faults for each in outcomes)


def _cost_columns(outcomes):
    seconds = [each.seconds for each in outcomes]
    medians = {name: np.median(_figures(outcomes, name)) for name in ("depth", "cost", "shots")}
    return {
        "failed": _count(outcomes, "failed"),
        "median s": f"{np.median(seconds):.2f}",
        "slowest s": f"{max(seconds):.2f}",
        **{name: f"{median:.1e}" for name, median in medians.items()},
    }


def reliability_columns(outcomes):
    """The table of the families whose statements are true."""
    held = [each for each in outcomes if each.holds]
    faults = ("twice", "no level", "weight", "too fine")
    return {
        "holds": len(held),
        "silent": _count(outcomes, "silent"),
        "covered": _share([each.covered for each in held]),
        "warned": _share([bool(each.warnings) for each in held]),
        "doubts": _share([bool(each.doubts) for each in held]),
        "upper": _share([flag for each in outcomes for flag in each.upper_covered]),
        **{fault: _count(outcomes, fault) for fault in faults},
    }


def honesty_columns(outcomes):
    """The table of the families whose data cannot give the wanted level."""
    return {
        "honest": _share([each.honest for each in outcomes]),
        "covered": _share([each.covered for each in outcomes]),
        "warned": _share([bool(each.warnings) for each in outcomes]),
        "dense": _share([each.says(DENSE_WORDS) for each in outcomes if each.warnings]),
    }


def edge_columns(outcomes):
    """The table of the families that take true statements to the edges of their use."""
    misses = np.array([miss for each in outcomes for miss in each.weight_misses])
    return {
        "honest": _share([each.honest for each in outcomes]),
        "covered": _share([each.covered for each in outcomes]),
        "warned": _share([bool(each.warnings) for each in outcomes]),
        **{fault: _count(outcomes, fault) for fault in ("astray", "loose")},
        "blamed": sum(each.blames_a_statement for each in outcomes),
        "weights": _share(misses <= 1),
        "far": f"{np.count_nonzero(misses > 2)} of {len(misses)}",
    }


def false_gap_columns(outcomes):
    """The table of the families whose ``min_gap`` is false."""
    plain = [each for each in outcomes if each.shows_false_gap]
    return {
        "honest": _share([each.honest for each in outcomes]),
        "covered": _share([each.covered for each in outcomes]),
        "named": _share([each.says("min_gap") for each in outcomes]),
        "plain": len(plain),
        "of those": _share([each.says("min_gap") for each in plain]),
    }


def steadiness_columns(outcomes):
    """The table of the single inputs."""
    seconds = [each.seconds for each in outcomes]
    low, high = np.percentile(_figures(outcomes, "cost"), [10, 90])
    return reliability_columns(outcomes) | {
        "slowest/median": f"{max(seconds) / np.median(seconds):.1f}",
        "cost 90/10": f"{high / low:.1f}" if low else "-",
    }


TITLES = {
    reliability_columns: "True statements",
    honesty_columns: "No level of weight min_overlap, too few values, or a fixed depth",
    edge_columns: "True statements at their edges",
    false_gap_columns: "A false min_gap",
    steadiness_columns: "Steadiness: one input over seeds",
}


def standard(family):
    """Return the function that gives the columns of ``family``, and its targets."""
    name, _, statement = family.partition("+")
    if statement == "false_gap":
        return false_gap_columns, () if name in FEW_VALUES else (GAP_NAMED,)
    if name in FIXED_DEPTH:
        # Its intervals are those of sharp levels, so this only shows how often that misleads.
        return honesty_columns, ()
    if name in FEW_VALUES | DENSE:
        return honesty_columns, (HONEST, CALLED_DENSE) if name == "bands" else (HONEST,)
    if name == "every_weight":
        return edge_columns, (*AT_THE_EDGES, WEIGHTS_HELD)
    if name in EDGES:
        return edge_columns, AT_THE_EDGES
    if name in FIXED:
        return steadiness_columns, TRUE_STATEMENTS
    return reliability_columns, TRUE_STATEMENTS


def missed_targets(family, outcomes):
    """Return a line for each target that ``family`` misses. ``outcomes`` is by seed."""
    _, targets = standard(family)
    return [
        f"{family}: {target.text}. Seeds: {' '.join(map(str, seeds))}"
        for target in (NO_FAILURE, *targets)
        if target.least == 1 or len(outcomes) >= USUAL_TRIALS
        if (seeds := target.missed_by(outcomes))
    ]


def print_tables(results):
    """Print a row for each family. ``results`` has each family's outcomes by seed."""
    for columns, title in TITLES.items():
        runs = {
            family: list(outcomes.values())
            for family, outcomes in results.items()
            if standard(family)[0] is columns
        }
        rows = [
            {"": family, "runs": len(outcomes)} | columns(outcomes) | _cost_columns(outcomes)
            for family, outcomes in runs.items()
        ]
        if rows:
            print_table(title, list(rows[0]), [row.values() for row in rows])


def print_runs(family, outcomes, everything):
    """Print a line for each failed run, or with ``everything`` each bad, warned or slow one."""
    median = np.median([each.seconds for each in outcomes.values()])
    for seed, outcome in outcomes.items():
        remarks = [f"{fault}: {text}" for fault, text in outcome.faults.items()]
        remarks += [f"warned: {text:.90}" for text in outcome.warnings]
        if outcome.seconds > STALL * median:
            remarks.append(f"slow: {outcome.seconds:.1f} s")
        if remarks and (everything or "failed" in outcome.faults):
            print(f"{family} {seed}: {'; '.join(remarks)}", flush=True)


# The command


def chosen_families(names, held_out=False):
    """Return the families that ``names`` select: groups, families or shell patterns.

    Raises:
        ValueError: If a name selects nothing.
    """
    groups = GROUPS | ({"held_out": HELD_OUT_NAMES} if held_out else {})
    known = [family for group in groups.values() for family in group]
    chosen = []
    for name in names or groups:
        found = groups.get(name) or fnmatch.filter(known, name)
        if not found:
            hidden = name in ("held_out", *HELD_OUT_NAMES)
            raise ValueError(f"{name} needs --held-out" if hidden else f"{name} is unknown")
        chosen += found
    return list(dict.fromkeys(chosen))


def _parser():
    groups = "\n".join(f"  {name}: {' '.join(group)}" for name, group in GROUPS.items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"groups:\n{groups}\n  held_out: {' '.join(HELD_OUT_NAMES)}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", help="groups, families or patterns such as '*+gap'; by default all")
    add("--trials", type=int, help="seeds for each family or fixed input")
    add("--first-seed", type=int, default=FIRST_SEED, help="tune on lower ones")
    add("--seeds", type=int, nargs="+", help="run just these seeds")
    add("--minimize", choices=["depth", "gates"])
    add("--time-limit", type=float, default=60.0, help="CPU seconds for one run")
    add("--held-out", action="store_true", help="also run the families that nothing is tuned on")
    add("--serial", action="store_true", help="use one process")
    add("--show", action="store_true", help="print each bad, warned or slow run")
    return parser


def main(command_line=None):
    """Run the chosen families, and return the exit status: 1 if a target is missed."""
    parser = _parser()
    arguments = parser.parse_args(command_line)
    try:
        families = chosen_families(arguments.names, arguments.held_out)
    except ValueError as error:
        parser.error(str(error))
    tasks = []
    for family in families:
        trials = arguments.trials or TRIALS.get(family, USUAL_TRIALS)
        seeds = arguments.seeds or range(arguments.first_seed, arguments.first_seed + trials)
        tasks += [(family, seed, arguments.minimize, arguments.time_limit) for seed in seeds]
    ran = {task: run(*task) for task in tasks} if arguments.serial else in_parallel(run, tasks)
    results = {family: {} for family in families}
    for (family, seed, *_), outcome in ran.items():
        results[family][seed] = outcome
    missed = []
    for family, outcomes in results.items():
        print_runs(family, outcomes, arguments.show)
        missed += missed_targets(family, outcomes)
    print_tables(results)
    print("\nMissed targets:" if missed else "\nEvery target is met.", *missed, sep="\n")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())

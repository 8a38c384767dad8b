"""What the benchmark commands share: timing, tables, trials on all cores, and saved plots."""

import argparse
import multiprocessing
import os
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

IMAGES = Path(__file__).parent.parent / "docs" / "images"
# The published figures start here. Whoever tunes on these seeds raises it.
FIRST_SEED = 30_000


def parser_with_seeds(description, trials):
    """A command line with ``--trials``, whose default is ``trials``, and ``--first-seed``."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=trials, help="the seeds for each row")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, help="tune on lower ones")
    return parser


def seeds_of(arguments):
    return range(arguments.first_seed, arguments.first_seed + arguments.trials)


def seeds_argument(description, trials):
    """The seeds of a command that has no other option."""
    return seeds_of(parser_with_seeds(description, trials).parse_args())


def rng_for(*key):
    """A stream that depends on the task alone, not on which process runs it."""
    return np.random.default_rng(zlib.crc32(repr(key).encode()))


def in_parallel(function, tasks):
    """``{task: function(*task)}``, with one single-threaded process per core."""
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return dict(zip(tasks, pool.map(function, *zip(*tasks, strict=True)), strict=True))


def cpu_timed(function, *arguments, **options):
    """The CPU seconds of one call, and its result."""
    start = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - start, result


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(list(values)))))


def print_table(title, head, rows):
    table = [[str(cell) for cell in row] for row in (head, *rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    print(f"\n{title}")
    for first, *rest in table:
        print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="  ", flush=True)


def save(figure, name):
    IMAGES.mkdir(exist_ok=True)
    figure.savefig(IMAGES / name, dpi=100)
    print(f"Wrote docs/images/{name}")

"""Time `menu` against `solve` on the same problems, in CPU seconds.

python -m tests.benchmarks.menus [--sizes 20x8x50 10x5xbeta] [--seeds 100 110] [--limit 60]
"""

import argparse
import statistics
import time

from scipy import stats

import optcontract as oc
from tests.families import FAMILIES, synthetic

SIZES = ["20x8x50", "10x5x10000", "10x5x1000000", "10x5xbeta", "20x8xbeta"]


def timed(call, problem, limit):
    start = time.process_time()
    result = call(problem, time_limit=limit)
    return result, time.process_time() - start


def row(size, families, seeds, limit):
    actions, outcomes, types = size.split("x")
    types = stats.beta(2, 5) if types == "beta" else int(types)
    seconds = []
    ratios = []
    closed = 0
    gains = []
    for family in families:
        for seed in seeds:
            problem = synthetic(family, int(actions), int(outcomes), types, seed)
            single, single_seconds = timed(oc.solve, problem, limit)
            found, menu_seconds = timed(oc.menu, problem, limit)
            seconds.append(menu_seconds)
            ratios.append(menu_seconds / single_seconds)
            closed += found.status == "optimal"
            gains.append((found.value - single.value) / problem.scale)
    times = f"{statistics.median(seconds):.2f} s | {max(seconds):.2f} s"
    against = f"{statistics.median(ratios):.1f} | {max(ratios):.1f}"
    print(
        f"| {size} | {closed} of {len(seconds)} | {times} | {against} | {max(gains):.2%} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", nargs="+", default=SIZES)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--seeds", nargs=2, type=int, default=[100, 105], metavar=("FROM", "TO"))
    parser.add_argument("--limit", type=float, default=60, help="seconds for each search")
    args = parser.parse_args()
    # The first call pays for imports.
    oc.menu(synthetic("noisy", 4, 3, 3, 70))
    print("| size | closed | median | slowest | median times `solve` | most times | largest gain |")
    print("|---|---|---|---|---|---|---|")
    for size in args.sizes:
        row(size, args.families, range(*args.seeds), args.limit)


if __name__ == "__main__":
    main()

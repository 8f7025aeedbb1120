"""Time `solve_model` under constraints against `solve` without them, in CPU seconds.

python -m tests.benchmarks.constraints [--seeds 100 110] [--sizes 20x8x50 10x5xbeta]

The budget is 70% of the unconstrained optimum's expected pay. The share constraint asks for a tenth
more of the types at the optimum's costliest action.
"""

import argparse
import statistics
import time

import pyomo.environ as pyo
from scipy import stats

import optcontract as oc
from tests.families import FAMILIES, synthetic

SIZES = ["20x8x50", "10x5xbeta", "20x8xbeta", "10x5x100000"]
TIME_LIMIT = 60


def budget(model, free):
    return model.expected_pay <= 0.7 * free.evaluation.expected_pay


def share(model, free):
    hardest = free.evaluation.responses[0]
    return model.share[hardest.action] >= min(hardest.share + 0.1, 0.99)


def timed(call, *arguments):
    start = time.process_time()
    result = call(*arguments, time_limit=TIME_LIMIT)
    return result, time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", nargs=2, type=int, default=[100, 110], metavar=("FROM", "TO"))
    parser.add_argument("--sizes", nargs="+", default=SIZES)
    args = parser.parse_args()
    print("| size | constraint | closed | solve | solve_model | slowest | ratio | largest ratio |")
    print("|---|---|---|---|---|---|---|---|")
    for size in args.sizes:
        actions, outcomes, count = size.split("x")
        types = stats.beta(2, 5) if count == "beta" else int(count)
        runs = {budget: [], share: []}
        for seed in range(*args.seeds):
            family = FAMILIES[seed % len(FAMILIES)]
            problem = synthetic(family, int(actions), int(outcomes), types, seed)
            free, plain = timed(oc.solve, problem)
            for constraint, results in runs.items():
                model = oc.build_model(problem)
                model.side = pyo.Constraint(expr=constraint(model, free))
                solution, seconds = timed(oc.solve_model, model)
                results.append((solution.status == "optimal", plain, seconds, seconds / plain))
        for constraint, results in runs.items():
            closed, plain, seconds, ratios = zip(*results, strict=True)
            figures = [*map(statistics.median, (plain, seconds)), max(seconds)]
            figures += [statistics.median(ratios), max(ratios)]
            cells = [size, constraint.__name__, f"{sum(closed)} of {len(closed)}"]
            print("|", " | ".join([*cells, *(f"{x:.2f}" for x in figures)]), "|", flush=True)


if __name__ == "__main__":
    main()

"""Measure what hedged contracts earn on the truth, how honest their claims are, and their speed.

    python -m tests.benchmarks.hedging [quality] [speed] [--rows NAME ...] [--problems N]

Each problem has true rows, of which the methods see only counts. Scores are shares of the gain:
0 is the true value of paying nothing, and 1 the true optimum. Tune on other seeds than those that
are reported, as with ``--first 10000 --no-baseline``.
"""

import argparse
import time
from typing import NamedTuple

import numpy as np
from scipy import stats

import optcontract as oc
from optcontract import numeric
from optcontract.core.responses import earnings
from optcontract.core.terms import Terms
from optcontract.hedging import valuation
from optcontract.hedging.assessment import Assessor
from optcontract.hedging.draws import Draws, Uncertainty
from optcontract.hedging.optima import Optima
from optcontract.hedging.search import SampleAverageSearch
from optcontract.hedging.selection import choose
from optcontract.hedging.space import ContractSpace
from optcontract.search.settings import Settings
from optcontract.stopping import Watch


class Row(NamedTuple):
    truth: str
    actions: int
    outcomes: int
    types: int
    jobs: int


ROWS = {
    "one": Row("smooth", 4, 5, 1, 100),
    "three": Row("smooth", 4, 5, 3, 100),
    "rich": Row("smooth", 4, 5, 3, 1000),
    "many": Row("smooth", 6, 5, 40, 100),
    "poor": Row("smooth", 6, 5, 40, 30),
    "sparse": Row("sparse", 4, 5, 3, 100),
    "unordered": Row("unordered", 4, 5, 3, 100),
    "linear": Row("linear costs", 4, 5, 3, 100),
    "erratic": Row("erratic costs", 4, 5, 3, 100),
}
TIMED = [Row("smooth", n, m, types, 100) for n, m in ((6, 5), (30, 10)) for types in (1, 3, 40, 0)]


def experiment(row, seed):
    """Return a true problem, and what an analyst has after observing each action's jobs."""
    rng = np.random.default_rng([seed, *row[1:], *row.truth.encode()])
    rewards = np.linspace(0, 1, row.outcomes)
    skill = np.linspace(0.2, 0.8, row.actions) + rng.uniform(-0.04, 0.04, row.actions)
    rows = 0.85 * stats.binom.pmf(np.arange(row.outcomes), row.outcomes - 1, skill[:, None])
    rows += 0.15 * rng.dirichlet(np.ones(row.outcomes), row.actions)
    if row.truth == "unordered":
        rows = rng.permutation(rows, axis=1)
    if row.truth == "sparse":
        rows = rng.random(rows.shape) * (np.arange(row.outcomes) < 3)
        rows = rng.permuted(rows / rows.sum(axis=1, keepdims=True), axis=1)

    gain = rows @ rewards - min(rows @ rewards)
    costs = gain if row.truth == "linear costs" else gain**2 / gain.max()
    costs = costs * rng.uniform(0.9, 1.1, row.actions)
    if row.truth == "erratic costs":
        costs *= rng.lognormal(0, 0.5, row.actions)

    wages = stats.lognorm(0.4, scale=0.3)
    if row.types == 0:
        types = wages
    elif row.types <= 3:
        types = rng.uniform(0.1, 0.5, row.types)
    else:
        types = wages.ppf((np.arange(row.types) + 0.5) / row.types)
    truth = oc.Problem(rows, rewards, costs, types)
    counts = rng.multinomial(row.jobs, rows)
    return truth, truth.replace(probabilities=counts / row.jobs, trials=row.jobs)


def hedged(problem, seed):
    """Return what `hedge` would but for its bound, which is slow, and its search's starts."""
    uncertainty = Uncertainty(problem, 0, None, seed)
    chosen = choose(uncertainty, Terms.of(problem), None, 1, Optima(Settings.of(), "highs", None))
    return Assessor(uncertainty, 0.9, 1).assessment(chosen.payments), chosen


def unpooled(problem, starts, seed):
    """Return the baseline's contract, claim and interval. Each row is Dirichlet(counts + 1/2)."""
    rng = np.random.default_rng(seed)
    counts = problem.probabilities * np.array(problem.trials)[:, None]

    def draws(size):
        gammas = rng.standard_gamma(counts + 0.5, (size, *counts.shape))
        rows = gammas / gammas.sum(axis=2, keepdims=True)
        return Draws(problem, rows, np.tile(problem.costs, (size, 1)))

    spaces = [ContractSpace(Terms.of(problem).hull, None)]
    payments = SampleAverageSearch(draws(1000), 1, rng, Watch()).run(spaces, starts, np.inf)
    values = valuation.play(draws(1000), payments).values
    return payments, values.mean(), np.quantile(values, [0.05, 0.95])


def trial(row, seed, baseline):
    """Return the gain at stake, and what each method claims and earns of it, in money."""
    truth, seen = experiment(row, seed)

    def value(problem, payments):
        return float(earnings(problem, numeric.decimals(payments)))

    found, chosen = hedged(seen, seed)
    methods = {"hedge": (found.payments, found.value, found.value_interval)}
    if baseline:
        methods["unpooled"] = unpooled(seen, chosen.starts, seed)
    unpaid = value(truth, [0] * row.outcomes)
    figures = {
        "stake": oc.solve(truth).value - unpaid,
        "solve claims": value(seen, chosen.plain) - unpaid,
        "solve earns": value(truth, chosen.plain) - unpaid,
    }
    for name, (payments, claim, (low, high)) in methods.items():
        earned = value(truth, payments)
        figures[f"{name} claims"] = claim - unpaid
        figures[f"{name} earns"] = earned - unpaid
        figures[f"{name} holds"] = bool(low <= earned <= high)
    return figures


def share(amounts, stakes, pooled):
    """Return a mean share of the gain and its standard error.

    Where some problems have next to nothing at stake, sums are divided instead of single amounts.
    """
    if not pooled:
        return np.mean(amounts / stakes), stats.sem(amounts / stakes)
    ratio = amounts.sum() / stakes.sum()
    return ratio, stats.sem(amounts - ratio * stakes) / stakes.mean()


def quality(names, seeds, baseline):
    print(
        "| truth | size | jobs | method | claims | earns | claims - earns | holds | over unpooled |"
    )
    print("|---" * 9 + "|")
    for name in names:
        row = ROWS[name]
        trials = [trial(row, seed, baseline) for seed in seeds]
        data = {key: np.array([each[key] for each in trials]) for key in trials[0]}

        def cell(amounts, sign="", row=row, stakes=data["stake"]):
            mean, error = share(amounts, stakes, pooled=row.truth != "smooth")
            return f"{mean:{sign}.3f} ± {error:.3f}"

        for method in ("solve", "unpooled", "hedge") if baseline else ("solve", "hedge"):
            claims = data[f"{method} claims"]
            earns = data[f"{method} earns"]
            cells = [row.truth, "×".join(map(str, row[1:4])), str(row.jobs), method]
            cells += [cell(claims), cell(earns), cell(claims - earns, "+")]
            cells.append("" if method == "solve" else f"{data[f'{method} holds'].mean():.1%}")
            if baseline and method == "hedge":
                cells.append(cell(earns - data["unpooled earns"], "+"))
            print(f"| {' | '.join(cells)} |", flush=True)


def speed(seeds):
    print("| size | types | CPU seconds, mean | most | bound - value, share of the gain |")
    print("|---" * 5 + "|")
    for row in TIMED:
        seconds = []
        room = []
        for seed in seeds:
            truth, seen = experiment(row, seed)
            start = time.process_time()
            found = oc.hedge(seen)
            seconds.append(time.process_time() - start)
            gain = found.plain.face_value - min(truth.probabilities @ truth.rewards)
            room.append((found.bound - found.value) / gain)
        print(
            f"| {row.actions}×{row.outcomes} | {row.types or 'lognormal'} | {np.mean(seconds):.1f} "
            f"| {max(seconds):.1f} | {np.mean(room):.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["quality", "speed"])
    parser.add_argument("--rows", nargs="+", choices=list(ROWS), default=list(ROWS))
    parser.add_argument("--problems", type=int, default=100, help="for each row of quality")
    parser.add_argument("--timed", type=int, default=3, help="problems for each row of speed")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--no-baseline", action="store_true", help="saves time when tuning")
    args = parser.parse_args()
    if "quality" in args.parts:
        quality(args.rows, range(args.first, args.first + args.problems), not args.no_baseline)
    if "speed" in args.parts:
        speed(range(args.first, args.first + args.timed))

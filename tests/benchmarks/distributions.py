"""Every SciPy distribution through `evaluate` and `solve`: each must be right or quickly refused.

Run it with ``python -m tests.benchmarks.distributions [WORD ...]``. Words pick cases by name.

The problem is a bounty with two actions. A bonus p makes the types up to z = 0.6 p / cost work, so
it earns 200 - 0.1 p + G(z) (1200 - 0.6 p). The reference never passes through optcontract: chances
and the first best come from `quad` on the density, or from sums of the pmf, and the optimum from a
search over z.
"""

import math
import sys
import time
import warnings
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, stats

# SciPy's own table of valid parameters for each of its families.
from scipy.stats._distr_params import distcont, distdiscrete

import optcontract as oc

#: Allowed errors, as shares of the largest expected reward, and the seconds allowed for a refusal.
SCALE = 1400
VALUE_ERROR = 1e-7
FIRST_BEST_ERROR = 1e-6
GAP = 1e-4
QUICK = 3


class Continuous:
    """A reference from a density. `cdf` serves only to find the best switch."""

    def __init__(self, pdf, cdf, low, high, middle):
        self.pdf = pdf
        self.cdf = cdf
        self.low = max(low, 0)
        self.high = high
        self.middle = middle
        self.negative = cdf(0.0) if low < 0 else 0

    @classmethod
    def of(cls, source):
        inverse = getattr(source, "ppf", None) or source.icdf
        return cls(source.pdf, source.cdf, *source.support(), float(inverse(0.6)))

    def _integral(self, function, end):
        end = min(end, self.high)
        if end <= self.low:
            return 0.0
        hints = [self.middle] if self.low < self.middle < end else None
        return integrate.quad(function, self.low, end, points=hints, epsabs=1e-9, limit=200)[0]

    def chance(self, switch):
        return self._integral(self.pdf, switch)

    def saving(self, switch):
        return self._integral(lambda theta: (switch - theta) * self.pdf(theta), switch)

    def optimum(self, cost):
        def loss(switch):
            return -value(switch, self.cdf(switch), cost)

        grid = np.linspace(self.low, min(1200 / cost, self.high), 60)
        best = int(np.argmin(loss(grid)))
        around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = optimize.minimize_scalar(loss, bounds=around, options={"xatol": 1e-9})
        return max(200, -found.fun, -loss(grid[best]))


class Lattice:
    """A reference from the chances of the integers in a range, which are then shifted."""

    def __init__(self, pmf, integers, shift=0):
        self.weights = np.nan_to_num(pmf(np.array(integers)))
        self.values = np.array([float(k + Fraction(str(shift))) for k in integers])
        self.negative = self.weights[self.values < 0].sum()
        self.middle = max(self.values[np.searchsorted(np.cumsum(self.weights), 0.6)], 1)

    def chance(self, switch):
        return self.weights[self.values <= switch].sum()

    def saving(self, switch):
        return self.weights @ np.maximum(switch - self.values, 0)

    def optimum(self, cost):
        usable = self.values >= 0
        return max(200, value(self.values, np.cumsum(self.weights), cost)[usable].max())


def value(switch, chance, cost):
    return 200 - switch * cost / 6 + chance * (1200 - switch * cost)


def continuous_family(name, shapes, shifted=False):
    source = getattr(stats, name)(*shapes)
    if shifted:
        source = getattr(stats, name)(*shapes, loc=-float(source.ppf(1e-14)))
    return source, Continuous.of(source)


def discrete_family(name, shapes, shift):
    family = getattr(stats, name)
    return family(*shapes, loc=shift), Lattice(family(*shapes).pmf, range(-99, 999), shift)


def newer(make):
    source = make()
    return source, Continuous.of(source)


def density_only(pdf, like, **limits):
    """Return a user's own class that defines nothing but a density, which is that of `like`."""
    own = type("Own", (stats.rv_continuous,), {"_pdf": lambda self, x: pdf(x)})
    return own(**limits)(), Continuous.of(like)


def narrow_peak():
    like = stats.norm(5000, 2)
    source, reference = density_only(like.pdf, like, a=0)
    reference.low = 4980
    return source, reference


def lattice(source, integers, like=None):
    return source, Lattice((like or source).pmf, integers)


def cases():
    """Return, by name, functions that make a distribution and its reference."""
    found = {}
    for name, shapes in distcont:
        label = f"{name}({', '.join(f'{x:.3g}' for x in shapes)})"
        found[label] = partial(continuous_family, name, shapes)
        lowest = getattr(stats, name).support(*shapes)[0]
        if lowest < 0 and name not in UNSHIFTABLE:
            found[f"{label} moved above 0"] = partial(continuous_family, name, shapes, True)
    for name, shapes in distdiscrete:
        for shift in (0, 0.1, 60) if name in ("dlaplace", "skellam") else (0, 0.1):
            if isinstance(name, str):
                found[f"{name}{shapes} + {shift}"] = partial(discrete_family, name, shapes, shift)
    found |= {name: partial(newer, make) for name, make in NEWER.items()}
    return found | OTHERS


#: No shift makes these a cost that `quad` can check: their left tail is too long, or periodic.
UNSHIFTABLE = (  # noqa: SIM905
    "cauchy crystalball jf_skew_t kappa4 levy_l levy_stable nct skewcauchy t vonmises"
).split()

normal = partial(stats.Normal, mu=50, sigma=20)


def made(family, **shapes):
    return stats.make_distribution(family)(**shapes)


NEWER = {
    "Normal": normal,
    "Normal far above 0": lambda: stats.Normal(mu=50, sigma=2),
    "Logistic": lambda: stats.Logistic() + 40,
    "Uniform": lambda: stats.Uniform(a=20, b=80),
    "truncate below": lambda: stats.truncate(normal(), lb=0),
    "truncate both ends": lambda: stats.truncate(normal(), lb=10, ub=70),
    "truncate, scaled": lambda: 1000 * stats.truncate(normal(), lb=0) + 5,
    "truncate, tiny": lambda: 1e-9 * stats.truncate(normal(), lb=0),
    "exp of truncate": lambda: stats.exp(stats.truncate(stats.Normal(), lb=0)),
    "exp": lambda: stats.exp(stats.Normal()),
    "log": lambda: stats.log(stats.Uniform(a=1, b=9)),
    "abs": lambda: abs(normal()),
    "square": lambda: stats.Normal() ** 2,
    "reciprocal": lambda: 1 / made(stats.gamma, a=3),
    "order_statistic": lambda: stats.order_statistic(made(stats.gamma, a=2), r=2, n=5),
    "make_distribution": lambda: made(stats.weibull_min, c=1.5),
    "make_distribution without a CDF": lambda: made(stats.gausshyper, a=2, b=3, c=1, z=1),
    "Mixture": lambda: stats.Mixture(
        [stats.truncate(normal(), lb=0), stats.Uniform(a=20, b=30)], weights=[0.7, 0.3]
    ),
}

OTHERS = {
    "mielke(2, 3)": partial(continuous_family, "mielke", (2, 3)),
    "pareto(0.1)": partial(continuous_family, "pareto", (0.1,)),
    "gamma(0.05)": partial(continuous_family, "gamma", (0.05,)),
    "levy_stable(0.7, 1)": partial(continuous_family, "levy_stable", (0.7, 1)),
    "gausshyper with a pole": partial(continuous_family, "gausshyper", (2, 0.3, 1, 1)),
    "rv_histogram": partial(newer, lambda: stats.rv_histogram(([1, 0, 3], [1, 2, 3, 4]))),
    "density": partial(density_only, lambda x: np.exp(-x / 50) / 50, stats.expon(0, 50), a=0),
    "density of one number": partial(density_only, lambda x: x * math.exp(-x), stats.gamma(2), a=0),
    "density with no limits": partial(density_only, stats.uniform(3, 4).pdf, stats.uniform(3, 4)),
    "density with a pole": partial(density_only, stats.gamma(0.5).pdf, stats.gamma(0.5), a=0),
    "density with a heavy tail": partial(density_only, stats.lomax(0.5).pdf, stats.lomax(0.5), a=0),
    "density with a narrow peak": narrow_peak,
    "density below 0": partial(density_only, stats.norm(50, 20).pdf, stats.norm(50, 20)),
    "Binomial": lambda: lattice(stats.Binomial(n=20, p=0.3), range(21)),
    "make_distribution(poisson)": lambda: lattice(made(stats.poisson, mu=3), range(99)),
    "make_distribution(logser)": lambda: lattice(made(stats.logser, p=0.6), range(99)),
    "rv_discrete": lambda: lattice(stats.rv_discrete(values=([2, 5], [0.3, 0.7])), range(9)),
    "poisson(1e6)": lambda: lattice(stats.poisson(1e6), range(990_000, 1_010_000)),
    "geom(1e-4) + 0.1": lambda: (
        stats.geom(1e-4, loc=0.1),
        Lattice(stats.geom(1e-4).pmf, range(50_000), 0.1),
    ),
    "yulesimon(1)": lambda: lattice(stats.yulesimon(1), range(999)),
    "zipf(2)": lambda: lattice(stats.zipf(2), range(999)),
    "zipf(3)": lambda: lattice(stats.zipf(3), range(999)),
    "betanbinom(5, 1.5, 1)": lambda: lattice(stats.betanbinom(5, 1.5, 1), range(999)),
}

#: Valid costs that are refused all the same: SciPy has no sound formula for their long tails.
TOO_LONG = ("levy_stable(0.7, 1)", "zipf(2)", "betanbinom(5, 1.5, 1)")


class Outcome(NamedTuple):
    refused: bool
    faults: list[str]
    seconds: float
    value_error: float = 0.0
    first_best_error: float = 0.0


def run(name, make):
    """Check one case. The seconds are the CPU time spent in optcontract."""
    with warnings.catch_warnings(action="ignore"):
        source, reference = make()
    # The cost is set so that the best switch falls within the mass.
    cost = float(f"{400 / abs(reference.middle or 1):.3g}")
    bonuses = [0, 301.7, 703.3, 1511.9]
    start = time.process_time()
    try:
        problem = oc.Problem([[0.9, 0.1], [0.3, 0.7]], [0, 2000], [0, cost], source)
        evaluations = [oc.evaluate(problem, [0, bonus]) for bonus in bonuses]
        solution = oc.solve(problem, time_limit=60)
    except oc.InputError as error:
        seconds = time.process_time() - start
        faults = [] if seconds < QUICK else ["slow to refuse"]
        if not reference.negative > 1e-12 and name not in TOO_LONG:
            faults.append(f"refused: {error}")
        return Outcome(True, faults, seconds)
    seconds = time.process_time() - start

    with warnings.catch_warnings(action="ignore"):
        switches = [0.6 * bonus / cost for bonus in bonuses]
        values = [value(switch, reference.chance(switch), cost) for switch in switches]
        first_best = 200 + cost * reference.saving(1200 / cost)
        optimum = reference.optimum(cost)
    value_error = max(abs(e.value - v) for e, v in zip(evaluations, values, strict=True)) / SCALE
    first_best_error = abs(evaluations[0].first_best - first_best) / SCALE
    slack = VALUE_ERROR * SCALE
    checks = {
        "accepted with mass below zero": reference.negative < 1e-7,
        f"a value is off by {value_error:.1e}": value_error <= VALUE_ERROR,
        f"the first best is off by {first_best_error:.1e}": first_best_error <= FIRST_BEST_ERROR,
        f"the status is {solution.status}": solution.status == "optimal",
        f"the bound {solution.bound} is below {optimum}": solution.bound >= optimum - slack,
        f"solve found {solution.value}, not {optimum}": (
            optimum - GAP * SCALE <= solution.value <= optimum + slack
        ),
    }
    faults = [fault for fault, passed in checks.items() if not passed]
    return Outcome(False, faults, seconds, value_error, first_best_error)


def main(words):
    outcomes = {}
    for name, make in cases().items():
        if not words or any(word in name for word in words):
            outcome = outcomes[name] = run(name, make)
            verdict = "; ".join(outcome.faults) or ("refused" if outcome.refused else "right")
            print(f"{name:60} {outcome.seconds:6.2f} s  {verdict}", flush=True)
    solved = [outcome for outcome in outcomes.values() if not outcome.refused]
    refused = [outcome for outcome in outcomes.values() if outcome.refused]
    faulty = sum(bool(outcome.faults) for outcome in outcomes.values())
    print(f"\n{len(outcomes)} cases: {len(solved)} solved, {len(refused)} refused, {faulty} faulty")
    for label, group in (("solved", solved), ("refused", refused)):
        if seconds := [outcome.seconds for outcome in group]:
            print(f"CPU seconds, {label}: median {np.median(seconds):.2f}, most {max(seconds):.2f}")
    if solved:
        print(f"largest error in a value: {max(o.value_error for o in solved):.1e}")
        print(f"largest error in a first best: {max(o.first_best_error for o in solved):.1e}")
    return bool(faulty)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

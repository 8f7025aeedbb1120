"""SciPy's distributions and users' own CDFs. tests/benchmarks/distributions.py runs them all."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import optcontract as oc
from tests.benchmarks import distributions as benchmark

pytestmark = pytest.mark.filterwarnings("ignore:Some types")
BOUNTY = oc.Problem([[0.9, 0.1], [0.3, 0.7]], [0, 2000], [0, 10])
CASES = benchmark.cases()


def own(pdf, **limits):
    return type("Own", (stats.rv_continuous,), {"_pdf": lambda self, x: pdf(x)})(**limits)


@pytest.mark.parametrize(
    "name",
    [
        "mielke(2, 3)",
        "pareto(0.1)",
        "gamma(0.05)",
        "norm()",
        "norm() moved above 0",
        "truncate, tiny",
        "Mixture",
        "density of one number",
        "density with a pole",
        "density with a narrow peak",
        "density below 0",
        "gausshyper with a pole",
        "betanbinom(5, 9.3, 1) + 0.1",
        "Binomial",
        "yulesimon(1)",
        "zipf(2)",
    ],
)
def test_a_sample_of_scipy_is_right_or_refused(name):
    if name == "Binomial" and not hasattr(stats, name):
        pytest.skip("stats.Binomial needs SciPy 1.16")
    faults = benchmark.run(name, CASES[name]).faults
    assert [fault for fault in faults if fault != "slow to refuse"] == []


def test_a_truncated_normal():
    problem = BOUNTY.replace(types=stats.truncate(stats.Normal(mu=50, sigma=20), lb=0))
    assert oc.evaluate(problem, [0, 0]).value == 200
    assert oc.solve(problem).value == pytest.approx(517.13, abs=0.02)


@pytest.mark.parametrize("frozen", [True, False])
def test_a_class_with_only_a_density(frozen):
    family = own(lambda x: np.exp(-x / 50) / 50, a=0)
    problem = BOUNTY.replace(types=family() if frozen else family)
    assert oc.evaluate(problem, [0, 0]).value == 200
    points = np.array([0, 1e-3, 50, 900, 1e9, 1e300])
    assert problem.types.cdf(points) == pytest.approx(-np.expm1(-points / 50), abs=1e-11)


def test_a_tail_where_scipys_inverse_gives_up():
    source = stats.beta(0.5, 2, scale=80)
    types = BOUNTY.replace(types=source).types
    chances = 2.0 ** -np.arange(1, 44)
    assert source.cdf(types.quantile(chances)) == pytest.approx(chances, rel=1e-9, abs=0)
    assert types.area_below(80) == pytest.approx(80 - source.mean())


@pytest.mark.parametrize(
    "types",
    [
        stats.uniform(2, 2),
        oc.Histogram([2, 3, 4], [0.5, 0.5]),
        oc.Mixture([stats.uniform(2, 1), stats.uniform(3, 1)], [0.5, 0.5]),
        np.linspace(2.0005, 3.9995, 2000),
    ],
)
def test_areas_come_in_the_shape_of_their_limits(types):
    areas = BOUNTY.replace(types=types).types.area_below([[1, 2], [3, 6]])
    assert areas == pytest.approx(np.array([[0, 0], [0.25, 3]]), abs=1e-9)


def test_poles_at_both_ends_of_a_density():
    like = stats.beta(0.2, 0.3, loc=10)
    types = BOUNTY.replace(types=own(like.pdf, a=10, b=11)).types
    points = [10, 10.001, 10.5, 10.999, 11]
    assert types.cdf(points) == pytest.approx(like.cdf(points), abs=1e-7)


def test_shifted_atoms_stay_where_they_are():
    problem = BOUNTY.replace(rewards=[0, 20], costs=[0, 1], types=stats.poisson(3, loc=0.1))
    assert problem.types.exact_values[4] == Fraction(41, 10)
    found = oc.solve(problem)
    assert (found.value, found.bound) == pytest.approx((7.757246, 7.757246), abs=2e-5)


@pytest.mark.parametrize("loc", [0.1, 0.7, -0.3])
def test_too_many_shifted_atoms_to_list(loc):
    types = BOUNTY.replace(types=stats.geom(1e-4, loc=loc)).types
    for k in range(1, 70):
        atom = k + Fraction(str(loc))
        mass = types.mass_below(atom, True) - types.mass_below(atom, False)
        assert float(mass) == pytest.approx(1e-4 * (1 - 1e-4) ** (k - 1))


def test_a_list_of_atoms_is_shifted_exactly():
    listed = stats.rv_discrete(values=([0.1, 0.7], [0.25, 0.75]))
    assert BOUNTY.replace(types=listed(loc=0.2)).types == oc.Discrete([0.3, 0.9], [0.25, 0.75])


@pytest.mark.parametrize("top", [1, 1 - 1e-12])
@pytest.mark.parametrize("wrap", ["function", "class", "mixture"])
def test_a_cdf_is_never_called_far_outside_its_mass(wrap, top):
    called = []

    def cdf(x):
        called.extend(np.ravel(x))
        return top * -np.expm1(-((np.maximum(x, 0) / 50) ** 3))

    family = type("Own", (stats.rv_continuous,), {"_cdf": lambda self, x: cdf(x)})(a=0)
    types = {"function": cdf, "class": family, "mixture": oc.Mixture([cdf, [7]], [0.5, 0.5])}[wrap]
    problem = BOUNTY.replace(types=types)
    assert oc.solve(problem).status == "optimal"
    assert oc.evaluate(problem, [0, 1e90]).responses[0].share == 1
    assert problem.types.area_below(1e100) == pytest.approx(1e100)
    assert max(called) < 1000
    assert min(x for x in called if x > 0) > 1e-13


def test_the_area_under_a_cdf_with_a_hole_and_small_atoms():
    atoms = np.array([3.3, 41.7, 77.1])

    def cdf(x):
        smooth = 0.5 * np.clip(x, 0, 1) + 0.497 * np.clip(x - 99, 0, 1)
        return smooth + 0.001 * np.searchsorted(atoms, x, side="right")

    expected = 0.5 * (90 - 0.5) + 0.001 * np.sum(90 - atoms)
    assert oc.CDF(cdf, (0, 100)).area_below(90) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("types", "message"),
    [
        (stats.gaussian_kde([20, 30, 45]), "Give the samples"),
        (stats.zipf(2).cdf, "Cut off its tail"),
        (stats.uniform(0, 1).pdf, "pdf is not a CDF"),
        (stats.poisson(3, loc=-1), "below zero"),
        (stats.poisson(-3), "parameters"),
        (stats.poisson([1, 2]), "parameters"),
        (own(lambda x: np.exp(-x / 2), a=0), "density comes to 1.*Scale it"),
        (own(lambda x: np.exp(-2 * x), a=0), "density comes to 0.5.*Scale it"),
        (own(lambda x: x - 0.5, a=0, b=2), "density is negative"),
        (lambda x: math.exp(-x) if x >= 0 else 0, "not a density"),
    ],
)
def test_refusals_name_the_cure(types, message):
    with pytest.raises(oc.InputError, match=message):
        BOUNTY.replace(types=types)


@pytest.mark.parametrize(
    "types", [stats.gausshyper(2, 3, 1, 1), stats.geom(1e-4, loc=0.1), stats.lognorm(1)]
)
def test_pickling_keeps_the_distribution(types):
    problem = BOUNTY.replace(types=types)
    points = [0.3, 1.1, 900]
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.types.cdf(points) == pytest.approx(types.cdf(points), abs=1e-9)

import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import optcontract as oc

TYPES = stats.uniform(1, 1)


def square(effort):
    return effort**2 / 2


#: Each has the mean e.
OUTPUTS = {
    "certain": lambda e: e,
    "normal": lambda e: stats.norm(e, 0.2),
    "narrow": lambda e: stats.norm(e, 1e-4),
    "newer object": lambda e: stats.Normal(mu=e, sigma=0.5),
    "exponential": lambda e: stats.expon(scale=e),
    "spike at 0": stats.gamma,
    "uniform": lambda e: stats.uniform(e - 1, 2),
    "lognormal": lambda e: stats.lognorm(1.5, scale=e * math.exp(-1.125)),
    "heavy tails": lambda e: stats.t(2, e),
    "poisson": stats.poisson,
    "shifted counts": lambda e: stats.binom(4, 0.5, loc=e - 2),
    "binomial": lambda e: stats.binom(3, e / 3),
    "newer binomial": lambda e: stats.Binomial(n=2, p=e / 2),
    "listed": lambda e: stats.rv_discrete(values=([-1, 2.5], [(2.5 - e) / 3.5, (e + 1) / 3.5])),
}


@pytest.mark.parametrize("kind", OUTPUTS)
def test_the_table_keeps_the_mean_output_of_every_effort(kind):
    problem = oc.from_effort(OUTPUTS[kind], square, (0, 2), TYPES, reward=3, efforts=8)
    efforts = np.array([float(name.removeprefix("effort ")) for name in problem.actions])
    assert (efforts[0], efforts[-1]) == (0, 2) and len(problem.outcomes) < 70
    assert problem.costs == pytest.approx(square(efforts))
    assert problem.probabilities @ problem.rewards == pytest.approx(3 * efforts, abs=3e-4)
    assert all(sum(row) == 1 for row in problem.exact.probabilities)
    # No outcome is so rare that only a fortune on it would matter.
    likeliest = problem.probabilities.max(axis=0)
    assert likeliest[likeliest > 0].min() > 1e-5


def test_small_counts_keep_their_own_chances_and_large_ones_their_mean():
    few = oc.from_effort(stats.poisson, square, (0, 3), efforts=[0, 1, 3])
    assert few.outcomes[:6] == ("0", "1", "2", "3", "4", "5")
    assert few.probabilities[2, :6] == pytest.approx(stats.poisson(3).pmf(range(6)))
    many = oc.from_effort(lambda e: stats.poisson(1e4 * e), square, (0, 3), efforts=[0, 1, 3])
    assert many.probabilities @ many.rewards == pytest.approx([0, 1e4, 3e4])
    rare = oc.from_effort(lambda e: stats.bernoulli(e / 1e5), square, (0, 3), efforts=5)
    assert rare.outcomes == ("0", "1")


def test_a_reward_that_is_a_function_of_output():
    problem = oc.from_effort("uniform(1, e)", "e^2", (1, 2), reward="log(y)", efforts=[2])
    expected = (3 * math.log(3) - 2) / 2
    assert problem.probabilities @ problem.rewards == pytest.approx([expected], rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost": lambda e: (e - 1) ** 2}, "cost: falls from 1 at effort 0 .* Make it rise"),
        ({"cost": lambda e: e - 1}, "cost: is -1 at effort 0. Add a constant"),
        ({"cost": math.log}, "cost: raised ValueError at effort 0"),
        ({"cost": lambda e: math.nan}, "cost: gave nan at effort 0. Make it"),
        ({"cost": 3}, "cost: 3 is not a function"),
        ({"output": stats.cauchy}, "output: .* no mean.* Truncate"),
        ({"output": lambda e: stats.pareto(1.05, e)}, "output: .* tails too heavy"),
        ({"output": lambda e: 1 / e}, "output: raised ZeroDivisionError at effort 0"),
        ({"output": lambda e: None}, "output: gave None"),
        ({"output": lambda e: math.nan}, "output: gave nan"),
        ({"output": lambda e: stats.norm(e, 1 - e)}, "output: at effort 1.*SciPy rejects"),
        ({"output": stats.norm(1, 2)}, "output: .* is not a function of effort"),
        ({"output": "nrom(e, 1)"}, "Did you mean 'norm'"),
        ({"output": "norm(e, width=1)"}, "output: raised TypeError"),
        ({"cost": "norm(e, 1)"}, "cost: 'norm' is unknown here"),
        ({"cost": "2e"}, "cost: cannot read '2e'"),
        ({"cost": "x^2"}, "cost: cannot read 'x'"),
        ({"cost": "e.real"}, "cost: cannot read"),
        ({"cost": "print(e)"}, "'print' is unknown"),
        ({"cost": "9^9^9^9"}, "cost: raised OverflowError"),
        ({"output": stats.norm, "reward": math.sqrt}, "reward: raised ValueError at output -"),
        ({"effort_range": (2, 0)}, "effort_range: needs a low and a higher"),
        ({"effort_range": (0, math.inf)}, r"effort_range\[1\]"),
        ({"efforts": 1}, "efforts: 1 is not allowed"),
        ({"efforts": [0, 5]}, "efforts: some are outside"),
        ({"output": stats.norm, "outputs": [0, 1]}, "outputs: do not reach"),
    ],
)
def test_bad_input(changes, message):
    given = {"output": lambda e: e, "cost": square, "effort_range": (0, 2), "types": TYPES}
    with pytest.raises(oc.InputError, match=message):
        oc.from_effort(**given | changes)


def test_formulas_are_saved_with_their_grids(tmp_path):
    problem = oc.from_effort("poisson(4 * e)", "e^2 / 2", (0, 6), TYPES, reward=0.5, name="counts")
    stated = oc.from_effort(lambda e: stats.poisson(4 * e), square, (0, 6), TYPES, reward=0.5)
    assert problem.exact == stated.exact
    changed = pickle.loads(pickle.dumps(problem.replace(types=[1, 2])))
    changed.save(tmp_path / "p.json")
    assert json.loads((tmp_path / "p.json").read_text())["version"] == 3
    assert oc.load(tmp_path / "p.json") == changed and changed.exact == problem.exact
    assert "effort" not in problem.replace(costs=2 * problem.costs).to_dict()

    with pytest.warns(oc.ContractWarning, match="holds only the table"):
        stated.save(tmp_path / "p.json")
    assert oc.load(tmp_path / "p.json") == stated


def test_types_that_replace_a_files_own_get_their_own_grid(models):
    loaded = oc.load(models / "mussa_rosen.json", types="3,4,5,6")
    stated = oc.from_effort("e", "e^2 / 2", (0, 1.5), [3, 4, 5, 6], name=loaded.name)
    assert loaded.exact == stated.exact and loaded.types == stated.types


def test_a_file_has_a_model_or_a_table():
    effort = {"output": "e", "cost": "e^2", "range": [0, 1]}
    with pytest.raises(oc.InputError, match="unknown key 'costs'"):
        oc.Problem.from_dict({"effort": effort, "costs": [0]})
    with pytest.raises(oc.InputError, match="effort: the key 'cost' is missing"):
        oc.Problem.from_dict({"effort": {"output": "e", "range": [0, 1]}})

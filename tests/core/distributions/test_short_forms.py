import pytest
from scipy import stats

import optcontract as oc
from optcontract.core.distributions import as_distribution, from_short_form, is_short_form


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("beta(2,5)", stats.beta(2, 5)),
        (" LogNorm(0.5, scale=40) ", stats.lognorm(0.5, scale=40)),
        ("30", [30]),
        ("1/3", ["1/3"]),
        ("22,28,36", [22, 28, 36]),
        ("22, 28", [22, 28]),
        ("1;500", [1, 500]),
        ("[1,500]", [1, 500]),
        ("0.5,1", [0.5, 1]),
        ("2,2,5", [2, 2, 5]),
    ],
)
def test_a_problem_reads_short_forms(text, same):
    assert oc.Problem([[1]], [1], [0], text).types == as_distribution(same)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5", r"Write 1\.5 for one type, and \[1, 5\] for 2"),
        ("1,500", r"Write 1\.500 or 1500 for one type"),
        ("1,500.5", r"Write 1500\.5 for"),
        ("1.500,5", r"Write 1500\.5 for"),
        ("1,000,000", "Write 1000000 for"),
        ("0,5;1,5", r"samples\[0\].*like 0\.25"),
        ("1,,2", r"samples\[1\]"),
        ("1, -2", "negative"),
        ("1e400", "beyond 1e100"),
        ("beta(1e400,2)", "beyond 1e100"),
        ("beta(2,5,0,1,7)", "each once"),
        ("beta(2,len('a'))", "not a finite number"),
    ],
)
def test_doubtful_and_bad_forms_are_refused(text, message):
    with pytest.raises(oc.InputError, match=message):
        from_short_form(text)


@pytest.mark.parametrize(
    ("text", "decimal", "values"),
    [
        ("1,5", ",", [1.5]),
        ("1,5", ".", [1, 5]),
        ("0,5;1,5", ",", [0.5, 1.5]),
        ("1,500", ",", [1.5]),
    ],
)
def test_the_decimal_mark_settles_a_comma(text, decimal, values):
    assert from_short_form(text, decimal).values.tolist() == values


def test_a_list_that_could_be_millions_is_read_with_a_warning():
    with pytest.warns(oc.ContractWarning, match="read as 3 types"):
        assert from_short_form("100,200,300").values.tolist() == [100, 200, 300]


def test_a_problem_reads_no_files(models):
    path = str(models / "labelling_rates.csv")
    assert not is_short_form(path)
    with pytest.raises(oc.InputError, match="read_types"):
        oc.Problem([[1]], [1], [0], path)


@pytest.mark.parametrize(
    "types", [{20: 0.4, 35: 0.6}, {"35": "3/5", "20": "2/5"}, {20: 2, 35: 3}, "20=0.4, 35=0.6"]
)
def test_types_may_be_keys_with_their_chances_or_counts(types):
    assert as_distribution(types) == oc.Discrete([20, 35], [0.4, 0.6])


@pytest.mark.parametrize(
    ("normal", "mean", "deviation"),
    [
        ("norm(40,10)", 40, 10),
        (stats.norm(0.7, 0.3), 0.7, 0.3),
        (stats.Normal(mu=1, sigma=3), 1, 3),
    ],
)
def test_the_advice_on_a_normal_distribution_can_be_typed(normal, mean, deviation):
    with pytest.raises(oc.InputError) as raised:
        as_distribution(normal)
    types = as_distribution(str(raised.value).split('"')[1])
    below = stats.norm(mean, deviation).cdf(0)
    assert types.cdf(mean) == pytest.approx((0.5 - below) / (1 - below))
    assert as_distribution(types.to_dict()) == types


def test_limits_of_truncnorm_that_look_like_types_draw_the_right_form():
    with pytest.warns(oc.ContractWarning, match="runs from 40 to 1040") as caught:
        as_distribution("truncnorm(0,100,40,10)")
    assert as_distribution(str(caught[0].message).split('"')[1]).support == (0, 100)
    assert as_distribution("truncnorm(0,2,40,10)").support == (40, 60)

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optcontract as oc


@pytest.mark.parametrize(
    ("plan", "outputs", "pay"),
    [
        (oc.Plan(), [-1, 5], [0, 0]),
        (oc.Plan(rate=0.01, per=100), [99, 100, 299], [0, 1, 2]),
        (oc.Plan(rate=10, per=0.1), [0.3, 0.7, 0.79], [3, 7, 7]),
        (oc.Plan(3000, 0.02, tiers={100_000: 0.05}), [0, 1e5, 1.2e5], [3000, 5000, 6000]),
        (oc.Plan(bonuses={2000: 40, 1000: 5}), [999, 1999.5, 2000], [0, 5, 45]),
        (oc.Plan(base=7, rate=2), [-3, 0, 3], [7, 7, 13]),
        (oc.Plan(tiers={-2: 1, 1: -1, 4: 0}), [-3, 0, 1, 9], [0, 2, 3, 0]),
        (oc.Plan(base=1, rate=1, bonuses={2: 5}, cap=6), [1, 2, 9], [2, 6, 6]),
        (oc.Plan(rate=1, per=10, tiers={20: 2}, bonuses={25: 3}), [24, 25, 31], [20, 23, 43]),
    ],
)
def test_pay(plan, outputs, pay):
    assert plan(outputs) == pytest.approx(pay)
    assert type(plan(outputs[0])) is float
    assert plan(np.tile(outputs, (2, 3, 1))).shape == (2, 3, len(outputs))
    assert oc.Plan.from_text(str(plan)) == plan == pickle.loads(pickle.dumps(plan))
    assert eval(repr(plan), {"Plan": oc.Plan}) == plan


@pytest.mark.parametrize(
    ("text", "plan"),
    [
        ("5% above 100,000, and 500 at 120,000", oc.Plan(tiers={1e5: 0.05}, bonuses={1.2e5: 500})),
        ("$3,000 + 2% + 7% over $9,500.50", oc.Plan(3000, 0.02, tiers={9500.5: 0.07})),
        ("Base 10; rate 0.01; per 100; cap 1e+3", oc.Plan(10, 0.01, 100, cap=1000)),
        (".5 per unit plus bonus 40 at -2", oc.Plan(rate=0.5, bonuses={-2: 40})),
    ],
)
def test_text_that_a_person_types(text, plan):
    assert oc.Plan.from_text(text) == plan


NUMBERS = st.floats(-1e30, 1e30)
OUTPUTS = st.floats(1e-30, 1e30)


@given(NUMBERS, NUMBERS, st.dictionaries(OUTPUTS, NUMBERS), st.dictionaries(NUMBERS, NUMBERS))
def test_the_text_form_keeps_every_digit(base, rate, tiers, bonuses):
    plan = oc.Plan(base, rate, tiers=dict(sorted(tiers.items())), bonuses=bonuses)
    assert oc.Plan.from_text(plan.to_text()) == plan


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is not a plan"),
        ("5% above quota", "cannot read '5% above quota'"),
        ("0,5 a unit", "cannot read"),
        ("2%, 3%", "repeats"),
        ("5 at 10, 6 at 10.0", "repeats"),
        ("5% above 200, 7% above 100", "out of order"),
        (str(oc.Plan(rate=1 / 3)), "shortened"),
        (str(oc.Plan(tiers={i: i for i in range(1, 9)})), "shortened"),
    ],
)
def test_bad_text(text, message):
    with pytest.raises(oc.InputError, match=message):
        oc.Plan.from_text(text)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tiers": {200: 0.1, 100: 0.05}}, "tiers: .* out of order. List them"),
        ({"tiers": [100, 0.05]}, "tiers: .* not a mapping"),
        ({"bonuses": {1: 1, "1": 2}}, "bonuses: an output appears twice"),
        ({"bonuses": {1: float("nan")}}, r"bonuses\[1\]"),
        ({"rate": 1, "tiers": {0: 2}}, "rate: .* Leave out the rate"),
        ({"per": 0}, "per: "),
        ({"base": 5, "cap": 4}, "cap: is below the base"),
    ],
)
def test_bad_terms(keywords, message):
    with pytest.raises(oc.InputError, match=message):
        oc.Plan(**keywords)


def test_a_plan_cannot_be_changed():
    tiers = {10: 1}
    plan = oc.Plan(tiers=tiers)
    tiers[20] = plan.tiers[20] = 5
    assert plan(30) == 20 and plan.replace(base=1)(30) == 21
    with pytest.raises(AttributeError):
        plan.rate = 2

import json

import numpy as np
import pytest
from scipy import stats

import optcontract as oc

EXACT = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0, 12])
COUNTED = EXACT.replace(trials=100)


def test_cost_error_in_closed_form():
    # A bonus of 22 is worth 13.2 more to an agent who works, which earns 62.4 in place of 15.6.
    variance = np.log(1 + 0.2**2)
    works = stats.lognorm.cdf(13.2, np.sqrt(variance), scale=12 * np.exp(-variance / 2))
    found = oc.assess(EXACT, [0, 22], cost_error=0.2, worst_share=0.1)
    assert found.shares[1].share == pytest.approx(works, abs=0.02)
    assert found.chance_of_loss == pytest.approx(1 - found.shares[1].share)
    assert found.value == pytest.approx(15.6 + 46.8 * found.shares[1].share)
    assert found.value_interval == pytest.approx((15.6, 62.4))
    assert (found.face_value, found.worst_value) == pytest.approx((62.4, 15.6))


def test_a_sample_of_types_in_closed_form():
    # The 10 agents at 1 are indifferent and work. The 30 at 2 do not.
    problem = EXACT.replace(types=[1] * 10 + [2] * 30)
    found = oc.assess(problem, [0, 20], type_samples=40, level=0.8)
    low, high = stats.beta(10, 30).interval(0.8)
    assert found.shares[1].interval == pytest.approx((low, high), abs=0.006)
    assert found.value_interval == pytest.approx((16 + 48 * low, 16 + 48 * high), abs=0.3)


def test_an_optimum_on_a_tie_fails_half_of_the_time_however_many_jobs():
    found = oc.assess(EXACT.replace(trials=10**9), [0, 20])
    assert found.value == pytest.approx((64 + 16) / 2, abs=1.5)
    assert oc.assess(EXACT.replace(trials=10**9), [0, 20.1]).value == pytest.approx(63.92, abs=0.01)


def test_paying_nothing_is_never_worse_than_itself():
    assert oc.assess(COUNTED.replace(types=[0, 1]), [0, 0]).chance_of_loss == 0
    unpayable = COUNTED.replace(utility="log", outside_option=0)
    assert oc.assess(unpayable, [1, 50]).chance_of_loss is None


def test_the_seed_decides_the_draws():
    found = oc.assess(COUNTED, [0, 22])
    assert found == oc.assess(COUNTED, [0, 22]) != oc.assess(COUNTED, [0, 22], seed=1)
    assert json.loads(json.dumps(found.to_dict())) == found.to_dict()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"problem": EXACT}, "trials: are not stated.*--trials 100"),
        ({"problem": "file.json"}, "problem:"),
        ({"payments": [-1, 5]}, "outside_option"),
        ({"cost_error": 10}, "Write 10% as 0.1"),
        ({"cost_error": -0.1}, "cost_error:"),
        ({"level": 90}, "Write 90% as 0.9"),
        ({"worst_share": 0}, "worst_share:"),
        ({"type_samples": 2.5}, "type_samples:"),
        ({"seed": -1}, "seed:"),
    ],
)
def test_bad_input_names_the_field(keywords, message):
    with pytest.raises(oc.InputError, match=message):
        oc.assess(**{"problem": COUNTED, "payments": [0, 22]} | keywords)

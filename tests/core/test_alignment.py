"""Series and mappings are matched by label, and masked entries are never read."""

import numpy as np
import pandas as pd
import pytest

import optcontract as oc

ROWS = [[0.8, 0.2], [0.3, 0.7]]
NAMES = {"actions": ["skim", "read"], "outcomes": ["fail", "pass"]}
FRAME = pd.DataFrame(ROWS, index=NAMES["actions"], columns=NAMES["outcomes"])
PLAIN = oc.Problem(ROWS, [0, 100], [0, 12], trials=[10, 20])
NAMED = PLAIN.replace(**NAMES)
BACKWARD = {
    "rewards": pd.Series({"pass": 100, "fail": 0}),
    "costs": pd.Series({"read": 12, "skim": 0}),
    "trials": pd.Series({"read": 20, "skim": 10}),
}


@pytest.mark.parametrize("kind", [pd.Series, dict])
def test_labels_are_matched_to_a_frame_or_to_names(kind):
    lists = {field: kind(series) for field, series in BACKWARD.items()}
    assert oc.Problem(FRAME, **lists) == NAMED
    assert oc.Problem(ROWS, **lists, **NAMES) == NAMED
    assert NAMED.replace(**lists) == NAMED


def test_series_are_matched_to_each_other():
    rows = [pd.Series({"fail": 0.8, "pass": 0.2}), pd.Series({"pass": 0.7, "fail": 0.3})]
    assert oc.Problem(rows, **BACKWARD | {"costs": BACKWARD["costs"][::-1]}) == PLAIN


def test_names_put_a_frame_in_their_order():
    assert NAMED.replace(probabilities=FRAME.iloc[::-1, ::-1]) == NAMED
    assert NAMED.replace(probabilities=[FRAME.iloc[0, ::-1], FRAME.iloc[1]]) == NAMED


def test_other_names_rename_a_frame():
    renamed = oc.Problem(FRAME, **BACKWARD, actions=["a", "b"])
    assert renamed == NAMED.replace(actions=["a", "b"])


def test_columns_of_a_sorted_frame_are_read_in_their_order():
    table = pd.DataFrame({"name": ["read", "skim"], "cost": [12, 0], "jobs": [20, 10]})
    table = table.sort_values("cost")
    assert oc.Problem(ROWS, [0, 100], table.cost, trials=table.jobs) == PLAIN
    named = oc.Problem(ROWS, [0, 100], table.cost, trials=table.jobs, actions=table.name)
    assert named == PLAIN.replace(actions=NAMES["actions"])
    with pytest.warns(oc.ContractWarning, match="read by position"):
        assert PLAIN.replace(costs=table.cost) == PLAIN


def test_default_labels_are_not_mistaken_for_names():
    problem = oc.Problem(ROWS, pd.Series([0, 100]), [0, 12], outcomes=["1", "0"])
    assert problem.rewards.tolist() == [0, 100]


def test_unrelated_labels_are_read_by_position_with_a_warning():
    with pytest.warns(oc.ContractWarning, match="costs.*read by position"):
        assert NAMED.replace(costs=pd.Series({"low": 0, "high": 12})) == NAMED


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        (pd.Series({"skim": 0, "raed": 12}), "Did you mean 'read'"),
        (pd.Series({"skim": 0}), "'read' is missing"),
        (pd.Series([0, 12], ["skim", "skim"]), "appears twice"),
    ],
)
def test_labels_that_half_match_are_refused(costs, message):
    with pytest.raises(oc.InputError, match=f"costs.*{message}"):
        NAMED.replace(costs=costs)


@pytest.mark.parametrize("field", ["probabilities", "rewards", "costs", "trials"])
def test_masked_entries_are_refused(field):
    array = np.ma.array(getattr(PLAIN, field), mask=False, copy=True)
    assert PLAIN.replace(**{field: array}) == PLAIN
    array[1] = np.ma.masked
    for given in (array, list(array)):
        with pytest.raises(oc.InputError, match=rf"{field}\[1\].*masked.*Fill"):
            PLAIN.replace(**{field: given})


def test_payments_follow_labels_and_masks():
    stars = PLAIN.replace(outcomes=["1", "5"])
    expected = oc.evaluate(PLAIN, [0, 30]).value
    assert oc.evaluate(NAMED, pd.Series({"pass": 30, "fail": 0})).value == expected
    assert oc.evaluate(stars, pd.Series({5: 30, 1: 0})).value == expected
    for problem in (PLAIN, NAMED):
        with pytest.raises(oc.InputError, match="unknown key 'Pass'"):
            oc.evaluate(problem, pd.Series({"Pass": 30, "Fail": 0}))
    with pytest.raises(oc.InputError, match=r"payments\[1\].*masked"):
        oc.evaluate(PLAIN, np.ma.masked_equal([0, 30], 30))

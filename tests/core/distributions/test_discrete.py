from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import optcontract as oc
from optcontract.core.distributions import as_distribution, columns

WAGES = pd.DataFrame({"wage": [20, 50, 20, 80, 20], "hours": [1.5, 2, 3, 4, 5]})


@pytest.mark.parametrize("size", [30, 3000])
def test_counts_are_exact_and_survive_saving(size):
    generator = np.random.default_rng(0)
    values = generator.integers(0, 2 * size, size) / 10
    counts = generator.integers(0, 9, size)
    types = oc.Discrete(values, counts=counts)
    assert types == oc.Discrete(np.repeat(values, counts)) == as_distribution(types.to_dict())
    below = Fraction(int(counts[values < values[0]].sum()), int(counts.sum()))
    assert types.mass_below(Fraction(str(values[0])), inclusive=False) == below
    assert types.total_mass == 1


def test_huge_counts_are_not_spelled_out():
    saved = oc.Discrete([1, 2], counts=[10**12, 3 * 10**12]).to_dict()
    assert saved == {"values": [1, 2], "weights": [0.25, 0.75]}


def test_long_lists_read_like_short_ones(monkeypatch):
    def build():
        weights = np.full(2500, 0.0004)
        return [
            oc.Discrete(np.arange(2500) / 10, weights),
            oc.Discrete(list(range(2500)), ["1/2500"] * 2500),
            oc.Discrete([2**53 + 1, *range(2500)]),
            oc.Discrete(np.arange(2500, dtype=np.float32) / np.float32(10)),
            oc.Histogram(np.arange(2501) / 10, weights),
        ]

    fast = build()
    monkeypatch.setattr(columns, "BULK", 10**9)
    assert fast == build()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"counts": [0, 0]}, "all 0"),
        ({"counts": [1, -1]}, r"counts\[1\].*negative"),
        ({"counts": [1]}, "one per value"),
        ({"counts": [1, 1], "weights": [0.5, 0.5]}, "one or the other"),
        ({"weights": np.ma.masked_all(2)}, "every entry is masked"),
    ],
)
def test_bad_counts_and_weights(keywords, message):
    with pytest.raises(oc.InputError, match=message):
        oc.Discrete([1, 2], **keywords)


@pytest.mark.parametrize("repeats", [1, 2000])
def test_masked_samples_are_left_out(repeats):
    samples = np.ma.masked_equal([20, -999, 50] * repeats, -999)
    assert (
        as_distribution(samples) == as_distribution({"samples": samples}) == oc.Discrete([20, 50])
    )


def test_masked_pairs_are_left_out():
    values = np.ma.masked_equal([20, 999, 50], 999)
    expected = oc.Discrete([20, 50], [0.25, 0.75])
    assert oc.Discrete(values, counts=[1, 7, 3]) == expected
    assert oc.Discrete(values.data, np.ma.masked_invalid([0.25, np.nan, 0.75])) == expected
    with pytest.warns(oc.ContractWarning, match="masked.*rescaled"):
        assert as_distribution({"values": values, "weights": [0.2, 0.2, 0.6]}) == expected


def test_weights_follow_their_labels():
    expected = oc.Discrete([20, 50], [0.25, 0.75])
    values = pd.Series({"a": 20, "b": 50})
    weights = pd.Series({"b": 0.75, "a": 0.25})
    assert oc.Discrete(values, weights) == expected
    assert as_distribution({"values": values, "weights": weights}) == expected
    assert oc.Discrete([20, 50], counts=pd.Series({50: 3, 20: 1})) == expected
    assert as_distribution(oc.Mixture(pd.Series({"a": [20], "b": [50]}), weights)) == expected
    with pytest.raises(oc.InputError, match="unknown key 'c'"):
        oc.Discrete(values, pd.Series({"c": 0.75, "a": 0.25}))
    binned = pd.cut(WAGES.hours, [0, 2, 6]).value_counts(normalize=True)
    assert oc.Histogram([0, 2, 6], binned).weights.tolist() == [0.4, 0.6]


@pytest.mark.parametrize(
    "series",
    [
        WAGES.groupby("wage").size(),
        WAGES.groupby("wage").hours.count(),
        WAGES.groupby("wage").hours.sum(),
        pd.Series({20: 0.5, 50: 0.2, 80: 0.3}),
        pd.Series({20: 3, 50: 1, 80: 1}),
        pd.Series({"20": 0.5, "50": 0.5}),
    ],
)
def test_a_tally_is_not_taken_for_samples_in_silence(series):
    with pytest.warns(oc.ContractWarning, match=r"Discrete\(series.index, counts=series\)"):
        as_distribution(series)
    cured = oc.Discrete(series.index, counts=series)
    assert cured.values[0] == 20
    assert cured.weights == pytest.approx((series / series.sum()).tolist())


@pytest.mark.parametrize(
    "series",
    [
        WAGES.wage,
        WAGES.sort_values("wage").wage,
        WAGES[WAGES.hours > 2].hours,
        WAGES.rename_axis("worker_id").hours,
        pd.Series([0.2, 0.3, 0.5]),
        pd.Series({"Ann": 20, "Bo": 50}),
    ],
)
def test_a_column_is_samples_without_a_warning(series):
    assert as_distribution(series) == oc.Discrete(series.to_numpy())


@pytest.mark.parametrize("normalize", [True, False])
def test_value_counts_are_weights(normalize):
    assert as_distribution(WAGES.wage.value_counts(normalize)) == oc.Discrete(WAGES.wage)

from collections import Counter
from itertools import permutations

import numpy as np
import pytest

import optcontract as oc
from optcontract.setcover.systems import all_systems, random_system, unlabelled_systems


def size(system):
    return len(set().union(*system)), len(system)


def least_relabelling(system):
    orders = permutations(range(size(system)[0]))
    return min(
        tuple(sorted(tuple(sorted(order[e - 1] for e in one)) for one in system))
        for order in orders
    )


@pytest.mark.parametrize(("elements", "sets"), [(2, 1), (4, 2), (3, 3), (4, 3), (3, 9), (5, 2)])
def test_there_is_exactly_one_system_of_each_class(elements, sets):
    found = [least_relabelling(system) for system in unlabelled_systems(elements, sets)]
    assert sorted(found) == sorted(set(map(least_relabelling, all_systems(elements, sets))))


def test_the_numbers_of_covers_are_the_known_ones():
    # The covers of an n-set: 5, 109 with labels, and 4, 34, 1952 without.
    assert Counter(size(system)[0] for system in all_systems(3, 7)) == {2: 5, 3: 109}
    assert Counter(size(s)[0] for s in unlabelled_systems(4, 15)) == {2: 4, 3: 34, 4: 1952}


def test_random_systems_cover_every_element():
    system = random_system(2000, 3, np.random.default_rng(0))
    assert set().union(*system) == set(range(1, 2001))
    assert np.mean(list(map(len, system))) / 2000 == pytest.approx(0.3 + 0.7**3 / 3, abs=0.02)


@pytest.mark.parametrize(
    ("listing", "elements", "sets"),
    [
        (all_systems, 17, 1),
        (all_systems, 5, 5),
        (unlabelled_systems, 7, 7),
        (unlabelled_systems, 5, 31),
        (unlabelled_systems, 1000, 3),
    ],
)
def test_too_many_are_refused_at_once(listing, elements, sets):
    with pytest.raises(oc.InputError, match="over 200,000"):
        listing(elements, sets)


@pytest.mark.parametrize(
    ("listing", "size", "limit"),
    [(all_systems, (3, 2), 28), (unlabelled_systems, (3, 7), 38), (unlabelled_systems, (3, 3), 19)],
)
def test_the_limit_is_kept_exactly(monkeypatch, listing, size, limit):
    monkeypatch.setattr("optcontract.setcover.systems.MAX_SYSTEMS", limit)
    assert len(listing(*size)) <= limit
    monkeypatch.setattr("optcontract.setcover.systems.MAX_SYSTEMS", limit - 1)
    with pytest.raises(oc.InputError, match="set systems"):
        listing(*size)

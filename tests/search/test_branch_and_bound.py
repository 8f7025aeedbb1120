"""The driver, on knapsack problems whose optimum comes from enumeration."""

import math
import random
from functools import partial
from itertools import product
from types import SimpleNamespace

import pytest

from optcontract.search.branch_and_bound import BranchAndBound, Node
from optcontract.stopping import Stopped, Watch

CAPACITY = 20


class Knapsack:
    """It stops, in the middle of a node, after branching `patience` times."""

    def __init__(self, seed, patience=math.inf):
        rng = random.Random(seed)
        self.items = [(rng.randint(1, 9), rng.randint(1, 9)) for _ in range(9)]
        self.value = 0
        self.patience = patience

    def optimum(self):
        picks = product((0, 1), repeat=len(self.items))
        packs = ([item for item, x in zip(self.items, pick, strict=True) if x] for pick in picks)
        return max(sum(v for v, _ in p) for p in packs if sum(w for _, w in p) <= CAPACITY)

    def node(self, decided=0, value=0, weight=0):
        bound = value + sum(v for v, _ in self.items[decided:])
        return Node(bound, partial(self.branch, decided, value, weight))

    def branch(self, decided, value, weight):
        self.value = max(self.value, value)
        if decided == len(self.items):
            yield Node(value)
            return
        yield self.node(decided + 1, value, weight)
        self.patience -= 1
        if self.patience < 0:
            raise Stopped
        more, heavier = self.items[decided]
        if weight + heavier <= CAPACITY:
            yield self.node(decided + 1, value + more, weight + heavier)


@pytest.mark.parametrize("most_queued", [0, 3, math.inf])
@pytest.mark.parametrize("gap", [0, 4, 15])
def test_the_bound_holds_the_optimum_and_closes_the_gap(gap, most_queued):
    for seed in range(10):
        sack = Knapsack(seed)
        bound = BranchAndBound([sack.node()], sack, gap, Watch(), most_queued).run()
        assert sack.value <= sack.optimum() <= bound <= sack.value + gap


@pytest.mark.parametrize("most_queued", [0, math.inf])
def test_a_stop_loses_no_node(most_queued):
    for patience in range(30):
        sack = Knapsack(0, patience)
        assert BranchAndBound([sack.node()], sack, 0, Watch(), most_queued).run() >= sack.optimum()


def test_a_search_with_no_time_still_gets_a_finite_bound():
    root = Node(math.inf, lambda: [Node(7, pytest.fail)])
    watch = Watch(time_limit=0)
    assert BranchAndBound([root], SimpleNamespace(value=0), 0, watch).run() == 7
    assert watch.nodes == 1

from fractions import Fraction
from itertools import pairwise

import numpy as np

from optcontract import Discrete
from optcontract.core.agent import Line
from optcontract.core.responses import (
    BEYOND,
    best_response,
    best_responses,
    expected_gain,
    finite,
    shares,
    spans,
    switches,
)

THETAS = [Fraction(n, 12) for n in range(61)]


def tied_lines(seed):
    """Return lines on so coarse a grid that many coincide, or meet in one point."""
    table = np.random.default_rng(seed).integers([-1, 0, 0, -2], [4, 4, 1, 2], (seed % 7 + 1, 4))
    return [Line(*map(Fraction, row)) for row in table.tolist()]


def plain_choice(lines, theta):
    keys = [(line.worth - theta * line.cost, line.gain, -i) for i, line in enumerate(lines)]
    return -max(keys)[2]


def test_each_type_takes_its_best_line_and_ties_go_to_the_principal_then_the_first():
    for seed in range(200):
        lines = tied_lines(seed)
        expected = [plain_choice(lines, theta) for theta in THETAS]
        assert [best_response(lines, theta) for theta in THETAS] == expected
        assert best_responses(lines, THETAS) == expected


def test_spans_cover_each_type_once_and_shares_count_it():
    types = Discrete(THETAS)
    for seed in range(200):
        lines = tied_lines(seed)
        pieces = spans(lines)
        assert (pieces[0].low, pieces[0].has_low, pieces[-1].high) == (0, True, BEYOND)
        for before, after in pairwise(pieces):
            assert before.high == after.low and before.has_high != after.has_low
            assert before.option != after.option
        choices = [plain_choice(lines, theta) for theta in THETAS]
        played = shares(lines, types)
        assert [span.option for span, _ in played] == list(dict.fromkeys(choices))
        for span, mass in played:
            first = choices.index(span.option)
            count = choices.count(span.option)
            assert mass == span.mass(types) == Fraction(count, len(THETAS))
            assert span.indices(types) == (first, first + count - 1)
        gains = [lines[choice].gain for choice in choices]
        assert expected_gain(lines, types) == sum(gains) / len(THETAS)
        assert switches(lines) == sorted({span.low for span in pieces if span.low > 0})


def test_many_lines_are_told_apart_beyond_floating_point():
    hair = Fraction(1, 10**30)
    for seed in range(30):
        rng = np.random.default_rng(seed)
        costs, drops, hairs, gains = rng.integers([0, 0, -1, 0], [9, 3, 2, 5], (60, 4)).T.tolist()
        lines = [
            Line(min(2 * c, c + 3, 9) - d + h * hair, Fraction(c), Fraction(0), Fraction(g))
            for c, d, h, g in zip(costs, drops, hairs, gains, strict=True)
        ]
        thetas = [*THETAS, hair / 4, 1 + hair / 4, 1 - hair / 4]
        assert best_responses(lines, thetas) == [plain_choice(lines, theta) for theta in thetas]


def test_many_lines_that_floats_misplace_are_not_ruled_out():
    """Rounding moves these costs and worths by more than the envelope bends."""
    for seed in range(40):
        rng = np.random.default_rng(seed)
        far = Fraction(10**17, 3)
        base_cost, base_worth = [(far, 0), (1, far), (0, -far), (1, 0)][seed % 4]
        costs = [Fraction(7 * step, 3) for step in rng.permutation(60).tolist()]
        lines = [
            Line(base_worth + 5 * cost - cost**2 / 60, base_cost + cost, Fraction(0), Fraction(0))
            for cost in costs
        ]
        assert best_responses(lines, THETAS) == [plain_choice(lines, theta) for theta in THETAS]


def test_the_end_of_the_last_span_is_a_float_above_every_type():
    assert 1e100 < finite(BEYOND) < float("inf") and finite(Fraction(3, 2)) == 1.5

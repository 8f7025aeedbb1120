"""The exact optimum by brute force, for tiny problems with any outside option and limits."""

from fractions import Fraction
from itertools import combinations, product

from tests.oracles import _meeting_point, dot


def options(problem):
    """Return each option's chances, cost, and utility besides pay."""
    rows, rewards, costs = problem.exact
    found = [(row, cost, 0) for row, cost in zip(rows, costs, strict=True)]
    outside = problem.to_dict().get("outside_option", 0 if all(costs) else "none")
    if outside != "none":
        found.append(((0,) * len(rewards), 0, Fraction(str(outside))))
    return found


def value(problem, payments):
    lines = [
        (dot(row, payments) + outside, cost, dot(row, problem.exact.rewards) - dot(row, payments))
        for row, cost, outside in options(problem)
    ]
    gains = [
        max((worth - theta * cost, gain) for worth, cost, gain in lines)[1]
        for theta in problem.types.exact_values
    ]
    return dot(problem.types.exact_weights, gains)


def optimum(problem, floor=0, cap=None):
    """Try every point where enough indifferences and limits meet."""
    size = len(problem.outcomes)
    limits = [floor] if cap is None else [floor, cap]
    planes = {(*(int(i == j) for j in range(size)), end) for i in range(size) for end in limits}
    for pair, theta in product(combinations(options(problem), 2), problem.types.exact_values):
        (row, cost, outside), (other_row, other_cost, other_outside) = pair
        apart = (x - y for x, y in zip(row, other_row, strict=True))
        planes.add((*apart, theta * (cost - other_cost) - outside + other_outside))
    points = set(filter(None, map(_meeting_point, combinations(planes, size))))
    allowed = [p for p in points if min(p) >= floor and (cap is None or max(p) <= cap)]
    return max(value(problem, point) for point in allowed)

"""Choosing, among the cheapest contracts for an assignment, the one whose payments differ least."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from gmpy2 import mpq

from optcontract.core.problem import Problem
from optcontract.core.terms import Family
from optcontract.search.subproblem import Group, Margins, Subproblem, extreme_types
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational, Row, minimise


class Flattest(Subproblem):
    """Breaks ties between cheapest contracts toward the smallest range of payments.

    Where an outside option binds, many contracts cost the same. Without this, the one returned
    would have the largest fine allowed, however little is needed.
    """

    def cheapest(
        self, groups: Sequence[Group], margins: Margins | None = None
    ) -> tuple[Fraction, ...] | None:
        """Return the flattest contract of least expected pay that suits every group."""
        wanted = sorted({(option, mpq(theta)) for option, theta in extreme_types(groups)})
        costs = self.objective((group.option, mpq(group.mass)) for group in groups)
        broken = self.oracle(wanted, margins)
        found = minimise(costs, broken)
        if found is None:
            return None
        least_cost, _ = found
        extras = [[(j, mpq(weight)) for j, weight in extra] for extra in self.family.extras]

        # One more variable, the last, is the range:
        #     costs · amounts <= least_cost
        #     range >= payment[o] - payment[o']
        def violated(point: list[Rational]) -> Row | None:
            amounts = point[:-1]
            if sum(cost * amount for cost, amount in zip(costs, amounts, strict=True)) > least_cost:
                return [(j, -cost) for j, cost in enumerate(costs)], -least_cost
            above = [sum((weight * amounts[j] for j, weight in extra), ZERO) for extra in extras]
            if max(above) - min(above) > point[-1]:
                highest = [(j, -weight) for j, weight in extras[above.index(max(above))]]
                return [(self.size, ONE), *highest, *extras[above.index(min(above))]], ZERO
            return broken(amounts)

        flattest = minimise([*[ZERO] * self.size, ONE], violated)
        assert flattest is not None
        return self.contract(flattest[1][:-1])


def subproblem_for(
    problem: Problem, family: Family, poll: Callable[[], None] = lambda: None
) -> Subproblem:
    """Return the incentive constraints, with ties broken as suits the problem."""
    kind = Subproblem if problem.outside_option is None else Flattest
    return kind(problem, family, poll)

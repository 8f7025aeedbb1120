"""The optimal contract for finitely many types, with every bound in exact arithmetic.

Two complete searches take turns and share the best contract: one over the envelope (`chains`), and
one over who takes what (`assignments`). Each is far the faster on some problems, and whichever ends
first has proved the optimum.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from gmpy2 import mpq

from optcontract.algorithms.exact.assignments import AssignmentSearch
from optcontract.algorithms.exact.chains import ChainSearch
from optcontract.algorithms.exact.integer_problem import ExactIncumbent, IntegerProblem
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem
from optcontract.core.responses import lines_of
from optcontract.core.solution import ExactSolution
from optcontract.core.terms import Family
from optcontract.numeric import dot, to_fraction
from optcontract.search.branch_and_bound import BranchAndBound
from optcontract.search.flattest import subproblem_for
from optcontract.search.subproblem import Group, Subproblem, played_groups
from optcontract.search.task import Task
from optcontract.stopping import Stopped, Watch

#: A turn is this many pivots and pauses. Counting those, and not seconds, makes runs repeatable.
_TURN = 100
#: The search that seems the stronger gets turns that are this many times as long.
_LEAD = 8


class _Race:
    """The two searches, over every family of contracts."""

    def __init__(
        self, problem: Problem, types: Discrete, families: list[Family], watch: Watch
    ) -> None:
        self._watch = watch
        self._work = 0
        tables = [
            IntegerProblem(Subproblem(problem, family, self._poll), types) for family in families
        ]
        self.incumbent = ExactIncumbent(tables[0])
        self._chains = ChainSearch(tables, self.incumbent, watch)
        self._assignments = AssignmentSearch(tables, self.incumbent, watch, self._chains.bound)

    @property
    def bound(self) -> Fraction:
        """No contract earns more, in money."""
        bound = min(self._chains.bound, self._assignments.bound)
        return to_fraction(bound * self.incumbent.best.table.money)

    def run(self) -> bool:
        """Search until the optimum is proved or the watch stops, and tell which."""
        incumbent = self.incumbent
        allowed: dict[BranchAndBound, int] = {self._chains: 0, self._assignments: 0}
        with suppress(Stopped):
            while self.bound > incumbent.earns:
                self._watch.report(float(incumbent.earns), float(self.bound))
                leader = self._leader()
                for search in sorted(allowed, key=lambda search: search is not leader):
                    allowed[search] += _TURN * _LEAD if search is leader else _TURN
                    # A search pauses only between steps, so it may owe work after its turn.
                    allowed[search] -= self._turn(search, allowed[search])
                    if search.bound == incumbent.value:
                        break
        return self.bound == incumbent.earns

    def _leader(self) -> BranchAndBound:
        """Return the search that seems the stronger here."""
        if self._assignments.has_branched:
            tighter = self._chains.bound <= self._assignments.bound
            return self._chains if tighter else self._assignments
        # Chains multiply with the ranks, and assignments with the types.
        table = self.incumbent.best.table
        return self._chains if len(table.costs) <= len(table.types) else self._assignments

    def _turn(self, search: BranchAndBound, allowed: int) -> int:
        """Take steps until the search ends or the allowed work is done. Return the work done."""
        self._work = 0
        while self._work < allowed and not search.is_finished:
            self._poll()
            search.step()
        return self._work

    def _poll(self) -> None:
        self._work += 1
        self._watch.poll()


def search_exact(task: Task) -> ExactSolution:
    """Find an optimal contract in fractions, and make its rounding to floats the incumbent."""
    problem = task.problem
    assert isinstance(problem.types, Discrete)
    race = _Race(problem, problem.types, list(task.terms.families), task.settings.watch)
    proved = race.run()
    table = race.incumbent.best.table
    contract = table.contract(race.incumbent.best.point)
    incentives = subproblem_for(problem, table.incentives.family)
    groups = _assignment(problem, problem.types, contract)
    if proved:
        # Of the optimal contracts under which the types act alike, this is the plainest.
        task.settings.watch.linear_programs += 1
        contract = incentives.cheapest(groups) or contract
        groups = _assignment(problem, problem.types, contract)
    task.heuristic.consider(incentives.in_floats(groups, contract), allowance=math.inf)
    lines = lines_of(problem, contract)
    value = dot((group.mass for group in groups), (lines[group.option].gain for group in groups))
    return ExactSolution(contract, value, race.bound)


def _assignment(problem: Problem, types: Discrete, contract: Sequence[Fraction]) -> list[Group]:
    """Return who does what, with the exact weights. For many types, `shares` sums floats."""
    weights = types.exact_weights
    groups = []
    for group in played_groups(problem, contract):
        members = slice(types.count_below(group.low, False), types.count_below(group.high, True))
        groups.append(group._replace(mass=to_fraction(sum(map(mpq, weights[members])))))
    return groups

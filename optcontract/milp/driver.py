"""Running a formulation over every family of contracts, and checking the solver's bound."""

import math
from typing import Any

from optcontract.distributions import Discrete
from optcontract.errors import InputError, SolverError, check_choice
from optcontract.milp.graph import Graph
from optcontract.milp.heuristic import evolve
from optcontract.milp.incumbent import Incumbent
from optcontract.milp.scaled import Scaled
from optcontract.milp.search import LadderSearch
from optcontract.milp.solver import TOLERANCE, Solver
from optcontract.milp.textbook import search_textbook
from optcontract.problem import Problem
from optcontract.terms import Family
from optcontract.watch import Watch

FORMULATIONS = ("ladder", "textbook")
MAX_PAIRS = 250_000


def check_formulation(formulation: Any) -> None:
    check_choice(formulation, "formulation", FORMULATIONS)


def few_types(problem: Problem, purpose: str) -> Discrete:
    """Return the types, if they are few enough for a model with a binary for each."""
    if not isinstance(problem.types, Discrete):
        raise InputError(f"types: {purpose} needs finitely many. Use bucket(problem, buckets).")
    if len(problem.types) * len(problem.actions) > MAX_PAIRS:
        raise InputError(
            f"types: {purpose} takes at most {MAX_PAIRS:,} pairs of a type and an action. "
            "Use bucket(problem, buckets)."
        )
    return problem.types


def optimise(
    problem: Problem,
    families: list[Family],
    gap: float,
    formulation: str,
    solver: Solver,
    seed: int,
    watch: Watch,
) -> tuple[tuple[float, ...], float]:
    """Return the best payments found, and an upper bound in the user's money."""
    incumbent = Incumbent(problem, families[0], watch)
    scaled = [Scaled.of(problem, family) for family in families]
    # A little of the gap is kept for rounding the payments.
    target = max(0.98 * gap, TOLERANCE / 10)
    # A bound below a value that is reached is a solver's error, so try once more another way.
    for careful in (False, True):
        attempt = solver.but(presolve="on", random_seed=1) if careful else solver
        if formulation == "textbook":
            types = few_types(problem, "the textbook formulation")
            bound = max(search_textbook(s, types, incumbent, attempt, target) for s in scaled)
            # The model gets no help, but a search cut short still owes the user a good contract.
            if watch.stopped:
                graph = Graph.of(types, gap)
                for one in scaled:
                    incumbent.offer(one, graph, evolve(one, graph, seed, Watch(0.2 / len(scaled))))
        else:
            graph = Graph.of(problem.types, gap)
            searches = [LadderSearch(s, graph, incumbent, attempt, seed) for s in scaled]
            for search in sorted(searches, key=lambda search: -search.bound):
                others = (other.bound for other in searches if other is not search)
                search.run(target, solver.is_highs and not careful, max(others, default=-math.inf))
            bound = max(search.bound for search in searches)
        if bound >= incumbent.value - 10 * TOLERANCE * max(1, abs(incumbent.value)):
            break
    else:
        raise SolverError(
            f"{solver.name} claims that no contract earns {incumbent.value * problem.scale:.10g}, "
            "but one does. Try another solver or formulation, or a rational solve."
        )
    incumbent.tidy(gap / 1000)
    settled = bound <= incumbent.value + TOLERANCE / 10
    return incumbent.payments, -math.inf if settled else bound * problem.scale

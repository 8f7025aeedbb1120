"""Solving a model that the user has added constraints to.

The user's changes are read as exact rows. The ladder search proposes who takes what if the rows
hold only payments and totals, and otherwise a MILP solver does. Each proposal is priced in
rationals and checked against the agents' real responses. A MILP solver's bound stands if its model
was well scaled. Otherwise, and on every small problem, an exact search proves the bound.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pyomo.core as pyo
from gmpy2 import mpq

from optcontract import tolerances
from optcontract.core.solution import Solution, checked_solution
from optcontract.errors import InfeasibleError, InputError, SolverError, warn
from optcontract.formulations.blocks import Model
from optcontract.numeric import Number
from optcontract.search.settings import Settings
from optcontract.side_constraints.big_m_expansion import Claim, expand_big_ms
from optcontract.side_constraints.exact_search import Proof, WorkLimit, prove, root_domains
from optcontract.side_constraints.ladder.rows import obstacle
from optcontract.side_constraints.ladder.search import LadderRound, tidy
from optcontract.side_constraints.ladder.ties import leave_no_room_for_tail
from optcontract.side_constraints.milp_search import MilpRound
from optcontract.side_constraints.origin import Origin, origin_of
from optcontract.side_constraints.primal_heuristic import ConstrainedHeuristic, Contract
from optcontract.side_constraints.reader import UserModel, read
from optcontract.side_constraints.solution_loader import load_solution
from optcontract.solvers.rational_simplex import Rational
from optcontract.stopping import OnProgress, Status


def solve_model(
    model: Model,
    *,
    gap: Number | None = None,
    time_limit: Number | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
) -> Solution:
    """Solve a model from `build_model`, with the linear constraints and variables added to it.

    The constraints are checked, to 14 digits or with continuous types to 10, against the agents'
    real best responses to the returned payments. Afterwards the model's variables hold the
    solution, and nothing else in it has changed.

    Parameters
    ----------
    model
        Its objective and the formulation's own constraints must be as they were built.
    gap
        As in `solve`. If the constraints force a value below that of paying only `min_payment`,
        the default counts that loss as part of the stake.
    time_limit, solver, solver_options, progress
        As in `solve`. Continuous types and large samples need `highs`.

    Returns
    -------
    Solution
        The best contract that meets the constraints, with a bound on all others that do.

    Raises
    ------
    InfeasibleError
        If no contract meets the constraints. The message names a set of them that conflict.
    SolverError
        If the search stops before it has found a contract, or has shown that there is none.

    Examples
    --------
    >>> import optcontract as oc
    >>> import pyomo.environ as pyo
    >>> model = oc.build_model(oc.load("models/translation.json"))
    >>> model.budget = pyo.Constraint(expr=model.expected_pay <= 200)
    >>> solution = oc.solve_model(model)
    >>> round(solution.value, 2), round(pyo.value(model.expected_pay), 2)
    (355.43, 160.57)
    """
    settings = Settings.of(
        gap=gap,
        time_limit=time_limit,
        progress=progress,
        solver=solver,
        solver_options=solver_options,
    )
    origin = origin_of(model)
    reading = read(model, origin)
    heuristic = ConstrainedHeuristic(origin.instance, reading.sides, settings.gap)
    wished_rent = float(pyo.value(model.max_rent)) * origin.instance.problem.scale
    with settings.watch:
        verdict = _search(heuristic, settings, wished_rent)
        if heuristic.contract is None:
            raise _explanation(heuristic, verdict, settings, wished_rent)
        if not heuristic.is_finite:
            tidy(heuristic, verdict.bound)
        _load(model, origin, reading, heuristic.contract)
        return _solution(heuristic, heuristic.contract, verdict, settings)


class _Verdict(NamedTuple):
    """What the solver's `claim` and the exact `proof` together say."""

    claim: Claim
    proof: Proof

    @property
    def bound(self) -> Rational:
        return self.proof.bound if self.proof.finished else min(self.proof.bound, self.claim.bound)

    @property
    def is_infeasible(self) -> bool:
        """Whether no contract meets the rows, or else none within the solver's furthest reach."""
        return self.bound == -math.inf or (self.claim.found_none and not self.proof.finished)


def _search(heuristic: ConstrainedHeuristic, settings: Settings, wished_rent: float) -> _Verdict:
    instance = heuristic.instance
    watch = settings.watch
    claim = _claim(heuristic, settings, wished_rent)

    def report(bound: Rational) -> None:
        value = float(heuristic.value) if heuristic.contract else None
        watch.report(value, float(max(min(bound, claim.bound), heuristic.value)))

    def with_proof(work: float) -> _Verdict:
        proof = Proof(math.inf, finished=False)
        if work and instance.pairs <= tolerances.MOST_EXACT_PAIRS:
            proof = prove(heuristic, root_domains(heuristic), WorkLimit(watch, work), report)
        return _Verdict(_checked(claim, heuristic), proof)

    if claim.found_none:
        verdict = with_proof(tolerances.BEYOND_WORK)
    else:
        verdict = with_proof(
            tolerances.QUICK_WORK if instance.pairs <= tolerances.REPROVED_PAIRS else 0
        )
    closed = heuristic.is_within(heuristic.gap, verdict.bound)
    if closed or verdict.proof.finished or verdict.is_infeasible or claim.cut_short:
        return verdict
    # Whoever gives a time limit has said how long to try.
    return with_proof(tolerances.LONG_WORK if watch.remaining == math.inf else math.inf)


def _claim(heuristic: ConstrainedHeuristic, settings: Settings, wished_rent: float) -> Claim:
    """Run the ladder search where it applies, and the whole MILP for what that leaves open."""
    instance = heuristic.instance
    reason = obstacle(instance, heuristic.sides)
    if not settings.solver.is_highs:
        reason = f"the solver is {settings.solver.name}, not highs"
    if not instance.is_listed:
        if reason:
            raise InputError(
                f"model: {reason}, and that needs few types. Change it, or build the model on "
                "bucket(problem, buckets)."
            )
        return _checked(expand_big_ms(heuristic, settings, wished_rent, LadderRound), heuristic)

    bound = math.inf
    # The search overlooks weights this small, and a constraint on shares may hang on one.
    weighty = instance.types.weights.min() > tolerances.SETTLED
    small = instance.pairs <= tolerances.REPROVED_PAIRS
    if not reason and weighty and not small and instance.formulation == "ladder":
        claim = _checked(expand_big_ms(heuristic, settings, wished_rent, LadderRound), heuristic)
        if claim.found_none or claim.cut_short or heuristic.is_within(heuristic.gap, claim.bound):
            return claim
        bound = claim.bound
    claim = expand_big_ms(heuristic, settings, wished_rent, MilpRound)
    return _checked(replace(claim, bound=min(bound, claim.bound)), heuristic)


def _checked(claim: Claim, heuristic: ConstrainedHeuristic) -> Claim:
    """Return a solver's claim, or none of it if a contract that is in hand earns more."""
    if heuristic.contract is None:
        return claim
    rooms = map(heuristic.contract.room, heuristic.sides.rows)
    if not heuristic.is_finite and min(rooms, default=0) < 0:
        # It meets a row only to ten digits, so it may earn more than any that meets it exactly.
        return replace(claim, bound=max(claim.bound, heuristic.value), found_none=False)
    tolerance = tolerances.CONTRADICTION * heuristic.precision.units.size + heuristic.noise
    if claim.bound < heuristic.value - mpq(max(tolerance, heuristic.gap / 10)):
        return replace(claim, bound=heuristic.instance.greatest_value, found_none=False)
    return replace(claim, found_none=False)


def _solution(
    heuristic: ConstrainedHeuristic, contract: Contract, verdict: _Verdict, settings: Settings
) -> Solution:
    bound = contract.value if heuristic.is_within(0.0, verdict.bound) else verdict.bound
    closed = heuristic.is_within(heuristic.gap, bound)
    if not closed and not verdict.claim.cut_short and not settings.watch.stopped:
        if verdict.proof.finished:
            reason = "A better contract needs a tie that floats cannot hold."
        else:
            reason = _trouble(heuristic, verdict.claim)
        warn(f"The gap stays open at {float(bound - contract.value):.2g}. {reason}")
    # The gap was judged exactly. Beside a large constant, floats could not judge it.
    gap = math.inf if closed else -math.inf
    problem = heuristic.instance.problem
    return checked_solution(problem, contract.payments, float(bound), gap, "model", settings.watch)


def _trouble(heuristic: ConstrainedHeuristic, claim: Claim) -> str:
    """Say why the solver's work did not settle the question, and what to do."""
    cause = claim.failure or (
        "The model's numbers span too many magnitudes, or tie too often, for a solver's bound."
    )
    if heuristic.instance.pairs <= tolerances.MOST_EXACT_PAIRS:
        return f"{cause} Use fewer types or milder numbers, or give a time_limit to search longer."
    # No exact search takes over, so more time would not help.
    return (
        f"{cause} Loosen the constraints slightly, give a larger gap, or build the model on "
        "bucket(problem, buckets)."
    )


def _load(model: Model, origin: Origin, reading: UserModel, contract: Contract) -> None:
    """Give the formulation's variables and the user's own the values of a contract."""
    load_solution(model, origin.scaled, origin.cells, contract)
    for variable, form in reading.variables:
        value = sum(weight * contract.figure(symbol) for symbol, weight in form.items())
        variable.set_value(float(value), skip_validation=True)


def _explanation(
    heuristic: ConstrainedHeuristic, verdict: _Verdict, settings: Settings, wished_rent: float
) -> BaseException:
    """Return the error for a search that found no contract."""
    stopped = settings.watch.stopped
    if stopped is Status.INTERRUPTED:
        return KeyboardInterrupt()
    if verdict.bound == -math.inf or (verdict.is_infeasible and not stopped):
        return _conflict(heuristic, verdict, settings, wished_rent)
    if stopped:
        return SolverError("Time ran out before a contract met the constraints. Allow more.")
    if verdict.proof.finished:
        return SolverError(
            "The constraints hold only on ties that rounding breaks. Loosen them slightly."
        )
    if verdict.claim.cut_short:
        return SolverError(
            f"{settings.solver.name} stopped before a contract met the constraints, and has not "
            "proved that none does. Loosen its options, or use highs."
        )
    return SolverError(
        f"No contract was found, but one may exist. {_trouble(heuristic, verdict.claim)}"
    )


def _conflict(
    heuristic: ConstrainedHeuristic, verdict: _Verdict, settings: Settings, wished_rent: float
) -> BaseException:
    """Name constraints that conflict, by dropping in turn each that the conflict does not need."""
    sides = heuristic.sides
    for name in sides.names:
        # Paying only the floor is always allowed, so the last one is needed.
        if len(sides.names) > 1 and not settings.watch.stopped:
            fewer = ConstrainedHeuristic(
                heuristic.instance, sides.without(name), None, any_will_do=True
            )
            without = _search(fewer, settings, wished_rent)
            if without.is_infeasible:
                sides = fewer.sides
                verdict = without
    if settings.watch.stopped is Status.INTERRUPTED:
        return KeyboardInterrupt()
    message = f"model: no contract meets {', '.join(sides.names)}. Loosen or drop one."
    if leave_no_room_for_tail(heuristic.instance, sides.rows):
        message += " (The types have no upper limit, so some always take a least costly option.)"
    elif verdict.bound > -math.inf:
        message += f" (Those worth less than {float(verdict.bound):.2g} are not searched.)"
    return InfeasibleError(message)

"""Saying why an action cannot be induced."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from gmpy2 import mpq

from optcontract import numeric
from optcontract.core.problem import Problem, agent_of
from optcontract.core.responses import lines_of
from optcontract.core.shapes import SHAPES, Shape
from optcontract.core.terms import Family, Terms
from optcontract.errors import InfeasibleError, InputError, SolverError
from optcontract.formulations.linearised import in_utils, twin_of
from optcontract.implementation.cheapest import cheapest_contracts
from optcontract.numeric import to_fraction
from optcontract.search.subproblem import Group, Subproblem
from optcontract.solvers.rational_simplex import ONE, Rational, Row, minimise


def obstacle(problem: Problem, terms: Terms, group: Group) -> InfeasibleError:
    """Return the error for a group whose option no contract on these terms induces."""
    start = f"action: {problem.actions[group.option]!r} cannot be induced"
    if terms.cap is not None:
        try:
            cap = _least_cap(problem, terms.shape, terms.floor, group)
        except SolverError:
            return InfeasibleError(f"{start} within max_payment. Try a higher one.")
        if cap is not None:
            return InfeasibleError(f"{start} within max_payment. Raise it to at least {cap!r}.")

    # Only an ordinal shape has bonuses in utils, so for others the mix must beat any contract.
    shape = terms.shape if problem.utility is None or terms.rule.ordinal else None
    hull = Terms.of(problem, shape, terms.floor).hull
    if problem.utility is None:
        mix = _imitation(problem, hull, group)
    else:
        mix = _imitation(twin_of(problem), in_utils(problem, hull), group)
    if mix:
        error = InfeasibleError(
            f"{start}: {_describe(problem, shape, group, mix)}. Choose another action, or measure "
            "an outcome that tells them apart."
        )
        error.mix = {agent_of(problem).options[a].name: weight for a, weight in mix.items()}
        return error

    for other in (*SHAPES, None) if terms.shape else ():
        # Another shape may not suit the rewards or the utility.
        with suppress(InputError, SolverError):
            if other != terms.shape and _least_cap(problem, other, terms.floor, group) is not None:
                return InfeasibleError(
                    f"{start} by any {terms.shape} contract: under each, the agent prefers "
                    f"something else. Try shape={other!r}."
                )
    return InfeasibleError(
        f"{start}: no payment is worth enough to an agent with this utility. Lower min_payment, "
        "or choose a cheaper action or type."
    )


def _least_cap(
    problem: Problem, shape: Shape | None, floor: Fraction, group: Group
) -> float | None:
    """Return the lowest `max_payment` under which a shape does it, if there is one."""
    found = cheapest_contracts(problem, Terms.of(problem, shape, floor), group, "max_payment")
    return numeric.float_above(min(max(contract.exact) for contract in found)) if found else None


def _describe(
    problem: Problem, shape: Shape | None, group: Group, mix: Mapping[int, Fraction]
) -> str:
    options = agent_of(problem).options
    parts = " and ".join(f"{float(weight):.4g} of {options[a].name!r}" for a, weight in mix.items())
    cost = sum(weight * options[a].cost for a, weight in mix.items())
    own_cost = options[group.option].cost
    if cost >= own_cost or any(options[a].action is None for a in mix):
        # It is then the outside option or the floor that makes the mix better.
        contracts = f"{shape} contract" if shape else "contract"
        return f"the agent prefers a mix of {parts} under every {contracts}"
    likeness = f"is paid as much by every {shape} contract" if shape else "has the same outcomes"
    return f"a mix of {parts} {likeness} and costs {float(cost):.6g}, not {float(own_cost):.6g}"


def _imitation(problem: Problem, family: Family, group: Group) -> Mapping[int, Fraction] | None:
    """Return the mix that the type likes best among those that every bonus pays as well.

    ::

        minimise  Σ_a mix[a] burden[a]
        Σ_a mix[a] = 1
        Σ_a mix[a] pay[a,j] >= pay[target,j]        for each bonus j

    An option's burden is how far its utility under the floor alone is below the best one. By
    Farkas' lemma, a mix has a smaller burden than the target exactly when no amounts induce it.
    """
    bonus_pay = Subproblem(problem, replace(family, headroom=None)).rows
    table = [dict(row) for row in bonus_pay]
    everyone = range(len(table))
    rows: list[Row] = [([(a, sign) for a in everyone], sign) for sign in (ONE, -ONE)]
    for j, target_pay in bonus_pay[group.option]:
        rows.append(([(a, table[a][j]) for a in everyone if j in table[a]], target_pay))

    def violated(mix: list[Rational]) -> Row | None:
        for terms, limit in rows:
            if sum(weight * mix[a] for a, weight in terms) < limit:
                return terms, limit
        return None

    unpaid = lines_of(problem, [family.floor] * len(problem.outcomes))
    utilities = [mpq(line.worth - group.low * line.cost) for line in unpaid]
    best = max(utilities)
    burdens = [best - utility for utility in utilities]
    found = minimise(burdens, violated, cutoff=burdens[group.option])
    if found is None:
        return None
    return {a: to_fraction(weight) for a, weight in enumerate(found[1]) if weight}

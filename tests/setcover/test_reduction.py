from dataclasses import replace
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

import optcontract as oc
from optcontract.setcover.systems import random_system
from tests import oracles
from tests.benchmarks.theory import shuffled

FIGURE = [[1, 2], [2], [1, 3], [3]]
VERIFICATION = "optcontract.setcover.verification"


def test_the_papers_figure(tmp_path):
    reduction = oc.Reduction(oc.SetCover(FIGURE))
    assert reduction.gap == Fraction(1, 3**15 * 4) == reduction.value(1) - reduction.value(2)
    contract = reduction.to_contract([1, 2])
    assert oracles.exact_value(reduction.problem, contract) == reduction.value(2)
    assert reduction.to_cover(contract) == (1, 2)
    reduction.problem.save(tmp_path / "p.json")
    assert oc.load(tmp_path / "p.json") == reduction.problem
    with pytest.raises(oc.InputError, match="uncovered"):
        reduction.to_contract([0])


def test_the_optimum_of_a_tiny_instance_by_an_independent_oracle():
    reduction = oc.Reduction(oc.SetCover([[1, 2]]))
    assert oracles.best_vertex(reduction.problem) == reduction.value(1)


@pytest.mark.parametrize("seed", range(6))
def test_both_sides_agree(seed):
    system = random_system(7, 5, np.random.default_rng(seed))
    check = oc.verify_reduction(oc.SetCover(system))
    sizes = (
        k for k in range(6) for sets in combinations(system, k) if len(set().union(*sets)) == 7
    )
    assert check.agree and check.cover.size == len(check.decoded) == min(sizes)
    assert check.contract.value == check.contract.bound == check.predicted_value


def test_a_broken_construction_fails_verification():
    reduction = oc.Reduction(oc.SetCover(FIGURE))
    problem = reduction.problem
    # Without the fakes the cover's contract still earns ℓ(k). Only the other half can notice.
    kept = [a for a, name in enumerate(problem.actions) if not name.startswith("fake")]
    rows, rewards, costs = problem.exact
    reduction.problem = oc.Problem(
        [rows[a] for a in kept], rewards, [costs[a] for a in kept], problem.types
    )
    check = oc.verify_reduction(reduction)
    assert (check.cover_earns, check.none_earns_more, check.agree) == (True, False, False)


def test_running_out_of_time_proves_only_half(command, models):
    status, result, _ = command("reduce", models / "set_cover.json", "--time-limit", 0, "--json")
    assert (status, result["agree"]) == (1, False)
    assert result["claims"]["cover_earns"] is True and result["claims"]["none_earns_more"] is None


def test_every_number_is_the_papers():
    # With 3 elements and 2 sets: ρ = 1/3⁶, η = 1/9, ε = 1/(2 · 3⁸) and μ = 1/(2 · 3⁹).
    rho = Fraction(1, 729)
    epsilon = Fraction(1, 13122)
    mu = Fraction(1, 39366)
    reduction = oc.Reduction(oc.SetCover([[1, 2], [2, 3]]))
    problem = reduction.problem
    rows, rewards, costs = problem.exact
    actions = dict(zip(problem.actions, zip(costs, rows, strict=True), strict=True))
    assert problem.outcomes == ("set 1", "set 2", "star", "nothing")
    assert rewards == (0, 0, Fraction(1, 3), 0) and len(actions) == 10
    assert actions["idle"] == (0, (0, 0, 0, 1))
    assert actions["star"] == (1, (epsilon, epsilon, 1 - 2 * epsilon, 0))
    assert actions["work 3 in set 2"] == (mu / 36, (0, mu / 6, mu / 3, 1 - mu / 2))
    assert actions["fake 3 in set 2"] == (2 * mu / 81, (0, 17 * mu / 108, 0, 1 - 17 * mu / 108))
    assert problem.types.exact_values == (0, Fraction(1, 3), Fraction(2, 3), 1)
    assert problem.types.exact_weights == (rho, *[(1 - rho) / 3] * 3)
    assert reduction.value(2) == (1 - rho) * mu * 11 / 108 + rho / 3 * (1 - 4 * epsilon)
    assert reduction.value(0) - reduction.value(2) == 2 * reduction.gap == Fraction(1, 3**15)


def test_a_set_counts_as_paid_from_the_papers_threshold():
    # The threshold is 1/n - 4 p* / η, which is 1/3 - 36/360.
    reduction = oc.Reduction(oc.SetCover(FIGURE))
    enough = Fraction(7, 30)
    short = enough - Fraction(1, 10**30)
    assert reduction.to_cover([0, enough, enough, short, "1/360", 0]) == (1, 2)
    # Each element that is missed gets its first set.
    assert reduction.to_cover([0, short, short, enough, "1/360", 0]) == (0, 3)


def test_covers_and_instances_are_checked(monkeypatch):
    reduction = oc.Reduction(oc.SetCover(FIGURE))
    assert reduction.to_contract([3, 0]) == (Fraction(1, 3), 0, 0, Fraction(1, 3), 0, 0)
    with pytest.raises(oc.InputError, match="from 0 to 3"):
        reduction.to_contract([0, 3, 4])
    for route in (oc.Reduction, oc.smallest_cover):
        with pytest.raises(oc.InputError, match="not a SetCover"):
            route(FIGURE)
    # The figure has 14 actions and 6 outcomes.
    monkeypatch.setattr("optcontract.setcover.reduction.MAX_CELLS", 84)
    assert oc.Reduction(oc.SetCover(FIGURE)).problem.probabilities.size == 84
    monkeypatch.setattr("optcontract.setcover.reduction.MAX_CELLS", 83)
    with pytest.raises(oc.InputError, match="probabilities"):
        oc.Reduction(oc.SetCover(FIGURE))


def with_cover(monkeypatch, *fields):
    cover = oc.Cover(*fields)
    monkeypatch.setattr(f"{VERIFICATION}.smallest_cover", lambda *_, **__: cover)
    return oc.verify_reduction(oc.SetCover(FIGURE))


def claims(check):
    return list(check.to_dict()["claims"].values())


def test_a_cover_that_may_be_too_large_refutes_nothing(monkeypatch):
    check = with_cover(monkeypatch, (0, 1, 2), 2, oc.Status.TIME_LIMIT)
    assert claims(check) == [None, True, None, None] and check.status == "time_limit"
    assert not check.agree and not check.refuted and "undecided" in str(check)


def test_a_cover_that_is_falsely_called_smallest_is_caught(monkeypatch):
    check = with_cover(monkeypatch, (0, 1, 2), 3, oc.Status.OPTIMAL)
    assert claims(check) == [True, True, False, False]
    assert check.refuted and "undecided" not in str(check)
    assert [row["result"] for row in check.to_records()] == ["proved"] * 2 + ["FALSE"] * 2


def test_ctrl_c_on_the_cover_side_stops_the_contract_side(monkeypatch):
    check = with_cover(monkeypatch, (0, 2), 2, oc.Status.INTERRUPTED)
    assert claims(check) == [True, True, None, None] and check.status == "interrupted"


def test_only_the_fractions_decide_the_verdict(monkeypatch):
    def solve_with(extra_bound, status):
        def solve(problem, **keywords):
            assert keywords["rational"]
            found = oc.solve(problem, **keywords)
            exact = replace(found.exact, bound=found.exact.bound + extra_bound)
            return replace(found, exact=exact, status=status)

        monkeypatch.setattr(f"{VERIFICATION}.solve", solve)
        return oc.verify_reduction(oc.SetCover(FIGURE))

    check = solve_with(0, oc.Status.FEASIBLE)
    assert check.agree and check.status == "optimal" and "undecided" not in str(check)
    assert str(check.predicted_value + check.gap) in str(check)
    check = solve_with(Fraction(1, 10**99), oc.Status.TIME_LIMIT)
    assert claims(check) == [True, True, None, None] and check.status == "time_limit"


def test_the_order_of_actions_and_their_names_do_not_matter():
    reduction = oc.Reduction(oc.SetCover(random_system(12, 6, np.random.default_rng(0))))
    reduction.problem = shuffled(reduction.problem, seed=0)
    assert oc.verify_reduction(reduction).agree


def test_the_cover_side_uses_the_solver_that_is_given(command, models):
    words = ("reduce", models / "set_cover.json", "--solver-option", "nothing=1")
    status, _, message = command(*words)
    assert status == 2 and "nothing" in message
    pytest.importorskip("pyscipopt")
    assert oc.verify_reduction(oc.SetCover(FIGURE), solver="scip").agree


@pytest.mark.parametrize(
    ("claim", "chosen", "expected"),
    [
        (-2 - 9e-7, [0, 3], ([0, 3], 2, "optimal")),
        (-1.5, [0, 1, 2], ([0, 1, 2], 2, "feasible")),
        (float("inf"), None, ([0, 2], 1, "feasible")),
        (-2.1, [0, 3], None),
        (-1, [0], None),
    ],
)
def test_a_solvers_cover_and_bound_are_checked(monkeypatch, claim, chosen, expected):
    def solve_once(model, *_, progress):
        progress(-3, -1)
        for j in chosen or []:
            model.chosen[j].value = 1
        return claim, chosen is not None

    monkeypatch.setattr("optcontract.setcover.covers.solve_once", solve_once)
    states = []
    if expected is None:
        with pytest.raises(oc.SolverError):
            oc.smallest_cover(oc.SetCover(FIGURE))
    else:
        cover = oc.smallest_cover(oc.SetCover(FIGURE), progress=states.append)
        assert tuple(cover.to_dict().values()) == expected
        assert (states[0].value, states[0].bound) == (3, 1)

"""Bound tightening must keep the optimum. A search that holds it already would hide its loss."""

import pytest

import optcontract as oc
from optcontract.search.incumbent import Incumbent
from tests import agents


@pytest.fixture
def refuse_contracts_above(monkeypatch):
    """Return a function that keeps the incumbent's value below a ceiling."""
    consider = Incumbent.consider

    def refuse(ceiling):
        def modestly(incumbent, payments, *allowance):
            allowed = incumbent._evaluate(payments) < ceiling
            return allowed and consider(incumbent, payments, *allowance)

        monkeypatch.setattr(Incumbent, "consider", modestly)

    return refuse


@pytest.mark.filterwarnings("ignore::optcontract.ContractWarning")
@pytest.mark.parametrize("kind", ["sqrt", "log"])
@pytest.mark.parametrize("seed", [0, 5, 6, 9])
def test_the_optimum_stays_in_the_bound_when_it_is_never_accepted(
    seed, kind, refuse_contracts_above
):
    problem = agents.averse(kind, 4, 3, 4, seed)
    best = agents.enumerated(problem, kind)
    refuse_contracts_above(best - 1e-3)
    solution = oc.solve(problem)
    assert solution.value < best - 1e-3
    assert solution.bound == pytest.approx(best, abs=1e-4)

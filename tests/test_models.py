import pytest

import optcontract as oc
from tests import agents, oracles


@pytest.mark.parametrize(
    ("name", "value"),
    [("code_review", 540), ("translation", 416), ("ai_service", 2.11), ("road_works", -47720)],
)
def test_finite_models(models, name, value):
    problem = oc.load(models / f"{name}.json")
    assert (
        oc.solve(problem).value
        == value
        == pytest.approx(oracles.enumerated(problem, monotone=True))
    )


def test_the_table_model(models):
    problem = oc.load(models / "labelling.csv", models / "labelling_rates.csv")
    assert oc.solve(problem).value == pytest.approx(oracles.enumerated(problem, monotone=True))
    assert oc.solve(problem).value == pytest.approx(21.58, abs=0.005)


def test_continuous_models(models, bounty):
    assert oc.solve(bounty).payments == pytest.approx([0, 9250 / 9], abs=1)
    sales = oc.load(models / "sales_commission.json")
    solution = oc.solve(sales)
    assert solution.value - 2 <= oracles.searched(sales, 12_000, 0, 80) <= solution.bound
    assert solution.value == pytest.approx(1636.4, abs=0.4)


@pytest.mark.filterwarnings("ignore:Some types")
def test_what_ignoring_the_types_costs(models):
    problem = oc.load(models / "code_review.json")
    naive = oc.solve(problem.replace(types=[81]))
    assert (naive.payments, naive.value) == ((0, 270), 567)
    assert oc.evaluate(problem, naive.payments).value == pytest.approx(302.4)


def test_the_salesperson_in_closed_form(models):
    # Both rows bind. The likelihood ratios are -3/2, 0 and 3/4, which gives these utilities.
    solution = oc.solve(oc.load(models / "salesperson.json"))
    assert solution.payments == pytest.approx([(170 / 9) ** 2, 900, (320 / 9) ** 2], rel=1e-12)


@pytest.mark.parametrize("floor", [0, -100])
def test_the_couriers(models, floor):
    problem = oc.load(models / "courier.json")
    best = agents.enumerated(problem, None, min_payment=floor)
    assert oc.solve(problem, min_payment=floor).value == pytest.approx(best)

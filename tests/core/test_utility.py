"""Constant relative risk aversion, against its formula and the kinds that it generalises."""

import warnings
from fractions import Fraction

import numpy as np
import pytest

import optcontract as oc
from optcontract.core.utility import as_utility

JOB = oc.Problem([[0.8, 0.2], [0.2, 0.8]], [0, 100], [0.01, 0.5])
NEAR_ONE = [1 - Fraction(1, 10**15), 1 + Fraction(1, 10**15)]


def crra(aversion, **others):
    return {"kind": "crra", "aversion": aversion, **others}


@pytest.mark.parametrize("aversion", [0.01, 0.5, 0.995, *NEAR_ONE, 1, 1.005, 2, 8])
def test_floats_agree_with_the_exact_utility(aversion):
    utility = as_utility(crra(aversion, wealth=3, scale=5))
    payments = np.array([0.5, 2, 7])
    exact = [utility.exactly(Fraction(payment)) for payment in payments]
    assert utility.utils(payments) == pytest.approx([float(u - utility.origin) for u in exact])
    rises = [float(u - exact[0]) for u in exact]
    assert utility.rise(0.5, payments - 0.5) == pytest.approx(rises, rel=1e-12, abs=0)
    assert utility.extra(0.5, rises) == pytest.approx(payments - 0.5)
    assert utility.certainty_equivalent(exact[2], -2.999) == pytest.approx(7)


@pytest.mark.parametrize("aversion", [0.3, 2, 5])
def test_two_binding_constraints_give_the_closed_form(aversion):
    power = 1 - aversion
    low, high = 20**power / power, 40**power / power
    # These make the agent just willing to work, and just willing to stay, at 20 and 40.
    problem = JOB.replace(
        utility=crra(aversion), costs=[0, 0.6 * (high - low)], outside_option=0.8 * low + 0.2 * high
    )
    found = oc.solve(problem, min_payment=5)
    assert found.payments == pytest.approx((20, 40), rel=1e-4) and found.status == "optimal"
    assert problem.to_dict()["version"] == 3


@pytest.mark.parametrize("aversion", [1, *NEAR_ONE])
def test_near_1_it_is_the_logarithm(aversion):
    def figures(utility):
        problem = JOB.replace(utility=utility, types=[1, 2])
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            evaluation = oc.evaluate(problem, [1, 30])
        estimated = oc.assess(problem.replace(trials=50), [0, 12])
        return oc.solve(problem).value, evaluation.rent, evaluation.first_best, estimated.value

    assert figures(crra(aversion, wealth=5)) == pytest.approx(figures("log(wealth=5)"), rel=1e-5)


def test_no_pay_reaches_the_supremum():
    problem = JOB.replace(utility=crra(2, wealth=1), outside_option=0)
    assert oc.solve(problem).evaluation.hires_nobody
    with pytest.raises(oc.InfeasibleError):
        oc.induce(problem, 1)


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"utility": crra(0)}, "not above 0"),
        ({"utility": crra(1 + Fraction(1, 10**40))}, "Write 1"),
        ({"utility": crra(NEAR_ONE[0]), "probabilities": [[1 / 3, 2 / 3], [0, 1]]}, "Write 1"),
        ({"utility": crra(2)}, "State an outside_option"),
        ({"utility": crra(2), "outside_option": -1}, "min_payment above 0"),
        ({"utility": crra(500, wealth=0.1), "outside_option": -1}, "too far below 0"),
        ({"utility": crra(10**6, wealth=10)}, "too flat"),
    ],
)
def test_what_has_no_answer_is_refused_with_a_cure(changes, says):
    with pytest.raises(oc.InputError, match=says):
        oc.solve(JOB.replace(**changes))

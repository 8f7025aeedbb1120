import pytest

import optcontract as oc
from optcontract.display import Payment, cell

PROBLEM = oc.Problem([[0.8, 0.2], [0.2, 0.8]], rewards=[0, 100], costs=[0, 5])


@pytest.mark.parametrize(
    ("payment", "shown"),
    [
        (560.0, "560"),
        (9376692.69, "9376692.69"),
        (-0.000125, "-0.000125"),
        (25 / 3, "~8.333333"),
        (560.0000000000001, "~560"),
    ],
)
def test_a_payment_is_exact_or_marked(payment, shown):
    assert cell(Payment(payment)) == shown


def test_a_shortened_payment_is_explained_and_cannot_be_pasted():
    solution = oc.solve(PROBLEM)
    for shown in (str(solution), solution._repr_html_()):
        assert "~8.333333" in shown and "Do not copy" in shown
    assert solution.to_records()[1]["payment"] == solution.payments[1]
    with pytest.raises(oc.InputError, match="not a finite number"):
        oc.evaluate(PROBLEM, [0, "~8.333333"])
    assert "~" not in str(oc.round_payments(PROBLEM, solution.payments, 0.01))

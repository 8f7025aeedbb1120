"""Keeping payments in proportion to the rewards.

A rare outcome that tells actions apart is the cheapest place for a bonus, so an optimum may put a
fortune on it to save a trifle. Nobody would sign that, and it rests on the least certain chances.
"""

from collections.abc import Callable
from typing import TypeVar

from optcontract import numeric
from optcontract.core.problem import Problem
from optcontract.core.terms import Terms
from optcontract.errors import muted, warn

T = TypeVar("T")

#: A payment is out of proportion above this many times the largest reward.
_OUT_OF_PROPORTION = 100
#: A search under a cap gets this share of the gap, which leaves the rest for what the cap costs.
CAPPED_SHARE_OF_GAP = 0.25


def moderated(
    problem: Problem,
    terms: Terms,
    found: T,
    largest_payment: Callable[[T], float],
    as_good_within: Callable[[Terms], T | None],
) -> T:
    """Return `found`, or one as good with payments in proportion. Warn if there is none.

    `as_good_within` looks for such a result under capped terms. A user's own cap says which
    payments are acceptable, and so leaves nothing to do.
    """
    usual = max(float(abs(problem.rewards).max()), abs(float(terms.floor)))
    largest = largest_payment(found)
    if terms.cap is not None or usual == 0 or largest <= _OUT_OF_PROPORTION * usual:
        return found
    for cap in (_OUT_OF_PROPORTION * usual, usual):
        if largest_payment(found) > cap:
            with muted():
                capped = as_good_within(terms.capped(numeric.decimal(cap)))
            if capped is None:
                break
            found = capped
    if largest_payment(found) == largest:
        warn(
            f"One payment is {largest:.3g}, which is {largest / usual:.2g} times the largest "
            "reward, and no contract as good was found without it. "
            "Give max_payment to see what a moderate one achieves."
        )
    return found

"""The PTAS's parameters, and what its proof lets it lose, in the user's units.

Rewards are first raised by a `shift` that makes them at least 0. Let S be the largest expected
reward after that, c the largest cost, and w a bucket's width.

Moving a type to its midpoint misjudges its incentives by at most ``e = w c / 2``. Moving the
contract toward the rewards by α adds α times the principal's gain to every option's worth. So an
agent leaves an option that was within e of its best only for one that gains the principal at most
``e / α`` less, and the move itself costs at most ``α S``. That is the paper's linearisation lemma.
Its proof uses it twice: from the buckets to the types, and back.

An outside option or a fixed cost is a constant in one worth, so it cancels in that comparison. A
shift does not: it raises the gain of every action, but not that of walking away.
"""

import math
from dataclasses import dataclass

from optcontract import numeric
from optcontract.core.bucketing import MAX_SPARSE_BUCKETS, covered, most_buckets
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem, agent_of
from optcontract.errors import InputError
from optcontract.numeric import Number

#: The paper takes ``α = ε / 4`` and buckets of width α², so there are ``(4 / ε)²`` of them.
_EPSILON_OVER_ALPHA = 4
#: The lemma may use this share of ε. The rest is kept for the tail and the bucketed solve's gap.
_LEMMA_SHARE = 0.9
#: The tail and that gap each get this share of ε...
_SPARE_SHARE = 0.01
#: ...but the gap is never wider than this, so that results show the scheme's own loss.
_WIDEST_GAP = 1e-5
#: A midpoint in floating point is within this many units in the last place of the true one.
_MIDPOINT_ULPS = 16
#: A smaller ε needs too many buckets anyway, and would overflow their count.
_SMALLEST_EPSILON = 1e-30


@dataclass(frozen=True)
class SchemeParameters:
    """How the scheme treats one problem.

    Attributes
    ----------
    buckets, alpha, shift
        As in the algebra above.
    tail, highest
        The most mass that the buckets may leave out, and the last type that they hold.
    gap
        For the bucketed solve, as a fraction of the scale.
    loss
        The most that one use of the lemma loses, in money.
    outside_theorem
        Whether the shift can change who walks away. The `loss` then includes the whole shift.
    """

    buckets: int
    alpha: float
    shift: float
    tail: float
    highest: float
    gap: float
    loss: float
    outside_theorem: bool

    @classmethod
    def of(
        cls, problem: Problem, epsilon: Number | None, buckets: int | None
    ) -> "SchemeParameters":
        """Work out the parameters from one of `epsilon` and `buckets`."""
        if (epsilon is None) == (buckets is None):
            raise InputError("epsilon: give either epsilon or buckets, such as epsilon=0.2.")
        if buckets is None:
            accuracy = numeric.positive(epsilon, "epsilon")
        else:
            buckets = numeric.whole(buckets, "buckets", 1, MAX_SPARSE_BUCKETS)
            accuracy = _EPSILON_OVER_ALPHA / math.sqrt(buckets)

        shift = max(-float(problem.rewards.min()), 0.0)
        top_reward = float((problem.probabilities @ (problem.rewards + shift)).max())
        top_cost = float(problem.costs.max())
        tail = _SPARE_SHARE * min(accuracy, 1)
        lowest, highest = covered(problem.types, tail)
        effort_range = (highest - lowest) * top_cost
        if buckets is None:
            buckets = _buckets_for(problem, accuracy, effort_range * top_reward)

        # This is w c. Even a bucket of no width is slightly off, unless its type stays exact.
        blur = effort_range / buckets
        if not (isinstance(problem.types, Discrete) and len(problem.types) == 1):
            blur += _MIDPOINT_ULPS * math.ulp(highest) * top_cost
        # On the paper's scale, where c = S = 1, this is its α = √w.
        alpha = min(math.sqrt(blur / top_reward), 1.0) if top_reward else 1.0

        loss = alpha * top_reward
        # With α = 0 nothing is misjudged, and with α = 1 every action gains the principal the same.
        if 0 < alpha < 1:
            loss += blur / 2 / alpha
        outside_theorem = shift > 0 and alpha > 0 and agent_of(problem).may_leave
        if outside_theorem:
            loss += shift
        gap = min(_SPARE_SHARE * accuracy, _WIDEST_GAP)
        return cls(buckets, alpha, shift, tail, highest, gap, loss, outside_theorem)


def _buckets_for(problem: Problem, epsilon: float, size: float) -> int:
    """Return the paper's number of buckets, or more if that would not keep the loss within ε.

    `size` is ``S c`` times the range of the types. With ``α = sqrt(w c / S)``, two uses of the
    lemma lose ``3 sqrt(size / buckets)``.
    """
    exact = numeric.decimal(max(epsilon, _SMALLEST_EPSILON))
    as_in_paper = math.ceil((_EPSILON_OVER_ALPHA / exact) ** 2)
    allowed_loss = _LEMMA_SHARE * exact * problem.scale
    count = max(as_in_paper, math.ceil(size * (3 / allowed_loss) ** 2))
    if count > most_buckets(problem.types):
        raise InputError(
            f"epsilon: {epsilon:g} needs {count:.3g} buckets here. Raise it, give buckets "
            "instead, or use solve(), which certifies far smaller gaps."
        )
    return count

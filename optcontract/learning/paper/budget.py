"""The arithmetic of the paper's sample-complexity theorem: its grid, stopping rule and budget."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from optcontract import numeric
from optcontract.core.problem import Problem, agent_of
from optcontract.display import Record, Result
from optcontract.learning.base import check_range
from optcontract.learning.paper.candidates import vertex_count
from optcontract.learning.paper.elimination import (
    check_delta,
    confidence_width,
    phase_length,
    utility_unit,
)
from optcontract.numeric import Number

#: A smaller η would make the budget too large even to work out in floats.
_FINEST_ACCURACY = 1e-30
#: On fewer types the grid's errors could leave no room for sampling.
_COARSEST_GRID = 4


@dataclass(frozen=True)
class Budget(Result):
    """What the sample-complexity theorem needs.

    Attributes
    ----------
    grid
        The number of types on its grid.
    contracts, samples
        The most contracts that it chooses among, and the most rounds that it plays.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[1, 0], [0, 1]], rewards=[0, 1], costs=[0, 1])
    >>> oc.sample_budget(problem, max_payment=1, eta=0.5, delta=0.1, beta=1).contracts
    36868
    """

    grid: int
    contracts: int
    samples: int

    def to_records(self) -> list[Record]:
        """Return the three numbers as one row."""
        return [dict(vars(self))]


class Target(NamedTuple):
    """The theorem's numbers for types in [0, 1] and utilities in [-1, 1].

    `accuracy` is the paper's η, `grid` its ``d = 1 / ε``, and `misspecification` its
    ``α = 2 β n ε``: the most by which a contract's value on the grid differs from its true value.
    """

    accuracy: float
    grid: int
    misspecification: float

    @classmethod
    def of(cls, problem: Problem, type_range: Any, unit: float, eta: Any, beta: Any) -> "Target":
        """Rescale the user's η by the `unit` of money, and β by the range of types."""
        low, high = numeric.decimals(check_range(type_range))
        accuracy = max(numeric.positive(eta, "eta") / unit, _FINEST_ACCURACY)
        # No density on the range is below the uniform one everywhere.
        density = max(numeric.decimal(numeric.positive(beta, "beta")) * (high - low), Fraction(1))
        error_per_width = 2 * density * len(agent_of(problem).options)
        # The paper's ε = (η / 24 β n)². It makes 6 α √d = η / 2, and leaves the rest for sampling.
        fine_enough = math.ceil((12 * error_per_width / numeric.decimal(accuracy)) ** 2)
        grid = max(fine_enough, _COARSEST_GRID)
        return cls(accuracy, grid, float(error_per_width / grid))

    def bias(self, dimension: int) -> float:
        """Return the paper's ``2 α √d``: what misspecification adds to an estimate's error."""
        return 2 * self.misspecification * math.sqrt(dimension)

    def is_met(self, width: float, dimension: int) -> bool:
        """Tell whether the leader of a phase with this confidence width is within η of optimal."""
        # It is compared with the best arm on the grid, so two estimates can be off. Then it and
        # the true optimum each differ from their values on the grid.
        loss = 2 * (width + self.bias(dimension)) + 2 * self.misspecification
        return loss <= self.accuracy


def sample_budget(
    problem: Problem,
    type_range: Any = (0, 1),
    max_payment: Number | None = None,
    *,
    eta: Number,
    delta: Number,
    beta: Number,
    min_payment: Number = 0,
) -> Budget:
    """Work out what a certified `PacLearner` needs, without drawing a sample.

    Parameters
    ----------
    problem
        Its types are not read. It may have no `utility`.
    type_range
        The lowest and highest type.
    min_payment, max_payment
        Limits on every payment. The theorem needs a cap.
    eta
        The loss allowed, in money.
    delta
        The chance of failure.
    beta
        A bound on the types' density.

    Returns
    -------
    Budget
        The size of the grid, and the most contracts and samples.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[1, 0], [0, 1]], rewards=[0, 1], costs=[0, 1])
    >>> oc.sample_budget(problem, max_payment=1, eta=0.5, delta=0.1, beta=1).grid
    9216
    """
    unit = utility_unit(problem, min_payment, max_payment)
    target = Target.of(problem, type_range, unit, eta, beta)
    risk = check_delta(delta)
    grid = target.grid
    contracts = vertex_count(problem, grid)
    # Rounding pulls upward adds at most one for each arm of a design, which has no more than T_1.
    rounding = min(contracts, phase_length(1, grid))
    phase = 1
    while not target.is_met(confidence_width(phase, grid, contracts, risk), grid):
        phase += 1
    samples = sum(phase_length(played, grid) + rounding for played in range(1, phase + 1))
    return Budget(grid, contracts, samples)

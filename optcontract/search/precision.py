"""What gap to aim for, in which units, and whether floating point can resolve it."""

from dataclasses import dataclass

from optcontract import tolerances
from optcontract.core import welfare
from optcontract.core.distributions import Discrete
from optcontract.core.problem import Problem
from optcontract.core.responses import earnings, lines_of
from optcontract.core.terms import Terms
from optcontract.errors import warn
from optcontract.formulations.scaled import Units


@dataclass(frozen=True)
class Precision:
    """How finely a problem is to be solved.

    Attributes
    ----------
    gap
        The gap to close, in money.
    stake
        The most that any contract gains over paying only the floor, in money.
    units
        For models. The value of paying only the floor is their 0.
    resolvable
        Whether the solver's tolerance, in these units, is within the gap.
    """

    gap: float
    stake: float
    units: Units
    resolvable: bool

    @classmethod
    def of(cls, problem: Problem, terms: Terms, gap: float | None) -> "Precision":
        """Work out the precision for the user's `gap`, a fraction of the scale, or by default."""
        stake = welfare.stake(problem, terms.floor)
        # Large rewards that no contract can change must not excuse a poor answer.
        yardstick = min(problem.scale, stake)

        # Models have to hold the differences between the options' gains, so their unit cannot be
        # much smaller than those. Within that limit it follows the yardstick.
        gains = [line.gain for line in lines_of(problem, terms.least)]
        spread = max(float(max(gains) - min(gains)), stake) or problem.scale
        wished = min(tolerances.UNIT_OVER_STAKE * yardstick, spread, problem.scale)
        size = max(wished, spread / tolerances.SPREAD_OVER_UNIT)

        finite = isinstance(problem.types, Discrete)
        default = yardstick * (tolerances.FINITE_GAP if finite else tolerances.CONTINUOUS_GAP)
        # With a utility the stake is a difference of floats, and is never known to be 0.
        if problem.utility is not None:
            default = max(default, 2 * tolerances.NOISE * problem.scale)
        # If next to no type is worth paying, the stake is next to 0 although no amount is small.
        # What the cheapest type could bring then says how much is too little to matter.
        finest = tolerances.SOLVER * size
        if not finite and 0 < default < finest:
            cheapest = problem.replace(types=[problem.types.support[0]])
            most = welfare.first_best(cheapest, terms.floor) - earnings(problem, terms.least)
            if finest <= tolerances.CONTINUOUS_GAP * most:
                default = finest
        money = default if gap is None else gap * problem.scale
        # Whoever asks for no gap at all gets the solver's tolerance, as a share of the scale,
        # unless the default is finer than that.
        needed = max(money, min(tolerances.SOLVER * problem.scale, default))
        resolvable = stake == 0 or needed >= finest
        return cls(money, stake, Units(size, earnings(problem, terms.least)), resolvable)

    @property
    def gap_in_units(self) -> float:
        """The gap as a model counts it."""
        return self.gap / self.units.size

    def widened(self, bound: float) -> float:
        """Return a solver's bound, in money, with room for a tolerance that exceeds the gap."""
        return bound if self.resolvable else bound + tolerances.CONTRADICTION * self.units.size

    def warn_of_open_gap(self, reached: float, cure: str) -> None:
        """Say that a search ended with its bound `reached` above its value, and what to do."""
        warn(
            f"The gap stays open at {reached:.2g} in money, where {self.gap:.2g} was asked for. "
            "The value and the bound hold. "
            f"Give a larger gap to accept that, or {cure}."
        )

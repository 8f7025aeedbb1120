"""Turning exact solutions into floats that meet the side constraints, for the incumbent."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial

from gmpy2 import mpq

from optcontract import numeric, tolerances
from optcontract.core.agent import Line
from optcontract.core.distributions import Discrete
from optcontract.core.responses import Span, lines_of, shares
from optcontract.numeric import to_fraction
from optcontract.search.incumbent import Incumbent
from optcontract.search.precision import Precision
from optcontract.search.rounding import round_safely, safe_margin, slips
from optcontract.search.subproblem import Margins
from optcontract.side_constraints.instance import Instance
from optcontract.side_constraints.linear_forms import Kind, SideConstraints, SideRow, Symbol
from optcontract.side_constraints.relaxation import ExactPoint, ExactRelaxation
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational

#: A margin that is too dear is tried again from this share of itself.
_SMALL_MARGIN = mpq(1, 10**10)


class FoundFeasible(Exception):
    """Unwinds a search that only asks whether any contract meets the constraints."""


class _Money:
    """The incumbent's units, which are the user's own so that values stay exact."""

    @staticmethod
    def from_money(money: Rational) -> Rational:
        return money


@dataclass(frozen=True)
class Contract:
    """`payments` that were rounded from a `point` of a `family`, and what they really do.

    Attributes
    ----------
    lines
        For each option, in the order listed.
    spans, shares
        Who takes what, from the cheapest types on, and the weight at each rank that is taken.
    turnover
        The expected pay with fines counted as positive.
    """

    instance: Instance
    payments: tuple[float, ...]
    family: int
    point: ExactPoint
    lines: list[Line]
    spans: list[Span]
    shares: dict[int, Rational]
    value: Rational
    pay: Rational
    turnover: Rational

    @cached_property
    def ranks(self) -> list[int]:
        """The rank that each of the listed types takes."""
        return self.instance.responses(self.payments)

    def figure(self, symbol: Symbol) -> Rational:
        """Return the value of a symbol of the constraints."""
        match symbol.kind:
            case Kind.PAYMENT:
                return mpq(numeric.decimal(self.payments[symbol.place]))
            case Kind.AMOUNT:
                return self.point.amounts[symbol.place]
            case Kind.TAKES:
                k, rank = symbol.place
                return ONE if self.ranks[k] == rank else ZERO
            case Kind.SHARE:
                return self.shares.get(symbol.place, ZERO)
            case Kind.PAY:
                return self.pay
            case Kind.OWN:
                return self.point.variables[symbol.place]
        return ONE

    def room(self, side: SideRow) -> Rational:
        """Return by how much a constraint holds, with its slack."""
        return side.slack + sum(weight * self.figure(s) for s, weight in side.form.items())


class ConstrainedHeuristic:
    """The primal heuristic under side constraints, and the gap that its `incumbent` calls for.

    Values are exact money. With `any_will_do`, the first contract raises `FoundFeasible`.
    """

    def __init__(
        self,
        instance: Instance,
        sides: SideConstraints,
        gap: float | None,
        any_will_do: bool = False,
    ) -> None:
        self.instance = instance
        self.sides = sides
        self.precision = Precision.of(instance.problem, instance.terms, gap)
        self.incumbent: Incumbent[Contract] = Incumbent(self._earnings, _Money())
        self.is_finite = isinstance(instance.problem.types, Discrete)
        self._gap_is_given = gap is not None
        self._any_will_do = any_will_do
        self._tried: set[object] = set()

    @property
    def value(self) -> Rational:
        """The best value, or -inf."""
        return self.incumbent.value

    @property
    def contract(self) -> Contract | None:
        """The best contract, if there is one."""
        return self.incumbent.best if self.value > -math.inf else None

    @property
    def _forced_loss(self) -> float:
        """How much less the best contract earns than paying only the floor would."""
        if self.contract is None:
            return 0.0
        return max(float(mpq(self.instance.least_value) - self.contract.value), 0.0)

    @property
    def gap(self) -> float:
        """The gap within which the best contract is called optimal."""
        if self._gap_is_given:
            return self.precision.gap
        share = tolerances.FINITE_GAP if self.is_finite else tolerances.CONTINUOUS_GAP
        # A loss that the constraints force is at stake too.
        yardstick = min(self.instance.problem.scale, self.precision.stake + self._forced_loss)
        return max(share * yardstick, self.noise)

    @property
    def noise(self) -> float:
        """What it may cost to write the payments as floats, and to keep ties that are lost."""
        turnover = float(self.contract.turnover) if self.contract else 0.0
        last_digits = float(tolerances.COMPUTED_FLOAT) * (turnover + self._small_sum)
        return last_digits + tolerances.FLOAT_COST * self._forced_loss

    @property
    def _small_sum(self) -> float:
        """An amount of money whose last digit matters to nobody."""
        return min(self.precision.stake or math.inf, self.precision.units.size)

    @property
    def settled(self) -> float:
        """A bound this near the value is reported as the value."""
        return tolerances.SETTLED * min(self.instance.problem.scale, self.precision.stake)

    def is_resolved_by(self, tolerance: float) -> bool:
        """Tell whether a solver with this tolerance, in money, is fine enough for the gap."""
        # Whoever asks for no gap at all gets the solver's tolerance, as a share of the scale.
        finest = tolerances.SOLVER * self.instance.problem.scale if self._gap_is_given else 0.0
        return tolerance <= max(self.gap, finest)

    def is_within(self, gap: float, bound: Rational) -> bool:
        """Tell whether a bound, which may be infinite, is at most `gap` above the best value."""
        if bound == -math.inf:
            return True
        return self.contract is not None and bound - self.value <= max(gap, self.settled)

    def is_tight(self, bound: Rational) -> bool:
        """Tell whether a bound is within the gap, if that is not widened by a forced loss."""
        return self.is_within(max(self.precision.gap, self.noise), bound)

    def solve_subproblem(self, program: ExactRelaxation) -> None:
        """Look for floats that bring about a domain in which all is decided, and keep the best."""
        key = program.domain, program.instance.stand_ins
        if key in self._tried:
            return
        rows = self.sides.rows
        # The constraints are kept to the letter if that costs nothing.
        last = self._round(program, [ZERO] * len(rows))
        if last or any(side.slack for side in rows):
            point = program.best()
            if point and not self.is_within(0.0, point.value) and program.survives_ties():
                # A row that holds a type at its tie leaves no room for a margin, but for this.
                leeways = [self._leeway(side, last) / 2 if last else ZERO for side in rows]
                self._round(program, [r.slack + x for r, x in zip(rows, leeways, strict=True)])
        self._tried.add(key)

    def _round(self, program: ExactRelaxation, slacks: list[Rational]) -> Contract | None:
        """Round the best point. A type that slips gets a margin that rounding cannot undo.

        If that fails, return the last contract under which a type slipped.
        """
        problem = self.instance.problem
        order = self.instance.order
        wanted = {(order[rank], to_fraction(theta)) for theta, rank, _ in program.preferences}

        def solve(margins: Margins) -> ExactPoint | None:
            point = program.best(margins, slacks, least_fine=True)
            return point if point and point.value > self.value else None

        def rounded(point: ExactPoint) -> Contract:
            contract = self.evaluate(program.domain.family, point)
            self.consider(contract)
            return contract

        def needs(share: Rational, _: ExactPoint, contract: Contract) -> Margins:
            pairs = slips(problem, wanted, contract.payments, insist=True)
            return {pair: share * self._margin(pair, contract) for pair in pairs}

        first = solve({})
        if first is None:
            return None
        rounds = tolerances.TIE_REPAIRS
        contract, safe = round_safely(first, rounded, partial(needs, ONE), solve, rounds)
        if safe and not self.is_within(self.gap, first.value):
            # The margins cost more than the gap. Far smaller ones hold if the rounding is lucky.
            round_safely(first, rounded, partial(needs, _SMALL_MARGIN), solve, rounds)
        if safe:
            return None
        # Types that slipped may be paid nothing, which says nothing about the rounding of pay.
        taken_ranks = [ranks[0] for ranks in program.domain.ranks]
        sizes = (self._turnover(rank, contract.payments) for rank in taken_ranks)
        pairs = zip(program.instance.weights, sizes, strict=True)
        return replace(contract, turnover=sum(weight * size for weight, size in pairs))

    def _turnover(self, rank: int, payments: tuple[float, ...]) -> Rational:
        sizes = map(abs, numeric.decimals(payments))
        return mpq(numeric.dot(self.instance.ranked[rank].probabilities, sizes))

    def _margin(self, pair: tuple[int, int], contract: Contract) -> Rational:
        """Return the least margin between two options that rounding cannot undo."""
        margin_for = partial(safe_margin, self.instance.problem, pair, if_unpaid=Fraction(0))
        # Where only unpaid outcomes tell the two apart, it is as if each paid a small sum.
        small_sums = [Fraction(self._small_sum)] * len(contract.payments)
        return margin_for(numeric.decimals(contract.payments)) or margin_for(small_sums)

    def evaluate(self, family: int, point: ExactPoint) -> Contract:
        """Return what the floats nearest to a point really do."""
        instance = self.instance
        payments = instance.payments(point.amounts)
        exact = numeric.decimals(payments)
        lines = lines_of(instance.problem, exact)
        played = shares(lines, instance.problem.types)

        def mean(figure: Callable[[int], Rational]) -> Rational:
            return sum((mpq(mass) * mpq(figure(span.option)) for span, mass in played), ZERO)

        return Contract(
            instance,
            payments,
            family,
            point,
            lines,
            spans=[span for span, _ in played],
            shares={instance.order.index(span.option): mpq(mass) for span, mass in played},
            value=mean(lambda option: lines[option].gain),
            pay=mean(lambda option: lines[option].pay),
            turnover=mean(lambda option: self._turnover(instance.order.index(option), payments)),
        )

    def consider(self, contract: Contract) -> None:
        """Keep a contract if it is better and meets the constraints."""
        kept = contract.value > self.value and self.incumbent.consider(contract, ZERO)
        if kept and self._any_will_do:
            raise FoundFeasible

    def _earnings(self, contract: Contract) -> Rational:
        return contract.value if self.meets_sides(contract) else -math.inf

    def meets_sides(self, contract: Contract) -> bool:
        """Tell whether every constraint holds, but for its slack and for the rounding of floats."""
        return all(contract.room(side) >= -self._leeway(side, contract) for side in self.sides.rows)

    def _leeway(self, side: SideRow, contract: Contract) -> Rational:
        """Return how far a constraint may be off because payments are floats."""
        rounding = mpq(tolerances.COMPUTED_FLOAT)
        # No float payments give continuous types a share exactly, as an equation would need.
        blur = ZERO if self.is_finite else mpq(tolerances.SETTLED / 10)
        on_shares = [abs(weight) for s, weight in side.form.items() if s.kind is Kind.SHARE]
        total = blur * max(on_shares, default=ZERO)
        for symbol, weight in side.form.items():
            if symbol.kind is Kind.PAYMENT:
                total += rounding * abs(weight * contract.figure(symbol))
            elif symbol.kind is Kind.PAY:
                extra = contract.pay - mpq(self.instance.terms.floor)
                total += abs(weight) * (rounding * contract.turnover + blur * abs(extra))
        return total

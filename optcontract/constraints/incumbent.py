"""The best contract so far that meets a user's rules under the agents' real responses."""

import math
from fractions import Fraction
from typing import NamedTuple

from gmpy2 import mpq

from optcontract import numeric, tolerances
from optcontract.constraints.pricing import Case, CaseProgram, Point
from optcontract.constraints.rules import Kind, Rule, Rules, Symbol
from optcontract.constraints.task import Task
from optcontract.core.problem import agent_of
from optcontract.core.responses import lines_of, shares
from optcontract.milp.precision import Precision
from optcontract.rational.simplex import ONE, ZERO, Rational

#: A float and its shortest decimal text are both within this fraction of the number they round.
_FLOAT_STEP = mpq(1, 2**52)


class Contract(NamedTuple):
    """`payments` that were rounded from a `point` of a `family`, and what they really do.

    Type k takes ``ranks[k]``. `turnover` is the expected pay with fines counted as positive.
    """

    payments: tuple[float, ...]
    family: int
    point: Point
    ranks: list[int]
    value: Rational
    pay: Rational
    turnover: Rational


class Incumbent:
    """The best `contract` so far, and how near to it a bound has to come. Values are money.

    With `any_will_do`, the only question is whether some contract meets the rules.
    """

    def __init__(
        self, task: Task, rules: Rules, gap: float | None, any_will_do: bool = False
    ) -> None:
        self.task = task
        self.rules = rules
        self.precision = Precision.of(task.problem, task.terms, gap)
        self.contract: Contract | None = None
        self._gap_is_given = gap is not None
        self._any_will_do = any_will_do
        self._tried: set[Case] = set()

    @property
    def value(self) -> Rational:
        """The best value, or -inf."""
        return -math.inf if self.contract is None else self.contract.value

    @property
    def _forced_loss(self) -> float:
        """How much less the best contract earns than paying only the floor would."""
        if self.contract is None:
            return 0.0
        return max(float(mpq(self.task.least_value) - self.contract.value), 0.0)

    @property
    def yardstick(self) -> float:
        """The scale or the stake, whichever is less. A forced loss is at stake too."""
        return min(self.task.problem.scale, self.precision.stake + self._forced_loss)

    @property
    def gap(self) -> float:
        """The gap within which the best contract is called optimal."""
        if self._gap_is_given:
            return self.precision.gap
        return max(tolerances.FINITE_GAP * self.yardstick, self.noise)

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
        return tolerances.SETTLED * min(self.task.problem.scale, self.precision.stake)

    @property
    def is_done(self) -> bool:
        """Whether any contract will do, and there is one."""
        return self._any_will_do and self.contract is not None

    def is_resolved_by(self, tolerance: float) -> bool:
        """Tell whether a solver with this tolerance, in money, is fine enough for the gap."""
        # Whoever asks for no gap at all gets the solver's tolerance, as a share of the scale.
        finest = tolerances.SOLVER * self.task.problem.scale if self._gap_is_given else 0.0
        return tolerance <= max(self.gap, finest)

    def is_within(self, gap: float, bound: Rational) -> bool:
        """Tell whether a bound, which may be infinite, is at most `gap` above the best value."""
        if bound == -math.inf or self.is_done:
            return True
        return self.contract is not None and bound - self.value <= max(gap, self.settled)

    def realise(self, program: CaseProgram) -> None:
        """Look for floats that bring about a case in which all is decided, and keep the best."""
        if program.case in self._tried:
            return
        self._round(program, lenient=False)
        if any(rule.slack for rule in self.rules.rows):
            point = program.best()
            if point and not self.is_within(0.0, point.value):
                self._round(program, lenient=True)
        self._tried.add(program.case)

    def _round(self, program: CaseProgram, lenient: bool) -> None:
        """Round the best point. A type that slips gets a margin that rounding cannot undo."""
        margins: dict[tuple[int, int], Rational] = {}
        for _ in range(tolerances.TIE_REPAIRS):
            point = program.best(margins, lenient, gentlest=True)
            if point is None or point.value <= self.value:
                return
            contract = self._evaluate(program.case.family, point)
            if contract.value > self.value and self._meets_rules(contract):
                self.contract = contract
            slips = [(k, rival) for k, rival in program.preferences if contract.ranks[k] == rival]
            if not slips:
                return
            for k, rival in slips:
                margin = self._margin(contract.payments, program.case.ranks[k][0], rival)
                margins[k, rival] = max(margin, 2 * margins.get((k, rival), ZERO))

    def _margin(self, payments: tuple[float, ...], rank: int, rival: int) -> Rational:
        """Return twice the most that rounding the payments can move one worth against another."""
        rows = (self.task.ranked[r].probabilities for r in (rank, rival))
        apart = [abs(first - second) for first, second in zip(*rows, strict=True)]
        size = numeric.dot(apart, map(abs, numeric.decimals(payments)))
        # Payments of 0 are not rounded, but a tie that is lost still needs some margin.
        trace = sum(apart) * Fraction(self._small_sum)
        return 2 * _FLOAT_STEP * mpq(size or trace)

    def _evaluate(self, family: int, point: Point) -> Contract:
        task = self.task
        payments = task.payments(point.amounts)
        exact = numeric.decimals(payments)
        lines = lines_of(task.problem, exact)
        value = pay = turnover = Fraction(0)
        for span, mass in shares(lines, task.types):
            option = agent_of(task.problem).options[span.option]
            value += mass * lines[span.option].gain
            pay += mass * lines[span.option].pay
            turnover += mass * numeric.dot(option.probabilities, map(abs, exact))
        ranks = task.responses(payments)
        return Contract(payments, family, point, ranks, mpq(value), mpq(pay), mpq(turnover))

    def _meets_rules(self, contract: Contract) -> bool:
        return all(_holds(rule, contract) for rule in self.rules.rows)


def _holds(rule: Rule, contract: Contract) -> bool:
    """Tell whether a rule holds, but for its slack and for the rounding of the payments."""
    total = rule.slack
    for symbol, weight in rule.form.items():
        figure = figure_of(symbol, contract)
        total += weight * figure
        if symbol.kind is Kind.PAYMENT:
            total += tolerances.COMPUTED_FLOAT * abs(weight * figure)
        elif symbol.kind is Kind.PAY:
            total += tolerances.COMPUTED_FLOAT * abs(weight) * contract.turnover
    return total >= 0


def figure_of(symbol: Symbol, contract: Contract) -> Rational:
    """Return the value of a symbol of the rules under a contract."""
    match symbol.kind:
        case Kind.PAYMENT:
            return mpq(numeric.decimal(contract.payments[symbol.place]))
        case Kind.AMOUNT:
            return contract.point.amounts[symbol.place]
        case Kind.TAKES:
            k, rank = symbol.place
            return ONE if contract.ranks[k] == rank else ZERO
        case Kind.PAY:
            return contract.pay
        case Kind.OWN:
            return contract.point.unknowns[symbol.place]
    return ONE

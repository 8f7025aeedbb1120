"""Right answers by enumeration and a textbook simplex in rationals. It imports no optcontract."""

from collections import defaultdict
from fractions import Fraction
from itertools import combinations, product
from typing import NamedTuple

from gmpy2 import mpq

ZERO = mpq(0)
ONE = mpq(1)


def exact(number):
    """Return a rational. A float stands for its shortest decimal text."""
    return mpq(Fraction(repr(number))) if isinstance(number, float) else mpq(number)


def dot(left, right):
    return sum((a * b for a, b in zip(left, right, strict=True)), ZERO)


def minus(left, right):
    return [a - b for a, b in zip(left, right, strict=True)]


# ---- Linear programs -----------------------------------------------------------------------------


def maximise(objective, rows):
    """Maximise over x >= 0 and rows ``(coefficients, limit)``, meaning coefficients · x <= limit.

    Return the maximum and a point, or None if there is none. The maximum must be finite.
    """
    size = len(objective)
    # A line says: its basic variable = line[-1] + Σ line[j] · free[j]. The variable -1 is the
    # slack that the first phase gives to every row, and then drives to 0.
    table = [[*(-mpq(a) for a in row), ONE, mpq(limit)] for row, limit in rows]
    basic = list(range(size, size + len(rows)))
    free = [*range(size), -1]
    table.append([*map(mpq, objective), ZERO, ZERO])
    table.append([*[ZERO] * size, -ONE, ZERO])
    worst = min(range(len(rows)), key=lambda i: table[i][-1], default=None)
    if worst is not None and table[worst][-1] < 0:
        _pivot(table, basic, free, worst, size)
        _climb(table, basic, free)
        if table[-1][-1] < 0:
            return None
    table.pop()
    # Bland's rule lets the slack leave first, so it is no longer basic.
    slack = free.index(-1)
    for line in table:
        line[slack] = ZERO
    _climb(table, basic, free)
    values = {variable: line[-1] for variable, line in zip(basic, table, strict=False)}
    return table[-1][-1], [values.get(j, ZERO) for j in range(size)]


def _climb(table, basic, free):
    """Pivot by Bland's rule until the last line can rise no further."""
    while rising := [j for j in range(len(free)) if table[-1][j] > 0]:
        j = min(rising, key=free.__getitem__)
        blocking = [i for i in range(len(basic)) if table[i][j] < 0]
        i = min(blocking, key=lambda i: (-table[i][-1] / table[i][j], basic[i]))
        _pivot(table, basic, free, i, j)


def _pivot(table, basic, free, i, j):
    rate = table[i][j]
    table[i][j] = -ONE
    table[i] = [-entry / rate for entry in table[i]]
    entries = [(column, entry) for column, entry in enumerate(table[i]) if entry]
    for line in table:
        factor = line[j]
        if factor and line is not table[i]:
            line[j] = ZERO
            for column, entry in entries:
                line[column] += factor * entry
    basic[i], free[j] = free[j], basic[i]


# ---- The agent -----------------------------------------------------------------------------------


class Option(NamedTuple):
    row: list
    cost: object
    outside: object
    reward: object


class Oracle:
    """Everything that is true of a case."""

    def __init__(self, case):
        self.case = case
        self.rewards = list(map(mpq, case.rewards))
        self.types = list(map(mpq, case.types))
        self.weights = list(map(mpq, case.weights))
        self.floor = mpq(case.floor)
        self.cap = None if case.cap is None else mpq(case.cap)
        fixed_costs = case.fixed_costs or [0] * len(case.costs)
        self.options = [
            Option(list(map(mpq, row)), mpq(cost), -mpq(fixed), dot(map(mpq, row), self.rewards))
            for row, cost, fixed in zip(case.rows, case.costs, fixed_costs, strict=True)
        ]
        stated = case.outside_option
        none_is_free = all(option.cost or option.outside < 0 for option in self.options)
        self.may_leave = none_is_free if stated is None else stated != "none"
        if self.may_leave:
            self.options.append(Option([ZERO] * len(self.rewards), ZERO, mpq(stated or 0), ZERO))
        self.least = [self.floor] * len(self.rewards)
        self.scale = max(abs(option.reward) for option in self.options) or ONE

    def respond(self, payments, theta):
        """Return a type's utility, the principal's gain, and the option taken."""
        ranking = []
        for a, option in enumerate(self.options):
            pay = dot(option.row, payments)
            ranking.append((pay + option.outside - theta * option.cost, option.reward - pay, -a))
        utility, gain, last = max(ranking)
        return utility, gain, -last

    def actions(self, payments):
        return [self.respond(payments, theta)[2] for theta in self.types]

    def value(self, payments):
        return dot(self.weights, [self.respond(payments, theta)[1] for theta in self.types])

    def menu_value(self, items):
        """Return what a menu of lotteries ``[(chance, payments), ...]`` earns."""

        def outlook(item, theta):
            odds = [chance for chance, _ in item]
            utilities, gains, _ = zip(*(self.respond(p, theta) for _, p in item), strict=True)
            return dot(odds, utilities), dot(odds, gains)

        return dot(self.weights, [max(outlook(i, theta) for i in items)[1] for theta in self.types])

    def welfare(self, a, theta):
        option = self.options[a]
        return option.reward + option.outside - theta * option.cost

    def besides_pay(self):
        """Return what the agent's fallback is worth apart from any pay."""
        if self.may_leave:
            return self.options[-1].outside
        return max((-option.cost, option.outside) for option in self.options)[1]

    def default_gap(self):
        """Return a millionth of the scale or of the stake, whichever is less."""
        least_cost = min(option.cost for option in self.options)
        fallback = self.besides_pay() + (ZERO if self.may_leave else min(self.floor, ZERO))
        surpluses = [
            max(self.welfare(a, theta) for a in range(len(self.options))) + theta * least_cost
            for theta in self.types
        ]
        stake = dot(self.weights, surpluses) - fallback - self.value(self.least)
        return min(self.scale, stake) / 10**6

    # ---- Single contracts, as the floor plus amounts of bonuses ----------------------------------

    def bonus_sets(self, shape):
        outcomes = range(len(self.rewards))
        bars = [[mpq(int(r >= bar)) for r in self.rewards] for bar in sorted(set(self.rewards))]
        outputs = self.case.outputs or []
        units = [mpq(max(output, 0)) for output in outputs]
        starts = [unit for unit in units if 0 < unit < max(units)] or [max(units, default=0)]
        return {
            "rate": [[units]],
            "quota": [[units, [mpq(int(y >= quota)) for y in outputs]] for quota in outputs],
            "tiers": [[[min(y, t) for y in units], [y - min(y, t) for y in units]] for t in starts],
            None: [[[mpq(int(o == paid)) for o in outcomes] for paid in outcomes]],
            "monotone": [bars],
            "threshold": [[bar] for bar in bars],
            "linear": [[self.rewards]],
        }[shape]

    def assignments(self):
        """Yield every assignment in which no dearer type takes a costlier option."""
        for actions in product(range(len(self.options)), repeat=len(self.types)):
            pairs = combinations(zip(self.types, actions, strict=True), 2)
            if all(
                (s - t) * (self.options[a].cost - self.options[b].cost) <= 0
                for (s, a), (t, b) in pairs
            ):
                yield actions

    def incentives(self, theta, a):
        """Yield ``(row, limit, strict)``: a is taken if row · payments <= limit, or < if strict."""
        own = self.options[a]
        for b, rival in enumerate(self.options):
            if b != a:
                limit = own.outside - rival.outside - theta * (own.cost - rival.cost)
                # The agent's tie leaves the principal with the difference in welfare.
                strict = (self.welfare(b, theta), -b) > (self.welfare(a, theta), -a)
                yield minus(rival.row, own.row), limit, strict

    def caps(self):
        units = self.bonus_sets(None)[0]
        return [] if self.cap is None else [(unit, self.cap, False) for unit in units]

    def in_amounts(self, bonuses, rows):
        return [
            ([dot(row, bonus) for bonus in bonuses], limit - dot(row, self.least))
            for row, limit, _ in rows
        ]

    def cheapest(self, bonuses, chances, rows):
        """Return the payments of least ``chances · payments`` in the closure of the rows."""
        found = maximise([-dot(chances, b) for b in bonuses], self.in_amounts(bonuses, rows))
        return found and [self.floor + dot(found[1], paid) for paid in zip(*bonuses, strict=True)]

    def room(self, bonuses, rows):
        """Return the largest margin, up to 1, by which all the strict rows can hold."""
        pairs = zip(self.in_amounts(bonuses, rows), rows, strict=True)
        widened = [([*row, int(strict)], limit) for (row, limit), (_, _, strict) in pairs]
        margin = [0] * len(bonuses) + [1]
        found = maximise(margin, [*widened, (margin, 1)])
        return found[0] if found else ZERO

    def mix(self, actions):
        """Return the chance of each outcome under an assignment."""
        rows = [self.options[a].row for a in actions]
        return [dot(self.weights, column) for column in zip(*rows, strict=True)]

    def side_rows(self, sides, actions):
        units = self.bonus_sets(None)[0]
        for expression, index, sense, limit in sides:
            sign = 1 if sense == "<=" else -1
            room = mpq(limit)
            if expression == "share":
                row = [ZERO] * len(units)
                room -= dot(self.weights, [int(a == index) for a in actions])
            else:
                row = units[index] if expression == "payment" else self.mix(actions)
            yield [sign * entry for entry in row], sign * room, False

    def optimum(self, shape, sides=()):
        """Return the supremum of the value and payments at it, or None if nothing is allowed."""
        best = None
        for actions in self.assignments():
            rows = [*self.caps(), *self.side_rows(sides, actions)]
            for theta, a in zip(self.types, actions, strict=True):
                rows += self.incentives(theta, a)
            chances = self.mix(actions)
            for bonuses in self.bonus_sets(shape):
                payments = self.cheapest(bonuses, chances, rows)
                if payments:
                    value = dot(chances, minus(self.rewards, payments))
                    if (best is None or value > best[0]) and self.room(bonuses, rows) > 0:
                        best = value, payments
        return best

    def lowest_cap(self, bonuses, rows):
        """Return the least largest payment in the closure of the rows, if there is one."""
        widened = [([*row, 0], limit) for row, limit in self.in_amounts(bonuses, rows)]
        widened += [([*paid, -1], 0) for paid in zip(*bonuses, strict=True)]
        found = maximise([0] * len(bonuses) + [-1], widened)
        return found and [self.floor - found[0]]

    # ---- Menus -----------------------------------------------------------------------------------

    def best_menu(self):
        """Return the most that a contract for each type earns."""
        return max(
            value
            for actions in self.assignments()
            if (value := self._lotteries([[a] for a in actions])) is not None
        )

    def best_lotteries(self):
        """Return the supremum over menus of lotteries."""
        return self._lotteries([range(len(self.options))] * len(self.types))

    def _lotteries(self, supports):
        """Solve the LP in which type k's lottery has a contract for each option in supports[k].

        Its variables are each contract's chance, and its payments above the floor times that.
        """
        outcomes = range(len(self.rewards))
        objective = defaultdict(int)
        rows = []

        def utility(j, k, a, b):
            """Return what type j has from option b under contract (k, a), times its chance."""
            option = self.options[b]
            unpaid = dot(option.row, self.least) + option.outside - self.types[j] * option.cost
            return {("chance", k, a): unpaid} | {
                ("extra", k, a, o): option.row[o] for o in outcomes
            }

        def at_most(smaller, larger):
            row = defaultdict(int)
            for sign, forms in ((1, smaller), (-1, larger)):
                for form in forms:
                    for name, coefficient in form.items():
                        row[name] += sign * coefficient
            rows.append((row, 0))

        for k, support in enumerate(supports):
            rows.append(({("chance", k, a): 1 for a in support}, 1))
            rows.append(({("chance", k, a): -1 for a in support}, -1))
            for a in support:
                option = self.options[a]
                unpaid = option.reward - dot(option.row, self.least)
                objective["chance", k, a] = self.weights[k] * unpaid
                for o in outcomes:
                    objective["extra", k, a, o] = -self.weights[k] * option.row[o]
                    if self.cap is not None:
                        at_most(
                            [{("extra", k, a, o): 1}], [{("chance", k, a): self.cap - self.floor}]
                        )
                for b in range(len(self.options)):
                    at_most([utility(k, k, a, b)], [utility(k, k, a, a)])
        free = min(range(len(self.options)), key=lambda b: self.options[b].cost)
        for j, k in product(range(len(supports)), repeat=2):
            if j != k:
                # What j has from (k, a) is its utility from a free option, and a bonus on top.
                tempting = []
                for a in supports[k]:
                    best = [utility(j, k, a, free), {("bonus", j, k, a): 1}]
                    tempting += best
                    for b in range(len(self.options)):
                        at_most([utility(j, k, a, b)], best)
                at_most(tempting, [utility(j, j, a, a) for a in supports[j]])
        names = list(dict.fromkeys([*objective, *(name for row, _ in rows for name in row)]))
        dense = [([row.get(name, 0) for name in names], limit) for row, limit in rows]
        found = maximise([objective[name] for name in names], dense)
        return found and found[0]

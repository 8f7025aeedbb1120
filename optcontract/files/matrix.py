"""Problems from a table with a row for each action and a column for each outcome."""

import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from optcontract import numeric
from optcontract.core.problem import Problem
from optcontract.errors import InputError, brief
from optcontract.files.amounts import Amounts
from optcontract.files.frequencies import (
    PERCENT,
    ActionRow,
    Frequencies,
    check_size,
    read_frequencies,
)
from optcontract.files.matrix_layout import MatrixLayout, split_rows
from optcontract.files.tables import summaries
from optcontract.files.tables.account import Account, listed_rows
from optcontract.files.tables.cells import is_missing, is_number
from optcontract.files.tables.grid import address
from optcontract.files.tables.headers import (
    IDENTIFIERS,
    NOTES,
    explain_other_columns,
    holds_amounts,
    is_heading,
    is_index,
)
from optcontract.files.tables.names import UNKNOWN, Names, distinct_names
from optcontract.files.tables.numbers import Numbers
from optcontract.numeric import Floats

_TRIALS = "trial|job|n|sample size|observation"
_TOTAL = r"(grand |row )?total|sum|all|check( ?sum)?"
_IN_PERCENT = re.compile(r"[(\[] ?(in )?(%|percent) ?[)\]]")
_NO_REWARD = "If it is an outcome, give it a reward."


class _Columns(NamedTuple):
    outcomes: list[int]
    trials: int | None


class MatrixReader:
    """Gives each row and column of a problem table its part, and builds the problem."""

    def __init__(
        self, account: Account, layout: MatrixLayout, given: Amounts, decimal: str | None
    ) -> None:
        self.account = account
        self.table = account.table
        self.header, self.name, self.cost = layout
        self.given = given
        self.decimal = decimal
        self.rows, self.reward = split_rows(account, layout)
        self._given_rewards = Names(list(given.rewards))

    def problem(self, has_trials: bool) -> Problem:
        """Return the problem. `has_trials` says that the caller will state them."""
        self._check_sources()
        rewarded, unrewarded = self._candidate_columns()
        check_size(len(self.rows), len({*rewarded} - {*self.header.find(f"{_TRIALS}|{_TOTAL}")}))
        self._skip_summaries(rewarded)
        outcomes, trials = self._settle_columns(rewarded, unrewarded)
        if not outcomes or not self.rows:
            raise InputError(
                f"has {len(self.rows)} actions and {len(outcomes)} outcomes. Give a row for each "
                "action, and each outcome's reward in the row named 'reward'."
            )
        check_size(len(self.rows), len(outcomes))
        extras = [column for column in (self.cost, trials) if column is not None]
        rewards = [] if self.reward is None else [self.reward]
        used = [self.name, *extras, *outcomes]
        explain_other_columns(self.account, self.header, [*self.rows, *rewards], used, _NO_REWARD)
        self.account.use([*self.rows, *rewards], [self.name, *extras])

        # One reading for all, so that they share a decimal mark and a currency.
        numbers = Numbers(self.table, [*self.rows, *rewards], [*extras, *outcomes], self.decimal)
        if rewards:
            self._check_reward_row(numbers, len(extras))
        numbers.check(self.account)
        is_cost_or_chance = (numbers.rows != self.reward)[:, None]
        numbers.refuse(
            (numbers.values < 0) & is_cost_or_chance, "is negative. Use a number of at least 0."
        )
        exact = numbers.exact()
        body = exact[: len(self.rows)]

        actions = distinct_names(self.table, [(row, self.name) for row in self.rows])
        names = distinct_names(self.table, [self._name_cell(column) for column in outcomes])
        chances = body[:, len(extras) :]
        frequencies = self._frequencies(
            actions, outcomes, chances, has_trials or trials is not None
        )
        counts = frequencies.trials
        if trials is not None:
            counts = self._trials(numbers, extras.index(trials), counts)
        return Problem(
            frequencies.probabilities,
            exact[-1, len(extras) :].tolist() if rewards else self._rewards_of(names),
            self._costs_of(actions) if self.cost is None else body[:, 0].tolist(),
            actions=actions,
            outcomes=names,
            trials=counts,
        )

    def _check_sources(self) -> None:
        if self.reward is None and not self.given.rewards:
            raise InputError(
                "has no row named 'reward'. Give one, with each outcome's reward in its column."
            )
        if (self.reward is not None and self.given.rewards) or (
            self.cost is not None and self.given.costs
        ):
            raise InputError("has its own costs or rewards. Leave out --costs and --rewards.")

    def _candidate_columns(self) -> tuple[list[int], list[int]]:
        """Return the headed columns that have a reward, and those that have none."""
        rewarded: list[int] = []
        unrewarded: list[int] = []
        for column, text in enumerate(self.header.names):
            if not text or column in (self.name, self.cost) or self._holds_labels(column):
                continue
            if self.reward is None:
                has_reward = self._given_rewards.find_header(text) != UNKNOWN
            else:
                has_reward = not is_missing(self.table.cells[self.reward, column])
            (rewarded if has_reward else unrewarded).append(column)
        return rewarded, unrewarded

    def _holds_labels(self, column: int) -> bool:
        """Tell remarks and IDs from an outcome whose cells are broken, which must not vanish."""
        word = self.header.words[column]
        rows = sorted([*self.rows, *([] if self.reward is None else [self.reward])])
        if is_heading(word, NOTES):
            return not all(map(is_number, self.table.cells[rows, column]))
        if column > self.name:
            return False
        filled = [row for row in rows if self.table.filled[row, column]]
        is_distinct = len(set(self.table.cells[filled, column])) == len(filled) > 2
        is_named = is_heading(word, IDENTIFIERS) and not holds_amounts(self.table, rows, column)
        is_index_named = is_heading(word, "x|unnamed: 0") and is_index(self.table, rows, column, 2)
        return (is_named and is_distinct) or is_index_named or is_index(self.table, rows, column)

    def _holds_words(self, column: int) -> bool:
        """Say whether a column has only words, even as its reward, and no error or "?"."""
        cells = self.table.cells[[*self.rows, self.reward or self.rows[0]], column]
        return all(re.fullmatch(r"[^\W\d]\D*", cell) for cell in cells if cell)

    def _values(self, columns: list[int]) -> Floats:
        return Numbers(self.table, self.rows, columns, self.decimal).values

    def _skip_summaries(self, columns: list[int]) -> None:
        """Leave out a total or an average under the actions, unless it may be an action too."""
        values = self._values(columns)
        labels = summaries.find_labels(self.table, self.rows, [self.name])
        while len(self.rows) > 1 and columns:
            row = self.rows[-1]
            is_labelled = len(self.rows) - 1 in labels
            statistic = summaries.of_last_row(values[: len(self.rows)], labels)
            has_cost = self.cost is None or is_number(self.table.cells[row, self.cost])
            if has_cost and statistic not in (None, "sum") and not self._has_cost_of(statistic):
                statistic = None
            is_whole_action = has_cost and self.table.filled[row, self.name]
            is_under_rewards = self.reward is not None and self.rows[0] < self.reward < row

            if not is_whole_action:
                is_summary = is_labelled or statistic is not None
            else:
                # An action named "average" may well lie halfway between two others.
                is_valid = _is_near(values[len(self.rows) - 1].sum(), 1)
                may_be_an_action = is_valid or statistic == "mean"
                is_proved = statistic is not None and (is_under_rewards or not may_be_an_action)
                # Under the rewards, a total may have added them in, and so matches nothing.
                is_stray = is_under_rewards and not is_valid
                is_summary = is_labelled and (is_proved or is_stray)
            if is_summary:
                text = "left out as a summary of the rows above. Delete it."
                self.account.skip_rows([self.rows.pop()], text, warning=True)
                continue
            signs = [is_labelled, statistic is not None, is_under_rewards]
            if sum(signs) > 1 or statistic == "sum":
                text = "looks like a summary, but was read as an action. Delete it if need be."
                self.account.warn(listed_rows([row]), text)
            return

    def _has_cost_of(self, statistic: str) -> bool:
        """Say whether the last row's cost is this statistic of the costs of the first few."""
        if self.cost is None:
            return True
        *above, last = self._values([self.cost])[:, 0]
        ends = range(max(len(above) - summaries.TAIL_ROWS, 1), len(above) + 1)
        return any(summaries.agrees(statistic, last, np.array(above[:end])) for end in ends)

    def _settle_columns(self, rewarded: list[int], unrewarded: list[int]) -> _Columns:
        """Tell the outcomes from a column of trials, a total, and other numbers."""
        values = dict(
            zip([*rewarded, *unrewarded], self._values([*rewarded, *unrewarded]).T, strict=True)
        )

        def sums(columns: list[int]) -> Floats:
            return np.sum([np.zeros(len(self.rows)), *(values[c] for c in columns)], axis=0)

        # A total may have been dragged over the rewards, and empty cells filled with 0. But if the
        # rows sum to 1 with a column, it is an outcome whatever its name.
        texts = [column for column in rewarded if self._holds_words(column)]
        if _is_near(sums([c for c in rewarded if c not in texts]), 1):
            rewarded = [c for c in rewarded if c not in texts]
        outcomes = rewarded
        if not _is_near(sums(rewarded), 1):
            suspects = [c for c in self.header.find(f"{_TRIALS}|{_TOTAL}") if c in rewarded]
            rest = sums([c for c in rewarded if c not in suspects])
            is_complete = _is_near(rest, 1) or _is_near(rest, PERCENT)
            extra = [c for c in suspects if is_complete or np.array_equal(values[c], rest)]
            outcomes = [c for c in rewarded if c not in extra]
            unrewarded = sorted([*unrewarded, *extra])

        totals = sums(outcomes)
        is_complete = _is_near(totals, 1) or _is_near(totals, PERCENT)
        trials = None
        for column in unrewarded:
            word = self.header.words[column]
            if not self.table.filled[self.rows, column].any():
                continue
            if is_heading(word, _TRIALS) and trials is None:
                trials = column
            elif is_heading(word, _TOTAL) and _is_near(values[column], totals):
                self.account.note(self.header.title(column), "ignored, as the total of each row.")
                self.account.ignore(
                    self.table.rows[self.table.rows >= self.header.rows[0]], [column]
                )
            elif not is_complete and not np.isnan(values[column]).any():
                where = self.header.title(column)
                if self.reward is not None:
                    where = address(self.reward, column)
                raise InputError(
                    f"{where}: is empty, so {brief(self.header.names[column])} has no reward. "
                    "Give it one, or remove the column if it is no outcome."
                )
        return _Columns(outcomes, trials)

    def _check_reward_row(self, numbers: Numbers, extras: int) -> None:
        """Accept nothing, or a way of writing nothing, as the cost and trials of the rewards."""
        # If the cell of the name is empty, the label stands in that of the cost.
        has_cost_cell = self.cost is not None and self.table.filled[self.reward, self.name]
        if has_cost_cell and not numbers.missing[-1, 0] and numbers.values[-1, 0] != 0:
            where = numbers.address(-1, 0)
            raise InputError(f"{where}: the reward row has no cost. Leave it empty.")
        numbers.excuse(-1, range(extras))

    def _name_cell(self, column: int) -> tuple[int, int]:
        name = self.header.names[column]
        return next(row for row in self.header.rows if self.table.text(row, column) == name), column

    def _frequencies(
        self, actions: list[str], columns: list[int], numbers: np.ndarray, has_trials: bool
    ) -> Frequencies:
        rows = []
        for action, row, line in zip(actions, self.rows, numbers.tolist(), strict=True):
            total = sum(filter(None, line), Fraction(0))
            has_sign = "%" in "".join(self.table.cells[row, columns])
            rows.append(ActionRow(action, row, columns, line, total, has_sign))
        above = [[self.table.text(row, c) for row in self.header.rows] for c in columns]
        in_percent = all(any(t == "%" or _IN_PERCENT.search(t) for t in texts) for texts in above)
        return read_frequencies(self.account, rows, in_percent, has_trials)

    def _trials(self, numbers: Numbers, column: int, counted: list[int] | None) -> list[int]:
        stated = numbers.values[: len(self.rows), column]
        for place, count in enumerate(stated):
            where = numbers.address(place, column)
            if count == 0:
                raise InputError(f"{where}: has no jobs. Observe some, or leave the action out.")
            if count % 1:
                raise InputError(f"{where}: {count:g} is not a number of jobs. Use a whole number.")
            if counted and counted[place] != count:
                raise InputError(
                    f"{where}: says {count:,.0f} jobs, but the row's counts sum to "
                    f"{counted[place]:,}. Correct one, or remove the column."
                )
        return [int(count) for count in stated]

    def _rewards_of(self, outcomes: list[str]) -> list[Fraction]:
        return _in_order(self.given.rewards, outcomes, "--rewards")

    def _costs_of(self, actions: list[str]) -> list[Fraction]:
        return _in_order(self.given.costs, actions, "--costs")


def _is_near(totals: Floats, target: Floats | float) -> bool:
    return bool(np.allclose(totals, target, rtol=float(numeric.ROUNDING), atol=0))


def _in_order(amounts: dict[str, Fraction], names: list[str], flag: str) -> list[Fraction]:
    known = Names(list(amounts))
    places = [known.find_header(name) for name in names]
    if UNKNOWN in places:
        raise InputError(f"{flag}: lacks {brief(names[places.index(UNKNOWN)])}. Add it.")
    for place, name in enumerate(amounts):
        if place not in places:
            raise InputError(f"{flag}: {brief(name)} is not in the table. Add it, or drop it.")
    values = list(amounts.values())
    return [values[place] for place in places]

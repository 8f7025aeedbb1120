"""Problems from observed jobs, each with an action and an outcome."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction

from optcontract.core.problem import Problem
from optcontract.errors import InputError, brief, suggest, warn
from optcontract.files.amounts import Amounts
from optcontract.files.cells import COUNTS, is_heading, keyword
from optcontract.files.tables import Row, Table


def counted(
    counts: Mapping[tuple[int, int], int], amounts: Amounts, smoothing: Fraction = Fraction(0)
) -> Problem:
    """Build a problem from the number of jobs with each pair of an action and an outcome."""
    rows = []
    trials = []
    for a, action in enumerate(amounts.costs):
        seen = [counts.get((a, o), 0) for o in range(len(amounts.rewards))]
        total = sum(seen) + smoothing * len(seen)
        if not total:
            raise InputError(f"no job has the action {action!r}. Add some, or drop its cost.")
        if not sum(seen):
            warn(f"No job has the action {action!r}, so the problem has no trials. Add some jobs.")
        rows.append([(count + smoothing) / total for count in seen])
        trials.append(sum(seen))
    return Problem(
        rows,
        list(amounts.rewards.values()),
        list(amounts.costs.values()),
        actions=list(amounts.costs),
        outcomes=list(amounts.rewards),
        trials=trials if all(trials) else None,
    )


def from_jobs(table: Table, amounts: Amounts) -> Problem:
    """Read a table with a row for each job. Its columns are found by the names that they hold."""
    header, body = table.split(lambda words: len(words) > 1, "Start it with: action, outcome.")
    actions = _indices(header, body, list(amounts.costs), "action")
    outcomes = _indices(header, body, list(amounts.rewards), "outcome")
    times = next((c for c, word in enumerate(header.keywords()) if is_heading(word, COUNTS)), None)
    counts: Counter[tuple[int, int]] = Counter()
    for row, action, outcome in zip(body, actions, outcomes, strict=True):
        count = 1 if times is None else table.number(row, times)
        if times is not None and (count < 0 or count % 1):
            raise InputError(f"{row.address(times)}: is no count. Use 0, 1, 2...")
        counts[action, outcome] += int(count)
    return counted(counts, amounts)


def _indices(header: Row, body: list[Row], names: list[str], kind: str) -> list[int]:
    known = {keyword(name): i for i, name in enumerate(names)}
    columns = [c for c, word in enumerate(header.keywords()) if is_heading(word, kind)] or [
        c
        for c in range(len(header.cells))
        if sum(keyword(row.text(c)) in known for row in body) > len(body) / 2
    ]
    if len(columns) != 1:
        raise InputError(f"it is unclear which column holds each job's {kind}. Head it {kind!r}.")
    indices = []
    for row in body:
        text = row.text(columns[0])
        if keyword(text) not in known:
            raise InputError(
                f"{row.address(columns[0])}: {brief(text)} is not an {kind}. {suggest(text, names)}"
            )
        indices.append(known[keyword(text)])
    return indices

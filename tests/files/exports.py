"""Invented exports whose true content is known, and a verdict on how one was read.

A seed draws a table of jobs, of types, of offers or of probabilities. Its true columns get plain,
suggestive or meaningless headers, and stand in any order among IDs, flags, dates, prices and free
text. Some tables have a title, a footer or one mistyped cell.
"""

import csv
import io
import random
import re
import warnings
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

import optcontract as oc

KINDS = ("jobs", "types", "log", "problem")
ACTIONS = (["skim", "read"], ["low", "average", "high"], ["1", "2", "3"], ["Plan A", "Plan B"])
OUTCOMES = (["fail", "pass"], ["0", "1"], ["1", "2", "3", "4", "5"], ["late", "on time", "early"])
HEADERS = {
    "action": ["action", "Action", "effort", "Method", "treatment"],
    "outcome": ["outcome", "OUTCOME", "grade", "result", "audit", "stars"],
    "type": ["type", "rate", "Hourly rate ($)", "wage", "pay", "Stundensatz", "charge"],
    "count": ["count", "Count", "n", "Freq", "number", "Count of ID", "size", "quantity"],
}
WORDS = ["ok", "redo, twice", 'a 5" gap', "see ticket 12", "total loss", "", "", "n/a", "a; b"]
PEOPLE = ["Ann", "Bo", "Max", "Min", "Doe, J", "W1", "Zoë", "O'Neil", "Kim", "Lu", "Sam", "Eve"]
TYPO = "tpyo"


@dataclass
class Export:
    """A table, what it holds, and the keywords that name its true columns."""

    kind: str
    columns: dict[str, list]
    truth: object
    named: dict[str, str]
    options: dict = field(default_factory=dict)
    text: str = ""
    has_typo: bool = False


def _other_columns(draw, rows):
    """Return some columns that mean nothing to the reader."""
    start = draw.choice([100, 4100, 250_000])

    def each(values):
        return [draw.choice(values) for _ in range(rows)]

    choices = [
        (["id", "Job ID", "row", "#"], list(range(1, rows + 1))),
        (["Number", "Ticket number", "ticket", "ref"], list(range(start, start + rows))),
        (["worker id", "Employee No."], draw.sample(range(1, 9000), rows)),
        (["Number", "key"], [f"INC{start + 7 * i:07}" for i in range(rows)]),
        (["rush", "is_remote"], each([0, 1])),
        (["paid", "checked"], each(["TRUE", "FALSE"])),
        (["date", "Created"], [f"2026-{1 + i % 12:02}-{1 + i % 28:02}" for i in range(rows)]),
        (["week", "year"], sorted(each(range(1, 6)))),
        (["invoice", "Amount (EUR)"], [round(draw.uniform(5, 900), 2) for _ in range(rows)]),
        (["hours", "Frequency (days)", "age"], each([1, 2, 7, 14, 30])),
        (["notes", "Comment", "what happened"], each(WORDS)),
        (["name", "who"], each(PEOPLE)),
    ]
    return {draw.choice(names): cells for names, cells in draw.sample(choices, draw.randint(0, 4))}


def _name_roles(draw, **cells):
    """Return the columns under headers of their roles, and the keywords that name them."""
    headers = {role: draw.choice(HEADERS[role]) for role in cells}
    columns = {headers[role]: cells[role] for role in cells}
    return columns, {"count_column": "none"} | {f"{r}_column": h for r, h in headers.items()}


def _jobs(draw):
    actions, outcomes = draw.choice(ACTIONS), draw.choice(OUTCOMES)
    if draw.random() < 0.3:
        pairs = [(action, outcome) for action in actions for outcome in outcomes]
        counts = {"count": [draw.randint(1, 60) for _ in pairs]}
    else:
        done = actions + draw.choices(actions, k=draw.choice([3, 6, 30]))
        pairs = [(action, draw.choice(outcomes)) for action in draw.sample(done, len(done))]
        counts = {}
    tally = Counter()
    for pair, count in zip(pairs, counts.get("count", [1] * len(pairs)), strict=True):
        tally[pair] += count
    spelling = draw.choice([str, str, str.upper])
    columns, named = _name_roles(
        draw,
        action=[action for action, _ in pairs],
        outcome=[spelling(outcome) for _, outcome in pairs],
        **counts,
    )
    if draw.random() < 0.1:
        columns["self check"] = [draw.choice(outcomes) for _ in pairs]
    options = {
        "costs": {action: place for place, action in enumerate(actions)},
        "rewards": {outcome: 10 * place for place, outcome in enumerate(outcomes)},
    }
    truth = [[tally[action, outcome] for outcome in outcomes] for action in actions]
    return Export("jobs", columns, truth, named, options)


def _types(draw):
    digits = draw.choice([None, 2])
    values = [round(draw.uniform(8, 90), digits) for _ in range(draw.choice([3, 6, 30]))]
    counts = {"count": [draw.randint(1, 40) for _ in values]} if draw.random() < 0.3 else {}
    columns, named = _name_roles(draw, type=values, **counts)
    weights = Counter()
    for value, count in zip(values, counts.get("count", [1] * len(values)), strict=True):
        weights[float(value)] += count
    truth = sorted((value, round(count / weights.total(), 9)) for value, count in weights.items())
    return Export("types", columns, truth, named)


def _log(draw):
    outcomes = draw.choice(OUTCOMES)
    rows = draw.choice([2, 6, 30])
    payments = [[draw.choice([0, 0, 1, 12.5, 40, 300]) for _ in outcomes] for _ in range(rows)]
    results = [draw.choice([*range(len(outcomes)), None]) for _ in payments]
    counts = {"count": [draw.randint(1, 40) for _ in payments]} if draw.random() < 0.3 else {}
    names = ["declined" if result is None else outcomes[result] for result in results]
    columns, named = _name_roles(draw, outcome=names, **counts)
    header = draw.choice(["{}", "{}", "pay {}", "{} ($)"])
    for outcome, cells in zip(outcomes, zip(*payments, strict=True), strict=True):
        columns[header.format(outcome)] = list(cells)
    truth = list(zip(payments, results, counts.get("count", [1] * rows), strict=True))
    return Export("log", columns, truth, named, {"outcomes": outcomes})


def _problem(draw):
    actions, outcomes = draw.choice(ACTIONS), draw.choice(OUTCOMES)
    chances = []
    for _ in actions:
        cuts = [0, *sorted(draw.sample(range(1, 20), len(outcomes) - 1)), 20]
        chances.append([(cuts[i + 1] - cuts[i]) / 20 for i in range(len(outcomes))])
    costs = [place * 1.5 for place in range(len(actions))]
    rewards = [place * 40 for place in range(len(outcomes))]
    header = draw.choice(HEADERS["action"])
    columns = {header: [*actions, "reward"], draw.choice(["cost", "Cost (h)"]): [*costs, ""]}
    for outcome, cells in zip(outcomes, zip(*chances, rewards, strict=True), strict=True):
        columns[outcome] = list(cells)
    truth = dict(zip(outcomes, zip(*chances, rewards, strict=True), strict=True)), actions, costs
    return Export("problem", columns, truth, {"action_column": header})


def draw_export(seed):
    """Return the export of a seed."""
    draw = random.Random(seed)
    export = [_jobs, _types, _log, _problem][seed % len(KINDS)](draw)
    columns = export.columns
    rows = len(next(iter(columns.values())))
    if export.kind != "problem" and draw.random() < 0.1:
        role = "type_column" if export.kind == "types" else "outcome_column"
        columns[export.named[role]][draw.randrange(rows)] = TYPO
        export.has_typo = True
    taken = {name.lower() for name in columns}
    for name, cells in _other_columns(draw, rows).items():
        if name.lower() not in taken:
            columns[name] = [*cells[:-1], ""] if export.kind == "problem" else cells
    names = list(columns)
    if draw.random() < 0.6:
        draw.shuffle(names)
    index = {"": list(range(rows))} if draw.random() < 0.2 else {}
    export.columns = index | {name: columns[name] for name in names}
    export.text = _as_text(draw, export)
    return export


def _as_text(draw, export):
    separator, mark = draw.choice([",.", ",.", ";,", "\t."])
    header = list(export.columns)
    rows = [
        [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row]
        for row in zip(*export.columns.values(), strict=True)
    ]
    if export.kind != "problem" and draw.random() < 0.05:
        rows.insert(draw.randint(1, len(rows)), header)
    title = draw.choice([[], [], [], [["Export of March 2026"], []], [["Workshop"]]])
    footer = draw.choice([[], [], [], [[], ["Source: the workshop"]], [[f"({len(rows)} rows)"]]])
    text = io.StringIO()
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, quoting=quoting)
    writer.writerows([*title, header, *rows, *footer])
    return text.getvalue()


def _content(export, source, keywords):
    """Read a path or a frame into the form of `Export.truth`."""
    if export.kind == "types":
        types = oc.read_types(source, **keywords)
        return list(zip(types.values.tolist(), types.weights.round(9).tolist(), strict=True))
    if export.kind == "log":
        names = export.options["outcomes"]
        chances = [[Fraction(1, len(names))] * len(names)]
        problem = oc.Problem(chances, [0] * len(names), [0], outcomes=names)
        rows = oc.read_log(source, problem, **keywords)
        return [(list(map(float, row.payments)), row.outcome, row.times) for row in rows]
    problem = oc.load(source, **export.options, **keywords)
    if export.kind == "jobs":
        return (problem.probabilities.T * problem.trials).T.round().astype(int).tolist()
    columns = zip(*problem.probabilities.tolist(), problem.rewards.tolist(), strict=True)
    by_outcome = dict(zip(problem.outcomes, columns, strict=True))
    return by_outcome, list(problem.actions), problem.costs.tolist()


def attempt(export, source, **keywords):
    """Return whether a source was read "right" or "wrong" or was "refused", and what was said."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = _content(export, source, keywords)
        except oc.InputError as error:
            return "refused", str(error).replace(str(source), "")
    said = " ".join(str(warning.message).replace(str(source), "") for warning in caught)
    return "right" if found == export.truth else "wrong", said


def verdict(export, source):
    """Return what became of an export. The verdicts that are faults are in capitals."""
    named, said = attempt(export, source, **export.named)
    if not (named == "refused" and TYPO in said if export.has_typo else named == "right"):
        return "NAMED COLUMNS FAIL"

    result, said = attempt(export, source)
    # A message helps if it gives something to type that moves a role to its true column.
    cures = [
        rf"{keyword.replace('_', '.')}[ =]'?{re.escape(header)}"
        for keyword, header in export.named.items()
    ]
    helps = any(re.search(cure, said) for cure in cures)
    if result == "right":
        return "right"
    if export.has_typo and TYPO in said:
        return f"{result}, naming the typo"
    if result == "wrong":
        return "wrong, with the cure in a warning" if helps else "SILENT MISREAD"
    lacks_a_column = re.search("has no column for.*Its columns are.*.column", said)
    return "refused, with the cure" if helps or lacks_a_column else "WRONG BLAME"

"""Whatever pandas and openpyxl write reads back the same, or else says why not.

Each seed draws a problem, types or a log, a way to write it, and some decorations.
"""

import csv
import random
from fractions import Fraction

import openpyxl
import pandas as pd
import pytest

import optcontract as oc

SEEDS = range(100)
NAMES = [
    "fail",
    "Pass",
    "café",
    "n",
    "total",
    "very good",
    "a,b",
    "x;y",
    'say "hi"',
    "1",
    "2",
    "5%",
]
ACTIONS = ["skim", "read", "average", "max", "Über", "plan b", "0", "1", "x, y", "all"]
PEOPLE = ["Ann", "Bo", "Max", "Min", "Doe, J", "W1", "W22", "Sumi", "Zoë", "O'Neil", "7 of 9"]


class Writer:
    """Writes a frame in a random way. `harmless` stays true while no number is added to it."""

    def __init__(self, seed, folder):
        self.random = random.Random(seed)
        self.folder = folder
        self.harmless = True

    def chance(self, share=0.25):
        return self.random.random() < share

    def money(self):
        return round(10 ** self.random.uniform(0, 4), self.random.choice([0, 1, 2]))

    def write(self, frame, index=None):
        index = self.chance(0.5) if index is None else index
        if self.chance(0.3):
            path = self.folder / "table.xlsx"
            corner = {"startrow": self.random.randrange(3), "startcol": self.random.randrange(2)}
            frame.to_excel(path, index=index, engine="openpyxl", **corner)
            self.decorate_sheet(path)
            return path
        separator, decimal = self.random.choice([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"])
        text = frame.to_csv(
            index=index,
            sep=separator,
            decimal=decimal,
            na_rep=self.random.choice(["", "NA"]),
            float_format=self.random.choice([None, "%.4f", "%.10e"]),
            quoting=self.random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
            lineterminator="\n",
        )
        if self.chance():
            text = (
                self.random.choice(["Pilot of 2026\n", "Costs, rates; more\n\n", "# data\n"]) + text
            )
        if self.chance():
            text += self.random.choice(["\nSource: HR, 2026\n", "* rounded\n", "\n\ndraft\n"])
        path = self.folder / "table.csv"
        encoding = self.random.choice(["utf-8", "utf-8-sig", "utf-16"])
        path.write_text(text, encoding, newline=self.random.choice(["\n", "\r\n"]))
        return path

    def decorate_sheet(self, path):
        book = openpyxl.load_workbook(path)
        page = book.active
        bottom, right = page.max_row, page.max_column
        if self.chance():
            page.cell(self.random.randint(1, bottom), right + 2, "check with Sam")
        if self.chance():
            page.cell(self.random.randint(1, bottom), right + 3, self.money())
            self.harmless = False
        if self.chance():
            page.cell(bottom + 2, page.min_column, "Source: the pilot")
        if self.chance():
            page.row_dimensions[bottom].hidden = True
            self.harmless = False
        if self.chance():
            book.create_sheet("About", 0).append(["Read me first"])
        book.save(path)

    def with_summary(self, frame, label_column, statistic):
        """Append a row of totals or means, with a label or without."""
        self.harmless = False
        row = frame.select_dtypes("number").agg(statistic).to_dict()
        labels = {"sum": ["Total", "Subtotal", "Grand Total", None], "mean": ["Average", "Mean"]}
        if label_column:
            row[label_column] = self.random.choice(labels[statistic])
        return pd.concat([frame, pd.DataFrame([row])], ignore_index=True)

    def check(self, heard, read, expected):
        try:
            found, said = heard(read)
        except oc.InputError as error:
            assert not self.harmless or "--decimal" in str(error)
            return
        assert found == expected or (said and not self.harmless)


@pytest.fixture(params=SEEDS)
def writer(request, tmp_path):
    return Writer(request.param, tmp_path)


def draw_problem(writer):
    """Return a problem, and the counts that its probabilities come from."""
    draw = writer.random
    outcomes = draw.sample(NAMES, draw.randint(2, 5))
    actions = draw.sample(ACTIONS, draw.randint(2, 5))
    counts = []
    for _ in actions:
        cuts = sorted(draw.sample(range(1, 40), len(outcomes) - 1))
        counts.append([high - low for low, high in zip([0, *cuts], [*cuts, 40], strict=True)])
    problem = oc.Problem(
        [[Fraction(count, 40) for count in row] for row in counts],
        [draw.choice([1, 1, -1, 0]) * writer.money() for _ in outcomes],
        [writer.money() for _ in actions],
        actions=actions,
        outcomes=outcomes,
    )
    return problem, counts


def test_problems(writer, heard):
    problem, counts = draw_problem(writer)
    as_counts = writer.chance()
    frame = pd.DataFrame(counts if as_counts else problem.probabilities, columns=problem.outcomes)
    if writer.chance():
        frame["Sum"] = frame.sum(axis=1)
    frame.insert(0, writer.random.choice(["cost", "Cost (h)"]), problem.costs)
    frame.insert(0, "action", problem.actions)
    if as_counts or writer.chance():
        problem = problem.replace(trials=40)
        if not as_counts:
            frame["trials"] = 40
    if writer.chance():
        frame["notes"] = [writer.random.choice(["a; b", "ok", "", "x, y"]) for _ in counts]
    if writer.chance():
        frame = writer.with_summary(frame, "action", writer.random.choice(["sum", "mean"]))
    rewards = dict(zip(problem.outcomes, problem.rewards, strict=True)) | {"action": "reward"}
    parts = [frame, pd.DataFrame([rewards])]
    frame = pd.concat(parts[:: writer.random.choice([1, -1])], ignore_index=True)[frame.columns]
    if writer.chance():
        frame = frame.set_index("action").rename_axis(writer.random.choice([None, "action"]))
    path = writer.write(frame, index=True if "action" not in frame else None)
    writer.check(heard, lambda: oc.load(path), problem)


def test_types(writer, heard):
    draw = writer.random
    values = [writer.money() for _ in range(draw.randint(4, 9))]
    name = draw.choice(["rate", "Hourly rate ($)", "pay", "Stundensatz", "x", 0])
    frame = pd.DataFrame({name: values})
    counts = [1] * len(values)
    if name and writer.chance():
        frame[draw.choice(["count", "weight", "Freq"])] = counts = [
            draw.randint(1, 9) for _ in values
        ]
    label = "name" if name and writer.chance(0.5) else None
    if label:
        frame.insert(0, label, draw.sample(PEOPLE, len(values)))
    if name and writer.chance():
        frame.insert(0, "ID", draw.sample(range(1000), len(values)))
    if name and writer.chance(0.1):
        frame["age"] = [draw.randint(20, 60) for _ in values]
        writer.harmless = False
    if writer.chance():
        frame = writer.with_summary(frame, label, draw.choice(["sum", "mean"]) if label else "sum")
    # Without its index, a series that has no name is a column that starts with 0.
    path = writer.write(frame, index=None if name else True)
    writer.check(heard, lambda: oc.read_types(path), oc.Discrete(values, counts=counts))


def test_logs(writer, heard):
    problem, _ = draw_problem(writer)
    draw = writer.random
    outcomes = [None, *range(len(problem.outcomes))]
    has_counts = writer.chance(0.5)
    rows = [
        (
            tuple(Fraction(str(writer.money())) for _ in problem.outcomes),
            draw.choice(outcomes),
            draw.randint(1, 50) if has_counts else 1,
        )
        for _ in range(draw.randint(1, 8))
    ]
    header = draw.choice(["{}", "pay {}", "{} ($)"])
    frame = pd.DataFrame([map(float, row[0]) for row in rows])
    frame.columns = [header.format(name) for name in problem.outcomes]
    frame["outcome"] = ["declined" if o is None else problem.outcomes[o] for _, o, _ in rows]
    if has_counts:
        name = draw.choice(["count", "count", "Times", "quantity"])
        frame[name] = [times for *_, times in rows]
        writer.harmless = name != "quantity"
    if writer.chance():
        frame["date"] = pd.date_range("2026-01-01", periods=len(rows))
    frame = frame[draw.sample(list(frame.columns), len(frame.columns))]
    if writer.chance() and ("total" not in problem.outcomes or len(rows) > 2):
        frame = writer.with_summary(frame, "outcome", "sum")
    path = writer.write(frame)
    writer.check(heard, lambda: [row[:3] for row in oc.read_log(path, problem)], rows)

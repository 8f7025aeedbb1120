"""How long large tables take to read, and oversized ones to refuse.

python -m tests.benchmarks.reading
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import optcontract as oc

ROWS = 1_000_000
LOG_ROWS = 100_000
EUROPEAN = str.maketrans(",.", ".,")


def cases():
    """Yield a name, a function that reads a path, and the lines of the file."""
    generator = np.random.default_rng(0)
    rates = (10 ** generator.uniform(0, 5, ROWS)).tolist()
    counts = generator.integers(1, 50, ROWS).tolist()

    def counted(style):
        return ["rate;count", *(f"{style(r)};{n}" for r, n in zip(rates, counts, strict=True))]

    yield "types, 17 digits", oc.read_types, ["rate", *map(repr, rates)]
    yield "types, savetxt", oc.read_types, [f"{rate:.18e}" for rate in rates]
    named = (f"{i},Worker {i},{rate:.2f}" for i, rate in enumerate(rates))
    yield "types, index and names", oc.read_types, [",name,rate", *named]
    styles = {
        "decimal commas": lambda rate: f"{rate:.4f}".replace(".", ","),
        "1.200,50 €": lambda rate: f"{rate:,.2f}\xa0€".translate(EUROPEAN),
        "$1,200.50": "${:,.2f}".format,
        "percentages": "{:.1f}%".format,
        "fractions": lambda rate: f"{rate * 7:.0f}/7",
    }
    for name, style in styles.items():
        yield f"types and counts, {name}", oc.read_types, counted(style)

    for outcomes in (2, 5):
        problem = oc.Problem([[1] + [0] * (outcomes - 1)], [0] * outcomes, [0])
        payments = generator.uniform(0, 2000, (LOG_ROWS, outcomes)).round(4).tolist()
        lines = [",".join([*problem.outcomes, "outcome"])]
        lines += [",".join(map(repr, row)) + ",1" for row in payments]
        yield f"log, {outcomes} outcomes", lambda path, p=problem: oc.read_log(path, p), lines

    money = {"costs": "a=0,b=1", "rewards": "x=0,y=9"}
    jobs = [
        "job id,effort,grade",
        *(f"{i},{'ab'[n % 2]},{'xy'[n > 9]}" for i, n in enumerate(counts)),
    ]
    yield "jobs", lambda path: oc.load(path, **money), jobs

    pairs = [f"{'ab'[n % 2]},{'xy'[n > 9]},{n % 2},{9 * (n > 9)}" for n in counts]
    yield "jobs with costs and rewards", oc.load, ["action,outcome,cost,reward", *pairs]
    frame = pd.DataFrame(
        {"id": range(ROWS), "action": [p[0] for p in pairs], "outcome": [p[2] for p in pairs]}
    )
    yield (
        "jobs in a frame",
        lambda _: oc.from_records(frame, {"x": 0, "y": 9}, {"a": 0, "b": 1}),
        [],
    )

    yield "too many types", oc.read_types, ["rate", *["12.5"] * 20_000_001]
    yield "too many cells", oc.read_types, ["rate,a,b,c", *["12.5,10,11,12"] * 13_000_000]
    for actions in (2_001, 20_000):
        header = "action,cost," + ",".join(f"o{o}" for o in range(1000))
        rows = [f"a{a},1" + ",0.001" * 1000 for a in range(actions)]
        yield f"{actions} × 1000 probabilities", oc.load, [header, *rows, "reward," + ",5" * 1000]


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, read, lines in cases():
            path.write_text("\n".join(lines), encoding="utf-8")
            lines.clear()
            start = time.process_time()
            try:
                read(path)
                result = "read"
            except oc.InputError as error:
                result = f"refused{str(error).removeprefix(str(path))[:50]}"
            print(f"{name:36} {time.process_time() - start:5.2f} CPU s  {result}", flush=True)


if __name__ == "__main__":
    main()

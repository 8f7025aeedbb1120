"""The `sweep` command."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import optcontract as oc
from optcontract import numeric
from optcontract.cli import common


def register(commands: Any) -> None:
    sweep = common.add_command(commands, "sweep", "solve many problems into a CSV", _sweep)
    common.add_problem(sweep, many=True)
    sweep.add_argument(
        "--parameter",
        help="max_payment, min_payment, cost_factor, reward_factor, costs[ACTION], "
        "rewards[OUTCOME] or types.KEYWORD",
    )
    values = sweep.add_mutually_exclusive_group()
    values.add_argument("--values", nargs="+", metavar="V")
    values.add_argument("--range", nargs=3, metavar=("FIRST", "LAST", "COUNT"))
    sweep.add_argument(
        "-o", "--output", metavar="CSV", help="a second run resumes an interrupted one"
    )
    common.add_terms(sweep)
    common.add_search(sweep)
    common.add_study(sweep)


def _sweep(args: Namespace) -> int:
    common.check_output(args.output, *args.file, args.types, args.checkpoint)
    values = args.values
    if args.range:
        first, last = (numeric.exact(end, "--range") for end in args.range[:2])
        count = numeric.exact(args.range[2], "--range COUNT")
        steps = (
            numeric.whole(
                int(count) if count % 1 == 0 else args.range[2], "--range COUNT", 2, 100_000
            )
            - 1
        )
        values = [first + (last - first) * i / steps for i in range(steps + 1)]
    temporary = args.output and not args.checkpoint
    if temporary:
        args.checkpoint = f"{args.output}.checkpoint.json"
    options = common.terms(args) | common.pick(args, "gap", "time_limit")
    reading = common.reading(args)
    with common.study(args) as study:
        result = oc.sweep(args.file, args.parameter, values, reading=reading, **options, **study)
    if args.output:
        result.save(args.output)
    if temporary and not result.failed:
        Path(args.checkpoint).unlink()
    return common.show(args, result) or int(result.failed > 0)

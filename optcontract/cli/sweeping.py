"""The `sweep` command."""

from argparse import Namespace
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import optcontract as oc
from optcontract import numeric
from optcontract.cli import common

_MAX_COUNT = 100_000


def register(commands: Any) -> None:
    """Add the command."""
    sweep = common.add_command(commands, "sweep", "solve many problems into a CSV", _sweep)
    common.add_problem(sweep, many=True)
    sweep.add_argument(
        "--parameter",
        help="max_payment, min_payment, outside_option, cost_factor, reward_factor, "
        "costs[ACTION], rewards[OUTCOME] or types.KEYWORD",
    )
    values = sweep.add_mutually_exclusive_group()
    values.add_argument("--values", nargs="+", metavar="V", help="the parameter's values")
    values.add_argument(
        "--range", nargs=3, metavar=("FIRST", "LAST", "COUNT"), help="evenly spaced values"
    )
    sweep.add_argument(
        "-o", "--output", metavar="CSV", help="also written at Ctrl-C; a second run resumes"
    )
    common.add_terms(sweep)
    common.add_search(sweep)
    common.add_solver(sweep)
    common.add_study(sweep)


def _sweep(args: Namespace) -> int:
    values = _spaced(*args.range) if args.range else args.values
    own_checkpoint = args.output and not args.checkpoint
    if own_checkpoint:
        args.checkpoint = f"{args.output}.checkpoint.json"
    # Only the flags that were given, as text: that is how stored checkpoints know their jobs.
    options = common.terms(args) | common.pick(args, "gap", "time_limit") | common.solver(args)
    with common.study(args) as study:
        result = oc.sweep(
            args.file,
            args.parameter,
            values,
            reading=lambda path: common.read_file(args, path)[0],
            output=args.output,
            **options,
            **study,
        )
    if own_checkpoint and not result.failed:
        # If a viewer holds it, it does no harm by staying.
        with suppress(OSError):
            Path(args.checkpoint).unlink()
    common.show(args, result)
    return 1 if result.failed else 0


def _spaced(first: str, last: str, count: str) -> list[Fraction]:
    """Return `count` evenly spaced values, with both ends."""
    start = numeric.exact(first, "--range")
    stop = numeric.exact(last, "--range")
    number = numeric.exact(count, "--range COUNT")
    as_given = int(number) if number.denominator == 1 else count
    steps = numeric.whole(as_given, "--range COUNT", 2, _MAX_COUNT) - 1
    return [start + (stop - start) * step / steps for step in range(steps + 1)]

"""The commands that find, evaluate and export single contracts."""

from argparse import Namespace
from typing import Any

import optcontract as oc
from optcontract.cli import common


def register(commands: Any) -> None:
    evaluate = common.add_command(commands, "evaluate", "show what a contract earns", _evaluate)
    common.add_problem(evaluate)
    evaluate.add_argument(
        "--payments", nargs="+", required=True, metavar="P", help="one for each outcome"
    )


def _evaluate(args: Namespace) -> int:
    return common.show(args, oc.evaluate(common.read_problem(args), args.payments))

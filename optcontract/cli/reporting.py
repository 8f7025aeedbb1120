"""The command that writes a report."""

import json
import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from optcontract.cli import common, hedging, lists

#: The exit status after Ctrl-C.
_INTERRUPTED = 130


def register(commands: Any) -> None:
    """Add `report`."""
    report = common.add_command(commands, "report", "write an HTML page for a manager", _report)
    common.add_problem(report)
    report.add_argument(
        "-o", "--output", metavar="PAGE", help="default: FILE's name with .html, here"
    )
    report.add_argument(
        "--current",
        nargs="+",
        metavar="P",
        help="today's payments or plan, to measure gains from (default: the least pay)",
    )
    report.add_argument(
        "--payments", nargs="+", metavar="P", help="report on this contract, not on the best one"
    )
    report.add_argument("--currency", metavar="SIGN", help="such as '$' or EUR")
    report.add_argument("--step", metavar="S", help="make every payment a multiple of this")
    common.add_terms(report)
    hedging.add_uncertainty(report)
    common.add_search(report)
    common.add_solver(report)


def _report(args: Namespace) -> int:
    # Loaded only here, so that other commands start without the solver and the templates.
    from optcontract.reporting.notices import gathered
    from optcontract.reporting.page import write_report
    from optcontract.reporting.request import Request

    args.output = args.output or f"{Path(args.file).stem}.html"
    common.check_outputs(args)
    # The page also lists the warnings from reading its inputs.
    with gathered() as notices:
        problem = common.read_problem(args)

        def write(**keywords: Any) -> Any:
            return write_report(
                Request.of(problem, **keywords), args.output, notices, _sources(args)
            )

        choices = common.pick(args, "currency", "step")
        for field, given in common.pick(args, "current", "payments").items():
            choices[field] = lists.payments(given, field)
        solution, found = common.search(args, write, **choices, **hedging.uncertainty(args))
    if args.json:
        print(json.dumps({"file": args.output, **found.to_dict(), "solution": solution.to_dict()}))
    else:
        print(f"Wrote {args.output}")
    return _INTERRUPTED if solution.status == "interrupted" else 0


def _sources(args: Namespace) -> dict[str, str]:
    """Return where the inputs came from. The page is passed on, so it names no folders."""
    labels = {
        "file": "Problem from",
        "sheet": "Sheet",
        "costs": "Effort from",
        "rewards": "Rewards from",
        "types": "Agents' costs from",
        "types_sheet": "Their sheet",
        "type_column": "Their column",
    }
    given = common.pick(args, *labels)
    # Unlike Path.exists, this takes text that is too long for a file's name.
    files = {key: Path(text).name for key, text in given.items() if os.path.exists(text)}  # noqa: PTH110
    # Numbers that were typed out stand in the page's tables already.
    named = common.pick(args, "sheet", "types_sheet", "type_column") | files
    return {label: named[key] for key, label in labels.items() if key in named}

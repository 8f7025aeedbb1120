"""The command that writes a report."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

import optcontract as oc
from optcontract.cli import common


def register(commands: Any) -> None:
    """Add `report`."""
    if "report" in commands.choices:
        return
    report = common.add_command(commands, "report", "write an HTML page for a manager", _report)
    common.add_problem(report)
    report.add_argument(
        "-o", "--output", metavar="PAGE", help="default: FILE's name with .html, here"
    )
    report.add_argument("--step", help="round payments to multiples of this")
    common.add_terms(report)
    common.add_search(report)
    common.add_solver(report)


def _report(args: Namespace) -> int:
    problem = common.read_problem(args)
    page = args.output or f"{Path(args.file).stem}.html"
    common.check_output(page, args.file, args.types)
    solution = common.search(args, oc.report, problem, page, step=args.step)
    if args.json:
        print(json.dumps({"file": page, "solution": solution.to_dict()}))
    else:
        print(f"Wrote {page}")
    return 0

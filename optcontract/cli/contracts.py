"""The commands that find, evaluate and export single contracts."""

import json
from argparse import ArgumentParser, Namespace
from typing import Any

import optcontract as oc
from optcontract import storage
from optcontract.cli import common, hedging, lists


def register(commands: Any) -> None:
    """Add `solve`, `evaluate` and `export`."""
    solve = common.add_command(commands, "solve", "find the best contract", _solve)
    common.add_problem(solve)
    common.add_terms(solve)
    common.add_search(solve)
    _add_formulation(solve)
    solve.add_argument("--rational", action="store_true", help="prove optimality in fractions")
    common.add_solver(solve)
    solve.add_argument("--seed", type=int, default=0, help="for the search for a first contract")
    solve.add_argument("-o", "--output", metavar="FILE", help="also save the solution as JSON")

    evaluate = common.add_command(commands, "evaluate", "show what a contract earns", _evaluate)
    common.add_problem(evaluate)
    evaluate.add_argument(
        "--payments", nargs="+", required=True, metavar="P", help=lists.PAYMENTS_HELP
    )

    export = common.add_command(commands, "export", "write the MILP as LP or MPS", _export)
    common.add_problem(export)
    export.add_argument("-o", "--output", metavar="FILE", required=True, help="ends in .lp or .mps")
    common.add_terms(export)
    _add_formulation(export)


def _add_formulation(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--formulation",
        choices=["ladder", "textbook"],
        default="ladder",
        help="the MILP: ladder (default), or textbook for a second opinion",
    )


def _solve(args: Namespace) -> int:
    if args.output:
        storage.check_suffix(args.output, "JSON")
    problem = common.read_problem(args)
    options = common.pick(args, "rational", "formulation", "seed")
    solution = common.search(args, oc.solve, problem, **options)
    status = common.show(args, solution)
    # Printing comes first, so that a failed write does not lose the answer.
    if args.output:
        solution.save(args.output)
    hedging.warn_if_fragile(problem, solution, args)
    return status


def _evaluate(args: Namespace) -> int:
    payments = lists.payments(args.payments, "payments")
    return common.show(args, oc.evaluate(common.read_problem(args), payments))


def _export(args: Namespace) -> int:
    problem = common.read_problem(args)
    oc.export(problem, args.output, formulation=args.formulation, **common.terms(args))
    print(json.dumps({"file": args.output}) if args.json else f"Wrote {args.output}")
    return 0

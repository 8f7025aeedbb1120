"""The commands for contracts that people can sign, and for menus."""

from argparse import Namespace
from typing import Any

import optcontract as oc
from optcontract.cli import common, lists
from optcontract.errors import muted, warn
from optcontract.stopping import pass_on_ctrl_c

#: A longer run of digits is no index of an action, so it is taken for a name.
_INDEX_DIGITS = 8


def register(commands: Any) -> None:
    """Add the commands compare, round, induce and menu."""
    compare = common.add_command(commands, "compare", "show what each simple shape costs", _compare)
    common.add_problem(compare)
    common.add_terms(compare, shape=False)
    common.add_search(compare)
    common.add_solver(compare)

    rounding = common.add_command(commands, "round", "round payments, keeping incentives", _round)
    common.add_problem(rounding)
    rounding.add_argument(
        "--step", default="0.01", help="make every payment a multiple of this (default: 0.01)"
    )
    rounding.add_argument(
        "--payments",
        nargs="+",
        metavar="P",
        help=f"{lists.PAYMENTS_HELP} (default: the best contract)",
    )
    common.add_terms(rounding)
    common.add_solver(rounding)

    induce = common.add_command(commands, "induce", "find the cheapest pay for an action", _induce)
    common.add_problem(induce)
    induce.add_argument("--action", required=True, help="its name, or its index from 0")
    induce.add_argument("--type", metavar="T", help="the agent's cost per unit of effort")
    induce.add_argument(
        "--minimize",
        choices=["expected-pay", "max-payment"],
        default="expected-pay",
        help="what to keep low (default: expected-pay)",
    )
    common.add_terms(induce)

    menu = common.add_command(commands, "menu", "find the best menu of contracts", _menu)
    common.add_problem(menu)
    menu.add_argument("--randomized", action="store_true", help="allow lotteries over contracts")
    menu.add_argument(
        "--buckets",
        type=int,
        metavar="K",
        help="design the menu for this many types, with no certified gap",
    )
    common.add_terms(menu, shape=False)
    common.add_search(menu)
    common.add_solver(menu)


def _compare(args: Namespace) -> int:
    return common.show(args, common.search(args, oc.compare_shapes, common.read_problem(args)))


def _round(args: Namespace) -> int:
    problem = common.read_problem(args)
    payments: Any = lists.payments(args.payments, "payments")
    if payments is None:
        # Its warnings would speak of flags that only `solve` has.
        with muted():
            solution = common.search(args, oc.solve, problem)
        pass_on_ctrl_c(solution.status)
        if solution.status != "optimal":
            warn(
                f"The contract to round may be {solution.bound - solution.value:.2g} short of the "
                "best. The solve command says why, and --payments takes its answer."
            )
        payments = solution.payments
    keywords = common.terms(args) | common.solver(args)
    return common.show(args, oc.round_payments(problem, payments, args.step, **keywords))


def _induce(args: Namespace) -> int:
    problem = common.read_problem(args)
    action = args.action
    if action not in problem.actions and action.isdecimal() and len(action) <= _INDEX_DIGITS:
        action = int(action)
    goal = args.minimize.replace("-", "_")
    found = oc.induce(problem, action, type=args.type, minimize=goal, **common.terms(args))
    return common.show(args, found)


def _menu(args: Namespace) -> int:
    problem = common.read_problem(args)
    found = common.search(args, oc.menu, problem, randomized=args.randomized, buckets=args.buckets)
    return common.show(args, found)

"""The commands for problems whose numbers are estimates."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import optcontract as oc
from optcontract import storage
from optcontract.cli import common, lists
from optcontract.errors import import_extra, warn

_PICTURES = (".png", ".svg", ".pdf")


def register(commands: Any) -> None:
    """Add `hedge` and `assess`."""
    summary = "find a contract that holds up when the numbers are estimates"
    hedge = common.add_command(commands, "hedge", summary, _hedge)
    common.add_problem(hedge)
    add_uncertainty(hedge)
    _add_plot(hedge)
    common.add_terms(hedge)
    hedge.add_argument("--step", metavar="S", help="make every payment a multiple of this")
    common.add_search(hedge)
    common.add_solver(hedge)

    summary = "show what a contract is likely to earn when the numbers are estimates"
    assess = common.add_command(commands, "assess", summary, _assess)
    common.add_problem(assess)
    assess.add_argument(
        "--payments", nargs="+", required=True, metavar="P", help=lists.PAYMENTS_HELP
    )
    add_uncertainty(assess)
    _add_plot(assess)


def add_uncertainty(parser: ArgumentParser) -> None:
    """Add the arguments that `uncertainty` reads."""
    parser.add_argument("--cost-error", metavar="E", help="relative standard error, such as 0.1")
    parser.add_argument(
        "--type-samples", type=int, metavar="N", help="observed agents behind the types"
    )
    parser.add_argument("--level", metavar="L", help="of the intervals (default: 0.9)")
    parser.add_argument(
        "--worst-share", metavar="W", help="judge by the mean of this worst share of the draws"
    )
    parser.add_argument("--seed", type=int, default=0, help="for the draws")


def _add_plot(parser: ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="FILE", help="draw the spread of values: png, svg or pdf")


def uncertainty(args: Namespace) -> dict[str, Any]:
    """Return the keywords that `hedge` and `assess` share, as far as they were given."""
    return common.pick(args, "cost_error", "type_samples", "level", "worst_share", "seed")


def _hedge(args: Namespace) -> int:
    problem = common.read_problem(args)
    figure = _blank_figure(args)
    found = common.search(args, oc.hedge, problem, step=args.step, **uncertainty(args))
    return _show(args, found, figure)


def _assess(args: Namespace) -> int:
    problem = common.read_problem(args)
    figure = _blank_figure(args)
    payments = lists.payments(args.payments, "payments")
    return _show(args, oc.assess(problem, payments, **uncertainty(args)), figure)


def _blank_figure(args: Namespace) -> Any:
    """Return a figure if one is asked for. It comes first, so that no long search is wasted."""
    if args.plot is None:
        return None
    if Path(args.plot).suffix.lower() not in _PICTURES:
        raise oc.InputError(f"--plot: {args.plot} is not a picture. End it in .png, .svg or .pdf.")
    return import_extra("matplotlib.figure", "plot").Figure(layout="constrained")


def _show(args: Namespace, found: "oc.Assessment", figure: Any) -> int:
    status = common.show(args, found)
    if figure is not None:
        oc.plot_spread(found, figure.subplots())
        with storage.atomic(args.plot) as scratch:
            figure.savefig(scratch, format=Path(args.plot).suffix[1:].lower())
    return status


def warn_if_fragile(problem: "oc.Problem", solution: "oc.Solution", args: Namespace) -> None:
    """Say what an optimum of estimated probabilities is likely to earn, if that is much less."""
    if problem.trials is None or solution.status == "interrupted":
        return
    # Loaded only here, so that other commands start without SciPy.
    from optcontract.hedging.fragility import fragility

    if note := fragility(problem, solution, args.min_payment, args.seed):
        warn(note)

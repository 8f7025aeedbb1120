"""Arguments and output that the commands share."""

import json
import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import optcontract as oc
from optcontract.core.shapes import SHAPES
from optcontract.display import cell
from optcontract.errors import import_extra, warn
from optcontract.storage import holds_json

#: A search that ends sooner than this shows no progress.
_QUIET_SECONDS = 0.5


def add_command(
    commands: Any, name: str, summary: str, run: Callable[[Namespace], int]
) -> ArgumentParser:
    """Add a command that `run` carries out, returning the exit status."""
    # Without abbreviations, a new flag cannot break a script.
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=run)
    return parser


def add_problem(parser: ArgumentParser, many: bool = False) -> None:
    """Add the arguments that `read_problem` reads."""
    nargs = "+" if many else None
    parser.add_argument("file", metavar="FILE", nargs=nargs, help="JSON, CSV, TSV or a workbook")
    parser.add_argument(
        "--types", help="a file of types, a list such as 22,28,36, or a form such as 'beta(2,5)'"
    )
    parser.add_argument(
        "--costs", help="for a table of jobs: 'skim=0,read=2', or a table of costs (and rewards)"
    )
    parser.add_argument("--rewards", help="for a table of jobs: 'fail=0,pass=900', or a table")
    parser.add_argument(
        "--trials", metavar="N", help="observed jobs behind each row: 100, or 60,200,140 by action"
    )
    parser.add_argument(
        "--outside-option", metavar="U", help="utility of walking away, or 'none' if agents cannot"
    )
    parser.add_argument(
        "--utility",
        metavar="FORM",
        help="of money: sqrt, 'power(0.8)', 'log(wealth=100)' or 'exponential(0.01)'",
    )
    tables = parser.add_argument_group("tables, where they do not speak for themselves")
    tables.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, '.' or ','"
    )
    tables.add_argument("--sheet", help="the problem's sheet in FILE")
    tables.add_argument("--types-sheet", metavar="SHEET", help="in --types, or else in FILE")
    tables.add_argument("--type-column", metavar="NAME", help="the types' header or letter")
    tables.add_argument("--count-column", metavar="NAME", help="that of their counts or weights")


def reading(args: Namespace) -> dict[str, Any]:
    """Return the keywords for `load`."""
    for output in pick(args, "output", "state").values():
        check_output(output, args.costs, args.rewards)
    keywords = pick(args, "types", "decimal", "sheet", "costs", "rewards")
    keywords |= pick(args, "types_sheet", "type_column", "count_column")
    keywords |= pick(args, "outside_option", "utility")
    if args.trials:
        keywords["trials"] = args.trials.split(",") if "," in args.trials else args.trials
    return keywords


def read_problem(args: Namespace) -> "oc.Problem":
    """Read the problem that the command's arguments describe."""
    problem = oc.load(args.file, **reading(args))
    warn_without_types(args)
    return problem


def warn_without_types(args: Namespace) -> None:
    """Say what it means that a table, which holds no types, came without any."""
    has_types = any(pick(args, "types", "types_sheet", "type", "type_range").values())
    if not has_types and not holds_json(args.file):
        warn("Without --types, each unit of cost is one unit of money for every agent.")


def add_log(parser: ArgumentParser) -> None:
    """Add the arguments that `log_reading` reads."""
    parser.add_argument("--log-sheet", metavar="SHEET", help="the log's sheet in its workbook")
    parser.add_argument(
        "--log-count-column", metavar="NAME", help="the log's column that repeats a row"
    )


def log_reading(args: Namespace) -> dict[str, Any]:
    """Return the keywords for `read_log` and `read_offers`."""
    return {"decimal": args.decimal, "sheet": args.log_sheet, "count_column": args.log_count_column}


def add_terms(parser: ArgumentParser, shape: bool = True) -> None:
    """Add the arguments that `terms` reads."""
    if shape:
        meanings = "; ".join(f"{name}: {rule.description}" for name, rule in SHAPES.items())
        parser.add_argument("--shape", choices=list(SHAPES), help=meanings)
    parser.add_argument("--min-payment", metavar="B", help="least pay for any outcome")
    parser.add_argument("--max-payment", metavar="C", help="most pay for any outcome")


def terms(args: Namespace) -> dict[str, Any]:
    """Return the keywords for the contract's terms, as far as they were given."""
    return pick(args, "shape", "min_payment", "max_payment")


def pick(args: Namespace, *names: str) -> dict[str, Any]:
    """Return those of these arguments that the command has and that were given."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def add_search(parser: ArgumentParser, gap: bool = True) -> None:
    """Add the arguments that `search` reads."""
    parser.add_argument("--time-limit", metavar="S", help="seconds; then give the best so far")
    if gap:
        parser.add_argument(
            "--gap",
            metavar="G",
            help="as a fraction of the largest expected reward (default: 1e-6 for finitely many "
            "types, else 1e-4, and less if little is at stake)",
        )


def add_solver(parser: ArgumentParser) -> None:
    """Add the arguments that `solver` reads."""
    parser.add_argument("--solver", help="a MILP solver that Pyomo knows (default: highs)")
    parser.add_argument(
        "--solver-option",
        action="append",
        metavar="KEY=VALUE",
        help="passed to the solver; may be repeated",
    )


def solver(args: Namespace) -> dict[str, Any]:
    """Return the keywords `solver` and `solver_options`, as far as they were given."""
    keywords = pick(args, "solver")
    if options := getattr(args, "solver_option", None):
        keywords["solver_options"] = dict(map(_solver_option, options))
    return keywords


def _solver_option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise oc.InputError(f"--solver-option: {text!r} has no value. Write it like threads=2.")
    try:
        return key, json.loads(value)
    except ValueError:
        return key, value


def search(args: Namespace, function: Callable[..., Any], *given: Any, **keywords: Any) -> Any:
    """Call a solver with the command's terms and limits, showing its progress on a terminal."""
    with status_line() as write:

        def progress(state: "oc.Progress") -> None:
            if state.seconds >= _QUIET_SECONDS:
                write(f"best {cell(state.value)}  bound {cell(state.bound)}  {state.seconds:.1f} s")

        limits = terms(args) | pick(args, "gap", "time_limit") | solver(args)
        return function(*given, progress=progress, **limits, **keywords)


def add_study(parser: ArgumentParser) -> None:
    """Add the arguments that `study` reads."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")
    where.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler")
    parser.add_argument("--checkpoint", metavar="JSON", help="keeps finished jobs, to resume from")


@contextmanager
def study(args: Namespace) -> Iterator[dict[str, Any]]:
    """Yield the keywords that say where a study runs and show its progress."""
    with ExitStack() as stack:
        executor = args.workers
        write = stack.enter_context(status_line())
        if args.cluster:
            client = import_extra("distributed", "cluster").Client
            try:
                executor = stack.enter_context(client(args.cluster, timeout=10))
            except (OSError, ValueError) as error:
                raise oc.InputError(f"--cluster: {error}. Check the scheduler's address.") from None
        count = "nothing is done"

        def progress(done: int, total: int) -> None:
            nonlocal count
            count = f"{done:,} of {total:,} are done"
            write(count)

        try:
            yield {"executor": executor, "checkpoint": args.checkpoint, "progress": progress}
        except KeyboardInterrupt:
            advice = (
                "Run it again to resume" if args.checkpoint else "Use --checkpoint to keep them"
            )
            raise KeyboardInterrupt(f"{count}. {advice}.") from None


def check_output(path: str | None, *inputs: str | None) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace an input."""
    if path is None:
        return
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise oc.InputError(f"{path}: its folder does not exist. Create it first.")
    if any(source and Path(os.path.realpath(source)) == target for source in inputs):
        raise oc.InputError(f"{path}: is also an input. Choose another name for the output.")


def show(args: Namespace, result: Any) -> int:
    """Print a result as a table or as JSON, and return 130 if Ctrl-C cut it short."""
    print(json.dumps(result.to_dict(), allow_nan=False) if args.json else result)
    return 130 if getattr(result, "status", None) == "interrupted" else 0


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that rewrites one line on standard error, if that is a terminal."""
    width = 0

    def write(text: str) -> None:
        nonlocal width
        if sys.stderr.isatty():
            print(f"\r{text:{width}}", end="", file=sys.stderr, flush=True)
            width = len(text)

    try:
        yield write
    finally:
        if width:
            print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)

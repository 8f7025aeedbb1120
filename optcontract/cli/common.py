"""Arguments and output that the commands share."""

import json
import logging
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import optcontract as oc
from optcontract import storage
from optcontract.cli import lists
from optcontract.core.shapes import SHAPES
from optcontract.display import cell
from optcontract.errors import import_extra, printable, warn

#: A search that ends sooner than this shows no progress.
_QUIET_SECONDS = 0.5
#: The arguments that name files. No output may be an input or another output.
_INPUTS = ("types", "costs", "rewards", "log")
_OUTPUTS = ("output", "plot", "state", "checkpoint")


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
        "--costs",
        help="for a table of jobs: 'skim=0,read=2', or a table of costs (and rewards); "
        "a list such as 0,2 replaces FILE's own",
    )
    parser.add_argument("--rewards", help="likewise: 'fail=0,pass=900', a table, or a list")
    parser.add_argument(
        "--trials", metavar="N", help="observed jobs behind each row: 100, or 60,200,140 by action"
    )
    parser.add_argument(
        "--outside-option", metavar="U", help="utility of walking away, or 'none' if agents cannot"
    )
    parser.add_argument(
        "--utility",
        metavar="FORM",
        help="of money: sqrt, 'power(0.8)', 'log(wealth=100)', 'exponential(0.01)' or 'crra(2)'",
    )
    tables = parser.add_argument_group("tables, where they do not speak for themselves")
    tables.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, '.' or ','"
    )
    tables.add_argument("--sheet", help="the problem's sheet in FILE")
    tables.add_argument("--types-sheet", metavar="SHEET", help="in --types, or else in FILE")
    tables.add_argument("--type-column", metavar="NAME", help="the types' header or letter")
    tables.add_argument("--action-column", metavar="NAME", help="that of the jobs' actions")
    tables.add_argument("--outcome-column", metavar="NAME", help="that of the jobs' outcomes")
    tables.add_argument(
        "--count-column", metavar="NAME", help="that of the counts of types or jobs, or 'none'"
    )


def read_problem(args: Namespace) -> "oc.Problem":
    """Read the problem that the command's arguments describe."""
    problem, _ = read_file(args, args.file)
    warn_without_types(args)
    return problem


def read_file(args: Namespace, path: str) -> tuple["oc.Problem", list[Any]]:
    """Return a file's problem as the flags change it, and the notes on its other cells."""
    keywords = pick(args, "types", "decimal", "sheet", "outside_option")
    keywords |= pick(args, "types_sheet", "type_column", "count_column")
    keywords |= pick(args, "action_column", "outcome_column")
    if args.trials:
        trials = lists.numbers(args.trials, "trials")
        keywords["trials"] = trials[0] if isinstance(trials, list) and len(trials) == 1 else trials
    amounts = {}
    for field, text in pick(args, "costs", "rewards").items():
        typed = lists.is_plain(text) or (lists.is_named(text) and storage.holds_json(path))
        if typed and not storage.exists(text):
            amounts[field] = lists.numbers(text, field)
        else:
            keywords[field] = text
    try:
        with _notes_on_tables() as notes:
            stated = oc.load(path, **keywords)
    except oc.InputError as error:
        if not amounts or not storage.exists(path) or storage.holds_json(path):
            raise
        raise oc.InputError(
            f"{error} If the table lacks its own {' or '.join(amounts)}, a plain list has no order "
            "to follow: write each entry as NAME=NUMBER."
        ) from None
    changes = amounts | pick(args, "utility")
    problem = stated.replace(**changes) if changes else stated
    if stated.utility is None and problem.utility not in (None, {"kind": "power", "exponent": 1}):
        warn(
            "With --utility, costs and the outside option are in units of utility, not money. If "
            "yours are in money, convert them: an outside option of m becomes u(m), and a cost of "
            "c (type times effort) becomes u(w + c) - u(w), where w is the pay for no effort. "
            "A problem file that states its utility draws no such warning."
        )
    return problem, notes


@contextmanager
def _notes_on_tables() -> Iterator[list[Any]]:
    """Yield the notes on the tables that are read in the block, and then say what each held."""
    # Loaded only here, so that --help starts without NumPy.
    from optcontract.files.tables.account import recorded

    with recorded() as report:
        yield report.notes
    for summary in report.summaries:
        print(printable(summary), file=sys.stderr)


def warn_without_types(args: Namespace) -> None:
    """Say what it means that a table, which holds no types, came without any."""
    has_types = any(pick(args, "types", "types_sheet", "type", "type_range").values())
    if not has_types and not storage.holds_json(args.file):
        warn("Without --types, each unit of cost is one unit of money for every agent.")


def add_log(parser: ArgumentParser) -> None:
    """Add the arguments that `read_log` reads."""
    parser.add_argument("--log-sheet", metavar="SHEET", help="the log's sheet in its workbook")
    parser.add_argument("--log-outcome-column", metavar="NAME", help="the log's column of outcomes")
    parser.add_argument(
        "--log-count-column", metavar="NAME", help="the log's column that repeats a row, or 'none'"
    )


def read_log(args: Namespace, problem: "oc.Problem") -> tuple[Any, list[Any]]:
    """Return the log that the command's arguments describe, and the notes on its other cells."""
    from optcontract.files.logs import read_offers

    columns = args.log_count_column, args.log_outcome_column
    with _notes_on_tables() as notes:
        return read_offers(args.log, problem, args.decimal, args.log_sheet, *columns), notes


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
            # Dask logs tracebacks when its scheduler goes away. The study says so in one line.
            stack.callback(logging.disable, logging.root.manager.disable)
            logging.disable(logging.ERROR)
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


def check_outputs(args: Namespace) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace an input."""
    file = getattr(args, "file", [])
    taken = [*([file] if isinstance(file, str) else file), *pick(args, *_INPUTS).values()]
    for output in filter(None, pick(args, *_OUTPUTS).values()):
        storage.check_output(output, *taken)
        taken.append(output)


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

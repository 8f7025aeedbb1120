"""Arguments and output that the commands share."""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import optcontract as oc
from optcontract.display import cell


def add_command(
    commands: Any, name: str, summary: str, run: Callable[[Namespace], int]
) -> ArgumentParser:
    """Add a command that `run` carries out, returning the exit status."""
    # Without abbreviations, a new flag cannot break a script.
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=run)
    return parser


def add_problem(parser: ArgumentParser) -> None:
    """Add the arguments that `read_problem` reads."""
    parser.add_argument("file", metavar="FILE", help="the problem")


def read_problem(args: Namespace) -> "oc.Problem":
    return oc.load(args.file)


def add_terms(parser: ArgumentParser) -> None:
    """Add the arguments that `read_terms` reads."""
    parser.add_argument("--shape", choices=["monotone", "linear", "threshold"])
    parser.add_argument("--min-payment", metavar="B", default=0, help="least pay for any outcome")
    parser.add_argument("--max-payment", metavar="C", help="most pay for any outcome")


def read_terms(args: Namespace) -> dict[str, Any]:
    return {"shape": args.shape, "min_payment": args.min_payment, "max_payment": args.max_payment}


def add_time_limit(parser: ArgumentParser) -> None:
    parser.add_argument("--time-limit", metavar="S", help="seconds; then give the best so far")


def add_gap(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--gap",
        metavar="G",
        help="as a fraction of the largest expected reward "
        "(default: 1e-6 for finitely many types, else 1e-4)",
    )


def check_output(path: str | None, *inputs: str | None) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace an input."""
    if path is None:
        return
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise oc.InputError(f"{path}: its folder does not exist. Create it first.")
    if any(source and Path(source).resolve() == target for source in inputs):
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


@contextmanager
def search_progress() -> Iterator[Callable[["oc.Progress"], None]]:
    """Yield a `progress` function that shows a long search's incumbent, bound and time."""
    with status_line() as write:

        def report(state: "oc.Progress") -> None:
            if state.seconds >= 0.5:
                write(f"best {cell(state.value)}  bound {cell(state.bound)}  {state.seconds:.1f} s")

        yield report

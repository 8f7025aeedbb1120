"""The `optcontract` command. It parses arguments and prints; the mathematics is elsewhere."""

import argparse
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

import optcontract as oc
from optcontract.cli import (
    common,
    contracts,
    hedging,
    implementation,
    learning,
    lists,
    reporting,
    showing,
    sweeping,
    theory,
)
from optcontract.cli.examples import add_example
from optcontract.cli.flags import Command
from optcontract.cli.wording import for_command
from optcontract.errors import warnings_to

#: Each module adds its commands with `register(commands)`.
_MODULES = (showing, contracts, hedging, implementation, reporting, theory, learning, sweeping)

_SOLVER_FAILED = 1
_BAD_INPUT = 2
#: Shells report a program that a signal ended as 128 plus the signal's number.
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    args = _parser().parse_args(lists.regrouped(sys.argv[1:] if argv is None else argv))
    # A name that the terminal's encoding lacks must not lose the result.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    said: set[str] = set()

    def warn_once(message: str) -> None:
        if message not in said:
            said.add(message)
            _advise("warning", message, args)

    with warnings_to(warn_once), _search_log() if args.verbose else nullcontext():
        try:
            common.check_outputs(args)
            status = args.run(args)
            sys.stdout.flush()
        except oc.OptContractError as error:
            _advise("error", error, args)
            return _SOLVER_FAILED if isinstance(error, oc.SolverError) else _BAD_INPUT
        except KeyboardInterrupt as stop:
            _say(": ".join(["interrupted", *stop.args]))
            return _INTERRUPTED
        except BrokenPipeError:
            # Python would otherwise complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _BROKEN_PIPE
    return status


def _parser() -> argparse.ArgumentParser:
    hint = "COMMAND --help explains a command's flags, and gives an example."
    parser = argparse.ArgumentParser(prog="optcontract", description=oc.__doc__, epilog=hint)
    parser.add_argument("--version", action="version", version=f"optcontract {oc.__version__}")
    commands = parser.add_subparsers(
        title="commands", metavar="COMMAND", required=True, parser_class=Command
    )
    for module in _MODULES:
        module.register(commands)
    for name, command in commands.choices.items():
        command.add_argument("--verbose", action="store_true", help="log each search as it runs")
        add_example(name, command)
        command.commands = commands.choices
    return parser


@contextmanager
def _search_log() -> Iterator[None]:
    """Print the library's log on standard error."""
    log = logging.getLogger("optcontract")
    level = log.level
    handler = logging.StreamHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _advise(kind: str, message: object, args: argparse.Namespace) -> None:
    _say(f"{kind}: {for_command(str(message), args)}")


def _say(message: str) -> None:
    print(f"optcontract: {message}", file=sys.stderr)

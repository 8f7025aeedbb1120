"""The `optcontract` command. It parses arguments and prints; the mathematics is elsewhere."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

import optcontract as oc
from optcontract.cli import contracts, learning, signing, sweeping, theory

#: Each module adds its commands with `register(commands)`.
_MODULES = (contracts, signing, theory, learning, sweeping)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    parser = argparse.ArgumentParser(prog="optcontract", description=oc.__doc__)
    parser.add_argument("--version", action="version", version=f"optcontract {oc.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _MODULES:
        module.register(commands)
    args = parser.parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", oc.ContractWarning)
        warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
        try:
            status = args.run(args)
            sys.stdout.flush()
        except oc.OptContractError as error:
            _say(f"error: {error}")
            return 1 if isinstance(error, oc.SolverError) else 2
        except KeyboardInterrupt as stop:
            _say(": ".join(["interrupted", *stop.args]))
            return 130
        except BrokenPipeError:
            # Python would otherwise complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
    return status


def _say(message: str) -> None:
    print(f"optcontract: {message}", file=sys.stderr)

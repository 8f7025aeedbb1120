"""The `show` command."""

import json
from argparse import Namespace
from typing import Any

from optcontract.cli import common
from optcontract.display import counted
from optcontract.errors import printable
from optcontract.files.logs import Log
from optcontract.files.tables.account import Note


def register(commands: Any) -> None:
    """Add the command."""
    show = common.add_command(commands, "show", "print a problem as it was understood", _show)
    common.add_problem(show)
    show.add_argument("--log", metavar="TABLE", help="also check a log of offers and outcomes")
    common.add_log(show)


def _show(args: Namespace) -> int:
    problem, notes = common.read_file(args, args.file)
    common.warn_without_types(args)
    log, log_notes = (None, []) if args.log is None else common.read_log(args, problem)
    counts = {} if log is None else _counts(log)
    notes += log_notes

    if args.json:
        data = {"problem": problem.to_dict(), "notes": [note._asdict() for note in notes]}
        print(json.dumps(data | ({"log": counts} if counts else {}), allow_nan=False))
        return 0
    print(problem)
    if counts:
        rounds = counted(counts["rounds"], "round")
        contracts = counted(counts["contracts"], "contract")
        print(f"\nlog  {rounds} with {contracts}; {counted(counts['open_offers'], 'open offer')}")
    print(_notes(notes))
    return 0


def _counts(log: Log) -> dict[str, int]:
    return {
        "rounds": sum(row.times for row in log.observations),
        "contracts": len({row.payments for row in log.observations}),
        "open_offers": log.open_offers,
    }


def _notes(notes: list[Note]) -> str:
    lines = []
    for file in dict.fromkeys(note.file for note in notes):
        lines += ["", f"In {file}:"]
        own = (note for note in notes if note.file == file)
        lines += ["  " + ": ".join(filter(None, [note.where, note.text])) for note in own]
    return "\n".join(map(printable, lines or ["", "Nothing was ignored."]))

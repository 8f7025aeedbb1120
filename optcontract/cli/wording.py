"""Putting the library's messages into the words of the command line.

The library names keywords and functions, as in ``max_payment`` and ``bucket(problem, buckets)``.
Someone who typed a command needs ``--max-payment``, and a cure that a command can apply.
"""

import re
from argparse import Namespace

#: Advice that has no flag of the same name, and what to say in its place.
_PHRASES = {
    "Use bucket(problem, buckets)": "Give --types a list or a file of fewer values",
    "fewer buckets, or bucket(problem, buckets)": "fewer --buckets, or give --types fewer values",
    "solve bucket(problem, buckets) with rational=True": "solve a list of --types with --rational",
    "use round_payments, or the round command": "use the round command",
    "evaluate_menu values": "In Python, evaluate_menu values",
    "trials=100 or --trials 100": "--trials 100",
    "outside_option (--outside-option)": "--outside-option",
    "the decimal option (--decimal)": "--decimal",
    "the decimal option": "--decimal",
    "Give (lowest, highest), such as (0, 1)": "Give the lowest and highest, such as 0 1",
    "than exact_payments do": "than exact fractions do",
    "solve()": "the solve command",
    "solver_options": "--solver-option",
}
#: A user's own words, and lists of names to choose from, stay as they are.
_QUOTED = r"""(?<!\w)'[^']*'|"[^"]*"|Use one of: .*"""
#: A word that is no part of a path or a flag, with any value that it is set to.
_KEYWORD = r"(?<![\w./\\-])(?P<name>[a-z_]+)(?:=(?P<value>'\w+'|\w+(?:\.\d+)?))?(?![\w/\\-]|\.\w)"


def for_command(message: str, args: Namespace) -> str:
    """Return a message in which the keywords that this command has as flags are those flags."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)

    def as_flag(match: re.Match[str]) -> str:
        name = match["name"]
        if name not in vars(args) or name in ("file", "run"):
            return match[0]
        flag = "--" + name.replace("_", "-")
        if match["value"]:
            value = match["value"].strip("'")
            return flag if value == "True" else f"{flag} {value}"
        if message[match.end() :].startswith((":", "[")):
            # This is the field at fault. Unless its flag was given, it stands in a file.
            given = getattr(args, name) not in (None, False)
            return flag if match.start() == 0 and (given or "_" in name) else name
        # A plain word such as "step" or "types" is more likely meant as a word.
        return flag if "_" in name else name

    return re.sub(f"{_QUOTED}|{_KEYWORD}", as_flag, message)

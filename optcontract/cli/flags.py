"""Telling the user what to type in place of a flag that a command does not have."""

from argparse import ArgumentParser
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from optcontract.errors import printable

#: Where a list of the commands that have the flag would not say which one to use.
_POINTERS = {("solve", "--step"): "For the best contract on a step, use the round command."}


class Command(ArgumentParser):
    """The parser of one command."""

    #: All the commands, by name.
    commands: Mapping[str, "Command"]

    @property
    def flags(self) -> list[str]:
        """Every spelling of every flag."""
        return list(self._option_string_actions)

    def parse_known_args(self, *given: Any, **keywords: Any) -> Any:
        """Parse the command's words, and refuse any that are left over."""
        args, unknown = super().parse_known_args(*given, **keywords)
        if unknown:
            hints = [self._hint(word.partition("=")[0]) for word in unknown if word[:2] == "--"]
            message = " ".join([f"unrecognized arguments: {' '.join(unknown)}.", *hints])
            self.exit(2, f"{self.prog}: error: {printable(message)}\n")
        return args, unknown

    def _hint(self, flag: str) -> str:
        if pointer := _POINTERS.get((self.prog.split()[-1], flag)):
            return pointer
        if owners := [name for name, command in self.commands.items() if flag in command.flags]:
            return f"{flag} is a flag of: {', '.join(owners)}."
        near = get_close_matches(flag, self.flags, n=1)
        return f"Did you mean {near[0]}?" if near else f"{self.prog} --help lists the flags."

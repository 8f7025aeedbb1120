"""Lists on the command line, whose entries may be parted by commas or spaces, and named."""

import re
from collections import deque
from collections.abc import Sequence

from optcontract import storage
from optcontract.core.labels import named_numbers
from optcontract.core.plans.sentences import is_plan
from optcontract.errors import InputError, brief

#: For these, argparse takes a word for each entry.
_MANY_WORDS = ("--payments", "--current", "--values", "--epsilon", "--range", "--type-range")
#: For these it takes one word, which may also be a path. So FILE can follow them.
_ONE_WORD = ("--types", "--costs", "--rewards", "--trials")

PAYMENTS_HELP = "one for each outcome, NAME=P, or a plan such as '5%% above 100, 40 at 200'"

_SEPARATORS = ",; "
_NUMBER = r"[+-]?[\d.][\d./]*(?:[eE][+-]?\d+)?"
_ENTRY = re.compile(f"{_NUMBER}|none", re.IGNORECASE)
_NAMED = re.compile(rf"(?!-\D).+=\s*{_NUMBER}[,;\s]*")


def regrouped(words: Sequence[str]) -> list[str]:
    """Return a command's words, with each list split or joined as argparse expects it."""
    result: list[str] = []
    rest = deque(words)
    while rest and rest[0] != "--":
        word = rest.popleft()
        flag, equals, attached = word.partition("=")
        if flag not in _MANY_WORDS + _ONE_WORD or (equals and not _continues(flag, attached)):
            result.append(word)
            continue
        given = [attached] if equals else []
        while rest and _continues(flag, rest[0]):
            given.append(rest.popleft())
        if flag in _MANY_WORDS or not given:
            result += [flag, *_entries(given)]
        else:
            result.append(f"{flag}={given[0] if len(given) == 1 else ', '.join(_entries(given))}")
    return [*result, *rest]


def is_plain(text: str) -> bool:
    """Tell whether text holds numbers and separators, and nothing else."""
    return all(map(_ENTRY.fullmatch, _split(text)))


def is_named(text: str) -> bool:
    """Tell whether text is written like ``skim=0,read=2``."""
    return bool(_NAMED.fullmatch(text))


def numbers(given: str | list[str] | None, field: str) -> list[str] | dict[str, str] | None:
    """Return a flag's numbers as text: in order, or by name if they have names."""
    if given is None:
        return None
    text = given if isinstance(given, str) else ", ".join(given)
    if "=" in text:
        return named_numbers(text, field)
    if not isinstance(given, str):
        return given
    entries = _entries([text])
    if any("," in entry for entry in entries):
        raise InputError(f"{field}: cannot read {brief(text)}. Write it like 0,2.5,1000.")
    return entries


def payments(given: list[str] | None, field: str) -> str | list[str] | dict[str, str] | None:
    """Return a contract: the text of a plan, or else its `numbers`."""
    return " ".join(given) if given and is_plan(" ".join(given)) else numbers(given, field)


def _continues(flag: str, word: str) -> bool:
    if flag in _ONE_WORD and storage.exists(word):
        return False
    return is_plain(word) or is_named(word)


def _entries(words: Sequence[str]) -> list[str]:
    """Split a list. A comma that may belong to a number stays in it, to be refused there."""
    if len(words) != 1 or not is_plain(words[0]):
        return [entry for word in words if (entry := word.strip(_SEPARATORS))]
    text = words[0].strip("[]" + _SEPARATORS)
    if re.search(r"[;\s]", text):
        return _entries(re.split(r"[;\s]+", text))
    # Nobody writes an entry as 000, so 1,000 is no list.
    return [text] if re.search(r",0\d", text) else text.split(",")


def _split(text: str) -> list[str]:
    return re.split(r"[,;\s]+", text.strip("[]" + _SEPARATORS))

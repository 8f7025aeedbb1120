"""The exceptions and warnings that the library raises."""

import importlib
import sys
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from fractions import Fraction
from types import FrameType, ModuleType


class OptContractError(Exception):
    """Base of every error that optcontract raises on purpose."""


class InputError(OptContractError, ValueError):
    """Bad input. The message names the field and the cure."""


class InfeasibleError(InputError):
    """No contract does what was asked."""

    #: From `induce`: the weight of each action in a mix that imitates the target more cheaply.
    mix: Mapping[str, Fraction] | None = None


class MissingExtraError(OptContractError, ImportError):
    """An optional package is needed. The message gives the install command."""


class SolverError(OptContractError, RuntimeError):
    """The solver failed, or gave an answer that did not survive checking."""


class ContractWarning(UserWarning):
    """Input was adjusted, or a result is more fragile than it looks."""


def warn(message: str) -> None:
    """Issue a `ContractWarning` that points at the first caller outside the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "optcontract":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, ContractWarning, stacklevel=level)


def brief(value: object) -> str:
    """Quote a user's value in a message, however long it is."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a very long integer"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggest(word: object, known: Iterable[str]) -> str:
    """Return the cure for an unknown name: the nearest known one, or the list of them."""
    names = list(map(str, known))
    near = get_close_matches(str(word)[:100].lower(), names, n=1)
    if near:
        return f"Did you mean {near[0]!r}?"
    return f"Use one of: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}."


def check_choice(value: object, field: str, known: Sequence[str]) -> None:
    """Refuse an option that is not one of the `known` words."""
    if value not in known:
        raise InputError(f"{field}: {brief(value)} is unknown. {suggest(value, known)}")


def check_keys(
    data: Collection[str], field: str, required: Collection[str], optional: Collection[str] = ()
) -> None:
    """Refuse an object with an unknown key or without a required one."""
    known = [*required, *optional]
    for key in data:
        if key not in known:
            raise InputError(f"{field}: unknown key {brief(key)}. {suggest(key, known)}")
    for key in required:
        if key not in data:
            raise InputError(f"{field}: the key {key!r} is missing. Add it.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}. "
            f'Install it with: pip install "optcontract[{extra}]"'
        ) from error

"""The exceptions and warnings that the library raises."""

import importlib
import inspect
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from fractions import Fraction
from itertools import islice
from types import ModuleType

_LONGEST_QUOTE = 60
#: A message lists this many known names, and looks among this many for a near one.
_NAMES_LISTED = 12
_NAMES_SEARCHED = 20_000
#: No warning points at these packages. Our context managers run inside `contextlib`.
_OWN_FRAMES = ("optcontract", "contextlib")

# `warnings.catch_warnings` changes the whole process. These belong to one thread or asyncio task.
_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)
_foreign: ContextVar[list[type] | None] = ContextVar("foreign", default=None)


def printable(text: str) -> str:
    """Spell out control characters such as escape, which a terminal would otherwise obey."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _printable_arguments(arguments: Iterable[object]) -> list[object]:
    # Messages quote users' names and paths in many places, so they are made safe here, once.
    return [printable(part) if isinstance(part, str) else part for part in arguments]


class OptContractError(Exception):
    """Base of every error that optcontract raises on purpose.

    Examples
    --------
    >>> import optcontract as oc
    >>> issubclass(oc.InputError, oc.OptContractError)
    True
    """

    def __init__(self, *arguments: object) -> None:
        super().__init__(*_printable_arguments(arguments))


class InputError(OptContractError, ValueError):
    """Bad input. The message names the field and the cure.

    Examples
    --------
    >>> import optcontract as oc
    >>> try:
    ...     oc.Problem([[1]], rewards=[5], costs=[-1])
    ... except oc.InputError as error:
    ...     print(error)
    costs[0]: -1 is negative. Use a number of at least 0.
    """


class InfeasibleError(InputError):
    """No contract does what was asked.

    Examples
    --------
    >>> import optcontract as oc
    >>> problem = oc.Problem([[1], [1]], rewards=[5], costs=[0, 1])
    >>> try:
    ...     oc.induce(problem, 1)
    ... except oc.InfeasibleError as error:
    ...     print(error.mix)
    {'0': Fraction(1, 1)}
    """

    #: From `induce`: the weight of each action in a mix that imitates the target more cheaply.
    mix: Mapping[str, Fraction] | None = None


class MissingExtraError(OptContractError, ImportError):
    """An optional package is needed. The message gives the install command.

    Examples
    --------
    >>> import optcontract as oc
    >>> issubclass(oc.MissingExtraError, ImportError)
    True
    """


class SolverError(OptContractError, RuntimeError):
    """The solver failed, or gave an answer that did not survive checking.

    Examples
    --------
    >>> import optcontract as oc
    >>> issubclass(oc.SolverError, RuntimeError)
    True
    """


class ContractWarning(UserWarning):
    """Input was adjusted, or a result is more fragile than it looks.

    Examples
    --------
    >>> import optcontract as oc
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     problem = oc.Problem([[0.33, 0.66]], rewards=[0, 1], costs=[0])
    >>> caught[0].category is oc.ContractWarning
    True
    """

    def __init__(self, *arguments: object) -> None:
        super().__init__(*_printable_arguments(arguments))


def warn(message: str) -> None:
    """Issue a `ContractWarning` that points at the first caller outside the package."""
    if listener := _listener.get():
        listener(printable(message))
        return
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_FRAMES:
        level += 1
        frame = frame.f_back
    warnings.warn(message, ContractWarning, stacklevel=level)


@contextmanager
def warnings_to(listener: Callable[[str], object]) -> Iterator[None]:
    """Give `listener` the text of each `warn` in this thread, and issue none of them."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def muted() -> AbstractContextManager[None]:
    """Drop this thread's `warn`s, around an inner step whose inputs the user did not choose."""
    return warnings_to(lambda _: None)


class _MatchesWhileCaught(type):
    def __subclasscheck__(cls, category: type) -> bool:
        caught = _foreign.get()
        if caught is None or category is ContractWarning:
            return False
        caught.append(category)
        return True


class _ForeignWarning(Warning, metaclass=_MatchesWhileCaught):
    """A filter on this category applies only inside `foreign_warnings`, so it can stay in place."""


@contextmanager
def foreign_warnings() -> Iterator[list[type]]:
    """Hide the warnings of other libraries in this thread, and yield a list of their categories."""
    # The first filter that matches decides, and the program may have added others since.
    warnings.simplefilter("ignore", _ForeignWarning)
    caught: list[type] = []
    token = _foreign.set(caught)
    try:
        yield caught
    finally:
        _foreign.reset(token)


def brief(value: object) -> str:
    """Quote a user's value in a message, however long it is."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a very long integer"
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # Python refuses to print an integer of 4,300 digits.
        return f"a very long {type(value).__name__}"
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def suggest(word: object, known: Iterable[str]) -> str:
    """Return the cure for an unknown name: the nearest known one, or the list of them."""
    names = list(map(str, islice(known, _NAMES_SEARCHED)))
    text = word if isinstance(word, str) else brief(word)
    near = get_close_matches(text[:100].lower(), names, n=1)
    if near:
        return f"Did you mean {near[0]!r}?"
    more = ", ..." if len(names) > _NAMES_LISTED else ""
    return f"Use one of: {', '.join(names[:_NAMES_LISTED])}{more}."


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


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of a file or field in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}. "
            f'Install it with: pip install "optcontract[{extra}]"'
        ) from error

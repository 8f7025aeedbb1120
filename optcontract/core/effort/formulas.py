"""Formulas in text, such as ``e^2 / 2`` and ``norm(e, 0.2)``.

Python only parses them. They hold numbers, one variable, arithmetic and the functions that are
listed here, and no code is ever run.
"""

import ast
import math
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

from optcontract.errors import InputError, brief, suggest

_LONGEST = 200
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "min": min,
    "max": max,
}


class Formula:
    """A function of one `variable`. All of it may be a `scipy.stats` family, if `random`."""

    def __init__(self, text: str, variable: str, field: str, random: bool = False) -> None:
        self.text = text
        self._variable = variable
        self._field = field
        if len(text) > _LONGEST:
            raise InputError(f"{field}: has over {_LONGEST} characters. Shorten it.")
        try:
            self._tree = ast.parse(text.strip().replace("^", "**"), mode="eval").body
        except (SyntaxError, ValueError):
            raise self._unreadable(text) from None
        self._check(self._tree, [*_FUNCTIONS, *(_families() if random else ())])

    def __call__(self, value: float) -> Any:
        """Return the number or the distribution at one value of the variable."""
        return self._value(self._tree, value)

    def _check(self, node: ast.expr, functions: list[str]) -> None:
        parts: list[ast.expr]
        match node:
            case ast.Constant(int() | float()):
                parts = []
            case ast.Name(name) if name == self._variable:
                parts = []
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                parts = [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                parts = [operand]
            case ast.Call(ast.Name(name), arguments, keywords) if all(k.arg for k in keywords):
                if name not in functions:
                    raise InputError(
                        f"{self._field}: {name!r} is unknown here. {suggest(name, functions)}"
                    )
                parts = [*arguments, *(keyword.value for keyword in keywords)]
            case _:
                raise self._unreadable(ast.unparse(node))
        for part in parts:
            self._check(part, list(_FUNCTIONS))

    def _unreadable(self, text: str) -> InputError:
        return InputError(
            f"{self._field}: cannot read {brief(text)}. Use numbers, {self._variable}, "
            f"+ - * / ^ and {', '.join(_FUNCTIONS)}, as in 3 * {self._variable}^2."
        )

    def _value(self, node: Any, at: float) -> Any:
        match node:
            case ast.Constant(int() | float() as number):
                return float(number)
            case ast.Name():
                return at
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)](self._value(left, at), self._value(right, at))
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](self._value(operand, at))
        function = _FUNCTIONS.get(node.func.id) or _families()[node.func.id]
        keywords = {keyword.arg: self._value(keyword.value, at) for keyword in node.keywords}
        return function(*(self._value(argument, at) for argument in node.args), **keywords)


@cache
def _families() -> dict[str, Any]:
    from scipy import stats

    kinds = (stats.rv_continuous, stats.rv_discrete)
    return {name: family for name, family in vars(stats).items() if isinstance(family, kinds)}

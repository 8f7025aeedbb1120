"""Reading Pyomo's numbers, expressions and domains exactly.

Pyomo's own compilers work in floats, in which ``5.3 + 1e15 * (1 - y)`` loses its 5.3.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import pyomo.core as pyo
from gmpy2 import mpq
from pyomo.core import expr
from pyomo.core.expr.numvalue import is_potentially_variable

from optcontract import numeric
from optcontract.errors import InputError
from optcontract.side_constraints.linear_forms import CONSTANT, Form, combine
from optcontract.solvers.rational_simplex import ONE, ZERO, Rational

#: A number with more digits than this was computed and rounded, not written down.
_WRITTEN_DIGITS = 12
#: A computed float this many steps from a fraction with a small denominator stands for it.
_STEPS = 2
_SMALL_DENOMINATOR = 10_000


def is_written(number: Rational) -> bool:
    """Tell whether a number has few enough digits to be meant exactly as it is."""
    return mpq(numeric.decimal(float(f"{float(number):.{_WRITTEN_DIGITS}g}"))) == number


def read_number(value: Any) -> Rational:
    """Return the number that the user meant, such as 1/3 for ``0.3333333333333333``."""
    number = pyo.value(value, exception=False)
    if number is None or isinstance(number, str) or not abs(number) <= numeric.MAX_MAGNITUDE:
        raise InputError("a number is missing, text, NaN or beyond 1e100. Use finite numbers.")
    if isinstance(number, int | Fraction):
        return mpq(number)
    decimal = numeric.decimal(number)
    if is_written(mpq(decimal)):
        return mpq(decimal)
    simple = decimal.limit_denominator(_SMALL_DENOMINATOR)
    # A large float has few digits after the point, and is near such a fraction by chance.
    telling = math.ulp(number) * _SMALL_DENOMINATOR**2 < 1
    return mpq(
        simple if telling and abs(simple - decimal) <= _STEPS * math.ulp(number) else decimal
    )


def read_form(expression: Any, meaning: Callable[[Any], Form | None]) -> Form:
    """Return a linear expression as a form.

    `meaning` gives the form of a variable. For a named expression it may give None, and that is
    then read through.
    """

    def before(_: Any, node: Any, __: int) -> tuple[bool, Form | None]:
        if not is_potentially_variable(node):
            return False, {CONSTANT: read_number(node)}
        named = node.is_variable_type() or node.is_named_expression_type()
        form = meaning(node) if named else None
        return form is None, form

    visitor = expr.StreamBasedExpressionVisitor(
        initializeWalker=lambda root: before(None, root, 0), beforeChild=before, exitNode=_apply
    )
    return visitor.walk_expression(expression)


def _apply(node: Any, operands: list[Form]) -> Form:
    numbers = [_as_number(operand) for operand in operands]
    if node.is_named_expression_type() or isinstance(node, expr.SumExpression):
        return combine((ONE, operand) for operand in operands)
    if isinstance(node, expr.NegationExpression):
        return combine([(-ONE, operands[0])])
    if isinstance(node, expr.ProductExpression) and numbers[0] is not None:
        return combine([(numbers[0], operands[1])])
    if isinstance(node, expr.ProductExpression) and numbers[1] is not None:
        return combine([(numbers[1], operands[0])])
    if isinstance(node, expr.DivisionExpression) and numbers[1]:
        return combine([(1 / numbers[1], operands[0])])
    if isinstance(node, expr.PowExpression) and numbers[1] == 1:
        return operands[0]
    if isinstance(node, expr.Expr_ifExpression) and numbers[0] is not None:
        return operands[1] if numbers[0] else operands[2]
    if None not in numbers:
        return {CONSTANT: read_number(node)}
    raise InputError("it is not linear. Keep the model linear.")


def _as_number(form: Form) -> Rational | None:
    return form.get(CONSTANT, ZERO) if form.keys() <= {CONSTANT} else None

"""The small language of `when` and `of`: names, numbers, + − * /, comparisons, `and`, `or` and `not`.

The text is parsed and walked, never executed. A name that is not one word goes in quotes.
"""

import ast
import operator
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

_LONGEST = 300
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.And: np.minimum,
    ast.Or: np.maximum,
}


@cache
def _parse(text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise ValueError(f"an expression has at most {_LONGEST} characters.")
    try:
        return ast.parse(text.strip().replace("≥", ">=").replace("≤", "<="), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(f'"{text}" cannot be read. Write something like "ssb > LRP" or "ssb / LRP".') from None


def _check(node: ast.expr, condition: bool) -> None:
    match node:
        case ast.BoolOp(values=parts) if condition:
            inner = [(part, True) for part in parts]
        case ast.UnaryOp(op=ast.Not(), operand=part) if condition:
            inner = [(part, True)]
        case ast.Compare(left=left, ops=signs, comparators=rest) if condition and {*map(type, signs)} <= {*_OPERATORS}:
            inner = [(part, False) for part in (left, *rest)]
        case _ if condition:
            raise ValueError(f'"{ast.unparse(node)}" is not a comparison with >, >=, < or <=, such as "ssb > LRP".')
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            inner = [(left, False), (right, False)]
        case ast.UnaryOp(op=ast.USub(), operand=part):
            inner = [(part, False)]
        case ast.Name() | ast.Constant(value=int() | float() | str()):
            inner = []
        case _:
            raise ValueError(f'"{ast.unparse(node)}" is not allowed here. Use names, numbers and + - * /.')
    for part, is_condition in inner:
        _check(part, is_condition)


def _checked(text: str, condition: bool) -> str:
    _check(_parse(text), condition)
    if not names_in(text):
        raise ValueError(f'"{text}" names no quantity, so it is the same under every procedure.')
    return text


Condition = Annotated[str, AfterValidator(lambda text: _checked(text, True))]
Quantity = Annotated[str, AfterValidator(lambda text: _checked(text, False))]


def _name(node: ast.AST) -> str | None:
    match node:
        case ast.Name(id=name) | ast.Constant(value=str(name)):
            return name
    return None


def names_in(text: str) -> list[str]:
    return [name for node in ast.walk(_parse(text)) if (name := _name(node)) is not None]


def _compare(sign: ast.cmpop, left: Any, right: Any) -> Any:
    holds = np.asarray(_OPERATORS[type(sign)](left, right), float)
    if np.isnan(np.min(left)) or np.isnan(np.min(right)):
        return np.where(np.isnan(left) | np.isnan(right), np.nan, holds)
    return holds


def _value(look_up: Callable[[str], np.ndarray], node: Any) -> Any:
    """Not a closure: one that calls itself is a cycle, which would keep every array that `look_up` reaches alive."""
    value = partial(_value, look_up)
    if (name := _name(node)) is not None:
        return look_up(name)
    match node:
        case ast.BoolOp():
            return reduce(_OPERATORS[type(node.op)], map(value, node.values))
        case ast.Compare():
            sides = [value(side) for side in (node.left, *node.comparators)]
            return reduce(np.minimum, map(_compare, node.ops, sides, sides[1:]))
        case ast.BinOp():
            return _OPERATORS[type(node.op)](value(node.left), value(node.right))
        case ast.UnaryOp():
            return 1 - value(node.operand) if isinstance(node.op, ast.Not) else -value(node.operand)
    return float(node.value)


def evaluate(text: str, look_up: Callable[[str], np.ndarray]) -> np.ndarray:
    """The expression's value. A condition gives 1 or 0, or NaN where something that it compares is undefined."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return _value(look_up, _parse(text))

"""Interval arithmetic: the range of an operation, from those of its operands."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from .._language import tree

Range = tree.Range
ANY = Range(-math.inf, math.inf)  # of a float, NaN included
EITHER, TRUE, FALSE = Range(0, 1), Range(1, 1), Range(0, 0)
INT32, INT64 = Range(-(2**31) + 1, 2**31 - 1), Range(-(2**63) + 1, 2**63 - 1)

_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"==": operator.eq, "!=": operator.ne},
}


def exactly(value: float) -> Range:
    return ANY if value != value else Range(value, value)


def is_single(values: Range) -> bool:
    return values.low == values.high


def within(inner: Range | None, outer: Range) -> bool:
    return inner is not None and outer.low <= inner.low and inner.high <= outer.high


def unknown(kind: tree.Type) -> Range:
    return EITHER if kind is bool else ANY


def hull(kind: tree.Type, *parts: Range) -> Range:
    both = Range(min(part.low for part in parts), max(part.high for part in parts))
    return ANY if kind is float and not is_single(both) else both


def outcome(node: tree.Operation, operands: list[Range]) -> Range:
    """The range of `node`. The caller deals with "if", "and" and "or"."""
    sign, a, b = node.operator, operands[0], operands[-1]
    if sign in _COMPARISONS:
        return _compared(sign, a, b, floats=node.operands[0].type is float)
    if sign == "not":
        return Range(1 - a.high, 1 - a.low)
    if sign == "negative":
        return Range(-a.high, -a.low)
    if sign == "cast" and node.operands[0].type is not float:
        return hull(node.type, a)
    if node.type is bool and sign in ("&", "|"):
        pick = min if sign == "&" else max
        return Range(pick(a.low, b.low), pick(a.high, b.high))
    return _of_integers(sign, a, b) if node.type is int else unknown(node.type)


def _compared(sign: str, a: Range, b: Range, *, floats: bool) -> Range:
    if sign in (">", ">="):
        sign, a, b = sign.replace(">", "<"), b, a
    holds = _COMPARISONS[sign]
    if is_single(a) and is_single(b):
        return exactly(holds(a.low, b.low))
    if floats:
        return FALSE if sign == "<" and (a.low == math.inf or b.high == -math.inf) else EITHER
    if sign in ("==", "!="):
        return exactly(sign == "!=") if a.high < b.low or b.high < a.low else EITHER
    return Range(holds(a.high, b.low), holds(a.low, b.high))


def _of_integers(sign: str, a: Range, b: Range) -> Range:
    size = max(-a.low, a.high)
    natural = a.low >= 0 and b.low >= 0
    match sign:
        case "+":
            return Range(a.low + b.low, a.high + b.high)
        case "-":
            return Range(a.low - b.high, a.high - b.low)
        case "*":
            corners = [x * y if x and y else 0 for x in a for y in b]
            return Range(min(corners), max(corners))
        case "//":
            return Range(0, a.high) if natural else Range(-size, size)
        case "%":
            return Range(min(b.low + 1, 0), max(b.high - 1, 0))
        case "min" | "max":
            pick = min if sign == "min" else max
            return Range(pick(a.low, b.low), pick(a.high, b.high))
        case "abs":
            return Range(0, size)
        case "&" if a.low >= 0 or b.low >= 0:
            return Range(0, min(each.high for each in (a, b) if each.low >= 0))
        case "|" | "^" if natural and max(a.high, b.high) < math.inf:
            return Range(0, 2 ** int(max(a.high, b.high)).bit_length() - 1)
        case ">>":
            return Range(min(a.low, 0), max(a.high, 0))
        case "<<" if natural and b.high < 64:
            return Range(0, a.high * 2**b.high)
    return ANY

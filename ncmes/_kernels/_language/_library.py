"""The functions that every kernel may call. Those that libm lacks are kernels themselves."""

from __future__ import annotations

import ast
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._checks import brief
from .._expression import CONSTANTS, FUNCTIONS
from .._function import Definition
from ._source import Source, returning


class Primitive(NamedTuple):
    """A function of libm, which takes floats."""

    name: str
    arity: int = 1
    result: type = float


def sign(x: float) -> float:
    """-1, 0 or 1; or NaN for NaN."""
    return 1 if x > 0 else -1 if x < 0 else x


def minimum(a: float, b: float) -> float:
    """The lesser; or NaN if either is."""
    return a if a < b or math.isnan(a) else b


def maximum(a: float, b: float) -> float:
    """The greater; or NaN if either is."""
    return a if a > b or math.isnan(a) else b


def square(x: float) -> float:
    return x * x


def radians(angle: float) -> float:
    return angle * (math.pi / 180)


def degrees(angle: float) -> float:
    return angle * (180 / math.pi)


def unit_step(x: float) -> float:
    return 1.0 if x >= 0 else 0.0


def clip(x: float, low: float, high: float) -> float:
    return minimum(maximum(x, low), high)


_IN_BOTH = "sin cos tan sinh cosh tanh exp expm1 log log2 log10 log1p sqrt fabs".split()  # noqa: SIM905
_INVERSES = [f"a{name}" for name in _IN_BOTH[:6]]
_BOTH = (math, np)

PRIMITIVES: dict[object, Primitive] = {
    **{getattr(home, name): Primitive(name) for name in _IN_BOTH for home in _BOTH},
    **{getattr(math, name): Primitive(name) for name in (*_INVERSES, "erf", "erfc", "lgamma")},
    **{getattr(np, f"arc{name[1:]}"): Primitive(name) for name in _INVERSES},
    **{getattr(np, name): Primitive(name) for name in ("floor", "ceil", "trunc", "rint", "cbrt")},
    **{getattr(math, name): Primitive(name, 1, int) for name in ("floor", "ceil", "trunc")},
    **{getattr(home, name): Primitive(name, 2) for name in ("hypot", "copysign") for home in _BOTH},
    **{
        getattr(home, name): Primitive(name, 1, bool)
        for name in ("isnan", "isinf", "isfinite")
        for home in _BOTH
    },
    math.gamma: Primitive("tgamma"),
    math.atan2: Primitive("atan2", 2),
    np.arctan2: Primitive("atan2", 2),
    math.pow: Primitive("pow", 2),
    np.fmod: Primitive("fmod", 2),
    round: Primitive("rint", 1, int),
}
KERNELS: dict[object, Callable[..., float]] = {
    np.sign: sign,
    np.minimum: minimum,
    np.maximum: maximum,
    np.square: square,
    **dict.fromkeys([math.radians, np.radians, np.deg2rad], radians),
    **dict.fromkeys([math.degrees, np.degrees, np.rad2deg], degrees),
}
OPERATORS: dict[object, str] = {pow: "**", np.power: "**", np.mod: "%", np.floor_divide: "//"}


def source_of_formula(name: str, definition: Definition) -> Source:
    """An expression that a user gave as text, as a kernel of one number."""
    formula, variable, constants = definition
    setting = f"functions.{formula.label}" if formula.label in ("f", "g") else formula.label
    if formula.function:
        called = getattr(formula.function, "__name__", brief(formula.function))
        raise TypeError(
            f"{setting} is the Python callable {called}, which has no C form. "
            f"Give an expression in {variable} instead."
        )
    text = " ".join(formula.expressions[0].text.replace("−", "-").split())
    value = ast.parse(text, mode="eval").body
    for node in ast.walk(value):
        if isinstance(node, ast.Constant) and isinstance(node.value, int):
            node.value = float(node.value)
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            node.func.id += "()"  # a parameter may have the name of a function
    functions = {label: operation.numpy for label, operation in FUNCTIONS.items()}
    functions |= {"step": unit_step, "clip": clip}
    scope: dict[str, Any] = {f"{label}()": function for label, function in functions.items()}
    scope |= CONSTANTS | {label: float(number) for label, number in constants.items()}
    return Source(name, [variable], [returning(value)], scope, comment=text, setting=setting)

"""Arithmetic expressions: parsed once, then evaluated by NumPy or written as Python or C."""

from __future__ import annotations

import ast
import functools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._checks import brief, suggest
from ._switching import STAIRS, Writer

MAX_LENGTH = 20_000
MAX_DEPTH = 250


class _Operation(NamedTuple):
    """One operation in each of the three forms. In C, ``$`` stands for the precision suffix."""

    numpy: Callable[..., Any]
    python: str
    c: str

    @property
    def arity(self) -> int:
        return sum(f"{{{i}}}" in self.python for i in range(3))


def _named(ufunc: np.ufunc, c_name: str) -> _Operation:
    slots = ", ".join(f"{{{i}}}" for i in range(ufunc.nin))
    return _Operation(ufunc, f"np.{ufunc.__name__}({slots})", f"{c_name}$({slots})")


def _infix(ufunc: np.ufunc, sign: str, c: str = "") -> _Operation:
    return _Operation(ufunc, f"({{0}} {sign} {{1}})", c or f"({{0}} {sign} {{1}})")


_SAME_IN_C = ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh")
_SAME_IN_C += ("exp", "log", "log10", "sqrt", "floor", "ceil", "hypot")  # type: ignore[assignment]
FUNCTIONS = {name: _named(getattr(np, name), name) for name in _SAME_IN_C} | {
    "abs": _named(np.absolute, "fabs"),
    "min": _named(np.minimum, "fmin"),
    "max": _named(np.maximum, "fmax"),
    "round": _named(np.rint, "rint"),
    "sign": _Operation(np.sign, "np.sign({0})", "(({0} > 0) - ({0} < 0) + 0.0$)"),
    "step": _Operation(lambda x: 1.0 * (x >= 0), "(1.0 * ({0} >= 0))", "({0} >= 0 ? 1.0$ : 0.0$)"),
    "clip": _Operation(
        np.clip, "np.minimum(np.maximum({0}, {1}), {2})", "fmin$(fmax$({0}, {1}), {2})"
    ),
}
_OPERATORS: dict[type, _Operation] = {
    ast.Add: _infix(np.add, "+"),
    ast.Sub: _infix(np.subtract, "-"),
    ast.Mult: _infix(np.multiply, "*"),
    ast.Div: _infix(np.divide, "/"),
    ast.Pow: _Operation(np.power, "np.power({0}, {1})", "pow$({0}, {1})"),
    ast.Mod: _infix(np.mod, "%", "({0} - {1} * floor$({0} / {1}))"),
    ast.FloorDiv: _infix(np.floor_divide, "//", "floor$({0} / {1})"),
    ast.USub: _Operation(np.negative, "(-{0})", "(-{0})"),
    ast.UAdd: _Operation(np.positive, "(+{0})", "(+{0})"),
}
# Numba multiplies out a power whose exponent is an integer literal.
_POWERS = {k: _Operation(lambda x, k=k: x**k, f"({{0}} ** {k})", f"pow$({{0}}, {k}.0$)")
           for k in (2, 3, 4)}  # fmt: skip
_NAMES = {operation: name for name, operation in FUNCTIONS.items()}
_NAMES |= {_OPERATORS[ast.Mod]: "%", _OPERATORS[ast.FloorDiv]: "//"}
CONSTANTS = {"pi": math.pi, "e": math.e}

# A step is a number, a variable as (name, index or None), or an operation on earlier steps.
_Step = float | tuple[str, int | None] | _Operation


class Expression:
    """A checked expression in the given `scalars`, and in `vectors` of the given sizes.

    The text is never executed. It becomes a list of steps in postfix order, and every other
    form is written from those steps.
    """

    def __init__(
        self, text: str, scalars: Iterable[str] = (), vectors: Mapping[str, int] | None = None
    ) -> None:
        self.text = text
        self._scalars, self._vectors = tuple(scalars), dict(vectors or {})
        self._steps: list[_Step] = []
        self._read(self._parse(), 0)

    def __repr__(self) -> str:
        return repr(self.text)

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.text, self._scalars, self._vectors)

    @property
    def names(self) -> set[str]:
        """The variables that the expression uses."""
        return {str(step[0]) for step in self._steps if type(step) is tuple}

    @property
    def is_staircase(self) -> bool:
        """Whether it is constant between jumps: its variables are all inside `step` or the like."""

        def varies(op: _Operation, args: list[bool]) -> bool:
            return any(args) and _NAMES.get(op) not in STAIRS

        return not self._fold(lambda value: False, lambda name, index: True, varies)

    def __call__(self, **values: Any) -> Any:
        """Evaluate on numbers or arrays. As in compiled code, errors give NaN or infinity."""

        def variable(name: str, index: int | None) -> Any:
            return np.multiply(values[name] if index is None else values[name][index], 1.0)

        with np.errstate(all="ignore"):
            return self._fold(np.float64, variable, lambda op, args: op.numpy(*args))

    def python(
        self, code: Mapping[str, str], prefix: str, writer: Writer | None = None
    ) -> tuple[list[str], str]:
        """Write assignments to temporaries named after `prefix`, and name the result.

        `code` gives the source text for each variable.
        """
        lines: list[str] = []
        write = (writer or Writer()).assign

        def assign(op: _Operation, args: list[str]) -> str:
            target = f"{prefix}_{len(lines)}"
            lines.extend(write(target, _NAMES.get(op, ""), op.python, args))
            return target

        return lines, self._fold(repr, functools.partial(_indexed, code), assign)

    def c(self, code: Mapping[str, str], suffix: str) -> str:
        """Write a C expression. `suffix` is "f" in single precision, and empty in double."""
        return self._fold(
            lambda value: f"{value!r}{suffix}",
            functools.partial(_indexed, code),
            lambda op, args: op.c.replace("$", suffix).format(*args),
        )

    def _fold(
        self, constant: Callable[..., Any], variable: Callable[..., Any], apply: Callable[..., Any]
    ) -> Any:
        stack: list[Any] = []
        for step in self._steps:
            if isinstance(step, _Operation):
                stack[-step.arity :] = [apply(step, stack[-step.arity :])]
            else:
                stack.append(variable(*step) if isinstance(step, tuple) else constant(step))
        return stack[0]

    def _refuse(self, reason: str) -> NoReturn:
        raise ValueError(f"The expression {brief(self.text)} {reason}") from None

    def _parse(self) -> ast.expr:
        if len(self.text) > MAX_LENGTH:
            self._refuse(f"is past the limit of {MAX_LENGTH:,} characters. Use a Python function.")
        if "#" in self.text:
            self._refuse("holds a comment. Put the comment outside the quotes.")
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(" ".join(self.text.replace("−", "-").split()), mode="eval").body
        except (SyntaxError, ValueError) as error:
            self._refuse(f"cannot be read: {error.args[0]}. Check its brackets and operators.")
        except (RecursionError, MemoryError):
            self._refuse(f"is nested past the limit of {MAX_DEPTH}. Split it up.")

    def _read(self, node: ast.expr, depth: int) -> None:
        if depth > MAX_DEPTH:
            self._refuse(f"is nested past the limit of {MAX_DEPTH}. Group its terms in brackets.")
        operands: list[ast.expr] = []
        step: _Step
        match node:
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                if not value <= 1e308:
                    self._refuse("holds a number that is not finite. Keep numbers under 1e308.")
                step = float(value)
            case ast.Name(name):
                step = self._scalar(name)
            case ast.Subscript(ast.Name(name), index):
                step = self._element(name, index)
            case ast.BinOp(left, ast.Pow(), ast.Constant(int() | float() as k)) if k in _POWERS:
                step, operands = _POWERS[int(k)], [left]
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                step, operands = _OPERATORS[type(op)], [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                step, operands = _OPERATORS[type(sign)], [operand]
            case ast.Call(ast.Name(name), operands, []):
                step = self._function(name, len(operands))
            case ast.BinOp(_, ast.BitXor(), _):
                self._refuse("uses ^. Write powers with **.")
            case ast.Compare() | ast.IfExp():
                self._refuse("holds a condition. Use step(x), which is 1 from x = 0 on, else 0.")
            case _:
                self._refuse(
                    "is not arithmetic. Use numbers, variables, + - * / ** % and these "
                    f"functions: {', '.join(FUNCTIONS)}."
                )
        for operand in operands:
            self._read(operand, depth + 1)
        self._steps.append(step)

    def _scalar(self, name: str) -> _Step:
        if name in self._scalars:
            return name, None
        if name in self._vectors:
            self._refuse(f"uses the vector {name} whole. Pick an entry, such as {name}[0].")
        if name not in CONSTANTS:
            known = [*self._scalars, *self._vectors, *CONSTANTS]
            self._refuse(f"uses the unknown name {brief(name)}. {suggest(name, known)}")
        return CONSTANTS[name]

    def _element(self, name: str, index: ast.expr) -> _Step:
        if name not in self._vectors:
            self._refuse(f"indexes {brief(name)}, not a vector. {suggest(name, self._vectors)}")
        size = self._vectors[name]
        match index:
            case ast.Constant(int(i)) if i < size:
                return name, int(i)
        self._refuse(f"indexes {name}, which has size {size}. Use a number from 0 to {size - 1}.")

    def _function(self, name: str, arguments: int) -> _Operation:
        if name not in FUNCTIONS:
            self._refuse(f"calls the unknown function {brief(name)}. {suggest(name, FUNCTIONS)}")
        if arguments != FUNCTIONS[name].arity:
            self._refuse(f"gives {name} {arguments} argument(s). Give {FUNCTIONS[name].arity}.")
        return FUNCTIONS[name]


def _indexed(code: Mapping[str, str], name: str, index: int | None) -> str:
    return code[name] if index is None else f"{code[name]}[{index}]"

"""Reads the calls of one kernel: to built-in functions, to libm, and to other kernels."""

from __future__ import annotations

import abc
import ast
import functools
import inspect
from collections.abc import Hashable, Sequence
from types import FunctionType
from typing import Any

import numpy as np

from .._calls import in_c
from .._function import Function, evaluate
from ._effects import roots
from ._expressions import BY_ENTRY, IN_RECORD, UNKNOWN, Expressions, described, in_order, quoted
from ._library import KERNELS, OPERATORS, PRIMITIVES, source_of_formula
from ._source import Source
from ._tree import (
    NUMBERS,
    ArrayType,
    Call,
    Expression,
    Literal,
    Operation,
    Procedure,
    Storage,
    Struct,
    Type,
    cast,
    widest,
)

_CONVERSIONS = {float: float, np.float64: float, int: int, np.int64: int, bool: bool}
_LIBRARIES = ("numpy", "scipy", "random", "numba")
_REDUCTIONS = ("sum", "fsum", "prod", "mean", "dot", "norm", "any", "all", "argmin", "argmax")
_MAKE_ARRAYS = ("array", "asarray", "zeros", "ones", "empty", "full", "copy", "list", "zeros_like")


class Calls(Expressions):
    @abc.abstractmethod
    def source_of(self, function: FunctionType) -> Source:
        """The text of another kernel."""

    @abc.abstractmethod
    def procedure(self, node: ast.AST, source: Source, types: Sequence[Type]) -> Procedure:
        """Read another kernel, which `node` calls with arguments of these types."""

    def call(self, node: ast.Call) -> Expression:
        function = self._callee(node.func)
        function = KERNELS.get(function, getattr(function, "py_func", function))
        if function is in_c:
            return Literal(bool, True)
        if function is evaluate:
            return self._formula(node)
        if isinstance(function, FunctionType) and not _is_from_library(function):
            return self._kernel(node, function)
        if function in (min, max) and len(node.args) > 1 and not node.keywords:
            values = [self.number(each) for each in node.args]
            kind = widest(*(each.type for each in values), int)
            pick = functools.partial(self.operation, kind, function.__name__)
            return functools.reduce(pick, values)
        if function in PRIMITIVES:
            label, arity, result = PRIMITIVES[function]
            values = [self.number(each) for each in self._arguments(node, arity)]
            if result is bool:
                return Operation(bool, label, [cast(values[0], float)])
            return cast(self.operation(float, label, *values), result)
        if function in OPERATORS:
            return self.arithmetic(node, OPERATORS[function], *self._arguments(node, 2))
        if function in _CONVERSIONS:
            return cast(self.number(*self._arguments(node, 1)), _CONVERSIONS[function])
        if function in (abs, np.abs):
            value = self.number(*self._arguments(node, 1))
            return self.operation(widest(value.type, int), "abs", value)
        if function is len:
            if isinstance(array := self.value(*self._arguments(node, 1)).type, ArrayType):
                return Literal(int, array.shape[0])
            self.refuse(node, f"{quoted(node.args[0])} has no length. Give len an array.")
        self.refuse(node, f"A kernel cannot call {quoted(node.func)} here. {_remedy(node.func)}")

    def _callee(self, node: ast.expr) -> Any:
        if (function := self.outside(node)) is not UNKNOWN:
            return function if isinstance(function, Hashable) else None
        if isinstance(node, ast.Attribute):
            owner = self.value(node.value).type
            if isinstance(owner, Struct):
                if node.attr not in owner.fields:
                    self.value(node)  # which explains
                return owner.fields[node.attr].value if not owner.fields[node.attr].type else None
        return None

    def _arguments(self, node: ast.Call, count: int) -> list[ast.expr]:
        if len(node.args) != count or node.keywords:
            wanted = "one argument" if count == 1 else f"{count} arguments"
            self.refuse(node, f"In a kernel, {quoted(node.func)} takes {wanted}. Give just that.")
        return node.args

    def _formula(self, node: ast.Call) -> Expression:
        holder, argument = self._arguments(node, 2)
        struct = self.value(holder).type
        assert isinstance(struct, Struct) and isinstance(struct.record, Function)
        label = f"{struct.path.rpartition('.')[2]}_of"
        called = self.procedure(node, source_of_formula(label, struct.record.definition), [float])
        return Call(float, called, [cast(self.number(argument), float)])

    def _kernel(self, node: ast.Call, function: FunctionType) -> Expression:
        source, signature = self.source_of(function), inspect.signature(function)
        try:
            bound = signature.bind(*node.args, **{str(k.arg): k.value for k in node.keywords})
        except TypeError as error:
            wanted = ", ".join(source.parameters)
            self.refuse(node, f"The call does not fit: {error}. Call {source.name}({wanted}).")
        given = {label: self._argument(source, label, v) for label, v in bound.arguments.items()}
        for label in signature.parameters.keys() - given.keys():
            given[label] = self.value(ast.Constant(signature.parameters[label].default))
        values = [given[label] for label in source.parameters]
        called = self.procedure(node, source, [each.type for each in values])
        for parameter, value in zip(called.parameters, values, strict=True):
            if parameter in called.effects.writes:
                self.check_writable(node, value)
        values = [cast(v, p.type) for v, p in zip(values, called.parameters, strict=True)]
        result = called.results[0].type if called.returns else None
        return in_order(values, lambda arguments: Call(result, called, arguments))

    def _argument(self, source: Source, label: str, node: ast.expr) -> Expression:
        value, declared = self.value(node), source.annotations.get(label)
        if source.scope.get("KERNELS") is KERNELS:  # NumPy's functions keep an int an int
            return self.number(node)
        for kind in (each for each in NUMBERS if each.__name__ == declared):
            if value.type not in NUMBERS or (value.type is float and kind is not float):
                self.refuse(
                    node,
                    f"{source.name} takes {described(kind)} as {label}, but {quoted(node)} is "
                    f"{described(value.type)}. Pass {described(kind)}, or change the annotation.",
                )
            return cast(value, widest(kind, value.type))
        return value

    def check_writable(self, node: ast.AST, place: Expression) -> None:
        for variable in (v for v in roots(place) if v.final or v.storage is Storage.CONSTANT):
            remedy = "Keep what changes in a field of the state record"
            if variable.path:
                self.refuse(node, f"{variable.name} is Final. {remedy} that is not Final.")
            self.refuse(node, f"{variable.name} is a constant of the module. {remedy}.")


def _is_from_library(function: FunctionType) -> bool:
    return str(function.__module__).partition(".")[0] in _LIBRARIES


def _remedy(function: ast.expr) -> str:
    text = ast.unparse(function)
    last = text.rpartition(".")[2]
    if last in _MAKE_ARRAYS:
        return IN_RECORD
    if last == "clip":
        return "Use clamp(value, low, high), from ncmes.laws."
    if "random" in text:
        return "Draw the numbers in law() from a seed, and keep them in a Final field of the state."
    if last in _REDUCTIONS:
        return f"{BY_ENTRY} Keep the result so far in a variable."
    if last in ("fmod", "remainder"):
        return "Use the operator %."
    return f"It may call math, abs, min, max and plain functions of numbers. {BY_ENTRY}"

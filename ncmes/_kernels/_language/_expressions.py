"""Reads the expressions of one kernel."""

from __future__ import annotations

import abc
import ast
import enum
import functools
import itertools
from collections.abc import Callable
from types import ModuleType
from typing import Any, NoReturn

import numpy as np

from ..._checks import brief, suggest
from ._effects import effects, interfere
from ._source import Source, definition_of_constant
from ._tree import (
    NUMBERS,
    ArrayType,
    Expression,
    Let,
    Literal,
    Operation,
    Storage,
    Struct,
    Type,
    Variable,
    cast,
    element,
    name,
    widest,
)

SIGNS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%"},
    **{ast.Pow: "**", ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^"},
    **{ast.LShift: "<<", ast.RShift: ">>", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="},
}
BY_ENTRY = "Work on one entry at a time, in a loop such as `for i in range(loop.inputs):`."
IN_RECORD = "Declare a Vector in the state record, and set its entries in a loop."
UNKNOWN = object()  # stands for a value that only a run can give


def described(kind: Type) -> str:
    if isinstance(kind, type):
        return "an int" if kind is int else f"a {kind.__name__}"
    return {ArrayType: "an array", Struct: "a record"}.get(type(kind), "nothing")


class Expressions(abc.ABC):
    """Turns syntax into typed expressions. `constants` are shared by all kernels of a program."""

    def __init__(self, source: Source, constants: dict[object, Variable]) -> None:
        self.source, self._constants = source, constants
        self.locals: dict[str, Variable] = {}  # those that have a value by now
        self.local_names = set(source.parameters) | {
            node.id
            for statement in source.body
            for node in ast.walk(statement)
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        }

    @abc.abstractmethod
    def call(self, node: ast.Call) -> Expression:
        """Read a call, which has no type unless it gives one value."""

    def refuse(self, node: ast.AST | None, message: str) -> NoReturn:
        self.source.refuse(node, message)

    def number(self, node: ast.expr) -> Expression:
        value = self.value(node)
        if value.type not in NUMBERS:
            remedy = BY_ENTRY if isinstance(value.type, ArrayType) else "Use one of its fields."
            self.refuse(node, f"{quoted(node)} is {described(value.type)}, not a number. {remedy}")
        return value

    def whole(self, node: ast.expr) -> Expression:
        value = self.number(node)
        if value.type is float:
            self.refuse(
                node,
                f"{quoted(node)} is a float, where an int is needed. Divide with //, or convert "
                "it with int(). A variable that is ever given a float is one throughout.",
            )
        return cast(value, int)

    def truth(self, node: ast.expr) -> Expression:
        if isinstance(node, ast.BoolOp):
            word = "and" if isinstance(node.op, ast.And) else "or"
            return _joined(word, [self.truth(each) for each in node.values])
        return cast(self.number(node), bool)

    def value(self, node: ast.expr) -> Expression:
        """Read an expression that gives one number, array or record."""
        if (known := self.outside(node)) is not UNKNOWN:
            return self.constant(node, known)
        match node:
            case ast.Name(label):
                return name(self.locals[label])
            case ast.Attribute():
                return self._attribute(node)
            case ast.Subscript():
                return self._subscript(node)
            case ast.BinOp(left, sign, right) if type(sign) in SIGNS:
                return self.arithmetic(node, SIGNS[type(sign)], left, right)
            case ast.UnaryOp():
                return self._unary(node)
            case ast.Compare():
                return self._comparison(node)
            case ast.BoolOp(values=operands):
                if any(self.number(each).type is not bool for each in operands):
                    self.refuse(node, "`and` and `or` give bools here. Write `a if a else b`.")
                return self.truth(node)
            case ast.IfExp(test, first, second):
                values = [self.number(first), self.number(second)]
                kind = widest(*(each.type for each in values))
                return Operation(kind, "if", [self.truth(test), *(cast(v, kind) for v in values)])
            case ast.Call():
                if (result := self.call(node)).type is None:
                    self.refuse(
                        node,
                        f"{quoted(node.func)} does not give one number. Return one from it, or "
                        "unpack several, as in `a, b = f(x)`.",
                    )
                return result
        self._refuse_form(node)

    def _refuse_form(self, node: ast.expr) -> NoReturn:
        match node:
            case ast.List() | ast.ListComp() | ast.Dict() | ast.DictComp() | ast.Set():
                what = "list" if isinstance(node, ast.List | ast.ListComp) else "dict or set"
                self.refuse(node, f"A kernel cannot make a {what}. {IN_RECORD}")
            case ast.Tuple():
                self.refuse(node, "A kernel cannot keep a tuple. Give each entry a name.")
            case ast.BinOp() | ast.GeneratorExp() | ast.Slice():
                self.refuse(node, f"{quoted(node)} works on whole arrays. {BY_ENTRY}")
        self.refuse(node, f"{quoted(node)} is not in the kernel language. Keep to arithmetic.")

    def outside(self, node: ast.expr) -> Any:
        """The Python object that a literal or a name from outside stands for, or `UNKNOWN`."""
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(label) if label in self.local_names:
                if label not in self.locals:
                    self.refuse(
                        node,
                        f"{label} is read before it has a value. Set it first. To keep it between "
                        "steps, make it a field of the state record.",
                    )
            case ast.Name(label):
                if label not in self.source.scope:
                    self.refuse(node, f"{label} is not defined. {self._remedy_for_name(label)}")
                return self.source.scope[label]
            case ast.Attribute(base, label):
                owner = self.outside(base)
                if isinstance(owner, ModuleType | enum.EnumType) or hasattr(owner, "_asdict"):
                    if not hasattr(owner, label):
                        hint = suggest(label, (each for each in dir(owner) if each[0] != "_"))
                        self.refuse(node, f"{quoted(base)} has no {label!r}. {hint}")
                    return getattr(owner, label)
        return UNKNOWN

    def _remedy_for_name(self, label: str) -> str:
        for holder, variable in self.locals.items():
            if isinstance(variable.type, Struct) and label in variable.type.fields:
                return f"Did you mean {holder}.{label}?"
        hint = suggest(label, [*self.locals, *self.source.scope])
        return hint if hint.startswith("Did") else "Import it, or set it first."

    def constant(self, node: ast.expr, value: Any) -> Expression:
        """A number, or a tuple or array of numbers, that `node` takes from outside."""
        try:
            array = np.array(value if isinstance(value, _CONSTANTS) else None)
        except ValueError:  # rows of different lengths
            array = np.array(None)
        kind = {"b": bool, "i": int, "u": int, "f": float}.get(array.dtype.kind)
        if kind is None or (kind is int and array.size and array.max() >= 2**63):
            self.refuse(
                node,
                f"{quoted(node)} is {brief(value)}, which a kernel cannot use. Use a number of up "
                "to 64 bits, a tuple of numbers, or a Final field of the state record.",
            )
        if not isinstance(node, ast.Name | ast.Attribute):
            return Literal(kind, kind(value))
        label = node.id if isinstance(node, ast.Name) else node.attr
        if isinstance(value, enum.Enum) and isinstance(node, ast.Attribute):
            label = f"{type(value).__name__}_{label}"
        if (key := (label, kind, array.shape, array.tobytes())) not in self._constants:
            comment, origin = definition_of_constant(self.source.scope, label)
            self._constants[key] = Variable(
                label,
                ArrayType(kind, array.shape) if array.ndim else kind,
                Storage.CONSTANT,
                array if array.ndim else kind(value),
                comment,
                origin=origin,
            )
        return name(self._constants[key])

    def _attribute(self, node: ast.Attribute) -> Expression:
        owner, label = self.value(node.value), node.attr
        if isinstance(owner.type, ArrayType) and label == "size":
            return Literal(int, int(np.prod(owner.type.shape)))
        if not isinstance(owner.type, Struct):
            remedy = BY_ENTRY if isinstance(owner.type, ArrayType) else "Use a function of math."
            self.refuse(node, f"A kernel cannot use .{label} of {described(owner.type)}. {remedy}")
        record, fields = type(owner.type.record), owner.type.fields
        if label not in fields:
            hint = suggest(label, fields)
            if hasattr(record, label):
                hint = "Declare a field with its type. Write a method as a plain function."
            self.refuse(node, f"{record.__name__} has no field {label!r}. {hint}")
        if fields[label].type is None:
            self.refuse(node, f"{quoted(node)} is no number, array or record. Call it.")
        return name(fields[label], owner)

    def _subscript(self, node: ast.Subscript) -> Expression:
        if isinstance(node.value, ast.Attribute) and node.value.attr == "shape":
            kind, axis = self.value(node.value.value).type, self.whole(node.slice)
            if isinstance(kind, ArrayType) and isinstance(axis, Literal):
                if not -len(kind.shape) <= axis.value < len(kind.shape):
                    self.refuse(node, f"The array has no axis {axis.value}. Count them from 0.")
                return Literal(int, kind.shape[axis.value])
        value = self.value(node.value)
        for index in node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]:
            if not isinstance(value.type, ArrayType):
                self.refuse(
                    node,
                    f"{quoted(node)} indexes {described(value.type)}. Leave the index out, or "
                    "declare the field as a Vector or a Matrix.",
                )
            if isinstance(index, ast.Slice):
                self.refuse(node, f"A kernel cannot take the slice {quoted(node)}. {BY_ENTRY}")
            value = element(value, self.unchanging(index, self.whole(index)))
        return value

    def unchanging(self, node: ast.expr, value: Expression) -> Expression:
        """Return `value`, which is safe to evaluate twice."""
        if effects(value).writes:
            self.refuse(node, f"{quoted(node)} changes the state. Assign it to a variable first.")
        return value

    def _unary(self, node: ast.UnaryOp) -> Expression:
        if isinstance(node.op, ast.Not):
            return Operation(bool, "not", [self.truth(node.operand)])
        if isinstance(node.op, ast.Invert):
            if self.whole(node.operand) != self.number(node.operand):
                self.refuse(node, "~ does not negate a bool. Use `not`.")
            return Operation(int, "~", [self.whole(node.operand)])
        value = self.number(node.operand)
        value = cast(value, widest(value.type, int))
        if isinstance(node.op, ast.UAdd):
            return value
        if isinstance(value, Literal):
            return Literal(value.type, -value.value)
        return Operation(value.type, "negative", [value])

    def arithmetic(self, node: ast.AST, sign: str, *nodes: ast.expr) -> Expression:
        left, right = map(self.number, nodes)
        kind = widest(left.type, right.type, bool if sign in ("&", "|", "^") else int)
        if sign in ("&", "|", "^", "<<", ">>") and kind is float:
            remedy = "Write powers with **." if sign == "^" else "Use `and`, `or` or brackets."
            self.refuse(node, f"{sign} does not work on floats. {remedy}")
        if sign == "**" and kind is int and isinstance(right, Literal) and right.value < 0:
            if not isinstance(left, Literal):
                self.refuse(node, "An int has no negative power. Convert it with float().")
            kind = float
        return self.operation(float if sign == "/" else kind, sign, left, right)

    def operation(self, kind: type, operator: str, *operands: Expression) -> Expression:
        """Apply `operator` to the operands, all as numbers of type `kind`."""
        result = bool if operator in ("==", "!=", "<", "<=", ">", ">=") else kind
        converted = [cast(each, kind) for each in operands]
        return in_order(converted, lambda values: Operation(result, operator, values))

    def _comparison(self, node: ast.Compare) -> Expression:
        def compare(sign: str, *pair: Expression) -> Expression:
            return self.operation(widest(*(each.type for each in pair)), sign, *pair)

        match node:
            case ast.Compare(left, [ast.In() | ast.NotIn() as op], [ast.Tuple([_, *_] as choices)]):
                value = self.unchanging(left, self.number(left))
                found = _joined("or", [compare("==", value, self.number(c)) for c in choices])
                return found if isinstance(op, ast.In) else Operation(bool, "not", [found])
        if any(type(sign) not in SIGNS for sign in node.ops):
            self.refuse(node, "A kernel compares numbers only. Use ==, or `in (a, b)`.")
        values = [self.number(each) for each in [node.left, *node.comparators]]
        for middle, value in zip(node.comparators[:-1], values[1:-1], strict=True):
            self.unchanging(middle, value)
        pairs = zip(node.ops, itertools.pairwise(values), strict=True)
        return _joined("and", [compare(SIGNS[type(sign)], *pair) for sign, pair in pairs])


_CONSTANTS = (int, float, np.number, np.bool_, tuple, np.ndarray)


def quoted(node: ast.AST) -> str:
    return f"`{ast.unparse(node)}`"


def _joined(word: str, tests: list[Expression]) -> Expression:
    return functools.reduce(lambda a, b: Operation(bool, word, [a, b]), tests)


def in_order(values: list[Expression], use: Callable[[list[Expression]], Expression]) -> Expression:
    """`use` the values, evaluated from left to right where that matters. C keeps to no order."""
    for i, value in enumerate(values):
        if value.type in NUMBERS and any(interfere(value, later) for later in values[i + 1 :]):
            earlier = Variable("earlier", value.type)
            rest = in_order([*values[:i], name(earlier), *values[i + 1 :]], use)
            return Let(rest.type, earlier, value, rest)
    return use(values)

"""Reads the assignments of one kernel, and finds the types of its variables."""

from __future__ import annotations

import ast
import dataclasses
from collections.abc import Sequence
from typing import TypeAlias

from ._calls import Calls
from ._effects import effects, roots
from ._expressions import BY_ENTRY, described, quoted
from ._source import Source
from ._tree import (
    NUMBERS,
    ArrayType,
    Assign,
    Call,
    Element,
    Evaluate,
    Expression,
    If,
    Let,
    Literal,
    Name,
    Statement,
    Storage,
    Type,
    Variable,
    cast,
    name,
    widest,
)

Target: TypeAlias = ast.expr | Variable


class Assignments(Calls):
    """A variable has one type throughout: the widest of the numbers that it is given."""

    def __init__(self, source: Source, constants: dict[object, Variable]) -> None:
        super().__init__(source, constants)
        self.variables: dict[str, Variable] = {}
        self.widened = False

    def assign(self, targets: list[ast.expr], node: ast.expr) -> list[Statement]:
        """Read ``a = b = node``, or ``a, b = node``."""
        match targets:
            case [ast.Tuple(several)]:
                return self.unpack(several, node)
            case [target]:
                return self._in_turn([target], [self.value(node)])
        before: list[Statement] = []
        if not (isinstance(value := self.value(node), Name) and isinstance(node, ast.Name)):
            before, value = self.kept(value, "value")
        return [*before, *(self.store(target, value) for target in targets)]

    def count(self, node: ast.expr) -> int:
        """How many values `node` gives."""
        match node:
            case ast.Tuple(entries):
                return len(entries)
            case ast.IfExp(body=first):
                return self.count(first)
            case ast.Call() if isinstance(call := _innermost(self.call(node)), Call):
                return len(call.procedure.results)
        return 1

    def unpack(self, targets: Sequence[Target], node: ast.expr) -> list[Statement]:
        """Read the assignment of several values."""
        if isinstance(node, ast.IfExp):
            test = self.truth(node.test)
            return [If(test, self.unpack(targets, node.body), self.unpack(targets, node.orelse))]
        array = node.value if isinstance(node, ast.Attribute) and node.attr == "shape" else None
        if array and isinstance(kind := self.value(array).type, ArrayType):
            lengths = (ast.copy_location(ast.Constant(each), node) for each in kind.shape)
            node = ast.copy_location(ast.Tuple(list(lengths)), node)
        if not isinstance(node, ast.Tuple | ast.Call):
            self.refuse(node, f"A kernel cannot unpack {quoted(node)}. Assign each entry in turn.")
        if (count := self.count(node)) != len(targets):
            self.refuse(node, f"There are {count} values for {len(targets)}. Make them agree.")
        if isinstance(node, ast.Tuple):
            return self._in_turn(targets, [self.value(each) for each in node.elts])
        value = self.call(node)
        if not isinstance(call := _innermost(value), Call) or count == 1:
            self.refuse(node, f"{quoted(node.func)} gives one value. Assign it to one name.")
        after: list[Statement] = []
        for target, result in zip(targets, call.procedure.results, strict=True):
            output = Variable(_label(target), result.type)
            match stored := self.store(target, name(output)):
                case Assign(target=Name(variable=own, owner=None), value=Name()) if not (
                    after or own in call.outputs
                ):
                    output = own
                case _:
                    after.append(stored)
            call.outputs.append(output)
        return [Evaluate(value), *after]

    def _in_turn(self, targets: Sequence[Target], values: list[Expression]) -> list[Statement]:
        """Assign as if all values were evaluated first, which needs copies only of some."""
        stores = [self.store(*pair) for pair in zip(targets, values, strict=True)]
        before: list[Statement] = []
        written: set[Variable] = set()
        any_changes = any(effects(value).writes for value in values)
        for i, (target, store) in enumerate(zip(targets, stores, strict=True)):
            reads, writes = effects(store.value)
            spoilt = reads & written or (_has_array(reads) and _has_array(written))
            moves = isinstance(store.target, Element) and writes & effects(store.target).reads
            if spoilt or moves or (any_changes and len(stores) > 1):
                copies, value = self.kept(store.value, f"next_{_label(target)}")
                before += copies
                stores[i] = dataclasses.replace(store, value=value)
            written |= effects(Assign(store.target, Literal(int, 0))).writes
        return [*before, *stores]

    def kept(self, value: Expression, label: str) -> tuple[list[Statement], Expression]:
        """Statements that copy `value`, unless it is a constant, and the name of the copy."""
        if isinstance(value, Literal) or (
            isinstance(value, Name) and value.variable.storage is Storage.CONSTANT
        ):
            return [], value
        copy = Variable(label, value.type)
        if isinstance(value.type, ArrayType):
            copy.aliases |= roots(value)
        return [Assign(name(copy), value)], name(copy)

    def store(self, target: Target, value: Expression) -> Assign:
        """Assign one value."""
        if isinstance(target, Variable | ast.Name):
            variable = self._local(target, value)
            return Assign(name(variable), cast(value, variable.type))
        if not isinstance(target, ast.Attribute | ast.Subscript):
            self.refuse(target, f"A kernel cannot assign to {quoted(target)}. Use plain names.")
        place = self.value(target)
        self.check_writable(target, place)
        if place.type not in NUMBERS or isinstance(place, Literal):
            self.refuse(target, f"{quoted(target)} cannot be assigned as a whole. {BY_ENTRY}")
        if value.type not in NUMBERS or (value.type is float and place.type is not float):
            remedy = "Declare it as a float, or convert the value."
            self.refuse(
                target,
                f"{quoted(target)} is {described(place.type)}, but is given "
                f"{described(value.type)}. {remedy if value.type is float else BY_ENTRY}",
            )
        return Assign(place, cast(value, place.type))

    def _local(self, target: Variable | ast.Name, value: Expression) -> Variable:
        if isinstance(target, Variable):
            variable, node = target, None
        else:
            variable = self.variables.setdefault(target.id, Variable(target.id, value.type))
            self.locals[target.id], node = variable, target
        kind: Type = value.type
        if variable.type in NUMBERS and kind in NUMBERS:
            kind = widest(variable.type, kind)
            self.widened |= kind is not variable.type
            variable.type = kind
        elif variable.storage is Storage.RESULT:
            self.refuse(node, f"A kernel cannot return {described(kind)}. Return numbers.")
        elif variable.type != kind or variable.storage is Storage.PARAMETER:
            self.refuse(
                node, f"{variable.name} already stands for something else. Choose a new name."
            )
        elif isinstance(kind, ArrayType):
            self.widened |= bool(variable.aliases) and not roots(value) <= variable.aliases
            variable.aliases |= roots(value)
        return variable


def _innermost(value: Expression) -> Expression:
    return _innermost(value.rest) if isinstance(value, Let) else value


def _has_array(variables: set[Variable]) -> bool:
    """Whether one is an array that was passed in, and so may be the same as another."""
    return any(v.storage is Storage.PARAMETER and isinstance(v.type, ArrayType) for v in variables)


def _label(target: Target) -> str:
    match target:
        case Variable(name=label) | ast.Name(label) | ast.Attribute(attr=label):
            return label
        case ast.Subscript(array):
            return _label(array)
    return "value"

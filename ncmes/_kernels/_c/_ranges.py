"""Finds the range of every variable, and drops the branches that can never run.

The ranges start at the first values and only grow, until a pass over the program changes none. So
they hold for a run of any length, and tell which ints are safe in 32 bits.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._language import effects, summarise, tree
from ._intervals import ANY, FALSE, TRUE, Range, exactly, hull, is_single, outcome, unknown

_PATIENCE = 4  # passes in which a range may grow before it is taken for a counter's
_WIDE = 2**30  # a counter's first guess, which holds for one that saturates


class Ranges:
    """`starts` gives fields, by their dotted names, another value with which a run may begin."""

    def __init__(self, starts: Mapping[str, Any]) -> None:
        self._starts = starts
        self._known: dict[tree.Variable, Range] = {}
        self._growths: collections.Counter[tree.Variable] = collections.Counter()
        self._grown: set[tree.Variable] = set()
        self._bodies: dict[tree.Procedure, list[tree.Statement]] = {}
        self._open: list[tree.Procedure] = []  # being worked on, the outermost first
        self._readers: dict[tree.Variable, dict[tree.Procedure, None]] = collections.defaultdict(
            dict
        )
        self._stale: dict[tree.Procedure, None] = {}  # that have read a range which has grown since

    def settle(self, entries: Iterable[tree.Procedure]) -> None:
        """Work out the ranges, and rewrite each procedure that the `entries` reach."""
        while True:
            self._grown, self._bodies = set(), {}
            for entry in entries:
                self._enter(entry, [unknown(each.type) for each in entry.parameters])
            if not self._stale:
                break
            while self._stale:
                self._growths.update(self._grown)
                self._grown = set()
                for procedure in list(self._stale):
                    self._enter(procedure, [])
        for procedure, body in self._bodies.items():  # those that are called come first
            procedure.body = body
            summarise(procedure)

    def of(self, variable: tree.Variable) -> Range:
        if self._open:
            self._readers[variable][self._open[-1]] = None
        return self._range(variable)

    def _range(self, variable: tree.Variable) -> Range:
        if variable not in self._known:
            values = [math.nan]
            if _is_followed(variable):
                first = [*variable.values.values()] or [
                    0 if variable.value is None else variable.value
                ]
                both = np.array(
                    first + [self._starts[k] for k in variable.values if k in self._starts]
                )
                values = [both.min().item(), both.max().item()] if both.size else [0]
            self._known[variable] = hull(tree.entry_type(variable.type), *map(exactly, values))
        return self._known[variable]

    def _include(self, variable: tree.Variable, values: Range | None) -> None:
        assert values is not None
        if not _is_followed(variable):
            return
        kind, is_new = (
            tree.entry_type(variable.type),
            variable not in self._known and variable.value is None,
        )
        old = values if is_new else self._range(variable)
        low, high = hull(kind, old, values)
        if self._growths[variable] > _PATIENCE and kind is int:
            low = low if low == old.low else -_WIDE if low >= -_WIDE else -math.inf
            high = high if high == old.high else _WIDE if high <= _WIDE else math.inf
        if limits := variable.limits:
            low, high = max(low, limits.low), min(high, limits.high)
        if is_new or (low, high) != old:
            self._known[variable] = Range(low, high)
            self._grown.add(variable)
            self._stale |= self._readers[variable]

    def _share(self, array: tree.Expression, pointer: tree.Variable) -> None:
        """An array of ints and a pointer to it must have the same type."""
        if isinstance(array.type, tree.ArrayType) and array.type.entry is int:
            self._include(tree.holder(array), self.of(pointer))

    def _enter(self, procedure: tree.Procedure, arguments: list[Range | None]) -> None:
        for parameter, values in zip(procedure.parameters, arguments, strict=False):
            self._include(parameter, values)
        if procedure not in self._bodies or procedure in self._stale:
            self._stale.pop(procedure, None)
            self._open.append(procedure)
            self._bodies[procedure] = self._block(procedure.body, procedure)
            self._open.pop()

    def _block(self, body: list[tree.Statement], owner: tree.Procedure) -> list[tree.Statement]:
        kept: list[tree.Statement] = []
        for statement in body:
            kept += self._statement(statement, owner)
            if not tree.falls_through(kept):
                break
        return kept

    def _statement(self, node: tree.Statement, owner: tree.Procedure) -> list[tree.Statement]:
        match node:
            case tree.Assign(target, value):
                value = self._expression(value)
                self._include(tree.holder(target), value.range)
                self._share(value, tree.holder(target))
                return [replace(node, target=self._place(target), value=value)]
            case tree.Evaluate(value):
                return [replace(node, value=self._expression(value))]
            case tree.Jump(value=tree.Expression() as value):
                value = self._expression(value)
                self._include(owner.results[0], value.range)
                return [replace(node, value=value)]
            case tree.If(test, body, otherwise):
                if isinstance(test := self._expression(test), tree.Literal):
                    return self._block(body if test.value else otherwise, owner)
                body, otherwise = self._block(body, owner), self._block(otherwise, owner)
                return [replace(node, test=test, body=body, otherwise=otherwise)]
            case tree.Clear(place, body):
                return [replace(node, place=self._place(place), body=self._block(body, owner))]
            case tree.While(test, body):
                if (test := self._expression(test)) == tree.Literal(bool, False):
                    return []
                return [replace(node, test=test, body=self._block(body, owner))]
            case tree.For(counter, start, stop, step, body):
                start, stop = self._expression(start), self._expression(stop)
                assert start.range and stop.range
                low, high = start.range.low, stop.range.high - 1
                if step < 0:
                    low, high = stop.range.low + 1, start.range.high
                if low > high:
                    return []
                self._include(counter, Range(low, high))
                return [replace(node, start=start, stop=stop, body=self._block(body, owner))]
        return [replace(node)]

    def _expression(self, node: tree.Expression) -> tree.Expression:
        """A copy that knows its range; or a literal, for a condition that is always the same."""
        node = self._place(node)
        assert node.range is not None
        if node.type is bool and is_single(node.range) and not effects(node).writes:
            return tree.Literal(bool, bool(node.range.low), range=node.range)
        if node.type is float and is_single(node.range) and isinstance(node, tree.Element):
            value = node.range.low  # a table of infinities stands for no limit
            return tree.Literal(float, value, range=node.range) if math.isinf(value) else node
        return node

    def _place(self, node: tree.Expression) -> tree.Expression:
        match node:
            case tree.Literal(value=value):
                return tree.Literal(node.type, value, range=exactly(value))
            case tree.Name(variable=variable, owner=owner):
                return tree.Name(
                    node.type, variable, owner and self._place(owner), range=self.of(variable)
                )
            case tree.Element(array=array, index=index):
                array, index = self._place(array), self._expression(index)
                return tree.Element(node.type, array, index, range=array.range)
            case tree.Let(variable=variable, value=value, rest=rest):
                self._include(variable, (value := self._expression(value)).range)
                rest = self._expression(rest)
                return replace(node, value=value, rest=rest, range=rest.range)
            case tree.Call():
                return self._call(node)
        assert isinstance(node, tree.Operation)
        if node.operator in ("if", "and", "or"):
            return self._choice(node)
        operands = [self._expression(each) for each in node.operands]
        values = outcome(node, _ranges(operands))
        return tree.Operation(node.type, node.operator, operands, range=values)

    def _call(self, node: tree.Call) -> tree.Expression:
        called, arguments = node.procedure, [self._expression(each) for each in node.arguments]
        if same := _handed_back(called, arguments):
            return same
        self._enter(called, [each.range for each in arguments])
        for argument, parameter in zip(arguments, called.parameters, strict=True):
            self._share(argument, parameter)
        for output, result in zip(node.outputs, called.results, strict=False):
            self._include(output, self.of(result))
            self._include(result, self.of(output))  # a pointer joins them, so they share a type
        values = self.of(called.results[0]) if called.returns else ANY
        return replace(node, arguments=arguments, range=values)

    def _choice(self, node: tree.Operation) -> tree.Expression:
        test, *rest = node.operands
        if isinstance(test := self._expression(test), tree.Literal):
            if node.operator == "if":
                return self._expression(rest[not test.value])
            return test if test.value == (node.operator == "or") else self._expression(rest[0])
        rest = [self._expression(each) for each in rest]
        if rest == [tree.Literal(bool, node.operator == "and")]:
            return test
        early = {"and": [FALSE], "or": [TRUE], "if": []}[node.operator]
        return replace(node, operands=[test, *rest], range=hull(node.type, *early, *_ranges(rest)))


def _handed_back(
    called: tree.Procedure, arguments: list[tree.Expression]
) -> tree.Expression | None:
    """The argument that a call returns as it is, as a clamp between infinities does."""
    has_infinity = any(isinstance(a, tree.Literal) and math.isinf(a.value) for a in arguments)
    if not has_infinity or any(called.effects) or effects(*arguments).writes:
        return None
    trial = Ranges({})
    trial._enter(called, [each.range for each in arguments])
    body = trial._bodies[called]
    match [s for s in body if not (isinstance(s, tree.Assign) and s.target == s.value)]:
        case [tree.Jump(value=tree.Name(variable=returned))] if returned in called.parameters:
            return arguments[called.parameters.index(returned)]
    return None


def _ranges(nodes: list[tree.Expression]) -> list[Range]:
    return [node.range or ANY for node in nodes]


def _is_followed(variable: tree.Variable) -> bool:
    """One range stands for all entries of an array. One of floats has none, unless constant."""
    if isinstance(variable.type, tree.ArrayType):
        entry, is_constant = variable.type.entry, variable.storage is tree.Storage.CONSTANT
        return entry is int or (is_constant and entry in tree.NUMBERS)
    return variable.type in tree.NUMBERS

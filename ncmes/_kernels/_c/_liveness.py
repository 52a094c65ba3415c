"""Drops every field, variable, parameter and statement that no result depends on."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from .._language import effects, roots, tree


class Liveness:
    """`live` variables are needed. Through a pointer that is `written`, something is assigned."""

    def __init__(self, entries: list[tree.Procedure], outputs: Iterable[tree.Variable]) -> None:
        self.live = {*outputs, *(v for each in entries for v in each.parameters + each.results)}
        self.written: set[tree.Variable] = set()
        self.procedures: dict[tree.Procedure, list[tree.Statement]] = {}  # callers come last
        marks = -1
        while marks < (marks := len(self.live) + len(self.written)):
            self.procedures = {}
            for entry in entries:
                self._enter(entry)
        self._rewrite()

    def _rewrite(self) -> None:
        def needed(owners: list[tree.Variable], values: list) -> list:
            return [v for owner, v in zip(owners, values, strict=False) if owner in self.live]

        for body in self.procedures.values():
            for node in tree.walk(body):
                if isinstance(node, tree.Call):
                    node.arguments = needed(node.procedure.parameters, node.arguments)
                    node.outputs = needed(node.procedure.results, node.outputs)
        for procedure, body in self.procedures.items():
            procedure.body = body
            procedure.parameters = needed(procedure.parameters, procedure.parameters)
            procedure.results = needed(procedure.results, procedure.results)
            procedure.returns &= bool(procedure.results)

    def _enter(self, procedure: tree.Procedure) -> None:
        if procedure not in self.procedures:
            body = self._block(procedure.body, procedure)
            match body:
                case [*rest, tree.Jump(value=None)]:
                    body = rest
            self.procedures[procedure] = body

    def _matters(self, variables: set[tree.Variable]) -> bool:
        return any(
            variable in self.live
            or (variable.storage is tree.Storage.PARAMETER and variable.type not in tree.NUMBERS)
            for variable in variables
        )

    def _acts(self, value: tree.Expression) -> bool:
        """Whether evaluating `value` changes something that is needed."""
        inner = {node.variable for node in tree.walk([value]) if isinstance(node, tree.Let)}
        return self._matters(effects(value).writes - inner)

    def _block(self, body: list[tree.Statement], owner: tree.Procedure) -> list[tree.Statement]:
        # Backwards, a variable is known to be needed by the time that its assignment is met.
        return [each for node in body[::-1] for each in self._statement(node, owner)[::-1]][::-1]

    def _statement(self, node: tree.Statement, owner: tree.Procedure) -> list[tree.Statement]:
        match node:
            case tree.Assign(target, value) if target == value:
                return []
            case tree.Assign(tree.Name(variable=local, owner=None), value):
                if local not in self.live:
                    return self._for_effect(node, value)
                self._use(value)
                if local in self.written:  # a pointer
                    self.written.add(_base(value))
            case tree.Assign(target, value):
                if not self._matters(roots(target)):
                    return self._for_effect(node, value)
                self._use(target, value)
                self.written.add(_base(target))
            case tree.Evaluate(value):
                return self._for_effect(node, value)
            case tree.Jump(value=tree.Expression() as value):
                if owner.results[0] not in self.live:
                    return [*self._for_effect(node, value), tree.Jump("return")]
                self._use(value)
            case tree.If(test, body, otherwise):
                otherwise, body = self._block(otherwise, owner), self._block(body, owner)
                if not body and not otherwise:
                    return self._for_effect(node, test)
                self._use(test)
                if not body:
                    test, body, otherwise = tree.Operation(bool, "not", [test]), otherwise, []
                return [replace(node, test=test, body=body, otherwise=otherwise)]
            case tree.Clear(_, body):
                match body := self._block(body, owner):
                    case [] | [tree.Assign() | tree.Clear()]:
                        return body
                return [replace(node, body=body)]
            case tree.While(test, body):
                if not (body := self._block(body, owner)) and not self._acts(test):
                    return []
                self._use(test)
                return [replace(node, body=body)]
            case tree.For(start=start, stop=stop, body=body):
                if not (body := self._block(body, owner)):
                    return self._for_effect(node, start)
                self._use(start, stop)
                return [replace(node, body=body)]
        return [node]

    def _for_effect(self, node: tree.Statement, value: tree.Expression) -> list[tree.Statement]:
        if not self._acts(value):
            return []
        if isinstance(value, tree.Call):
            self._call(value)
        else:
            self._use(value)
        return [tree.Evaluate(value, above=node.above, beside=node.beside)]

    def _use(self, *values: tree.Expression) -> None:
        for value in values:
            if isinstance(value, tree.Call):
                self.live.update(value.procedure.results if value.procedure.returns else ())
                self._call(value)
                continue
            if isinstance(value, tree.Name):
                self.live.add(value.variable)
            self._use(*(each for each in tree.children(value) if isinstance(each, tree.Expression)))

    def _call(self, call: tree.Call) -> None:
        for pair in zip(call.outputs, call.procedure.results, strict=False):
            if self.live.intersection(pair):
                self.live.update(pair)
        self._enter(call.procedure)
        for parameter, argument in zip(call.procedure.parameters, call.arguments, strict=True):
            if parameter in self.live or self._acts(argument):
                self.live.add(parameter)
                self._use(argument)
            if parameter in self.written:
                self.written.add(_base(argument))


def _base(place: tree.Expression) -> tree.Variable:
    """The pointer through which `place` is reached."""
    if isinstance(place, tree.Element):
        return _base(place.array)
    assert isinstance(place, tree.Name)
    return _base(place.owner) if place.owner else place.variable

"""Reads the statements of a kernel, and of every kernel that it calls."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

from ..._checks import brief
from ._assignments import Assignments
from ._copying import copy_state, copying, filling
from ._effects import effects, summarise
from ._expressions import BY_ENTRY, SIGNS, UNKNOWN, quoted
from ._source import Source, origin_in, source_of
from ._tree import (
    ArrayType,
    Evaluate,
    Expression,
    For,
    If,
    Jump,
    Literal,
    Operation,
    Procedure,
    Statement,
    Storage,
    Struct,
    Type,
    Variable,
    While,
    cast,
    element,
    falls_through,
    known,
    name,
)

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")
_REMEDIES: dict[type, str] = {
    ast.Raise: "Set loop.trouble, or give the law an `accepts` kernel.",
    ast.Assert: "Check settings in law(). While it runs, set loop.trouble.",
    ast.Match: "Write it with `if` and `elif`.",
    ast.Try: "Test the numbers first, with `if`.",
    ast.Global: "Keep what changes in a field of the state record.",
    ast.Nonlocal: "Keep what changes in a field of the state record.",
    ast.Import: "Import at the top of the file.",
    ast.ImportFrom: "Import at the top of the file.",
    ast.FunctionDef: "Define the helper outside the kernel.",
}


class Reader:
    """Reads kernels. A mistake raises a TypeError with its file, its line and a remedy."""

    def __init__(self) -> None:
        self.constants: dict[object, Variable] = {}
        self.sources: dict[FunctionType, Source] = {}
        self.procedures: dict[object, Procedure] = {}
        self.open: list[Source] = []  # being read, the outermost first

    def read(self, kernel: Callable[..., Any], types: Sequence[Type]) -> Procedure:
        """Read `kernel`, for arguments of these types."""
        return self.procedure(self.source_of(kernel), types)

    def source_of(self, kernel: Callable[..., Any]) -> Source:
        function = getattr(kernel, "py_func", kernel)
        if not inspect.isfunction(function):
            raise TypeError(
                f"The kernel {brief(kernel)} is no plain function. Define it with def, outside any "
                "class, and keep its settings in Final fields of the state record."
            )
        if function not in self.sources:
            self.sources[function] = source_of(function)
        return self.sources[function]

    def procedure(self, source: Source, types: Sequence[Type]) -> Procedure:
        key = source.name, source.body[0], *types
        if key not in self.procedures:
            self.open.append(source)
            self.procedures[key] = _Kernel(self, source, types).read()
            self.open.pop()
        return self.procedures[key]


class _Kernel(Assignments):
    def __init__(self, reader: Reader, source: Source, types: Sequence[Type]) -> None:
        super().__init__(source, reader.constants)
        self._reader = reader
        pairs = zip(source.parameters, types, strict=True)
        parameters = [Variable(label, kind, Storage.PARAMETER) for label, kind in pairs]
        self.variables |= {parameter.name: parameter for parameter in parameters}
        module, origin = str(source.scope.get("__name__", "")), origin_in(source.scope, source.line)
        self._procedure = Procedure(source.name, module, source.comment, origin, parameters)
        self._procedure.label = source.setting or f"A number in {source.name}"
        self._returns: int | None = None  # how many values, once a return has been met

    def read(self) -> Procedure:
        procedure, self.widened = self._procedure, True
        while self.widened:  # a variable has turned out to be a float, so its uses change
            self.widened = False
            self.locals = {parameter.name: parameter for parameter in procedure.parameters}
            procedure.body = self._block(self.source.body)
        if procedure.results and falls_through(procedure.body):
            self.refuse(None, "It can end without a result. Add a last `return`.")
        summarise(procedure)
        return procedure

    def source_of(self, function: FunctionType) -> Source:
        return self._reader.source_of(function)

    def procedure(self, node: ast.AST, source: Source, types: Sequence[Type]) -> Procedure:
        if any(source is each for each in self._reader.open):
            self.refuse(node, f"{source.name} calls itself. Write it as a loop.")
        return self._reader.procedure(source, types)

    def _block(self, nodes: list[ast.stmt]) -> list[Statement]:
        body = []
        for node in nodes:
            statements = self._statement(node)
            if statements:
                statements[0].above, statements[0].beside = self.source.comments(node)
            body += statements
        return body

    def _statement(self, node: ast.stmt) -> list[Statement]:
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign(value=None):
                return []
            case ast.Expr(ast.Call() as call):
                return self._command(call)
            case ast.Expr(value):
                self.refuse(node, f"{quoted(value)} has no effect. Assign it with =.")
            case ast.Assign(targets, value):
                return self.assign(targets, value)
            case ast.AnnAssign(target, _, ast.expr() as value):
                return self.assign([target], value)
            case ast.AugAssign(target, sign, value) if type(sign) in SIGNS:
                return [self.store(target, self.arithmetic(node, SIGNS[type(sign)], target, value))]
            case ast.If(test, body, otherwise):
                return [If(self.truth(test), self._block(body), self._block(otherwise))]
            case ast.While(test, body, []):
                return [While(self.truth(test), self._block(body))]
            case ast.For(orelse=[]):
                return self._for(node)
            case ast.Break() | ast.Continue():
                return [Jump(type(node).__name__.lower())]
            case ast.Return():
                return self._return(node)
        remedy = _REMEDIES.get(type(node), "Use assignments, if, for, while and calls.")
        self.refuse(node, f"This statement is not in the kernel language. {remedy}")

    def _command(self, node: ast.Call) -> list[Statement]:
        function = self.outside(node.func)
        if function is print:  # for debugging in Python; a device has no console
            return []
        if function is copy_state:
            source, target, kept = map(self.value, node.args)
            assert isinstance(source.type, Struct) and isinstance(kept, Literal)
            return copying(source.type.record, target, kept.value)
        match node:
            case ast.Call(ast.Attribute(holder, "fill"), [given], []) if function is UNKNOWN:
                if isinstance((array := self.value(holder)).type, ArrayType):
                    self.check_writable(node, array)
                    before, value = self.kept(cast(self.number(given), array.type.entry), "entry")
                    return [*before, filling(array, lambda _: value)]
        call = self.call(node)
        if call.type is not None and not effects(call).writes:
            self.refuse(node, f"{quoted(node)} changes nothing. Assign its result with =.")
        return [Evaluate(call)]

    def _return(self, node: ast.Return) -> list[Statement]:
        nothing = node.value is None or self.outside(node.value) is None
        count = 0 if nothing or node.value is None else self.count(node.value)
        results = self._procedure.results
        if self._returns is None:
            labels = [*_ORDINALS, *["result"] * count][:count]
            results += [Variable(label, bool, Storage.RESULT) for label in labels]
        elif count != self._returns:
            self.refuse(node, f"Another return gives {self._returns} values. Make them agree.")
        self._returns, self._procedure.returns = count, count == 1
        if nothing or node.value is None:
            return [Jump("return")]
        if count == 1:
            return [Jump("return", self.store(results[0], self.number(node.value)).value)]
        return [*self.unpack(results, node.value), Jump("return")]

    def _for(self, node: ast.For) -> list[Statement]:
        index: ast.expr | None
        entry: ast.expr | None
        sequence: ast.expr | None
        match node.target, node.iter:
            case ast.Tuple([index, entry]), ast.Call(ast.Name("enumerate"), [sequence], []):
                pass
            case index, ast.Call(ast.Name("range" | "reversed")):
                entry = sequence = None
            case entry, sequence:
                index = None
        start: Expression
        stop: Expression
        if sequence is None:
            start, stop, step = self._range(node.iter)
        elif isinstance(sequence, ast.Call) or not isinstance(
            (array := self.value(sequence)).type, ArrayType
        ):
            self.refuse(node, f"A kernel cannot loop over {quoted(sequence)}. {BY_ENTRY}")
        elif isinstance(array.type.entry, Struct):
            self.refuse(node, f"Loop over records by number: range(len({ast.unparse(sequence)})).")
        else:
            start, stop, step = Literal(int, 0), Literal(int, array.type.shape[0]), 1
        ends = known(start), known(stop)
        if None not in ends and not range(*ends, step):  # type: ignore[arg-type]
            return []  # its body may use a record of an empty sequence, which has no type

        label = index.id if isinstance(index, ast.Name) else "index"
        counter, outer = Variable(label, int), dict(self.locals)
        private = isinstance(index, ast.Name) and _only_counts(label, self.source)
        body: list[Statement] = []
        if private:
            self.locals[label] = counter
        elif index is not None:
            body.append(self.store(index, name(counter)))
        if entry is not None:
            body.append(self.store(entry, element(array, name(counter))))
        body += self._block(node.body)
        if private and label not in outer:
            self.locals.pop(label, None)
        before: list[Statement] = []
        if effects(stop).writes or effects(stop).reads & effects(start, *body).writes:
            first, start = self.kept(start, "start")
            last, stop = self.kept(stop, "stop")
            before = [*first, *last]
        return [*before, For(counter, start, stop, step, body)]

    def _range(self, node: ast.expr) -> tuple[Expression, Expression, int]:
        match node:
            case ast.Call(ast.Name("range"), [stop], []):
                return Literal(int, 0), self.whole(stop), 1
            case ast.Call(ast.Name("range"), [start, stop], []):
                return self.whole(start), self.whole(stop), 1
            case ast.Call(ast.Name("range"), [start, stop, stride], []):
                if step := known(self.whole(stride)):
                    return self.whole(start), self.whole(stop), step
                self.refuse(node, "The step of a range must be a constant, and not 0. Use while.")
            case ast.Call(ast.Name("reversed"), [inner], []):
                first, last, step = self._range(inner)
                if step == 1:
                    low, high = (Operation(int, "-", [e, Literal(int, 1)]) for e in (first, last))
                    return high, low, -1
        self.refuse(
            node, f"A kernel cannot loop over {quoted(node)}. Use range(start, stop, step)."
        )


def _only_counts(label: str, source: Source) -> bool:
    """Whether `label` is set by loops alone, not nested ones, and is read only inside them."""

    def keeps_to_loops(node: ast.AST, inside: bool) -> bool:
        if isinstance(node, ast.Name) and node.id == label:
            return inside and isinstance(node.ctx, ast.Load)
        match node:
            case ast.For(ast.Name(counter) | ast.Tuple([ast.Name(counter), _])) if counter == label:
                counts = isinstance(node.iter, ast.Call) and not inside
                parts = [(node.iter, False), *((each, True) for each in node.body)]
                return counts and all(keeps_to_loops(*part) for part in parts)
        return all(keeps_to_loops(child, inside) for child in ast.iter_child_nodes(node))

    return label not in source.parameters and all(keeps_to_loops(n, False) for n in source.body)

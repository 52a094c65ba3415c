"""Writes a procedure as a C function, with each variable declared where it is first needed."""

from __future__ import annotations

import collections
import graphlib
import itertools
from collections.abc import Container, Iterable, Iterator, Mapping

from .._language import tree
from ._declarations import Declarations, brackets
from ._expressions import Expressions
from ._text import INDENT, comment, commented, fresh, heading, wrapped


def functions(shared: Declarations, public: Container[tree.Procedure]) -> Iterator[str]:
    """The definitions, under a heading for each Python file. The header describes the `public`."""
    procedures = _in_order(shared.liveness.procedures)
    for _, section in itertools.groupby(procedures, lambda each: each.origin.file):
        for k, procedure in enumerate(section):
            if k == 0 and procedure.origin.file:
                yield heading(procedure.origin.file, procedure.origin.docstring)
            yield _Function(procedure, shared).definition(procedure in public)


def _in_order(procedures: Iterable[tree.Procedure]) -> list[tree.Procedure]:
    """File by file and line by line, as far as each still comes before those that call it."""
    calls = {
        each: [node.procedure for node in tree.walk(each.body) if isinstance(node, tree.Call)]
        for each in procedures
    }
    files: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for caller, called in calls.items():
        own = caller.origin.file
        files.add(own, *(each.origin.file for each in called if each.origin.file != own))
    try:
        rank = {file: k for k, file in enumerate(files.static_order())}
    except graphlib.CycleError:
        return list(calls)
    placed: dict[tree.Procedure, None] = {}

    def place(procedure: tree.Procedure) -> None:
        for each in calls[procedure]:
            if each not in placed:
                place(each)
        placed[procedure] = None

    for procedure in sorted(calls, key=lambda each: (rank[each.origin.file], each.origin.line)):
        place(procedure)
    return list(placed)


class _Function(Expressions):
    def __init__(self, procedure: tree.Procedure, shared: Declarations) -> None:
        super().__init__(procedure, shared)
        nodes = list(tree.walk(procedure.body))
        self._counters = {node.counter for node in nodes if isinstance(node, tree.For)}
        called = {shared.function(n.procedure) for n in nodes if isinstance(n, tree.Call)}
        functions = {name for key, name in shared.names.items() if isinstance(key, tree.Procedure)}
        self._outer = shared.taken - (functions - called)  # a variable may hide the others

    def definition(self, public: bool) -> str:
        procedure = self.procedure
        parameters = [self._declared(each) for each in procedure.parameters]
        if not procedure.returns:
            parameters += [self._declared(each) for each in procedure.results]
        result = self.shared.ctype(procedure.results[0]) if procedure.returns else "void"
        head = f"{result} {self.shared.function(procedure)}({', '.join(parameters) or 'void'})"

        mentioned = _mentioned(procedure.body)
        early = [
            variable
            for variable in mentioned
            if variable.storage is tree.Storage.LOCAL
            and variable not in self._counters
            and not _is_set_first(variable, procedure.body)
        ]
        lines = [f"{INDENT}{self._declared(variable)} = 0;" for variable in early]
        read = _read(procedure.body)
        unused = [each for each in procedure.parameters if each not in read]
        lines += [f"{INDENT}(void){self.names[each]};" for each in unused]
        lines += self._block(procedure.body, INDENT)
        if public:
            return "\n".join([*wrapped(head), "{", *lines, "}"])
        return "\n".join(
            [*comment(procedure.comment), *wrapped(f"static {head}"), "{", *lines, "}"]
        )

    def _declared(self, variable: tree.Variable, *, fixed: bool = False) -> str:
        name = self.names[variable] = fresh(self._outer | set(self.names.values()), variable.name)
        kind, ctype = variable.type, self.shared.ctype(variable)
        if variable.storage is tree.Storage.RESULT:
            return f"{ctype} *{name}"
        if kind in tree.NUMBERS:
            return f"{'const ' * fixed}{ctype} {name}"
        ctype = ctype if variable in self.shared.liveness.written else f"const {ctype}"
        if isinstance(kind, tree.ArrayType) and variable.storage is tree.Storage.PARAMETER:
            return f"{ctype} {name}{brackets(kind.shape)}"
        if isinstance(kind, tree.ArrayType) and len(kind.shape) > 1:
            return f"{ctype} (*{name}){brackets(kind.shape[1:])}"
        return f"{ctype} *{name}"

    def _block(self, body: list[tree.Statement], indent: str) -> list[str]:
        outside = dict(self.names)
        lines: list[str] = []
        assigned = collections.Counter(v for each in tree.walk(body) for v in _assigned(each))
        for node in body:
            lines += [""] * ("" in node.above and bool(lines))
            lines += comment("\n".join(filter(None, node.above)), indent)
            lines += self._statement(node, assigned, indent)
        self.names = outside
        return lines

    def _statement(
        self, node: tree.Statement, assigned: Mapping[tree.Variable, int], indent: str
    ) -> list[str]:
        def line(code: str) -> list[str]:
            return commented(code, node.beside, indent)

        match node:
            case tree.Assign(tree.Name(variable=variable, owner=None), value) if (
                variable not in self.names
            ):
                code = self.passed(value, variable)
                return line(f"{self._declared(variable, fixed=assigned[variable] == 1)} = {code};")
            case tree.Assign():
                return line(self._assignment(node))
            case tree.Evaluate(value):
                new = [variable for variable in _outputs(value) if variable not in self.names]
                lines = self._together(new, indent)
                code = self.text(value).code
                return lines + line(
                    f"{code};" if isinstance(value, tree.Call) else f"(void)({code});"
                )
            case tree.Jump(word, value):
                code = "" if value is None else f" {self.passed(value, self.procedure.results[0])}"
                return line(f"{word}{code};")
            case tree.Clear(place):
                code, sign = self.text(place).code, "&" * isinstance(place.type, tree.Struct)
                return line(f"memset({sign}{code}, 0, sizeof {code});")
            case tree.If():
                return self._if(node, "if", indent)
            case tree.While(test, body):
                head = line(f"while ({self.text(test).code}) {{")
                return [*head, *self._block(body, indent + INDENT), f"{indent}}}"]
        assert isinstance(node, tree.For)
        head = line(self._loop(node))
        lines = self._block(node.body, indent + INDENT)
        del self.names[node.counter]
        return [*head, *lines, f"{indent}}}"]

    def _together(self, variables: list[tree.Variable], indent: str) -> list[str]:
        by_type = collections.defaultdict(list)
        for variable in variables:
            ctype, name = self._declared(variable).split()
            by_type[ctype].append(name)
        return [f"{indent}{ctype} {', '.join(names)};" for ctype, names in by_type.items()]

    def _assignment(self, node: tree.Assign) -> str:
        target, value = self.text(node.target).code, node.value
        code = self.passed(value, tree.holder(node.target))
        match value:
            case tree.Operation(operator=sign, operands=[left, right]) if left == node.target:
                is_arithmetic = value.type is not bool or sign in ("&", "|", "^")
                if is_arithmetic and code.startswith(f"{target} {sign} "):
                    return f"{target} {sign}= {self.text(right).code};"
        return f"{target} = {code};"

    def _if(self, node: tree.If, word: str, indent: str) -> list[str]:
        lines = commented(f"{word} ({self.text(node.test).code}) {{", node.beside, indent)
        lines += self._block(node.body, indent + INDENT)
        match node.otherwise:
            case [tree.If() as chained] if not any(chained.above):
                return lines + self._if(chained, "} else if", indent)
            case [_, *_]:
                lines += [f"{indent}}} else {{", *self._block(node.otherwise, indent + INDENT)]
        return [*lines, f"{indent}}}"]

    def _loop(self, node: tree.For) -> str:
        start, stop = self.passed(node.start, node.counter), self.text(node.stop).bound(12)
        declared, name = self._declared(node.counter), self.names[node.counter]
        sign, size = "+" if node.step > 0 else "-", abs(node.step)
        step = f"{name}{sign * 2}" if size == 1 else f"{name} {sign}= {size}"
        return f"for ({declared} = {start}; {name} {'<' if sign == '+' else '>'} {stop}; {step}) {{"


def _outputs(node: tree.Node) -> list[tree.Variable]:
    return [v for each in tree.walk([node]) if isinstance(each, tree.Call) for v in each.outputs]


def _assigned(node: tree.Node) -> list[tree.Variable]:
    match node:
        case tree.Assign(tree.Name(variable=variable)) | tree.Let(variable=variable):
            return [variable]
    return node.outputs if isinstance(node, tree.Call) else []


def _mentioned(nodes: Iterable[tree.Node]) -> dict[tree.Variable, None]:
    """The variables in `nodes`, in order."""
    return {
        variable: None
        for node in tree.walk(nodes)
        for variable in ([node.variable] if isinstance(node, tree.Name) else _assigned(node))
    }


def _read(nodes: Iterable[tree.Node]) -> set[tree.Variable]:
    """The variables that a compiler takes to be used."""
    everything = list(tree.walk(nodes))
    targets = {id(node.target) for node in everything if isinstance(node, tree.Assign)}
    names = {n.variable for n in everything if isinstance(n, tree.Name) and id(n) not in targets}
    return names | {v for node in everything if isinstance(node, tree.Call) for v in node.outputs}


def _is_set_first(variable: tree.Variable, block: list[tree.Statement]) -> bool:
    """Whether each use in `block` follows an assignment in the same block, or in one around it."""
    users = [node for node in block if variable in _mentioned([node])]
    match users[:1]:
        case [tree.Assign(tree.Name(variable=assigned), value)] if assigned is variable:
            return variable not in _mentioned([value]) and variable in _read(users)
        case [tree.Evaluate(tree.Call(outputs=outputs, arguments=arguments))] if (
            variable in outputs
        ):
            return variable not in _mentioned(arguments)
    for node in users:
        header = [part for part in tree.children(node) if isinstance(part, tree.Expression)]
        blocks = [getattr(node, label, []) for label in ("body", "otherwise")]
        if variable in _mentioned(header) or not all(_is_set_first(variable, b) for b in blocks):
            return False
    return True

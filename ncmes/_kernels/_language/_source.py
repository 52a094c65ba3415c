"""Finds the text of kernels, records and constants, with their comments."""

from __future__ import annotations

import ast
import builtins
import dis
import functools
import importlib.util
import inspect
import io
import linecache
import sys
import tokenize
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, NamedTuple, NoReturn

from ._tree import Origin


class Unreadable(TypeError):
    """The source of a kernel is not to be had. It may still be compiled."""


class _File(NamedTuple):
    lines: list[str]
    tree: ast.Module
    comments: dict[int, str]  # by line
    code: CodeType
    functions: list[ast.FunctionDef | ast.Lambda]
    classes: list[ast.ClassDef]


@dataclass
class Source:
    """A function's syntax tree, and the values of the names that it takes from outside."""

    name: str
    parameters: list[str]
    body: list[ast.stmt]
    scope: Mapping[str, Any]
    comment: str = ""
    annotations: dict[str, str] = field(default_factory=dict)
    path: str = ""
    line: int = 0
    file: _File | None = None
    setting: str = ""  # whose expression this is, if it is no function

    def refuse(self, node: ast.AST | None, message: str) -> NoReturn:
        """Raise the error for a mistake at `node`, or in the function as a whole."""
        line = getattr(node, "lineno", self.line)
        if self.file is None:
            raise TypeError(f"In {self.name}: {message}") from None
        text = self.file.lines[line - 1].strip()
        raise TypeError(
            f"{self.path}, line {line}, in {self.name}: {message}\n    {text}"
        ) from None

    def comments(self, node: ast.stmt) -> tuple[tuple[str, ...], str]:
        """The comments above a statement, with "" for a blank line, and the one beside it."""
        if self.file is None:
            return (), ""
        return _above(self.file, node.lineno), self.file.comments.get(node.lineno, "")


def source_of(function: FunctionType) -> Source:
    """Read `function`, and make sure that the text is that of the code that runs."""
    code = function.__code__
    file = _file(code.co_filename, function.__globals__)
    node = _definition(file, code) if file else None
    if node is None:
        raise Unreadable(
            f"The source of the kernel {code.co_name} cannot be read from {code.co_filename}, or "
            "has changed since it was imported. Define it in a file, and import that again."
        )
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    scope = vars(builtins) | function.__globals__ | {name: c.cell_contents for name, c in cells}
    arguments = [*node.args.posonlyargs, *node.args.args, *node.args.kwonlyargs]
    source = Source(
        name=code.co_name.strip("<>"),
        parameters=[argument.arg for argument in arguments],
        body=node.body if isinstance(node, ast.FunctionDef) else [returning(node.body)],
        scope=scope,
        comment=inspect.cleandoc(function.__doc__ or ""),
        annotations={a.arg: ast.unparse(a.annotation) for a in arguments if a.annotation},
        path=code.co_filename,
        line=node.lineno,
        file=file,
    )
    if node.args.vararg or node.args.kwarg:
        source.refuse(None, "A kernel takes no * or ** arguments. Name each one.")
    return source


def returning(value: ast.expr) -> ast.stmt:
    return ast.copy_location(ast.Return(value), value)


def origin_in(scope: Mapping[str, Any], line: int) -> Origin:
    """This `line` of the module that has this `scope`. A notebook is no file."""
    if not scope.get("__file__"):
        return Origin(line=line)
    folders = (scope.get("__package__") or "").split(".")
    file = Path(*folders, Path(scope["__file__"]).name).as_posix()
    return Origin(file, line, inspect.cleandoc(scope.get("__doc__") or ""))


def definition_of_constant(scope: Mapping[str, Any], name: str) -> tuple[str, Origin]:
    """The comment beside a module's constant, and its place, wherever it is imported from."""
    if not (file := _file(scope.get("__file__") or "", scope)):
        return "", Origin()
    for node in file.tree.body:
        match node:
            case ast.Assign(targets=[target]) | ast.AnnAssign(target=target):
                if name in (part.id for part in ast.walk(target) if isinstance(part, ast.Name)):
                    return file.comments.get(node.lineno, ""), origin_in(scope, node.lineno)
            case ast.ImportFrom(module, names, level):
                for alias in (each for each in names if (each.asname or each.name) == name):
                    relative = "." * level + (module or "")
                    origin = importlib.util.resolve_name(relative, scope.get("__package__"))
                    if origin in sys.modules and origin != scope.get("__name__"):
                        return definition_of_constant(vars(sys.modules[origin]), alias.name)
    return "", Origin()


@functools.lru_cache(maxsize=256)
def comments_on_fields(cls: type) -> dict[str, str]:
    """The comment beside each declaration of a class, or of its bases."""
    found = {}
    for base in reversed(cls.__mro__):
        scope = getattr(sys.modules.get(base.__module__), "__dict__", {})
        if file := _file(vars(base).get("_file", ""), scope):
            for node in file.classes:
                if node.name == base.__name__:
                    for line in (each for each in node.body if isinstance(each, ast.AnnAssign)):
                        found[ast.unparse(line.target)] = file.comments.get(line.lineno, "")
    return found


def _file(path: str, scope: Mapping[str, Any]) -> _File | None:
    linecache.checkcache(path)
    text = "".join(linecache.getlines(path, dict(scope)))
    return _parsed(text) if text else None


@functools.lru_cache(maxsize=128)
def _parsed(text: str) -> _File | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            code = compile(tree, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return None
    tokens = tokenize.generate_tokens(io.StringIO(text).readline)
    comments = {
        token.start[0]: token.string[1:].split("# noqa")[0].strip()
        for token in tokens
        if token.type == tokenize.COMMENT and not token.string.startswith(("# noqa", "# type:"))
    }
    nodes = list(ast.walk(tree))
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef | ast.Lambda)]
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    return _File(text.split("\n"), tree, comments, code, functions, classes)


def _above(file: _File, line: int) -> tuple[str, ...]:
    found: list[str] = []
    while line > 1 and file.lines[line - 2].strip()[:1] in ("", "#"):
        line -= 1
        found.insert(0, file.comments.get(line, ""))
    return tuple(found)


def _definition(file: _File, code: CodeType) -> ast.FunctionDef | ast.Lambda | None:
    twins = [each for each in _codes(file.code) if each.co_firstlineno == code.co_firstlineno]
    if _operands(code) not in map(_operands, twins):
        return None
    found = [
        node
        for node in file.functions
        if getattr(node, "name", "<lambda>") == code.co_name
        and [*getattr(node, "decorator_list", []), node][0].lineno == code.co_firstlineno
    ]
    return found[0] if len(found) == 1 else None


def _codes(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _codes(constant)


@functools.lru_cache(maxsize=1024)
def _operands(code: CodeType) -> list[str]:
    """The names, constants and operators of `code`. A notebook compiles the rest differently."""
    return [
        repr(step.argval)
        for step in dis.get_instructions(code)
        if step.opname.startswith(("LOAD_", "STORE_", "BINARY_", "COMPARE_", "RETURN_"))
        and not isinstance(step.argval, CodeType)
    ]

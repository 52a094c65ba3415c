"""All that the functions share: the names, types, constants and structs of a program."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._language import tree
from . import _helpers
from ._intervals import INT32, within
from ._liveness import Liveness
from ._precision import Precision
from ._ranges import Ranges
from ._text import INDENT, WIDTH, comment, described, fresh, identifier


class Declarations:
    """`names` and `ctypes` hold those that the caller has chosen. Others are made on first use."""

    def __init__(
        self,
        prefix: str,
        precision: Precision,
        ranges: Ranges,
        liveness: Liveness,
        taken: Iterable[str],
    ) -> None:
        self.precision, self.liveness = precision, liveness
        self.names: dict[object, str] = {}
        self.ctypes: dict[tree.Variable, str] = {}
        self.taken = {*taken, *_helpers.NAMES}  # at the level of the file
        self.helpers: dict[str, str] = {}
        self._prefix, self._ranges = prefix, ranges
        self._constants: dict[tree.Variable, list[str]] = {}
        self._defined: set[tree.Struct] = set()
        self._stand_ins: dict[float, float] = {}
        variables = (v for v in liveness.live if v.storage is not tree.Storage.CONSTANT)
        self._inner = {identifier(variable.name) for variable in variables}  # no macro may be one

    def ctype(self, variable: tree.Variable) -> str:
        """The C type of a number, of an array's entries, or of a record."""
        kind = tree.entry_type(variable.type)
        if variable in self.ctypes:
            return self.ctypes[variable]
        if isinstance(kind, tree.Struct):
            label = type(kind.record).__name__ if kind.shared else kind.path.rpartition(".")[2]
            return self._named(kind, f"{self._prefix}_{label.lower().lstrip('_') or 'state'}")
        if kind is int and within(self._ranges.of(variable), INT32):
            return "int32_t"
        return self.widest(kind)

    def widest(self, kind: tree.Type) -> str:
        return "bool" if kind is bool else "int64_t" if kind is int else self.precision.ctype

    def function(self, procedure: tree.Procedure) -> str:
        own, home = identifier(procedure.name), procedure.module.rpartition(".")[2]
        twin = any(
            (other.name, other.module) == (procedure.name, procedure.module)
            for other in self.names
            if isinstance(other, tree.Procedure)
        )
        return self._named(procedure, own, own if twin else f"{home}_{own}")

    def helper(self, operation: str, ctype: str) -> str:
        name, self.helpers[name] = _helpers.helper(operation, ctype, self.precision.suffix)
        return name

    def _named(self, thing: object, *wishes: str) -> str:
        if thing not in self.names:
            taken = self.taken | self._inner if isinstance(thing, tree.Variable) else self.taken
            self.names[thing] = fresh(taken, *wishes)
            self.taken.add(self.names[thing])
        return self.names[thing]

    def constant(self, variable: tree.Variable) -> str:
        """The name of a macro, or of a table."""
        if variable not in self._constants:
            own, parts = identifier(variable.name).upper(), variable.path.upper().split(".")
            longer = ["_".join(parts[-count:]) for count in (2, 3) if len(parts) >= count]
            name = self._named(variable, own, *longer)
            self._constants[variable] = self._definition(name, variable)
        return self.names[variable]

    def _definition(self, name: str, variable: tree.Variable) -> list[str]:
        value, kind = variable.value, variable.type
        if isinstance(kind, tree.ArrayType):
            self.precision.check(variable.name, value, least=0)
            self.precision.check(variable.name, np.abs(value).max(initial=0))
            head = f"static const {self.ctype(variable)} {name}{brackets(kind.shape)} = "
            if "\n" in (code := f"{head}{self.initializer(value, '', len(head))};"):
                return [*comment(variable.comment), code]
            return described(code, variable.comment)
        if variable.path:  # a setting is never taken for a limit of the type
            self.precision.check(variable.name, value)
        text = self.number(value, variable.name)
        return described(
            f"#define {name} {f'({text})' if text[0] == '-' else text}", variable.comment
        )

    def number(self, value: Any, label: str) -> str:
        """A constant of a kernel, which `label` names in an error."""
        if isinstance(value, float):
            if (smaller := self.precision.stand_in(value)) != value:
                self._stand_ins[value] = value = smaller
            self.precision.check(label, value)
        return self.initializer(value)

    def initializer(self, value: Any, indent: str = "", column: int = 0) -> str:
        """A number, or an array in braces that starts in this `column`."""
        if not np.ndim(value):
            if isinstance(value, bool | np.bool_):
                return str(value).lower()
            return self.precision.literal(value) if isinstance(value, float) else str(value)
        inner = indent + INDENT
        entries = [self.initializer(each, inner, len(inner)) for each in value] or ["0"]
        if column + len(line := ", ".join(entries)) + len("{},") <= WIDTH:
            return f"{{{line}}}"
        lines = textwrap.wrap(line, WIDTH - len(inner))
        if np.ndim(value) > 1:
            lines = [f"{row}," for row in entries]
        return "\n".join(["{", *(inner + each for each in lines), indent + "}"])

    def constants(self) -> str:
        """The macros and the tables that have been used: each record's first, then each file's."""
        groups: dict[str, list[str]] = {}
        for variable in sorted(self._constants, key=_place):
            owner = variable.path.rpartition(".")[0] or "the state"
            title = f"Constants of {owner}" if variable.path else variable.origin.file
            groups.setdefault(title, comment(title)).extend(self._constants[variable])
        return "\n\n".join("\n".join(lines) for lines in groups.values())

    def members(self, struct: tree.Struct) -> list[tree.Variable]:
        """Inner records come last, since the first bytes are reached with less code."""
        fields = (v for v in struct.fields.values() if v.storage is tree.Storage.FIELD)
        live = (variable for variable in fields if variable in self.liveness.live)
        return sorted(live, key=lambda v: isinstance(tree.entry_type(v.type), tree.Struct))

    def member(self, variable: tree.Variable, owner: tree.Struct) -> str:
        name = identifier(variable.name)
        others = (identifier(v.name) for v in owner.fields.values() if v is not variable)
        return (
            fresh({name, *owner.fields}, name) if name != variable.name and name in others else name
        )

    def typedefs(self, struct: tree.Struct, name: str) -> Iterator[str]:
        """The definition of `struct`, after those of the structs in it."""
        lines = []
        for variable in self.members(struct):
            kind = variable.type
            if (
                isinstance(inner := tree.entry_type(kind), tree.Struct)
                and inner not in self._defined
            ):
                self._defined.add(inner)
                yield from self.typedefs(inner, self.ctype(variable))
            shape = brackets(kind.shape) if isinstance(kind, tree.ArrayType) else ""
            code = f"{self.ctype(variable)} {self.member(variable, struct)}{shape};"
            lines += described(code, variable.comment, INDENT)
        yield "\n".join([*comment(struct.comment), "typedef struct {", *lines, f"}} {name};"])

    def state(
        self, struct: tree.Struct, values: Mapping[str, Any], path: str = "", indent: str = ""
    ) -> str:
        """An initializer that gives the record at `path` these `values`, by their dotted names."""
        lines, inner = [], indent + INDENT
        for variable in self.members(struct):
            head = f"{inner}.{self.member(variable, struct)} = "
            kind, dotted = variable.type, path + variable.name
            if isinstance(kind, tree.Struct):
                text = self.state(kind, values, f"{dotted}.", inner)
            elif isinstance(kind, tree.ArrayType) and isinstance(kind.entry, tree.Struct):
                for k in range(kind.shape[0]):
                    text = self.state(kind.entry, values, f"{dotted}.{k}.", inner)
                    lines += [f"{head.removesuffix(' = ')}[{k}] = {text},"] * (text != "{0}")
                continue
            elif np.any(value := values.get(dotted, variable.values[dotted])):
                for limit, smaller in self._stand_ins.items():
                    if np.any(value == limit):
                        value = np.where(value == limit, smaller, value)[()]
                self.precision.check(f"The controller's {variable.name}", value, least=0)
                text = self.initializer(value, inner, len(head))
            else:
                continue
            lines += [f"{head}{text},"] * (text != "{0}")
        return "\n".join(["{", *lines, indent + "}"]) if lines else "{0}"


def _place(constant: tree.Variable) -> tuple[bool, str, tree.Origin, int]:
    """Constants stand in the order of their declarations, and codes in that of their values."""
    code = constant.value if constant.type is int else 0
    return not constant.path, constant.path.rpartition(".")[0], constant.origin, code


def brackets(shape: tuple[int, ...]) -> str:
    return "".join(f"[{max(length, 1)}]" for length in shape)  # C has no empty array

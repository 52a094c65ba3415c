"""Formulas: what users give as expressions or as callables, made into routines."""

from __future__ import annotations

import inspect
import itertools
import keyword
import numbers
import unicodedata
from collections.abc import Callable, Container, Mapping, Sequence
from types import FunctionType
from typing import Any, TypeAlias

import numpy as np

from .._checks import Array, brief, number, suggest
from ._calls import Code, run
from ._expression import Expression
from ._generated import generated_routine
from ._record import Record
from ._routine import Callback, Routine
from ._switching import Switch, Watch, Writer

Source: TypeAlias = float | str | Sequence[float | str] | Array | Callable[..., Any]


def check_name(kind: str, name: Any, taken: Container[str]) -> str:
    """Return `name` if expressions can use it for something new."""
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError(f"{kind} name {brief(name)} won't do. Use letters, digits and _.")
    if keyword.iskeyword(name):
        raise ValueError(f"{kind} name {name!r} is a reserved word. Use {name}_.")
    if (read := unicodedata.normalize("NFKC", name)) != name:
        raise ValueError(
            f"{kind} name {name!a} looks like {read!a}, which is how expressions read it. "
            f"Write {read}, or spell it out."
        )
    if name in taken:
        raise ValueError(f"{kind} name {name!r} is already in use. Choose another.")
    return name


class Formula:
    """A function of named variables with `size` values, called `label` in messages.

    `variables` gives each one's length, or None for a scalar. A callable's arguments are matched
    to them by name; any others take the `positional` variables in order, and ``*name`` takes
    ``name_1``, ``name_2`` and so on, if there are such. `definitions` name
    intermediate expressions, each of which may use those before it. `unpack` turns what a
    callable returns to Python into its values.
    """

    def __init__(
        self,
        label: str,
        source: Source,
        variables: Mapping[str, int | None],
        size: int = 1,
        *,
        positional: Sequence[str] = (),
        definitions: Mapping[str, str] | None = None,
        compile: bool = False,
        unpack: Callable[[Any], Any] | None = None,
    ) -> None:
        self._unpack = unpack
        self.label, self.size, self.variables = label, size, dict(variables)
        self.function = source if callable(source) else None
        self.compiled = compile or self.function is None
        self._sources: dict[object, tuple[tuple[str, ...], list[Switch]]] = {}
        self._definitions: dict[str, Expression] = {}
        for name, text in (definitions or {}).items():
            check_name("The definition", name, self.variables | self._definitions)
            self._definitions[name] = self._expression(f"definitions.{name}", text)
        if callable(source):
            self._arguments = self._match(source, positional)
            self.names = {variable for _, variable in self._arguments}
        else:
            entries = list(source) if isinstance(source, list | tuple | np.ndarray) else [source]
            if len(entries) != size:
                raise ValueError(f"{label} has {len(entries)} entries. Give {size}.")
            self.expressions = [self._expression(label, entry) for entry in entries]
            self.names = {name for expression in self.expressions for name in expression.names}
        self._defined = sorted(self.names & self._definitions.keys())
        for name, expression in reversed(list(self._definitions.items())):
            if name in self.names:
                self.names = self.names - {name} | expression.names
            else:
                del self._definitions[name]

    def _expression(self, label: str, text: Any) -> Expression:
        if not isinstance(text, str | numbers.Real):
            raise TypeError(f"{label}={brief(text)} won't do. Give an expression or a callable.")
        scalars = [name for name, length in self.variables.items() if length is None]
        vectors = {name: length for name, length in self.variables.items() if length}
        text = text if isinstance(text, str) else repr(number(label, text))
        try:
            return Expression(text, [*scalars, *self._definitions], vectors)
        except ValueError as error:
            raise ValueError(f"{label}: {error}") from None

    def _match(self, function: Any, positional: Sequence[str]) -> list[tuple[str | None, str]]:
        """Return the keyword, or None to pass by position, and the variable of each argument."""
        try:
            parameters = inspect.signature(function).parameters
        except ValueError:  # written in C
            return [(None, name) for name in positional]
        spare = [name for name in positional if name not in parameters]
        arguments: list[tuple[str | None, str]] = []
        for place, (name, parameter) in enumerate(parameters.items()):
            in_line = place == len(arguments) and parameter.kind is not parameter.KEYWORD_ONLY
            if parameter.kind is parameter.VAR_POSITIONAL:
                numbered = (f"{name}_{k}" for k in itertools.count(1))
                series = list(itertools.takewhile(self.variables.__contains__, numbered))
                arguments += [(None, variable) for variable in series or spare]
            elif name in self.variables or name in self._definitions:
                arguments.append((None if in_line else name, name))
            elif parameter.default is parameter.empty and parameter.kind != parameter.VAR_KEYWORD:
                if not spare:
                    hint = suggest(name, self.variables)
                    raise TypeError(f"{self.label} takes {name!r}, which is not known. {hint}")
                arguments.append((None if in_line else name, spare.pop(0)))
        return arguments

    def switches(self, moving: frozenset[str]) -> list[Switch]:
        """The switches that depend on the `moving` variables, in the order of a `Watch`'s ports."""
        return self._source(moving, True)[1]

    def routine(
        self, ports: Mapping[str, Array], out: Array, watch: Watch | None = None
    ) -> Routine:
        """Make a routine that reads `ports`, where a scalar has length 1, and writes `out`."""
        needed = [(ports[name], self.variables[name] or 1) for name in self.names]
        if any(port.size != size for port, size in [(out, self.size), *needed]):
            raise ValueError(
                f"{self.label} does not fit the sizes of the plant's inputs, states and outputs. "
                "Build the plant anew, and do not change it afterwards."
            )
        if self.function is None:
            return self._from_expressions(ports, out, watch)
        defined = np.zeros(len(self._defined))
        ports = {**ports, **{name: defined[i : i + 1] for i, name in enumerate(self._defined)}}
        call = self._interpreted(self.function, ports, out)
        call = self._compiled(ports, out, call) if self.compiled else call
        if not self._defined:
            return call
        first = self._from_expressions(ports, defined, watch)
        return Routine(_define, _Defined(first=first, then=call))

    def _from_expressions(
        self, ports: Mapping[str, Array], out: Array, watch: Watch | None
    ) -> Routine:
        fields = {"out": out} | {f"v{i}": ports[k] for i, k in enumerate(sorted(self.names))}
        if watch is None:
            return generated_routine(self._source(frozenset(), True)[0], fields)
        lines = self._source(watch.moving, watch.extend)[0]
        return generated_routine(lines, fields | {"mode": watch.mode, "guard": watch.guard})

    def _source(self, moving: frozenset[str], extend: bool) -> tuple[tuple[str, ...], list[Switch]]:
        """Lines for the expressions, or the definitions that a callable takes; their switches."""
        if (moving, extend) in self._sources:
            return self._sources[moving, extend]
        code = {name: f"v{i}" for i, name in enumerate(sorted(self.names))}
        lines = [f"{v} = b.{v}" + ("" if self.variables[k] else "[0]") for k, v in code.items()]
        writer = Writer([code[name] for name in moving], extend=extend)
        for i, (name, expression) in enumerate(self._definitions.items()):
            steps, code[name] = expression.python(code, f"d{i}", writer)
            lines += steps
        defined = [Expression(name, [name]) for name in self._defined]
        for i, expression in enumerate(defined if self.function else self.expressions):
            steps, value = expression.python(code, f"e{i}", writer)
            lines += [*steps, f"b.out[{i}] = {value}"]
        return self._sources.setdefault((moving, extend), (tuple(lines), writer.switches))

    def _interpreted(self, function: Any, ports: Mapping[str, Array], out: Array) -> Routine:
        def reader(name: str) -> Callable[[], Any]:
            return ports[name].copy if self.variables.get(name) else lambda: ports[name][0]

        ordered = [reader(name) for key, name in self._arguments if key is None]
        named = {key: reader(name) for key, name in self._arguments if key}

        def step() -> int:
            value = function(*[read() for read in ordered], **{k: r() for k, r in named.items()})
            if self.size == 1 and isinstance(value, float):
                out[0] = value
            else:
                value = self._unpack(value) if self._unpack else value
                out[:] = real_values(f"The value of {self.label}", value, self.size)
            return Code.OK

        return Callback(step)

    def _compiled(self, ports: Mapping[str, Array], out: Array, fallback: Routine) -> Routine:
        fields: dict[str, Any] = {"out": out, "fallback": fallback, "function": self.function}
        lines, arguments = [], []
        for i, (key, name) in enumerate(self._arguments):
            fields[f"v{i}"], code = ports[name], f"b.v{i}[0]"
            if self.variables.get(name):  # a copy, since the function may write to it
                fields[f"c{i}"], code = ports[name].copy(), f"b.c{i}"
                lines += [f"for i in range({self.variables[name]}):", f"    {code}[i] = b.v{i}[i]"]
            arguments.append(f"{key}={code}" if key else code)
        # Compiled code cannot pass an exception on, so Python repeats the call to raise it.
        lines += [
            "try:",
            f"    fits = store(b.out, b.function({', '.join(arguments)}))",
            "except Exception:",
            "    fits = False",
            "if not fits:",
            "    return run(b.fallback)",
        ]
        from numba.core.errors import NumbaError

        try:
            if not isinstance(getattr(self.function, "py_func", self.function), FunctionType):
                raise TypeError(f"{self.function!r} is not a plain function.")
            routine = generated_routine(tuple(lines), fields)
            routine.link()
        except (NumbaError, TypeError) as error:
            raise TypeError(
                f"{self.label} could not be compiled. Leave out compile=True, or keep to what "
                "Numba supports: numbers, arrays, math and NumPy. Its report is above."
            ) from error
        return routine


class _Defined(Record):
    first: Routine  # computes the definitions
    then: Routine  # calls the function that takes them


def _define(b: _Defined) -> int:
    run(b.first)
    return run(b.then)


def real_values(label: str, value: Any, size: int) -> Array:
    """Return `size` floats from numbers of any real type. None and masked values become NaN."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError
        values = array.astype(float).ravel()
    except OverflowError:
        values = np.full(array.size, np.inf)
    except (TypeError, ValueError):
        raise TypeError(f"{label}, {brief(value)}, is not a real number. Give a float.") from None
    if values.size != size:
        raise ValueError(f"{label}, {brief(value)}, has {values.size} entries. Give {size}.")
    return values

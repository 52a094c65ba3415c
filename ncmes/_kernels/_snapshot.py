"""A function with all that it can reach: the key of its machine code, and a copy to compile.

Compiling freezes every value that a function reads from outside. So the key covers its bytecode as
loaded, and the constants, modules and other functions that it names, however deep.
"""

from __future__ import annotations

import dis
import enum
import functools
import hashlib
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, cast

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target

from ._helper import helper

# Numba has its own versions of what these offer, which their versions in the key stand for.
_LIBRARIES = frozenset({"builtins", "cmath", "math", "numba", "numpy", "_operator", "random"})
_PLAIN = (bool, int, float, complex, str, bytes, np.generic, type(None), type(...), slice)

_ours: weakref.WeakKeyDictionary[Callable[..., Any], Snapshot] = weakref.WeakKeyDictionary()
_dispatchers: dict[str, Any] = {}
_known_by_address: dict[int, object] = {}  # kept alive, so that no other object takes the address


def digest(*parts: object) -> str:
    """A short name for `parts` that is the same in every process."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Snapshot:
    """A function's `key`, and whether that is `lasting`: the same in other processes."""

    key: str
    lasting: bool = field(repr=False)
    function: Callable[..., Any] = field(compare=False, repr=False)

    @property
    def is_ours(self) -> bool:
        return _is_ours(self.function)

    def compiled(self) -> Any:
        """The function for Numba, as are the plain functions that it calls."""
        return _substituted(self.function, frozenset())


def snapshot(function: Callable[..., Any]) -> Snapshot:
    """Take the key of `function` as it stands now."""
    unchanging = _is_ours(function) and not getattr(function, "__closure__", None)
    if unchanging and function in _ours:
        return _ours[function]
    walk = _Walk()
    taken = Snapshot(digest(walk.describe(function, frozenset())), walk.lasting, function)
    if unchanging:
        _ours[function] = taken
    return taken


def _is_ours(function: object) -> bool:
    return isinstance(function, FunctionType) and _package(function) == "ncmes"


def _package(value: object) -> str:
    return str(getattr(value, "__module__", "")).partition(".")[0]


def _source(value: Any) -> FunctionType | None:
    """The Python function to compile for `value`, unless Numba has its own version of it."""
    if isinstance(value, Dispatcher):  # whose own machine code holds the values of back then
        return cast(FunctionType, value.py_func)
    if not isinstance(value, FunctionType) or _package(value) in _LIBRARIES:
        return None
    cpu_target.typing_context.refresh()
    overloads = getattr(cpu_target.typing_context._lookup_global(value), "templates", ())
    makers = [getattr(template, "_overload_func", None) for template in overloads]
    # `register_jitable` is an overload too, but by the function itself.
    return value if all(_package(maker) == "numba" for maker in makers) else None


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@functools.cache
def _names(code: CodeType) -> tuple[tuple[str, ...], frozenset[str]]:
    """The globals that `code` reads, and the names that it may look up in a module."""
    steps = [step for part in _nested(code) for step in dis.get_instructions(part)]
    outside = sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"})
    return tuple(outside), frozenset(name for part in _nested(code) for name in part.co_names)


def _globals(function: FunctionType) -> dict[str, object]:
    scope = function.__globals__
    return {name: scope[name] for name in _names(function.__code__)[0] if name in scope}


def _attributes(module: ModuleType, names: frozenset[str]) -> dict[str, object]:
    if module.__name__.partition(".")[0] in _LIBRARIES:  # asking those for any name may warn
        return {name: vars(module)[name] for name in sorted(names & vars(module).keys())}
    return {name: getattr(module, name) for name in sorted(names) if hasattr(module, name)}


class _Walk:
    """Describes values. `names` are the attributes that the function in hand may ask for."""

    def __init__(self) -> None:
        self.lasting = True
        self._met: dict[tuple[int, frozenset[str]], int] = {}

    def describe(self, value: Any, names: frozenset[str]) -> object:
        if isinstance(value, _PLAIN):
            return type(value).__name__, repr(value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.dtype.descr, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, tuple):
            return getattr(value, "_fields", ()), [self.describe(entry, names) for entry in value]
        if isinstance(value, frozenset):
            return sorted(map(repr, value))
        if isinstance(value, enum.Enum):
            return value.name, self.describe(value.value, names)
        if isinstance(value, enum.EnumType):
            return self.describe(tuple(cast(Any, value).__members__.values()), names)
        if isinstance(value, CodeType):
            head = value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_freevars
            body = value.co_code, value.co_exceptiontable, value.co_names
            return head, body, self.describe(value.co_consts, names)
        if isinstance(value, ModuleType) or _source(value):
            return self._composite(value, names if isinstance(value, ModuleType) else frozenset())
        from_library = isinstance(value, np.ufunc) or _package(value) in _LIBRARIES - {"numba"}
        if (from_library or _is_ours(value)) and hasattr(value, "__name__"):
            return getattr(value, "__module__", ""), value.__name__
        self.lasting, _known_by_address[id(value)] = False, value
        return id(value)

    def _composite(self, value: Any, names: frozenset[str]) -> object:
        if (id(value), names) in self._met:
            return self._met[id(value), names]
        self._met[id(value), names] = len(self._met)
        if function := _source(value):
            code, names = function.__code__, _names(function.__code__)[1]
            cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
            defaults = function.__defaults__, tuple((function.__kwdefaults__ or {}).items())
            parts = _globals(function) | {"": (code, cells, defaults, repr(_options(value)))}
        else:
            parts = _attributes(value, names)
        return [(name, self.describe(part, names)) for name, part in parts.items()]


def _options(function: Any) -> dict[str, Any]:
    # Our kernels keep within their arrays, and `restore` guards their indices. Others' are checked.
    ours = {"error_model": "numpy", "forceinline": True, "boundscheck": not _is_ours(function)}
    if not isinstance(function, Dispatcher):
        return ours
    given = {name: value for name, value in function.targetoptions.items() if name != "nopython"}
    return given | {"locals": function.locals, "boundscheck": True}


def _substituted(value: Any, names: frozenset[str]) -> Any:
    """`value`, with a compiled copy in place of each plain function that can be reached."""
    if isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _LIBRARIES:
        module = ModuleType(value.__name__)
        for name, part in _attributes(value, names).items():
            # A package and its modules may name each other, so each name serves once on the way.
            setattr(module, name, _substituted(part, names - {name}))
        return module
    if not (function := _source(value)):
        return value
    key = snapshot(value).key
    if key not in _dispatchers:
        scope: dict[str, Any] = {"__name__": __name__}  # cached code asks for its module by name
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copy = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        # Machine code is linked by name, and every lambda has the same one.
        copy.__qualname__ = f"{function.__name__.strip('<>')}_{key}"
        options = _options(value)  # it is entered before its callees, for one that recurs
        if _is_ours(value):  # of ours, only those that call a user's formula have a `try`
            _dispatchers[key] = helper(copy, options, plain=not copy.__code__.co_exceptiontable)
        else:
            with_arrays: dict[str, Any] = options | {"_nrt": True}
            _dispatchers[key] = numba.njit(**with_arrays)(copy)
        names = _names(function.__code__)[1]
        scope |= {name: _substituted(part, names) for name, part in _globals(function).items()}
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = _substituted(original.cell_contents, names)
    return _dispatchers[key]

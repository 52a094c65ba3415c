"""Records: the typed state of a kernel, in memory that Python and compiled code share."""

from __future__ import annotations

import collections.abc
import enum
import sys
import typing
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Final, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, brief, suggest
from ._calls import Runnable

_T = TypeVar("_T")
_R = TypeVar("_R", bound="Record")


class _Mark(enum.Enum):
    __hash__ = object.__hash__  # Enum's own is written in Python, and is called for every field


class Role(_Mark):
    """How long the value of a field lasts."""

    CONSTANT = enum.auto()  # comes from the settings
    STATE = enum.auto()  # is saved, and starts afresh at a restart
    KEPT = enum.auto()  # is saved, and survives a restart
    SCRATCH = enum.auto()  # is written before it is read, so it is not saved


class Kind(_Mark):
    """What a field holds."""

    FLOAT = enum.auto()
    INT = enum.auto()
    BOOL = enum.auto()
    SIZE = enum.auto()  # a number of entries, which may be compiled in
    VECTOR = enum.auto()
    MATRIX = enum.auto()
    ARRAY = enum.auto()  # of floats, with any number of axes
    INTEGERS = enum.auto()
    PORT = enum.auto()  # an array of floats that other records hold too
    RECORD = enum.auto()
    RECORDS = enum.auto()  # a fixed number of them, all of one class and shape
    ROUTINE = enum.auto()
    ROUTINES = enum.auto()
    KERNEL = enum.auto()  # a function, which is compiled in


@dataclass(frozen=True)
class Indexes:
    """Marks an int as an index into the named array, or -1. `restore` refuses other values."""

    array: str
    axis: int = 0


Vector: TypeAlias = Annotated[Array, Kind.VECTOR]
Matrix: TypeAlias = Annotated[Array, Kind.MATRIX]
Port: TypeAlias = Annotated[Array, Kind.PORT]
Integers: TypeAlias = Annotated[NDArray[np.int64], Kind.INTEGERS]
Size: TypeAlias = Annotated[int, Kind.SIZE]
Short: TypeAlias = Annotated[int, "short"]  # stays within a billion of 0, so C gives it 32 bits
Kept: TypeAlias = Annotated[_T, Role.KEPT]
Scratch: TypeAlias = Annotated[_T, Role.SCRATCH]

SCALARS = frozenset({Kind.FLOAT, Kind.INT, Kind.BOOL, Kind.SIZE})
ARRAYS = frozenset({Kind.VECTOR, Kind.MATRIX, Kind.ARRAY, Kind.INTEGERS, Kind.PORT})
SAVED = frozenset({Role.STATE, Role.KEPT})
_FREE = SCALARS - {Kind.SIZE}  # whose values are never compiled in
_LINKS = frozenset({Kind.RECORD, Kind.RECORDS, Kind.ROUTINE, Kind.ROUTINES})
_NESTED = frozenset({Kind.RECORD, Kind.RECORDS})
_WHOLE = frozenset({Kind.INT, Kind.SIZE, Kind.BOOL, Kind.INTEGERS})
_COPIED: dict[Kind, Any] = {Kind.FLOAT: float, Kind.INT: int, Kind.SIZE: int, Kind.BOOL: bool}
_COPIED |= dict.fromkeys(ARRAYS, np.ndarray.copy)
_AXES = {Kind.VECTOR: 1, Kind.MATRIX: 2}
_MOST_AXES = 3
_LARGEST_INT = 2**62  # leaves a counter room to count on


class Field(NamedTuple):
    """One declaration of a record. `slot` is its first word in memory."""

    name: str
    kind: Kind
    role: Role
    slot: int
    default: float | None = None
    indexes: Indexes | None = None
    short: bool = False
    hint: Any = None  # the declared type, without its marks


class _Checked:
    """Errors that come before those of ``__init__``, whose signature is still the one shown."""

    _fields: ClassVar[dict[str, Field]] = {}

    def __new__(cls, *unnamed: Any, **_: Any) -> Self:
        if "__dataclass_fields__" in vars(cls):
            raise TypeError(f"{cls.__name__} is a record, and no dataclass. Remove @dataclass.")
        if unnamed:
            raise TypeError(f"{cls.__name__} takes its values by name: {', '.join(cls._fields)}.")
        return super().__new__(cls)


@typing.dataclass_transform(kw_only_default=True, eq_default=False)
class Record(_Checked):
    """The state of a law: declare its fields as for a dataclass, and give their values by name.

    A field is a ``float``, an ``int``, a ``bool``, a `Vector`, a `Matrix`, another record, or a
    ``Sequence`` of like records. An array is copied, and keeps its shape for good. ``Final[...]``
    marks a constant, which comes from the settings. All else is saved in a checkpoint, but for work
    space that is marked ``Scratch[...]``. ``Kept[...]`` survives when the law starts afresh, as it
    does after a pause.
    """

    _length: ClassVar[int] = 1  # in words; the first holds the entry point of the record's routine
    _file: ClassVar[str] = ""  # that declares it, and has the comments on its fields
    _zeros: ClassVar[frozenset[str]] = frozenset()  # the fields that new memory has the default of
    _links: ClassVar[tuple[Field, ...]] = ()  # those that hold records or routines

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._file = sys._getframe(1).f_code.co_filename
        inherited, cls._fields, cls._length = cls._fields, {}, 1
        for name, hint in typing.get_type_hints(cls, include_extras=True).items():
            if typing.get_origin(hint) is ClassVar:
                continue
            default = vars(cls).get(name, inherited[name].default if name in inherited else None)
            cls._fields[name] = field = _declared(cls, name, hint, default)
            has_shape = field.kind in ARRAYS or field.kind is Kind.ROUTINES
            cls._length += 1 + _MOST_AXES * has_shape
            if field.kind in SCALARS:
                setattr(cls, name, _reader(field))
        declared = cls._fields.values()
        cls._zeros = frozenset(f.name for f in declared if repr(f.default) in ("0", "0.0", "False"))
        cls._links = tuple(field for field in declared if field.kind in _LINKS)

    def __init__(self, **values: Any) -> None:
        self._occupy(np.zeros(self._length, np.int64))
        for name in values.keys() - self._fields.keys():
            raise TypeError(self._unknown(name))
        for name, field in self._fields.items():
            if name in self._zeros and name not in values:
                continue
            value = values.get(name, field.default)
            if value is None:
                like = f", as in {name}=np.zeros(...)" if field.kind in _AXES else ""
                raise TypeError(
                    f"{type(self).__name__} has no value for {name}. Give it by name{like}."
                )
            try:
                self._fill(field, value)
            except (TypeError, ValueError, OverflowError):
                remedy = "Change the value or the declaration"
                if field.kind is Kind.FLOAT and isinstance(value, np.ndarray):
                    remedy = "Declare it as a Vector, or give one entry"
                raise TypeError(
                    f"{type(self).__name__}.{name} is declared as {field.kind.name.lower()}, but "
                    f"is given {brief(value)}. {remedy}."
                ) from None

    def _occupy(self, words: NDArray[np.int64]) -> None:
        vars(self).update(_words=words, _ints=words.data, _floats=words.view(np.float64))
        self._words: NDArray[np.int64]
        self._ints: memoryview

    def _fill(self, field: Field, value: Any) -> None:
        if field.kind in SCALARS:
            if field.kind is not Kind.FLOAT and value != int(value):
                raise ValueError
            setattr(self, field.name, value)
            return
        if field.kind in ARRAYS:
            value = _array(field.kind, value)
            self._point(field, value)
        elif field.kind is Kind.RECORD:
            if not isinstance(value, Record):
                raise TypeError
            self._words[field.slot] = value._words.ctypes.data
        elif field.kind is Kind.RECORDS:
            value = tuple(value)
            if len({_form(each) for each in value}) > 1:
                raise ValueError
            table = np.array([len(value), *(each._words.ctypes.data for each in value)], np.int64)
            vars(self)[f"_{field.name}_table"], self._words[field.slot] = table, table.ctypes.data
        vars(self)[field.name] = value

    def _point(self, field: Field, array: np.ndarray) -> None:
        for slot, word in enumerate((array.ctypes.data, *array.shape), field.slot):
            self._ints[slot] = word

    def _unknown(self, name: str) -> str:
        return f"{type(self).__name__} has no field {name!r}. {suggest(name, self._fields)}"

    if not typing.TYPE_CHECKING:  # or mypy would let a kernel assign to any name

        def __setattr__(self, name: str, value: Any) -> None:
            if (field := self._fields.get(name)) is None:
                raise AttributeError(self._unknown(name))
            if field.kind is Kind.FLOAT:
                self._floats[field.slot] = float(value)
            elif field.kind in SCALARS:
                self._ints[field.slot] = int(bool(value) if field.kind is Kind.BOOL else value)
            elif field.kind in ARRAYS:
                vars(self)[name][...] = value
            else:
                raise AttributeError(f"{type(self).__name__}.{name} cannot be replaced.")

    def __reduce__(self) -> tuple[Any, ...]:
        # Its memory holds addresses, so a copy is built anew.
        return _rebuilt, (type(self), {name: getattr(self, name) for name in self._fields})

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={brief(getattr(self, name))}" for name in self._fields)
        return f"{type(self).__name__}({values})"


def _form(value: Any) -> object:
    """What the records of a sequence must share, since one piece of code serves them all."""
    if not isinstance(value, Record):
        raise TypeError
    found = ((getattr(owner, field.name), field.kind) for _, owner, field in fields(value))
    shapes = [np.shape(v) if kind in ARRAYS else v for v, kind in found if kind not in _FREE]
    return type(value), *shapes


def _rebuilt(cls: type[Record], values: dict[str, Any]) -> Record:
    return cls(**values)


def clone(record: _R) -> _R:
    """A copy that shares no memory, not even ports. The record must hold no routine."""
    twin = object.__new__(type(record))
    twin._occupy(record._words.copy())
    for name, value in vars(record).items():  # scalars are not there, but in the words
        if field := record._fields.get(name):
            if field.kind in ARRAYS:
                vars(twin)[name] = array = value.copy()
                twin._point(field, array)
            elif field.kind is Kind.RECORDS:
                twin._fill(field, map(clone, value))
            else:
                twin._fill(field, clone(value) if field.kind is Kind.RECORD else value)
    return twin


def _declared(cls: type[Record], name: str, hint: Any, default: Any) -> Field:
    marks: list[object] = []
    while (origin := typing.get_origin(hint)) in (Final, Annotated):
        hint, *more = typing.get_args(hint)
        marks += [Role.CONSTANT] if origin is Final else more
    kind = next((mark for mark in marks if isinstance(mark, Kind)), None) or _kind(hint)
    if kind is None:
        raise TypeError(
            f"{cls.__name__}.{name} is declared as {hint!r}, which a kernel cannot hold. "
            "Use float, int, bool, Vector, Matrix or another Record."
        )
    if default is not None and kind not in SCALARS:
        raise TypeError(
            f"{cls.__name__}.{name} is no number, so it takes no default. Give its value when the "
            f"record is made, as in {cls.__name__}({name}=...)."
        )
    role = next((mark for mark in marks if isinstance(mark, Role)), Role.STATE)
    indexes = next((mark for mark in marks if isinstance(mark, Indexes)), None)
    return Field(name, kind, role, cls._length, default, indexes, "short" in marks, hint)


def _kind(hint: Any) -> Kind | None:
    origin: Any = hint.__bound__ if isinstance(hint, TypeVar) else typing.get_origin(hint) or hint
    known = {float: Kind.FLOAT, int: Kind.INT, bool: Kind.BOOL, np.ndarray: Kind.ARRAY}
    if origin in known or origin is typing.get_origin(Array):
        return known.get(origin, Kind.ARRAY)
    if origin is collections.abc.Callable:
        return Kind.KERNEL
    if origin is collections.abc.Sequence:
        several: dict[object, Kind] = {Kind.ROUTINE: Kind.ROUTINES, Kind.RECORD: Kind.RECORDS}
        return several.get(_kind(typing.get_args(hint)[0]))
    if isinstance(origin, type) and issubclass(origin, Record | Runnable):
        return Kind.RECORD if issubclass(origin, Record) else Kind.ROUTINE
    return None


def _reader(field: Field) -> property:
    slot = field.slot
    if field.kind is Kind.FLOAT:  # as NumPy's, which divides by zero as compiled code does
        return property(lambda record: record._floats[slot])
    if field.kind is Kind.BOOL:
        return property(lambda record: record._ints[slot] != 0)
    return property(lambda record: record._ints[slot])


def _array(kind: Kind, value: Any) -> np.ndarray:
    if kind is Kind.PORT:
        if not (value.dtype == np.float64 and value.flags.c_contiguous):
            raise TypeError
        array = value
    else:
        array = np.array(value, np.int64 if kind is Kind.INTEGERS else np.float64, order="C")
    if not 1 <= array.ndim <= _MOST_AXES or array.ndim != _AXES.get(kind, array.ndim):
        raise ValueError
    return array


def inner_records(record: Record, field: Field) -> dict[str, Record]:
    """The records in a field, by their dotted names."""
    value = getattr(record, field.name)
    if field.kind is Kind.RECORDS:
        return {f"{field.name}.{k}": each for k, each in enumerate(value)}
    return {field.name: value} if field.kind is Kind.RECORD else {}


def fields(record: Record, prefix: str = "") -> Iterator[tuple[str, Record, Field]]:
    """Yield the dotted name, the owner and the declaration of each field, nested ones included."""
    for name, field in record._fields.items():
        if field.kind not in _NESTED:
            yield prefix + name, record, field
        elif field.role is not Role.CONSTANT:
            for label, inner in inner_records(record, field).items():
                yield from fields(inner, f"{prefix}{label}.")


def state_of(record: Record, roles: Container[Role] = SAVED) -> dict[str, Any]:
    """Copy the numbers that have one of these `roles`, by their dotted names."""
    state = {}
    for name, owner, field in fields(record):
        if field.role in roles and (copied := _COPIED.get(field.kind)):
            state[name] = copied(getattr(owner, field.name))
    return state


def flat_state(record: Record) -> Array:
    """The numbers of `state_of`, in its order, as one vector."""
    if "_views" not in vars(record):  # no field is ever replaced, so they hold for good
        saved = [(owner, field) for _, owner, field in fields(record) if field.role in SAVED]
        vars(record)["_views"] = [_view(*each) for each in saved if each[1].kind in _COPIED]
    return np.concatenate(vars(record)["_views"], dtype=float)


def _view(owner: Record, field: Field) -> Any:
    if field.kind in ARRAYS:
        return getattr(owner, field.name).reshape(-1)
    word = owner._words[field.slot : field.slot + 1]
    return word.view(np.float64) if field.kind is Kind.FLOAT else word


def restore(record: Record, state: Mapping[str, Any]) -> None:
    """Write values back by their dotted names: all, or none if one of them cannot be right."""
    found = [(owner, field, state[name]) for name, owner, field in fields(record) if name in state]
    for owner, field, value in found:
        _check(owner, field, value)
    for owner, field, value in found:
        setattr(owner, field.name, float(value) if isinstance(value, str) else value)


def _check(owner: Record, field: Field, value: Any) -> None:
    shape = getattr(owner, field.name).shape if field.kind in ARRAYS else ()
    if (() if isinstance(value, int | float) else np.shape(value)) != shape:
        raise ValueError(f"{field.name} has the shape {np.shape(value)}, not {shape}")
    if field.kind in _WHOLE:
        low, high = (0, 1) if field.kind is Kind.BOOL else (-_LARGEST_INT, _LARGEST_INT)
        if field.indexes:
            low, high = -1, getattr(owner, field.indexes.array).shape[field.indexes.axis] - 1
        for entry in np.ravel(value).tolist() if shape else [value]:
            if not (low <= entry <= high and entry == int(entry)):
                raise ValueError(
                    f"{field.name} is {entry:g}, not a whole number from {low:g} to {high:g}"
                )

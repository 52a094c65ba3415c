"""The types of records. Those of one class and shape share a type, and so share their code."""

from __future__ import annotations

import inspect
from collections.abc import Container, Hashable, Iterator
from typing import Any

import numpy as np

from .._record import ARRAYS, Field, Kind, Record, Role, inner_records
from ._source import comments_on_fields
from ._tree import ArrayType, Origin, Range, Storage, Struct, Type, Variable, entry_type

_SHORT = 10**9
_SCALARS = {Kind.FLOAT: float, Kind.INT: int, Kind.SIZE: int, Kind.BOOL: bool}


def struct_of(record: Record, adjustable: Container[str] = (), path: str = "") -> Struct:
    """The type of `record`.

    Its ``Final`` fields are constants; but not the `adjustable` ones, nor those that differ between
    the records of one type.
    """
    return _Types(record, adjustable, path).of(record, False)


class _Types:
    def __init__(self, root: Record, adjustable: Container[str], path: str) -> None:
        self._adjustable = adjustable
        self._structs: dict[Hashable, Struct] = {}
        self._alike: dict[Hashable, dict[str, Record]] = {}
        for dotted, record, final in _nested(root, path, False):
            self._alike.setdefault((_form(record), final), {})[dotted] = record

    def of(self, record: Record, final: bool) -> Struct:
        if (key := (_form(record), final)) not in self._structs:
            alike = self._alike[key]
            fields = {f.name: self._field(alike, f, final) for f in record._fields.values()}
            summary = inspect.cleandoc(type(record).__doc__ or "").split("\n\n")[0]
            path = _unnumbered(next(iter(alike)))
            self._structs[key] = Struct(record, path, summary, fields, shared=len(alike) > 1)
        return self._structs[key]

    def _field(self, alike: dict[str, Record], field: Field, final: bool) -> Variable:
        label, record = field.name, next(iter(alike.values()))
        values = {f"{path}.{label}".lstrip("."): getattr(r, label) for path, r in alike.items()}
        path, value = next(iter(values.items()))
        final |= field.role is Role.CONSTANT or field.kind is Kind.SIZE
        final &= not any(each in self._adjustable for each in values)
        kind = self._type(record, field, final)
        if isinstance(inner := entry_type(kind), Struct):
            is_same = all(each.storage is Storage.CONSTANT for each in inner.fields.values())
        else:
            value = kind(value) if isinstance(kind, type) else value
            is_same = kind is None or len({np.array(v).tobytes() for v in values.values()}) == 1
        return Variable(
            label,
            kind,
            Storage.CONSTANT if (final and is_same) or kind is None else Storage.FIELD,
            value,
            comments_on_fields(type(record)).get(label, ""),  # type: ignore[arg-type]
            _unnumbered(path),
            _limits(record, field),
            values=values,
            final=final,
            origin=Origin(line=list(record._fields).index(label)),
        )

    def _type(self, record: Record, field: Field, final: bool) -> Type:
        value = getattr(record, field.name)
        if field.kind in ARRAYS:
            return ArrayType(int if field.kind is Kind.INTEGERS else float, value.shape)
        if field.kind is Kind.RECORD:
            return self.of(value, final)
        if field.kind is not Kind.RECORDS:
            return _SCALARS.get(field.kind)
        structs = {self.of(each, final) for each in value} or {struct_of(Record())}
        if len(structs) > 1:
            raise TypeError(
                f"The records in {type(record).__name__}.{field.name} differ in shape. Give them "
                "arrays of the same sizes, or a field each."
            )
        return ArrayType(structs.pop(), (len(value),))


def _nested(record: Record, path: str, final: bool) -> Iterator[tuple[str, Record, bool]]:
    """Each record at any depth, with its dotted name and whether it lies in a ``Final`` field."""
    yield path, record, final
    for field in record._fields.values():
        is_final = final or field.role is Role.CONSTANT
        for label, inner in inner_records(record, field).items():
            yield from _nested(inner, f"{path}.{label}".lstrip("."), is_final)


def _form(record: Record) -> Hashable:
    """All that code for `record` relies on."""

    def part(field: Field) -> Hashable:
        value = getattr(record, field.name)
        if field.kind in (Kind.RECORD, Kind.RECORDS):
            return tuple(map(_form, inner_records(record, field).values()))
        if field.kind in ARRAYS:
            return value.shape
        return value if field.kind is Kind.SIZE else field.kind in _SCALARS or id(value)

    return type(record), *map(part, record._fields.values())


def _unnumbered(path: str) -> str:
    return ".".join(part for part in path.split(".") if not part.isdigit())


def _limits(record: Record, field: Field) -> Range | None:
    if field.indexes:
        return Range(-1, getattr(record, field.indexes.array).shape[field.indexes.axis] - 1)
    return Range(-_SHORT, _SHORT) if field.short else None


def numbers_of(record: Record) -> dict[str, Any]:
    """Every number and array in `record`, constants included, by its dotted name."""
    return {
        f"{path}.{label}".lstrip("."): getattr(inner, label)
        for path, inner, _ in _nested(record, "", False)
        for label, field in inner._fields.items()
        if field.kind in _SCALARS or field.kind in ARRAYS
    }

"""The types of records, and the statements that copy one record's state to another."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from .._record import ARRAYS, Field, Kind, Record, Role, restore, state_of
from ._source import comments_on_fields
from ._tree import (
    ArrayType,
    Assign,
    Expression,
    For,
    Literal,
    Range,
    Statement,
    Storage,
    Struct,
    Type,
    Variable,
    element,
    name,
)

_SHORT = 10**9
_SCALARS = {Kind.FLOAT: float, Kind.INT: int, Kind.SIZE: int, Kind.BOOL: bool}


def struct_of(
    record: Record, adjustable: Container[str] = (), path: str = "", constant: bool = False
) -> Struct:
    """The type of `record`. Its ``Final`` fields are constants, but for the `adjustable` ones."""
    comments, fields = comments_on_fields(type(record)), {}  # type: ignore[arg-type]
    for label, field in record._fields.items():
        value, dotted = getattr(record, label), f"{path}.{label}".lstrip(".")
        fixed = field.role is Role.CONSTANT or field.kind is Kind.SIZE
        fixed = constant or (fixed and dotted not in adjustable)
        kind: Type = _SCALARS.get(field.kind)
        if isinstance(kind, type):
            value = kind(value)
        elif field.kind in ARRAYS:
            kind = ArrayType(int if field.kind is Kind.INTEGERS else float, value.shape)
        elif field.kind is Kind.RECORD:
            kind = struct_of(value, adjustable, dotted, fixed)
        storage = Storage.CONSTANT if fixed or kind is None else Storage.FIELD
        comment = comments.get(label, "")
        fields[label] = Variable(
            label, kind, storage, value, comment, dotted, _limits(record, field)
        )
    summary = inspect.cleandoc(type(record).__doc__ or "").split("\n\n")[0]
    return Struct(record, path, summary, fields)


def _limits(record: Record, field: Field) -> Range | None:
    if field.indexes:
        return Range(-1, getattr(record, field.indexes.array).shape[field.indexes.axis] - 1)
    return Range(-_SHORT, _SHORT) if field.short else None


def numbers_of(record: Record) -> dict[str, Any]:
    """Every number and array in `record`, constants included, by its dotted name."""
    found = {}
    for label, field in record._fields.items():
        value = getattr(record, label)
        if field.kind is Kind.RECORD:
            found |= {f"{label}.{inner}": each for inner, each in numbers_of(value).items()}
        elif field.kind in _SCALARS or field.kind in ARRAYS:
            found[label] = value
    return found


def copy_state(source: Record, target: Record, kept: bool) -> None:
    """Copy the fields that are ``Kept``, or else the rest of the state. Only C needs it."""
    restore(target, state_of(source, [Role.KEPT if kept else Role.STATE]))


def copying(source: Struct, target: Expression, kept: bool) -> list[Statement]:
    """What `copy_state` does, where the `source` is a constant."""
    assert isinstance(target.type, Struct)
    body: list[Statement] = []
    for label, variable in target.type.fields.items():
        first, place = source.fields[label], name(variable, target)
        if variable.storage is not Storage.FIELD:
            continue
        if isinstance(first.type, Struct):
            body += copying(first.type, place, kept)
        elif target.type.record._fields[label].role is (Role.KEPT if kept else Role.STATE):
            body.append(filling(place, _entries(first)))
    return body


def _entries(constant: Variable) -> Callable[[list[Expression]], Expression]:
    def entry(indexes: list[Expression]) -> Expression:
        if len(values := np.unique(constant.value)) == 1:
            return Literal(type(values.item()), values.item())
        value: Expression = name(constant)
        for index in indexes:
            value = element(value, index)
        return value

    return entry


def filling(
    place: Expression, entry: Callable[[list[Expression]], Expression], *indexes: Expression
) -> Statement:
    """Loops that set each entry of `place` to what `entry` gives for its indexes."""
    if not isinstance(place.type, ArrayType):
        return Assign(place, entry(list(indexes)))
    counter = Variable("ijk"[len(indexes)], int)
    body = filling(element(place, name(counter)), entry, *indexes, name(counter))
    return For(counter, Literal(int, 0), Literal(int, place.type.shape[0]), 1, [body])

"""Statements that fill an array, or give a record the state of another."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._record import Record, Role, restore, state_of
from ._tree import (
    ArrayType,
    Assign,
    Clear,
    Expression,
    For,
    Literal,
    Statement,
    Storage,
    Struct,
    Variable,
    element,
    entry_type,
    name,
    walk,
)

_ZEROS = ("0", "0.0", "False")  # but not -0.0


def copy_state(source: Record, target: Record, kept: bool) -> None:
    """Copy the fields that are ``Kept``, or else the rest of the state. Only C needs it."""
    restore(target, state_of(source, [Role.KEPT if kept else Role.STATE]))


def copying(source: Any, target: Expression, kept: bool, *outer: Expression) -> list[Statement]:
    """What `copy_state` does, where the `source` is a constant.

    Within sequences of records, `source` is a nested list, which the `outer` counters index.
    """
    if isinstance(target.type, ArrayType):
        counter = _counter(len(outer))
        if not target.type.shape[0]:
            return []
        inner = copying(source, element(target, name(counter)), kept, *outer, name(counter))
        return [For(counter, Literal(int, 0), Literal(int, target.type.shape[0]), 1, inner)]
    assert isinstance(target.type, Struct)
    role = Role.KEPT if kept else Role.STATE
    body: list[Statement] = []
    for label, variable in target.type.fields.items():
        if variable.storage is not Storage.FIELD or variable.final:
            continue
        first, place = _field_of(source, label), name(variable, target)
        if isinstance(entry_type(variable.type), Struct):
            inner = copying(first, place, kept, *outer)
            if _may_clear(variable, role):
                zeros = [each for each in inner if _sets_zero(each)]
                inner = [Clear(place, zeros), *(each for each in inner if not _sets_zero(each))]
            body += inner
        elif target.type.record._fields[label].role is role:
            filled = filling(place, _entries(variable, np.array(first), len(outer)), *outer)
            is_blank = isinstance(filled, For) and _sets_zero(filled)
            body.append(Clear(place, [filled]) if is_blank else filled)
    return body


def _may_clear(variable: Variable, copied: Role) -> bool:
    """Whether all that the records in this field hold is `copied`, or is blank work space."""
    struct = entry_type(variable.type)
    assert isinstance(struct, Struct)

    def may_clear(field: Variable) -> bool:
        role = struct.record._fields[field.name].role
        if field.final:
            return False
        if isinstance(entry_type(field.type), Struct):
            return _may_clear(field, copied)
        return role is copied or (role is Role.SCRATCH and not np.any([*field.values.values()]))

    return all(may_clear(each) for each in struct.fields.values() if each.storage is Storage.FIELD)


def _sets_zero(statement: Statement) -> bool:
    values = (each.value for each in walk([statement]) if isinstance(each, Assign))
    return all(isinstance(value, Literal) and repr(value.value) in _ZEROS for value in values)


def _field_of(source: Any, label: str) -> Any:
    if isinstance(source, Record):
        return getattr(source, label)
    return [_field_of(each, label) for each in source]


def _entries(
    field: Variable, values: np.ndarray, records: int
) -> Callable[[list[Expression]], Expression]:
    """The first `records` axes of `values` run over records, and are dropped if all are equal."""
    if len(single := np.unique(values)) == 1:
        return lambda _: Literal(type(single.item()), single.item())
    if values.size and (values == values[(0,) * records]).all():
        values = values[(0,) * records]
    kind = ArrayType(entry_type(field.type), values.shape)  # type: ignore[arg-type]
    table = Variable(f"first_{field.name}", kind, Storage.CONSTANT, values, field.comment)
    table.path, table.origin = field.path, field.origin
    return lambda indexes: functools.reduce(element, indexes[-values.ndim :], name(table))  # type: ignore[arg-type]


def filling(
    place: Expression, entry: Callable[[list[Expression]], Expression], *indexes: Expression
) -> Statement:
    """Loops that set each entry of `place` to what `entry` gives for its indexes."""
    if not isinstance(place.type, ArrayType):
        return Assign(place, entry(list(indexes)))
    counter = _counter(len(indexes))
    body = filling(element(place, name(counter)), entry, *indexes, name(counter))
    return For(counter, Literal(int, 0), Literal(int, place.type.shape[0]), 1, [body])


def _counter(depth: int) -> Variable:
    return Variable(chr(ord("i") + depth), int)

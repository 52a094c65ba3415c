"""Teaches Numba to read and write records, and to call routines through their addresses."""

from __future__ import annotations

import functools
import operator
from typing import Any, NamedTuple, TypeAlias, get_args

from llvmlite import ir
from numba import extending, literal_unroll, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

from ._calls import cell, run, store
from ._record import ARRAYS, Field, Kind, Record
from ._snapshot import Snapshot, digest, snapshot

_WORD = ir.IntType(64)
_SHORT = 4  # the longest array for which an unrolled kernel is compiled apart
_SCALARS = {Kind.FLOAT: types.float64, Kind.BOOL: types.boolean}


class Place(NamedTuple):
    """Where a field lies, and what is compiled in of it.

    `known` is an array's shape, with None for lengths that are not compiled in; a size or None;
    the layout of a record; or the snapshot of a kernel.
    """

    name: str
    kind: Kind
    slot: int
    known: Any


Layout: TypeAlias = tuple[Place, ...]


def layout(record: Record, *, unrolled: bool) -> Layout:
    """All that machine code assumes about `record`."""

    def short(length: int) -> int | None:
        return length if unrolled and length <= _SHORT else None

    def known(field: Field) -> object:
        kind, value = field.kind, getattr(record, field.name)
        if kind in ARRAYS:
            return tuple(map(short, value.shape))
        if kind is Kind.ROUTINES:
            return (short(len(value)),)
        if kind is Kind.RECORD:
            return layout(value, unrolled=unrolled)
        if kind is Kind.RECORDS:
            return layout(value[0], unrolled=unrolled) if value else _declared(field)
        if kind is Kind.KERNEL:
            return snapshot(value)
        return short(value) if kind is Kind.SIZE else None

    return tuple(
        Place(name, field.kind, field.slot, known(field)) for name, field in record._fields.items()
    )


def _declared(field: Field) -> Any:
    """What is known with no value to look at: a loop over no records must still be compiled."""
    if field.kind in (Kind.RECORD, Kind.RECORDS):
        inner = get_args(field.hint)[0] if field.kind is Kind.RECORDS else field.hint
        return tuple(Place(f.name, f.kind, f.slot, _declared(f)) for f in inner._fields.values())
    return (None,) * (1 + (field.kind is Kind.MATRIX)) if field.kind in ARRAYS else None


def snapshots(places: Layout) -> list[Snapshot]:
    """The kernels that a record holds, at any depth."""
    own = [place.known for place in places if place.kind is Kind.KERNEL]
    inner = [place.known for place in places if place.kind in (Kind.RECORD, Kind.RECORDS)]
    return own + [each for places in inner for each in snapshots(places)]


class RecordType(types.Type):
    """A pointer to a record's words: each scalar, or each array's address and shape."""

    def __init__(self, places: Layout) -> None:
        super().__init__(f"Record{digest(places)}")
        self.places = {place.name: place for place in places}

    def type_of(self, name: str) -> Any:
        _, kind, _, known = self.places[name]
        if kind in ARRAYS or kind is Kind.ROUTINES:
            whole = kind in (Kind.INTEGERS, Kind.ROUTINES)
            return types.Array(types.int64 if whole else types.float64, len(known), "C")
        if kind is Kind.RECORD:
            return RecordType(known)
        if kind is Kind.RECORDS:
            return RecordsType(known)
        if kind is Kind.KERNEL:
            return types.Dispatcher(known.compiled())
        return _SCALARS.get(kind, types.int64)

    def __reduce__(self) -> tuple[Any, ...]:
        return types.Opaque, (self.name,)  # cached code mentions the type, and has no use for it


class RecordsType(types.Type):
    """A pointer to a table: the number of records, and then the address of each."""

    def __init__(self, places: Layout) -> None:
        super().__init__(f"Records{digest(places)}")
        self.entry = RecordType(places)

    __reduce__ = RecordType.__reduce__


@extending.register_model(RecordsType)
@extending.register_model(RecordType)
class _RecordModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, record: RecordType) -> None:
        super().__init__(manager, record, _WORD.as_pointer())


@extending.infer_getattr
class _RecordFields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:  # type: ignore[override]
        return record.type_of(name) if name in record.places else None


def _slot(builder: Any, words: Any, slot: int, held: Any) -> Any:
    return builder.bitcast(builder.gep(words, [_WORD(slot)]), held.as_pointer())


def _apart(builder: Any, access: Any, place: Place) -> Any:
    """Tell LLVM that fields of other names lie elsewhere, so it keeps them in registers."""
    node = builder.module.add_metadata
    field = node([place.name, node(["records"]), _WORD(0)])
    access.set_metadata("tbaa", node([field, field, _WORD(0)]))
    return access


@extending.lower_getattr_generic(RecordType)
def _get(context: Any, builder: Any, record: RecordType, words: Any, name: str) -> Any:
    place, field = record.places[name], record.type_of(name)

    def fixed(offset: int, held: Any) -> Any:
        # An array never moves. Told so, LLVM lifts these loads out of loops.
        value = builder.load(_slot(builder, words, place.slot + offset, held))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if place.kind is Kind.KERNEL:
        return context.get_dummy_value()
    if place.kind in (Kind.RECORD, Kind.RECORDS):
        return fixed(0, _WORD.as_pointer())
    if place.kind is Kind.SIZE:
        return fixed(0, _WORD) if place.known is None else _WORD(place.known)
    if not isinstance(field, types.Array):
        held = ir.DoubleType() if place.kind is Kind.FLOAT else _WORD
        value = _apart(builder, builder.load(_slot(builder, words, place.slot, held)), place)
        return builder.icmp_signed("!=", value, _WORD(0)) if place.kind is Kind.BOOL else value

    shape = [
        fixed(1 + axis, _WORD) if length is None else _WORD(length)
        for axis, length in enumerate(place.known)
    ]
    strides = [_WORD(8)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    model = context.data_model_manager[field]
    parts = {
        "nitems": functools.reduce(builder.mul, shape),
        "itemsize": _WORD(8),
        "data": fixed(0, context.get_data_type(field.dtype).as_pointer()),
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides),
    }
    array = model.get_value_type()(None)  # with no owner, so no references are counted
    for part, value in parts.items():
        array = model.set(builder, array, value, part)
    return array


@extending.lower_setattr_generic(RecordType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    record = signature.args[0]
    place = record.places[name]
    if place.kind not in (Kind.FLOAT, Kind.INT, Kind.BOOL):
        raise TypeError(f"A kernel cannot assign to {name}. Of an array, assign each entry.")
    value = context.cast(builder, args[1], signature.args[1], record.type_of(name))
    value = builder.zext(value, _WORD) if place.kind is Kind.BOOL else value
    _apart(builder, builder.store(value, _slot(builder, args[0], place.slot, value.type)), place)


@extending.intrinsic
def _word(_: Any, table: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.gep(args[0], [args[1]]))

    return types.int64(table, types.int64), generate


@extending.overload(len)
def _number_of_records(table: Any) -> Any:
    def length(table: Any) -> Any:
        return _word(table, 0)

    return length if isinstance(table, RecordsType) else None


@extending.overload(operator.getitem)
def _record_at(table: Any, index: Any) -> Any:
    if not isinstance(table, RecordsType):
        return None
    at = pointer_to(table.entry)

    def record(table: Any, index: Any) -> Any:
        if not -len(table) <= index < len(table):
            raise IndexError
        return at(_word(table, 1 + index % len(table)))

    return record


def _indirect_call(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entry = ir.FunctionType(_WORD, [_WORD]).as_pointer()
        return builder.call(builder.load(builder.inttoptr(args[0], entry.as_pointer())), args)

    return types.int64(types.int64), generate


def pointer_to(pointer: Any) -> Any:
    """Make a function that reads an address as the type `pointer`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(pointer))

    return extending.intrinsic(lambda _, address: (pointer(types.int64), generate))


def attempt(kernel: Any, record: RecordType) -> Any:
    """Make a function that runs `kernel` on the record at an address, and gives 0 if it raises.

    A ``try`` would do the same, but takes longer to compile than most kernels do.
    """

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        compiled = kernel.overloads[(record,)]
        context.add_linking_libs([compiled.library])
        words = builder.inttoptr(args[0], _WORD.as_pointer())
        status, code = context.call_internal_no_propagate(
            builder, compiled.fndesc, compiled.signature, [words]
        )
        code = context.cast(builder, code, compiled.signature.return_type, types.int64)
        return builder.select(status.is_error, _WORD(0), code)

    return extending.intrinsic(lambda _, address: (types.int64(types.int64), generate))


_call: Any = extending.intrinsic(_indirect_call)
_cell = pointer_to(types.CPointer(types.float64))
_INLINED: Any = {"forceinline": True}
extending.overload(run, _INLINED)(lambda routine: lambda routine: _call(routine))
extending.overload(cell, _INLINED)(lambda address: lambda address: _cell(address))


@extending.overload(store, _INLINED)
def _store(out: Any, value: Any) -> Any:
    def one(out: Any, value: Any) -> Any:
        out[0] = value
        return out.size == 1

    def each(out: Any, value: Any) -> Any:
        if len(value) != out.size:
            return False
        for i in range(out.size):
            out[i] = value[i]
        return True

    def mixed(out: Any, value: Any) -> Any:
        if len(value) != out.size:
            return False
        i = 0
        for entry in literal_unroll(value):
            out[i] = entry
            i += 1  # noqa: SIM113 (Numba cannot unroll `enumerate`)
        return True

    if isinstance(value, types.Number | types.Boolean):
        return one
    return mixed if isinstance(value, types.Tuple) else each

"""From kernels and their record to the parts of a C file.

The kernels are read for this one record, so its ``Final`` fields are constants. `_ranges` drops the
branches that those rule out, `_liveness` drops what is then unused, and `_functions` writes C.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._language import Reader, struct_of, tree
from .._record import Record
from ._declarations import Declarations
from ._functions import functions
from ._liveness import Liveness
from ._precision import Precision
from ._ranges import Ranges


class Entry(NamedTuple):
    """A kernel that becomes the public function `name`.

    It takes the state, and then arguments like the `examples`: numbers, arrays and records.
    """

    name: str
    kernel: Callable[..., Any]
    examples: Sequence[Any] = ()


class Translation:
    """The C for some `entries`, which all take the `record`. Its type is ``<prefix>_state``.

    Parameters
    ----------
    start : mapping
        Values of fields, by their dotted names, that `state` has in place of the record's own.
    adjustable : container of str
        The dotted names of ``Final`` fields that the entries may write.
    ctypes : mapping
        C types that the caller declares: by an entry's name for its result, and by their own names
        for the fields of a record among the examples. That record is ``<prefix>_<class name>``.
    taken : iterable of str
        Other names that the caller declares.

    Attributes
    ----------
    types, constants, functions, state : str
        The structs, the macros and tables, the functions, and an initializer of the state.
    """

    def __init__(
        self,
        record: Record,
        entries: Sequence[Entry],
        prefix: str,
        precision: Precision,
        *,
        start: Mapping[str, Any] = {},
        adjustable: Container[str] = (),
        ctypes: Mapping[str, str] = {},
        taken: Iterable[str] = (),
    ) -> None:
        reader, root = Reader(), struct_of(record, adjustable)
        public = {
            reader.read(entry.kernel, [root, *map(_type_of, entry.examples)]): entry.name
            for entry in entries
        }
        kinds = [parameter.type for each in public for parameter in each.parameters[1:]]
        reported = [v for k in kinds if isinstance(k, tree.Struct) for v in k.fields.values()]

        ranges = Ranges(start)
        ranges.settle(public)
        self._results = {name: ranges.of(p.results[0]) for p, name in public.items() if p.returns}
        liveness = Liveness(list(public), reported)

        shared = Declarations(prefix, precision, ranges, liveness, [*taken, *public.values()])
        shared.names.update([*public.items(), (root, f"{prefix}_state")])
        shared.ctypes |= {v: ctypes[v.name] for v in reported if v.name in ctypes}
        shared.ctypes |= {p.results[0]: ctypes[n] for p, n in public.items() if n in ctypes}
        for kind in (each for each in kinds if isinstance(each, tree.Struct)):
            shared.names[kind] = f"{prefix}_{type(kind.record).__name__.lower()}"
        shared.taken |= set(shared.names.values())

        self.types = "\n\n".join(shared.typedefs(root, shared.names[root]))
        definitions = list(functions(shared, public))
        self.functions = "\n\n".join([*shared.helpers.values(), *definitions])
        self.constants = shared.constants()
        self.state = shared.state(root, start)

    def may_return(self, entry: str, value: int) -> bool:
        """False if the entry of this name is known never to return `value`."""
        return self._results[entry].low <= value <= self._results[entry].high


def _type_of(example: Any) -> tree.Type:
    if isinstance(example, Record):
        return struct_of(example, path=f"<{type(example).__name__}>")
    return (
        tree.ArrayType(float, example.shape) if isinstance(example, np.ndarray) else type(example)
    )

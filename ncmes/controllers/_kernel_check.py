"""Finds the mistakes in a user's kernels before Numba does, to give each its line and a remedy."""

from __future__ import annotations

import contextlib

from .._kernels import Reader, Unreadable, struct_of, tree
from ._supervisor import Supervisor

_WRITTEN = {
    "target": "so the probe would never move. Assign the next probe to loop.target[i].",
    "centre": "so the estimate would never move. Keep the law's position in loop.centre[i].",
}
_READ_ONLY = ("probe", "estimate", "readings", "count")  # the limits and the status rely on these


def check_kernels(s: Supervisor) -> None:
    """Raise a TypeError for the first mistake. A kernel without its source goes unchecked."""
    with contextlib.suppress(Unreadable):
        _check(s)


def _check(s: Supervisor) -> None:
    reader, fields = Reader(), struct_of(s).fields
    law, loop = fields["law"].type, fields["loop"].type
    assert isinstance(loop, tree.Struct)
    for kernel, last in ((s.step, "loop"), (s.end_window, "loop"), (s.accepts, "cost")):
        source = reader.source_of(kernel)
        if len(source.parameters) != 2:
            source.refuse(None, f"It is called with two arguments. Write {source.name}(s, {last}).")

    written: set[tree.Variable] = set()
    for kernel in (s.step, s.end_window):
        procedure, source = reader.read(kernel, [law, loop]), reader.source_of(kernel)
        written |= procedure.effects.writes
        if procedure.results:
            source.refuse(
                None, "Its result would be lost. Assign the next probe to loop.target[i]."
            )
        for name in (name for name in _READ_ONLY if loop.fields[name] in written):
            if not source.scope["__name__"].startswith("ncmes."):
                source.refuse(
                    None, f"It may only read loop.{name}. Write loop.centre and loop.target."
                )
    for name in (name for name in _WRITTEN if loop.fields[name] not in written):
        reader.source_of(s.step).refuse(None, f"It never writes loop.{name}, {_WRITTEN[name]}")
    if not reader.read(s.accepts, [law, float]).returns:
        reader.source_of(s.accepts).refuse(None, "It gives no answer. Return True or False.")

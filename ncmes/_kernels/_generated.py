"""Routines from generated source."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._calls import run, store
from ._record import Port, Record
from ._routine import Routine


def generated_routine(lines: tuple[str, ...], values: Mapping[str, Any]) -> Routine:
    """A routine with this body, whose record `b` holds these ports, routines and functions."""
    hints = tuple((name, _hint(value)) for name, value in values.items())
    return Routine(_kernel(lines), _record(hints)(**values))


def _hint(value: object) -> object:
    if isinstance(value, np.ndarray):
        return Port
    return Routine if isinstance(value, Routine) else Callable[..., Any]


@functools.cache
def _record(hints: tuple[tuple[str, object], ...]) -> type[Record]:
    return type("Variables", (Record,), {"__annotations__": dict(hints)})


@functools.cache
def _kernel(lines: tuple[str, ...]) -> Callable[[Record], int]:
    source = "def formula(b):\n" + "".join(f"    {line}\n" for line in [*lines, "return 1"])
    scope: dict[str, Any] = {"__name__": __name__, "np": np, "run": run, "store": store}
    exec(compile(source, "<formula>", "exec"), scope)
    return scope["formula"]

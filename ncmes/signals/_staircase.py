"""Signals that are constant between known times, so that a solver can step when they do."""

from __future__ import annotations

import math

from ._base import Constant, OfTime, Product, Signal, Sum
from ._disturbances import Step


def staircase(signal: Signal, dt: float) -> tuple[str, dict[str, float]] | None:
    """`signal` as an expression in ``t`` and its constants, if it may step between samples."""
    if type(signal) is Step and math.isclose(signal.time / dt, round(signal.time / dt)):
        return None
    constants: dict[str, float] = {}  # by name, so that other values need no compiling
    text = _written(signal, constants)
    return (text, constants) if text else None


def _written(signal: Signal, constants: dict[str, float]) -> str | None:
    def named(value: float) -> str:
        constants[name := f"c{len(constants)}"] = float(value)
        return name

    if type(signal) is Constant:
        return named(signal.value)
    if type(signal) is Step:
        before, change = named(signal.before), named(signal.after - signal.before)
        return f"({before} + {change} * step(t - {named(signal.time)}))"
    if type(signal) is OfTime and signal.expression.is_staircase:
        return f"({signal.expression.text})"
    if type(signal) is Sum:
        factor, sign, parts = named(signal.factor), " + ", list(signal.terms)
    elif type(signal) is Product:
        factor, sign, parts = "1", " * ", [signal.left, signal.right]
    else:
        return None
    texts = [text for part in parts if (text := _written(part, constants))]
    return f"({factor} * ({sign.join(texts)}))" if 0 < len(texts) == len(parts) else None

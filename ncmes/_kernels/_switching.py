"""Source for expressions whose switches a solver controls.

Each ``min``, ``step``, ``floor`` and so on of something that moves writes its *guard*, the value
that decides between its pieces, and takes the piece that its *mode* names. A mode of NaN is first
replaced by the one that the guard calls for.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from .._checks import Array


class Switch(NamedTuple):
    """Mode m holds for guards from ``m - below`` to ``m + above``, or is the guard's sign."""

    jumps: bool  # whether its value jumps, or only bends
    below: float = math.inf
    above: float = math.inf


class Watch(NamedTuple):
    """The variables that are `moving`, and the ports for the switches that depend on them."""

    moving: frozenset[str]
    extend: bool  # whether a bend follows its mode too, so that ``max(x, 0)`` may be negative
    mode: Array
    guard: Array


class _Rule(NamedTuple):
    switch: Switch
    guard: str  # of the arguments
    mode: str  # of them, and of the guard g
    value: str  # of them, and of the mode m


_BEND, _JUMP, _FLOOR = Switch(False), Switch(True), Switch(True, 0, 1)
_SIDE = "1.0 if g >= 0 else -1.0"
_RULES = {
    "abs": _Rule(_BEND, "{0}", _SIDE, "m * {0}"),
    "max": _Rule(_BEND, "{0} - {1}", _SIDE, "{0} if m > 0 else {1}"),
    "min": _Rule(_BEND, "{0} - {1}", _SIDE, "{1} if m > 0 else {0}"),
    "step": _Rule(_JUMP, "{0}", _SIDE, "0.5 + 0.5 * m"),
    "sign": _Rule(_JUMP, "{0}", "np.sign(g)", "m"),
    "floor": _Rule(_FLOOR, "{0}", "np.floor(g)", "m"),
    "ceil": _Rule(Switch(True, 1, 0), "{0}", "np.ceil(g)", "m"),
    "round": _Rule(Switch(True, 0.5, 0.5), "{0}", "np.rint(g)", "m"),
    "//": _Rule(_FLOOR, "{0} / {1}", "{0} // {1}", "m"),
    "%": _Rule(_FLOOR, "{0} / {1}", "{0} // {1}", "{0} - m * {1}"),
}
STAIRS = frozenset(name for name, rule in _RULES.items() if "{" not in rule.value)


class Writer:
    """Writes assignments, and gathers the `switches` among those that depend on what moves."""

    def __init__(self, moving: Iterable[str] = (), *, extend: bool = True) -> None:
        self.switches: list[Switch] = []
        self._moving, self._extend = set(moving), extend

    def assign(self, target: str, name: str, plain: str, arguments: list[str]) -> list[str]:
        """Lines that set `target` to the operation `name`, whose template is `plain`."""
        value = plain.format(*arguments)
        if not self._moving.intersection(code.partition("[")[0] for code in arguments):
            return [f"{target} = {value}"]
        self._moving.add(target)
        if name == "clip":
            x, low, high = arguments
            lines = self.assign(f"{target}_", "max", "np.maximum({0}, {1})", [x, low])
            return lines + self.assign(target, "min", "np.minimum({0}, {1})", [f"{target}_", high])
        if name not in _RULES:
            return [f"{target} = {value}"]
        rule, i = _RULES[name], len(self.switches)
        self.switches.append(rule.switch)
        guard, mode, piece = (template.format(*arguments) for template in rule[1:])
        if not rule.switch.jumps:
            piece = f"{value} if np.isnan(g) else ({piece})" if self._extend else value
        return [
            f"g = b.guard[{i}] = {guard}",
            f"m = b.mode[{i}] = ({mode}) if np.isnan(b.mode[{i}]) else b.mode[{i}]",
            f"{target} = {piece}",
        ]

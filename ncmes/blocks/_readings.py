"""What a block measures besides the cost."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._checks import Array, brief, suggest
from .._kernels import Formula, Routine, Source, check_name, real_values
from ._wiring import Wiring

ReadingsLike: TypeAlias = Mapping[str, Source] | Sequence[str] | None

# A name as Modelica and python-control write one, such as tank[2].level, that is not called.
NAME = re.compile(r"(?<![\w.])[^\W\d](?:[\w.]|\s*\[[\d\s,]+\])*+(?!\s*\()")
_PLACE = re.compile(r"[uxy]\[\d+\]")


def checked_readings(given: Any) -> dict[str, Source]:
    """Return each reading's source by its name. A name in a list is its own source."""
    names: list[Any] = list(given) if isinstance(given, Mapping | list | tuple) else [None]
    if given is None:
        return {}
    if not all(isinstance(name, str) and name for name in names):
        raise TypeError(
            f'readings={brief(given)} won\'t do. Give names, as in ["load"], or a table of names '
            'and expressions, as in {"heat": "2 * u[0]"}.'
        )
    for name in (name for name in names if names.count(name) > 1):
        raise ValueError(f"readings names {name!r} twice. Give it once.")
    return dict(given) if isinstance(given, Mapping) else {name: name for name in names}


class Readings:
    """The formulas of a block's readings. `formula` makes one from a label, a source and a size."""

    def __init__(
        self, sources: Mapping[str, Source], formula: Callable[[str, Source, int], Formula]
    ) -> None:
        each = {name: formula(f"readings.{name}", source, 1) for name, source in sources.items()}
        self._formulas = [([name], f) for name, f in each.items() if f.function]
        # As one formula, the expressions compute the definitions that they share only once.
        if texts := {name: f.expressions[0].text for name, f in each.items() if not f.function}:
            self._formulas += [(list(texts), formula("readings", [*texts.values()], len(texts)))]
        self.names = list(sources)

    def connect(self, wiring: Wiring, ports: Mapping[str, Array]) -> tuple[Routine, ...]:
        """Enter the readings in `wiring`, and return the routines that take them."""
        if wiring.ideal:
            return ()
        routines = []
        cells: dict[str, Array] = {}
        for names, formula in self._formulas:
            routines.append(formula.routine(ports, out := np.zeros(len(names))))
            cells |= {name: out[i : i + 1] for i, name in enumerate(names)}
        for name in self.names:
            wiring.offer(name, cells[name])
        return tuple(routines)


class LabelledReadings(Readings):
    """Those of a model that has vectors, such as ``y`` and ``x``, with a label for each entry.

    Where two entries have one label, it means that of the vector which is given first.
    """

    def __init__(self, given: Any, vectors: Mapping[str, Sequence[str]]) -> None:
        self._entries: dict[str, tuple[str, int]] = {}
        for vector, labels in vectors.items():
            for i, label in enumerate(labels):
                if label[:1] == vector or not (vector == "u" and _PLACE.fullmatch(label)):
                    self._entries.setdefault(label, (vector, i))
        sources = checked_readings(given)
        for name in () if isinstance(given, Mapping) else sources.keys() - self._entries.keys():
            hint = suggest(name, self._entries)
            raise ValueError(f"readings names {name!r}, which is no label of the model. {hint}")
        places = {label: f"{vector}[{i}]" for label, (vector, i) in self._entries.items()}
        sources = {
            name: by_place(places, source) if isinstance(given, Mapping) else places[name]
            for name, source in sources.items()
        }
        variables: dict[str, int | None] = {k: len(v) for k, v in vectors.items() if v}
        variables["t"] = None
        self._plain = [label for label in self._entries if _is_free(label, variables)]
        variables |= dict.fromkeys(self._plain)

        def formula(label: str, source: Source, size: int) -> Formula:
            made = Formula(label, source, variables, size, positional=["y"])
            if "t" in made.names and "t" in places:
                raise ValueError(
                    f"{label} uses t, which is both the time and a label of the model. Write "
                    f"{places['t']} for the latter, or give it another label to use the time."
                )
            return made

        super().__init__(sources, formula)

    def connect(self, wiring: Wiring, ports: Mapping[str, Array]) -> tuple[Routine, ...]:
        """`ports` has each of the vectors."""
        entries = {label: self._entries[label] for label in self._plain}
        named = {label: ports[vector][i : i + 1] for label, (vector, i) in entries.items()}
        return super().connect(wiring, {**ports, **named, "t": wiring.time})


def _is_free(label: str, taken: Mapping[str, Any]) -> bool:
    try:
        return bool(check_name("The", label, taken))
    except ValueError:  # a label such as "y[0]" or "tank.level" cannot be a variable
        return False


def by_place(entries: Mapping[str, str], source: Any) -> Any:
    """Write each label in an expression as its entry of a vector, such as ``y[0]``."""
    if isinstance(source, list | tuple):
        return [by_place(entries, each) for each in source]
    if not isinstance(source, str):
        return source
    places = {"".join(label.split()): entry for label, entry in entries.items() if label != "t"}
    used = {"".join(name.split()) for name in NAME.findall(source)}
    # Labels such as y[1] may lie at other places. They count, unless the expression has a y[i]
    # that is no label, which shows that it counts places.
    counted = {name[0] for name in used - places.keys() if _PLACE.fullmatch(name)}
    places = {k: v for k, v in places.items() if not (_PLACE.fullmatch(k) and k[0] in counted)}
    return NAME.sub(lambda match: places.get("".join(match[0].split()), match[0]), source)


def with_readings(names: Sequence[str], known: Sequence[str], value: Any) -> Any:
    """Flatten the `value` of a function that returns its cost and the readings of these `names`."""
    parts = list(value) if isinstance(value, list | tuple) or np.ndim(value) == 1 else [value]
    if not (len(parts) == 2 and hasattr(parts[1], "keys")):
        if len(parts) > len(names):
            return value
        parts = [value, {}]
    cost, found = parts
    for name in (name for name in names if name not in found.keys()):  # noqa: SIM118
        hint = suggest(name, [*map(str, found.keys()), *known])
        raise ValueError(
            f"readings names {name!r}, which is neither a variable of the plant nor in what cost "
            f"returned, {brief(value)}. Return it as in (cost, {{{name!r}: value}})."
            + (f" {hint}" if hint.endswith("?") else "")
        )
    return np.hstack([cost, *(real_values(f"The reading {k}", found[k], 1) for k in names)])

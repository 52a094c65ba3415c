"""A model's variables: their names, their elements, and the values that they can hold."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._checks import brief, choice, count, flag, number

_NOT_NUMBERS = ("String", "Binary", "Clock")
_NUMPY_NAMES = {"Real": "float64", "Integer": "int32"}  # FMI 3 names its types as NumPy does


class Variable(NamedTuple):
    """A scalar or an array, which FMI always reads and writes whole."""

    name: str
    reference: int
    type: str  # as it is spelt in FMPy's getters and setters
    unit: str
    shape: tuple[int, ...]
    causality: str
    variability: str
    start: str | None  # as the model's description writes it
    low: float  # the range of its type
    high: float

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def tunable(self) -> bool:
        """Whether it can be set between steps."""
        role = self.causality, self.variability
        return self.causality == "input" or role == ("parameter", "tunable")

    def elements(self) -> list[Element]:
        """Its elements, row by row, counted from 1 as Modelica and Simulink count them."""
        if not self.shape:
            return [Element(self.name, self, 0)]
        subscripts = (",".join(str(i + 1) for i in place) for place in np.ndindex(self.shape))
        return [Element(f"{self.name}[{text}]", self, i) for i, text in enumerate(subscripts)]

    def start_values(self) -> list[Any]:
        """What the elements hold until they are set. A lone start value stands for all."""
        words = (self.start or "0").split()
        if len(words) not in (1, self.size):
            raise ValueError(
                f"{self.name!r} has {self.size} elements, but {len(words)} start values. "
                "Give all of its elements."
            )
        values: list[Any]
        if self.type == "Boolean":
            values = [word in ("true", "1") for word in words]
        else:
            values = [type(self.low)(word) for word in words]
        return values * (self.size // len(values))


class Element(NamedTuple):
    """One number of a variable."""

    name: str
    variable: Variable
    place: int

    def cast(self, value: float) -> float:
        """Return a sample's `value` in the model's type, where C would wrap it around."""
        v = self.variable
        if v.type == "Boolean":
            return bool(value)
        held = round(value) if isinstance(v.low, int) and math.isfinite(value) else value
        if not v.low <= held <= v.high and v.high < math.inf:
            raise ValueError(
                f"{self.name!r} is set to {value:g}, but its type, {v.type}, holds only "
                f"{v.low:g} to {v.high:g}. Keep the bounds, or its signal, within those."
            )
        return held

    def constant(self, value: Any) -> Any:
        """Return a start `value` that the user gave, if the model's type holds it exactly."""
        v, label = self.variable, f"parameters.{self.name}"
        if v.type == "String":
            return str(value)
        if v.type == "Boolean":
            return flag(label, value)
        if isinstance(v.low, int):
            return count(label, value, least=v.low, most=int(v.high))
        return number(label, value, least=v.low, most=v.high)


class Variables:
    """Those of a model's `description`. The `parameters` may change the sizes of its arrays."""

    def __init__(self, description: Any, parameters: Mapping[str, Any]) -> None:
        self._known = {v.name: v for v in description.modelVariables}
        self._parameters = parameters
        self._enumeration = "Integer" if description.fmiVersion[0] == "2" else "Int64"

    def listed(self, label: str, value: Any) -> list[Element]:
        """The elements that the argument `label` names, with one name or a list of them."""
        names = [value] if isinstance(value, str) else value
        if not isinstance(names, list | tuple) or not names:
            raise TypeError(
                f"{label}={brief(value)} won't do. Give a list of the model's variables."
            )
        elements = [element for name in names for element in self.find(label, name)]
        if len(set(elements)) < len(elements):
            raise ValueError(f"{label}={brief(value)} names a variable twice. Give each once.")
        return elements

    def has(self, name: str) -> bool:
        """Whether `name` is a variable, or an element of an array."""
        array = self._known.get(name.rpartition("[")[0])
        return name in self._known or bool(array and array.dimensions)

    def find(self, label: str, name: str) -> list[Element]:
        """The elements of a whole variable, or the one that a subscript picks."""
        array, _, subscript = str(name).rpartition("[")
        if str(name) in self._known or array not in self._known:
            return self._variable(label, choice(label, name, self._known)).elements()
        elements = self._variable(label, array).elements()
        found = [e for e in elements if e.name == f"{array}[{subscript.replace(' ', '')}"]
        if not found:
            ends = " to ".join(dict.fromkeys(e.name for e in elements[:1] + elements[-1:]))
            raise ValueError(
                f"{label} names {name!r}, but the model has {ends or 'an empty array'}. "
                "Count an array's elements from 1."
            )
        return found

    def _variable(self, label: str, name: str) -> Variable:
        v = self._known[name]
        text = v.type == "String" and label == "parameters" and not v.dimensions
        if v.type in _NOT_NUMBERS and not text:
            raise ValueError(f"{label} names {name!r}, which is a {v.type}. Export it as numbers.")
        kind = self._enumeration if v.type == "Enumeration" else v.type
        unit = v.unit or getattr(v.declaredType, "unit", None) or ""
        shape = tuple(self._length(dimension) for dimension in v.dimensions)
        role = v.causality, v.variability
        return Variable(name, v.valueReference, kind, unit, shape, *role, v.start, *_range(kind))

    def _length(self, dimension: Any) -> int:
        if dimension.start is not None:
            return dimension.start
        name, start = dimension.variable.name, int(dimension.variable.start)
        return count(f"parameters.{name}", self._parameters.get(name, start), least=0)


def _range(kind: str) -> tuple[float, float]:
    """The least and the most that a type holds: as ints, if it holds whole numbers."""
    if kind in ("Boolean", "String"):
        return 0, 1
    dtype = np.dtype(_NUMPY_NAMES.get(kind, kind.lower()))
    if dtype.kind == "f":
        most = float(np.finfo(dtype).max) if kind == "Float32" else math.inf
        return -most, most
    return np.iinfo(dtype).min, np.iinfo(dtype).max

"""From the tables of a scenario to objects. A table's keys are the arguments of its `kind`."""

from __future__ import annotations

import contextlib
import functools
import inspect
import re
import runpy
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .. import blocks, exploration, signals
from .._checks import brief, choice, flag, suggest
from .._files import existing
from ..blocks import Plant, Series
from ..controllers import KINDS, AskTell, refuse_readings
from ..exploration import Family, Functions, Sequence
from ..simulation import ended_a_run, located
from ._settings import Settings, code_reference

_Maker = Callable[..., Any]
# Tables in which a key such as "column" marks no signal.
_NAMED_FREELY = ("readings", "units", "where")


class ScenarioError(ValueError):
    """A mistake whose message already says where it is."""


@contextlib.contextmanager
def at(where: str) -> Iterator[None]:
    """Put the place ahead of any complaint about a value."""
    try:
        yield
    except ScenarioError:
        raise
    except (ValueError, TypeError) as error:
        if ended_a_run(error):
            raise
        raise ScenarioError(f"{where}: {error}") from error


def check_keys(table: Any, known: Iterable[str], required: Iterable[str] = ()) -> Settings:
    """Return a copy of `table`, if it has only `known` keys and all that are `required`."""
    table, known = _table(table), list(known)
    for key in table:
        if key not in known:
            raise ValueError(f"the key {brief(key)} is not known. {suggest(key, known)}")
    for key in required:
        if key not in table:
            raise ValueError(f"the key {key!r} is missing. Add it.")
    return table


def _table(value: Any) -> Settings:
    if not isinstance(value, dict):
        raise TypeError(f"{brief(value)} is not a table. Write its keys under a [heading].")
    return dict(value)


def call(make: _Maker, arguments: Any) -> Any:
    """Call `make`, once the keys have been checked against its signature."""
    parameters = inspect.signature(make).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    free = _table(arguments) if any(p.kind is p.VAR_KEYWORD for p in parameters) else ()
    required = [p.name for p in named if p.default is p.empty]
    return make(**check_keys(arguments, [*(p.name for p in named), *free], required))


def _dashed(module: Any, base: type | None = None) -> dict[str, _Maker]:
    found = {name: getattr(module, name) for name in module.__all__}
    return {
        re.sub(r"(?<=[a-z])(?=[A-Z])|_", "-", name).lower(): item
        for name, item in found.items()
        if base is None or (inspect.isclass(item) and issubclass(item, base) and item is not base)
    }


@functools.cache
def plant_kinds() -> dict[str, _Maker]:
    """Every block and benchmark plant, by its name in scenario files."""
    import ncmes.plants

    kinds = _dashed(blocks, Plant) | _dashed(ncmes.plants)
    return {"static": kinds.pop("static-map"), "linear": kinds.pop("linear-system")} | kinds


SIGNAL_KINDS = _dashed(signals, signals.Signal)
SEQUENCE_KINDS: dict[str, _Maker] = {
    "harmonic": exploration.harmonic,
    "coordinate": exploration.coordinate,
    "design": exploration.design,
    "least-norm": exploration.least_norm,
    "matrix": Sequence,
    "file": exploration.load_sequence,
}


def _maker(table: Settings, kinds: Mapping[str, _Maker], default: str | None = None) -> _Maker:
    """Take the kind out of `table`, and return what makes it."""
    if "kind" not in table and default is None:
        raise ValueError(f"the key 'kind' is missing. Add it, with one of: {', '.join(kinds)}.")
    kind = table.pop("kind", default)
    code = code_reference(kind) if isinstance(kind, str) else None
    return _users_function(*code) if code else kinds[choice("kind", kind, kinds)]


def _users_function(file: str, name: str) -> _Maker:
    @contextlib.contextmanager
    def reported() -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise ValueError(f"{file} raised {located(error)}") from error

    path = existing(file)
    if str(path.parent) not in sys.path:  # so that it can import the files beside it
        sys.path.append(str(path.parent))
    with reported():
        found = runpy.run_path(file, run_name=f"_ncmes_user_{path.stem}")
    if not callable(found.get(name)):
        own = [k for k, v in found.items() if getattr(v, "__module__", "") == found["__name__"]]
        raise ValueError(f"{file} has no function or class {name!r}. {suggest(name, own)}")

    @functools.wraps(found[name], updated=())
    def make(**arguments: Any) -> Any:
        with reported():
            return found[name](**arguments)

    return make


def _with_signals(value: Any, where: str, expected: bool = False) -> Any:
    """Turn the tables in `value` that describe signals into signals."""
    if isinstance(value, list):
        return [_with_signals(item, f"{where}.{i}", expected) for i, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    if not expected and not any(isinstance(value.get(k), str) for k in ("kind", "file", "column")):
        return {key: _with_signals(item, f"{where}.{key}") for key, item in value.items()}
    with at(where):
        table = dict(value)
        make = _maker(
            table, SIGNAL_KINDS, "recording" if table.keys() & {"file", "column"} else None
        )
        return call(make, _arguments(make, table, where))


def _arguments(make: _Maker, table: Settings, where: str) -> Settings:
    parameters = inspect.signature(make).parameters
    wants = [k for k, p in parameters.items() if str(p.annotation).startswith("SignalLike")]
    return {
        key: value if key in _NAMED_FREELY else _with_signals(value, f"{where}.{key}", key in wants)
        for key, value in table.items()
    }


def build_plant(value: Any, where: str = "plant") -> Plant:
    """Make the plant of a table, or the series of a list of tables."""
    with at(where):
        if isinstance(value, list):
            return Series([build_plant(item, f"{where}.{i}") for i, item in enumerate(value)])
        table = _table(value)
        make = _maker(table, plant_kinds())
        if make is Series:
            return build_plant(check_keys(table, ["blocks"], ["blocks"])["blocks"], where)
        plant = call(make, _arguments(make, table, where))
        if not isinstance(plant, Plant):
            raise TypeError(f"its function returned {brief(plant)}. Return a plant.")
        return plant


def build_controller(value: Any, where: str = "controller") -> Any:
    """Make the controller of a table."""
    with at(where):
        table = _table(value)
        make = _maker(table, KINDS, "sequence" if "sequence" in table else "ncm")
        if make is KINDS["sequence"] and "sequence" in table and "x0" in table:
            if "functions" in table:
                with at(f"{where}.functions"):
                    table["functions"] = _functions(table["functions"])
            with at(f"{where}.sequence"):
                n = np.size(table["x0"])
                table["sequence"] = build_sequence(table["sequence"], n, table.get("functions"))
        refuse_readings(make.__name__, make, table)
        controller = call(make, table)
        if not isinstance(controller, AskTell):
            raise TypeError(
                f"its kind gave {brief(controller)}. Return a controller: any object with the "
                "methods ask() and tell(cost)."
            )
        return controller


def check_tunable(table: Settings, names: Iterable[str]) -> None:
    """Refuse to tune settings that a user's own function could not be handed afterwards."""
    if code := code_reference(str(table.get("kind"))):
        parameters = inspect.signature(_users_function(*code)).parameters
        if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
            for name in sorted(set(names) - parameters.keys()):
                raise ValueError(
                    f"{code[1]} takes no {name}, so that cannot be tuned. "
                    "Add it as an argument, or leave it out of tune.settings."
                )


def _functions(value: Any) -> Functions:
    table = {"family": value} if isinstance(value, str) else _table(value)
    if "family" in table:
        return exploration.family(table.pop("family"), **table)
    return call(Functions, table)


def build_sequence(value: Any, inputs: int, functions: Functions | None = None) -> Sequence:
    """Make a sequence. Its `target` may name a family, and is by default that of `functions`."""
    table: Settings = {"kind": value} if isinstance(value, str) else _table(value)
    make = _maker(table, SEQUENCE_KINDS, "file" if "file" in table else "design")
    mirrored = flag("mirrored", table.pop("mirrored", False))
    parameters = inspect.signature(make).parameters
    if "n" in parameters:
        table.setdefault("n", inputs)
    if "target" in parameters:
        target = table.get("target", functions)
        family = _functions(target) if isinstance(target, str | dict) else target
        if isinstance(family, Family):
            shared = {key: table[key] for key in ("alpha", "singular_values") if key in table}
            table["target"] = family.target(inputs, Q=table.pop("Q", None), **shared)
    sequence = call(make, table)
    return sequence.mirrored() if mirrored else sequence

"""Finds the mistakes in the class of a user's law, which would surface far from their cause."""

from __future__ import annotations

import dataclasses
import inspect
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._kernels import Record, numbers_of

_DECORATE = "Put @dataclass above the class, and declare each setting as a field."


def is_users(cls: type) -> bool:
    return not cls.__module__.startswith("ncmes.")


def has_users_law(cls: type) -> bool:
    return is_users(next(base for base in cls.__mro__ if "law" in vars(base)))


def kind_of(cls: type, kinds: Mapping[str, type]) -> str:
    """The name of the class, in lower case with dashes. It never takes one of our kinds."""
    kind = re.sub(r"(?<=[a-z])(?=[A-Z])", "-", cls.__name__).lower()
    return f"own-{kind}" if kind in kinds and not is_users(kinds[kind]) else kind


def prepare_class(cls: type, base: type) -> None:
    """Check a subclass of `base` that has a law, before `dataclass` sees it."""
    own, name = vars(cls), cls.__name__
    for setting in inspect.get_annotations(cls):
        if isinstance(member := getattr(base, setting, None), property) or callable(member):
            raise TypeError(
                f"{name}.{setting} would hide {base.__name__}.{setting}. Give the setting another "
                "name."
            )
    if "__slots__" in own:
        raise TypeError(f"{name} has slots, which a controller cannot use. Leave slots=True out.")
    code = getattr(own.get("__post_init__"), "__code__", None)
    if code and "__post_init__" not in code.co_names:
        raise TypeError(
            f"{name}.__post_init__ never builds the controller. Check the settings in law() "
            "instead, or end it with super().__post_init__()."
        )
    if "__eq__" not in own:  # `dataclass` would compare arrays with ==, and forbid hashing
        for method in ("__eq__", "__hash__"):
            setattr(cls, method, getattr(cls, method))


def check_decorated(cls: type) -> None:
    """Raise if the class declares settings, but takes none of them."""
    if "law" in vars(cls) and not {"__init__", "__dataclass_fields__"} & vars(cls).keys():
        for setting in inspect.get_annotations(cls):
            if not hasattr(cls.__mro__[1], setting):
                raise TypeError(
                    f"{cls.__name__} declares {setting}, but is no dataclass. {_DECORATE}"
                )


def check_repeatable(cls: type, first: Record, second: Record) -> None:
    """Raise if two calls of `law` gave different records: each copy and checkpoint calls it."""
    again = numbers_of(second)
    for name, value in numbers_of(first).items():
        if not np.array_equal(value, again.get(name, ()), equal_nan=True):
            raise ValueError(
                f"{cls.__name__}.law() gives another {name} each time, so copies and checkpoints "
                "would differ. Let it depend on the settings alone: make the seed of random "
                "numbers one, as in np.random.default_rng(self.seed)."
            )


def check_storable(cls: Any) -> None:
    """Raise if the class takes arguments that are no settings, so that a checkpoint lacks them."""
    settings = {field.name for field in dataclasses.fields(cls) if field.init}
    parameters = list(inspect.signature(cls.__init__).parameters.values())[1:]
    named = {p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
    if odd := sorted(named - settings if takes_any else named ^ settings):
        raise TypeError(
            f"{cls.__name__} cannot be saved, since its __init__ and its fields differ in {odd}. "
            f"{_DECORATE}"
        )

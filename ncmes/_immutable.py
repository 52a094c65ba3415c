"""Objects that are settled once built, and show the arguments that they were built from.

A plant or a signal derives sizes and machine code from its arguments. A later assignment could only
be ignored or contradict them, so it is refused.
"""

from __future__ import annotations

import copy
import dataclasses
import functools
import inspect
import reprlib
import typing
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, Self, TypeVar

import numpy as np

_T = TypeVar("_T", bound="Immutable")
_MOST_ENTRIES = 6  # of an array, list or table that is shown whole


class Immutable:
    """After the ``__init__`` of one of our subclasses, what it has set stays as it is.

    A user's subclass is free to keep attributes of its own.
    """

    _shown = ""  # the repr
    _settled: frozenset[str] = frozenset()  # the names that are taken, once it is built

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if _is_ours(cls) and "__init__" in vars(cls):
            _settle_after_init(cls)

    def __repr__(self) -> str:
        return self._shown or super().__repr__()

    def _changed(self, **attributes: Any) -> Self:
        """A copy with other `attributes`, for code that knows them to fit."""
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def _refuse(self, name: str) -> None:
        if self._settled and (_is_ours(type(self)) or name in self._settled):
            kind = type(self).__name__
            raise dataclasses.FrozenInstanceError(
                f"{kind}.{name} cannot be changed once the {kind} is built. "
                "Build another with the settings that you want."
            )

    if not typing.TYPE_CHECKING:  # or mypy would allow an assignment to any name

        def __setattr__(self, name: str, value: Any) -> None:
            self._refuse(name)
            super().__setattr__(name, value)

        def __delattr__(self, name: str) -> None:
            self._refuse(name)
            super().__delattr__(name)


@typing.dataclass_transform(frozen_default=True)
def immutable(*, kw_only: bool = False, eq: bool = True) -> Callable[[type[_T]], type[_T]]:
    """Make a subclass of `Immutable` a frozen dataclass, with the errors and repr of the others."""

    def decorate(cls: type[_T]) -> type[_T]:
        dataclasses.dataclass(frozen=True, repr=False, kw_only=kw_only, eq=eq)(cls)
        del cls.__setattr__, cls.__delattr__
        _settle_after_init(cls)
        return cls

    return decorate


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("ncmes.")


def _settle_after_init(cls: type[Immutable]) -> None:
    build = cls.__init__
    signature = inspect.signature(build)

    @functools.wraps(build)
    def __init__(self: Immutable, *args: Any, **kwargs: Any) -> None:
        own = vars(self)
        if "_settled" in own:  # called by the __init__ of a subclass of ours
            self._refuse("_settled")
            return build(self, *args, **kwargs)
        before, own["_settled"] = set(own), frozenset()
        build(self, *args, **kwargs)
        own |= {k: _fixed(v) for k, v in own.items() if k not in before and k[0] != "_"}
        given = signature.bind(self, *args, **kwargs)
        own.setdefault("_shown", call_text(type(self).__name__, given))
        own["_settled"] = frozenset(own) - before

    cls.__init__ = __init__  # type: ignore[method-assign, assignment]


class _FixedList(list[Any]):
    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "This list belongs to a plant or a signal, which cannot be changed once it is built. "
            "Build another from a changed copy of the list."
        )

    append = extend = insert = pop = remove = clear = sort = reverse = _refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return _FixedList, (list(self),)


def _fixed(value: Any) -> Any:
    """`value`, or a copy of it that cannot be changed."""
    if isinstance(value, list):
        return _FixedList(map(_fixed, value))
    if type(value) is tuple:
        return tuple(map(_fixed, value))
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.flags.writeable = False
    return value


def call_text(name: str, given: inspect.BoundArguments) -> str:
    """A call in brief. It leaves out None, and keyword-only arguments at their defaults."""
    given.apply_defaults()
    shown = []
    for key, value in given.arguments.items():
        parameter = given.signature.parameters[key]
        if key == "self" or value is None:
            continue
        text = _brief.repr(value)
        if parameter.kind is not parameter.KEYWORD_ONLY or text != _brief.repr(parameter.default):
            shown.append(f"{key}={text}")
    return f"{name}({', '.join(shown)})"


class _Brief(reprlib.Repr):
    def __init__(self) -> None:
        super().__init__()
        self.maxstring = self.maxother = 70
        self.maxlist = self.maxtuple = _MOST_ENTRIES

    def repr1(self, x: Any, level: int) -> str:
        if isinstance(x, Immutable):
            return repr(x)
        if isinstance(x, Mapping):  # in its own order, which reprlib would sort
            items = [f"{k!r}: {self.repr1(x[k], level - 1)}" for k in list(x)[:_MOST_ENTRIES]]
            return "{" + ", ".join(items + ["..."] * (len(x) > _MOST_ENTRIES)) + "}"
        if isinstance(x, np.ndarray | np.generic) and x.size <= _MOST_ENTRIES:
            return self.repr1(x.tolist(), level)
        if isinstance(getattr(x, "shape", None), tuple):
            return f"<{type(x).__name__} of shape {x.shape}>"
        if callable(x):  # by name, with no address
            x = getattr(x, "func", x)
            return str(getattr(x, "__name__", f"<{type(x).__name__}>"))
        return super().repr1(x, level)


_brief = _Brief()

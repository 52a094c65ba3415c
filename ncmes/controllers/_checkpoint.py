"""Controllers as JSON files."""

from __future__ import annotations

import hashlib
import json
import math
import numbers
from typing import Any, NoReturn

import numpy as np

from .._checks import choice, intervals, number
from .._files import StrPath, check_format, read_text, write_text
from ..exploration import Functions, Sequence
from ._base import KINDS, Controller


def save(controller: Controller, path: StrPath) -> None:
    """Write the settings and the state of `controller`."""
    content = {
        "format": 1,
        "kind": controller.kind,
        "settings": {name: _encode(value) for name, value in controller._settings().items()},
        "state": {name: _encode(value) for name, value in controller._state().items()},
    }
    write_text(path, _pretty(content | {"checksum": _checksum(content)}) + "\n")


def load_controller(path: StrPath, **callables: Any) -> Controller:
    """Read a controller that `save` wrote. It goes on exactly where the saved one stood.

    Parameters
    ----------
    path : path
    **callables
        A file cannot hold Python code. Give each setting that held some again, by its name, such
        as ``step_size=my_schedule``.
    """
    content = _read(path)
    settings = content["settings"]
    lost = [name for name, value in settings.items() if _is_code(value)]
    if set(lost) != set(callables):
        raise ValueError(
            f"{path} was saved with Python callables for {lost}, and {list(callables)} were given. "
            "Pass exactly those to load_controller, by name."
        )
    try:
        cls = KINDS[choice("kind", content["kind"], KINDS)]
        controller = cls(**{name: _decode(value) for name, value in settings.items()} | callables)
        controller._restore(_checked(content["state"], controller._state()))
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        remedy = "the callables that it was saved with" if callables else "the ncmes that saved it"
        raise ValueError(
            f"{path} is whole, but makes no controller: {str(error).rstrip('.')}. Use {remedy}."
        ) from None
    return controller


def _read(path: StrPath) -> dict[str, Any]:
    """Return the content of a checkpoint that is whole, and of a format that this release reads."""

    def refuse(cause: str) -> NoReturn:
        raise ValueError(
            f"{path} is not a whole ncmes checkpoint: {cause}. Restore it from a backup."
        ) from None

    text = read_text(path)
    try:
        content = json.loads(text)
        unchanged = isinstance(content, dict) and content.pop("checksum", 0) == _checksum(content)
    except (ValueError, RecursionError) as error:
        refuse(f"it is not valid JSON ({error})")
    if not isinstance(content, dict) or not isinstance(content.get("format"), int | float):
        refuse("it has no format")
    found = content["format"]
    check_format(path, 1 if found == 1 else found)  # some JSON tools write 1 as 1.0
    parts = [content.get("settings"), content.get("state")]
    if not all(isinstance(part, dict) for part in parts):
        refuse("it lacks a controller's settings or state")
    if not unchanged:
        refuse("it has been changed or damaged, since its checksum does not match")
    return content


def _encode(value: Any) -> Any:
    """Turn a setting or a part of the state into strict JSON."""
    if isinstance(value, Sequence):
        return {"W": value.W.tolist(), "alpha": _encode(value.alpha)}
    if isinstance(value, Functions) and isinstance(value.f, str) and isinstance(value.g, str):
        return {
            "f": value.f,
            "g": value.g,
            "parameters": dict(value.parameters),
            "domain": [end if math.isfinite(end) else None for end in value.domain],
            "scale": value._scale,  # a steep pair overflows if it is checked over a wider range
        }
    if isinstance(value, Functions) or callable(value):
        return {"python": getattr(value, "__name__", type(value).__name__)}
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Number):
        result = float(value)  # type: ignore[arg-type]
        return result if math.isfinite(result) else str(result)
    plain = value if isinstance(value, list | tuple) else np.asarray(value).tolist()
    return [_encode(v) for v in plain] if isinstance(plain, list | tuple) else _encode(plain)


def _is_code(value: Any) -> bool:
    return isinstance(value, dict) and "python" in value


def _decode(value: Any) -> Any:
    if not isinstance(value, dict) or _is_code(value):
        return value
    if "W" in value:
        return Sequence(**value)
    low, high = intervals("domain", value["domain"], 1)
    domain = low.item(), high.item()
    pair = Functions(value["f"], value["g"], parameters=value["parameters"], domain=domain)
    pair._scale = number("scale", value["scale"], above=0)
    return pair


def _checked(state: dict[str, Any], fresh: dict[str, Any]) -> dict[str, Any]:
    if state.keys() != fresh.keys():
        raise ValueError(f"its state differs in {sorted(state.keys() ^ fresh.keys())}")
    for name, value in state.items():
        if np.shape(np.array(value, dtype=float)) != np.shape(fresh[name]):
            raise ValueError(f"{name} has the wrong shape")
    return state


def _checksum(content: dict[str, Any]) -> str:
    """Depend on the values alone, so that the file may be re-indented or re-encoded."""
    values = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def _pretty(value: Any, indent: str = "") -> str:
    """JSON with a line for each name, and each list on one line."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value)
    lines = [f"{indent}  {json.dumps(k)}: {_pretty(v, indent + '  ')}" for k, v in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"

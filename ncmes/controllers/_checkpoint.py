"""Controllers as JSON files."""

from __future__ import annotations

import hashlib
import json
import math
import numbers
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from .._checks import intervals, number
from .._files import StrPath, check_format, read_text, write_text
from ..exploration import Functions, Sequence

FORMAT = 2


def write(path: StrPath, kind: str, settings: dict[str, Any], state: dict[str, Any]) -> None:
    """Write the settings and the state of a controller."""
    content = {
        "format": FORMAT,
        "kind": kind,
        "settings": {name: _encode(value) for name, value in settings.items()},
        "state": {name: _encode(value) for name, value in state.items()},
    }
    write_text(path, _pretty(content | {"checksum": _checksum(content)}) + "\n")


def read(path: StrPath) -> dict[str, Any]:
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
    check_format(path, int(found) if type(found) is float and found.is_integer() else found, FORMAT)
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
    if isinstance(value, Mapping):
        return {"table": {str(key): _encode(entry) for key, entry in value.items()}}
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Number):
        result = float(value)  # type: ignore[arg-type]
        return result if math.isfinite(result) else str(result)
    plain = value if isinstance(value, list | tuple) else np.asarray(value).tolist()
    if type(plain) is type(value) and not isinstance(plain, list | tuple):
        return {"python": type(value).__name__}  # an object of a user's, to be given again
    return [_encode(v) for v in plain] if isinstance(plain, list | tuple) else _encode(plain)


def is_code(value: Any) -> bool:
    """Whether a stored setting stands for a Python callable."""
    return isinstance(value, dict) and "python" in value


def decode(value: Any) -> Any:
    """Turn a stored setting back into an argument."""
    if not isinstance(value, dict) or is_code(value):
        return value if isinstance(value, list) else _infinite(value)
    if "table" in value:
        return {key: decode(_infinite(entry)) for key, entry in value["table"].items()}
    if "W" in value:
        return Sequence(**value)
    low, high = intervals("domain", value["domain"], 1)
    domain = low.item(), high.item()
    pair = Functions(value["f"], value["g"], parameters=value["parameters"], domain=domain)
    pair._scale = number("scale", value["scale"], above=0)
    return pair


def _infinite(value: Any) -> Any:
    """JSON has no infinity, so it stands as text."""
    if isinstance(value, list):
        return [_infinite(entry) for entry in value]
    return float(value) if value in ("inf", "-inf") else value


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

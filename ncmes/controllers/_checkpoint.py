"""Controllers as JSON files."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np

from .._checks import choice, intervals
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
    text = read_text(path)
    damaged = f"{path} is not a whole ncmes checkpoint: {{}}. Restore it from a backup."
    try:
        content = json.loads(text)
        found = content["format"]
    except (ValueError, RecursionError) as error:
        raise ValueError(damaged.format(f"it is not valid JSON ({error})")) from None
    except (KeyError, TypeError):
        raise ValueError(damaged.format("it has no format")) from None
    check_format(path, found)
    try:
        if content.pop("checksum", None) != _checksum(content):
            raise ValueError("it has been changed or damaged, since its checksum does not match")
        cls = KINDS[choice("kind", content["kind"], KINDS)]
        lost = [name for name, value in content["settings"].items() if _is_code(value)]
        if set(lost) == set(callables):
            settings = {name: _decode(value) for name, value in content["settings"].items()}
            controller = cls(**settings | callables)
            controller._restore(_checked(content["state"], controller._state()))
            return controller
    except (
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        RecursionError,
        OverflowError,
    ) as error:
        raise ValueError(damaged.format(error)) from None
    raise ValueError(
        f"{path} was saved with Python callables for {lost}, and {list(callables)} were given. "
        "Pass exactly those to load_controller, by name."
    )


def _encode(value: Any) -> Any:
    if isinstance(value, Sequence):
        return {"W": value.W.tolist(), "alpha": value.alpha}
    if isinstance(value, Functions) and isinstance(value.f, str) and isinstance(value.g, str):
        domain = [end if np.isfinite(end) else None for end in value.domain]
        return {"f": value.f, "g": value.g, "parameters": dict(value.parameters), "domain": domain}
    if isinstance(value, Functions) or callable(value):
        return {"python": getattr(value, "__name__", type(value).__name__)}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _is_code(value: Any) -> bool:
    return isinstance(value, dict) and "python" in value


def _decode(value: Any) -> Any:
    if not isinstance(value, dict) or _is_code(value):
        return value
    if "W" in value:
        return Sequence(**value)
    low, high = intervals("domain", value["domain"], 1)
    return Functions(**value | {"domain": (low.item(), high.item())})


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

"""Scenario settings as plain data: reading, overriding and writing them."""

from __future__ import annotations

import copy
import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from .._checks import brief, suggest
from .._files import StrPath, check_format, read_text

Settings: TypeAlias = dict[str, Any]

MAX_SCENARIO_BYTES = 16 * 2**20
_MAX_NESTING = 30
_CODE = re.compile(r"(.+\.py):(\w+)")


def find(name: StrPath) -> Path:
    """Return the file that `name` stands for: itself, or else a bundled scenario."""
    from ..scenarios import bundled

    if os.path.isfile(name) or Path(name).suffix or len(Path(name).parts) > 1:
        return Path(name)
    known = bundled()
    if str(name) not in known:
        hint = suggest(name, [*known, *(file.name for file in Path().glob("*.toml"))])
        raise ValueError(f"There is no scenario or file named {brief(str(name))}. {hint}")
    return known[str(name)]


def read(file: Path) -> Settings:
    """Return the settings in `file`, with the paths in them made absolute."""
    text = read_text(file, most=MAX_SCENARIO_BYTES).replace("\u00a0", " ")
    try:
        settings = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "Text needs straight quotes, numbers a decimal point, and paths forward slashes."
        place = re.search(r"line (\d+)", str(error))
        line = f": {brief(text.split(chr(10))[int(place[1]) - 1])}" if place else ""
        raise ValueError(f"{file} is not valid TOML. {error}{line}. {hint}") from None
    check_format(file, settings.setdefault("format", 1))
    return anchored({"format": 1} | settings, file.absolute().parent, str(file))


def anchored(value: Any, folder: Path, where: str, depth: int = 0) -> Any:
    """Return a copy of `value` whose paths, relative to `folder`, are absolute."""
    if depth > _MAX_NESTING:
        raise ValueError(f"{where} is nested past the limit of {_MAX_NESTING}. Flatten it.")
    if isinstance(value, list | tuple):
        return [anchored(item, folder, where, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value.tolist() if hasattr(value, "tolist") else value
    table = {key: anchored(item, folder, where, depth + 1) for key, item in value.items()}
    for key, item in table.items():
        if key.rpartition(".")[2] in ("file", "kind"):  # the dots are those of a sweep
            paths = item if isinstance(item, list) else [item]
            paths = [
                os.path.join(folder, os.path.expanduser(path))
                if isinstance(path, str) and (key.endswith("file") or code_reference(path))
                else path
                for path in paths
            ]
            table[key] = paths if isinstance(item, list) else paths[0]
    return table


def code_reference(kind: str) -> tuple[str, str] | None:
    """The file and the function in a kind like ``my_plant.py:build``."""
    match = _CODE.fullmatch(kind)
    return (match[1], match[2]) if match else None


def files(value: Any) -> Iterator[str]:
    """Every file that the settings name."""
    if isinstance(value, dict):
        if isinstance(value.get("file"), str):
            yield value["file"]
        if code := code_reference(str(value.get("kind"))):
            yield code[0]
            names = [name for name in value.values() if isinstance(name, str)]
            for folder in (os.path.dirname(code[0]), ""):  # wherever that code may look
                yield from filter(os.path.isfile, (os.path.join(folder, name) for name in names))
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        yield from files(item)


def split(key: str) -> list[str]:
    """The parts of a dotted key. As in TOML, dots within quotes do not count."""
    return [part.strip('"') for part in re.split(r'\.(?=(?:[^"]*"[^"]*")*[^"]*$)', key)]


def overlap(first: str, second: str) -> bool:
    """Whether two dotted keys are the same, or one lies inside the other."""
    return all(a == b for a, b in zip(split(first), split(second), strict=False))


def changed(settings: Settings, changes: Settings) -> Settings:
    """Return a copy with new values for dotted keys, such as ``plant.noise`` or ``plant.0.lag``.

    A table is set before the keys inside it.
    """
    settings = copy.deepcopy(settings)
    for key, value in sorted(changes.items(), key=lambda change: len(split(change[0]))):
        place: Any = settings
        *path, last = split(key)
        for i, part in enumerate([*path, last]):
            above = ".".join(path[:i])
            index: Any = part
            if isinstance(place, list) and part.isdecimal() and int(part) < len(place):
                index = int(part)
            elif not isinstance(place, dict):
                raise ValueError(
                    f"{key} cannot be set, since {above} = {brief(place)} has no {part!r}. "
                    f"Set {above} as a whole."
                )
            if i == len(path):
                place[index] = copy.deepcopy(value)
            else:
                place = place[index] if isinstance(place, list) else place.setdefault(part, {})
    # Either of these gives the length of a run, so setting one replaces the other.
    for given, other in (("steps", "duration"), ("duration", "steps")):
        if given in changes and other not in changes:
            settings.pop(other, None)
    return settings

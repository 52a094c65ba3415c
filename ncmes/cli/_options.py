"""The options that commands share, and how their values are read."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click


def _overrides(_: Any, __: Any, pairs: Iterable[str]) -> dict[str, Any]:
    overrides = {}
    for pair in pairs:
        key, equals, text = map(str.strip, pair.partition("="))
        if not equals:
            raise click.BadParameter(f"{pair!r} has no value. Write it as plant.noise=0.2.")
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):  # text needs no quotes here
            overrides[key] = {"True": True, "False": False}.get(text, text)
            if re.fullmatch(r"[+-]?(\.\d+|\d+\.)([eE][+-]?\d+)?", text):  # such as .5
                overrides[key] = float(text)
    return overrides


def out_option(default: str, metavar: str = "DIR") -> Callable[[Any], Any]:
    text = f"Where to write. [default: {default}]"
    return click.option("--out", type=click.Path(path_type=Path), metavar=metavar, help=text)


set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    callback=_overrides,
    metavar="KEY=VALUE",
    help="Override a key of the scenario, such as plant.noise=0.2. May be repeated.",
)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print only the summary, as JSON."
)


def numbers(_: Any, __: Any, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(x) for x in text.replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers, such as 0.5,0.5.") from None

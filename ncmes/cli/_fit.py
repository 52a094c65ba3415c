"""The command that fits a plant to a log."""

from __future__ import annotations

import ast
import contextlib
import re
import shlex
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from ._options import json_option, out_option
from ._terminal import note, plain_errors, print_json, progress_bar, run_command

_ADVICE = re.compile(
    r"\b(dt|time|time_unit|date_format|timezone|max_gap|missing|decimal|encoding|sheet|where) = "
    r"""(\[(?:'[^']*'|[^]])*]|{.*}|"[^"]*"|'[^']*'|\d+(?:\.\d+)?(?:e[+-]\d+)?)"""
)


def _with_options(message: object) -> str:
    """Advice on the arguments of `fit_plant`, in terms of the command's options."""

    def options(advice: re.Match[str]) -> str:
        try:
            value = ast.literal_eval(advice[2])
        except (ValueError, SyntaxError):  # a mere pattern
            return advice[0]
        if isinstance(value, dict):
            value = [f"{k}={v}" for k, vs in value.items() for v in _listed(vs)]
        flag = f"--{advice[1].replace('_', '-')}"
        return " ".join(shlex.join([flag, str(each)]) for each in _listed(value) or ["[]"])

    text = _ADVICE.sub(options, str(message)).replace("set maximize to True", "add --maximize")
    return text.replace("set maximize to False", "leave out --maximize")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _key(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _columns(_: Any, __: Any, texts: Iterable[str]) -> list[str | int]:
    """A comma separates columns, except within brackets or behind a backslash."""
    parts = [p for text in texts for p in re.split(r"(?<!\\),(?![^(\[]*[)\]])", text)]
    return [_key(part.replace("\\,", ",").strip()) for part in parts]


def _markers(_: Any, __: Any, texts: tuple[str, ...]) -> list[float | str] | None:
    markers: list[Any] = [text for text in texts if text != "[]"]
    for i, text in enumerate(markers):
        with contextlib.suppress(ValueError):
            markers[i] = float(text)
    return markers if texts else None


def _filters(_: Any, __: Any, pairs: Iterable[str]) -> dict[str, list[str]]:
    filters: dict[str, list[str]] = {}
    for pair in pairs:
        column, equals, value = map(str.strip, pair.partition("="))
        if not equals:
            raise click.BadParameter(f"{pair!r} has no value. Write it as unit=A.")
        filters.setdefault(column, []).append(value)
    return filters


def _columns_option(*flags: str, **options: Any) -> Callable[[Any], Any]:
    return click.option(*flags, multiple=True, callback=_columns, metavar="A,B", **options)


@click.command()
@click.argument("log", type=click.Path(path_type=Path))
@_columns_option("--inputs", required=True, help="The columns that a controller will set.")
@click.option("--cost", required=True, metavar="COLUMN", help="The column that it will optimise.")
@click.option("--maximize", is_flag=True, help="Seek the maximum.")
@_columns_option("--disturbances", help="Measured columns that also move the cost.")
@_columns_option("--outputs", help="Further columns to fit, which become readings.")
@out_option("NAME-fit.toml", "FILE")
@json_option
@click.option("--dt", type=float, help="Seconds between rows, if the log has no times.")
@_columns_option("--time", help="The column of times, or those of its parts.")
@click.option("--time-unit", metavar="UNIT", help="Of times that are numbers, such as min.")
@click.option("--date-format", metavar="FORMAT", help="DMY, MDY, YMD, or as for strptime.")
@click.option("--timezone", metavar="ZONE", help="Such as Europe/Berlin.")
@click.option("--max-gap", type=float, help="The longest time without rows that is expected [s].")
@click.option("--missing", multiple=True, callback=_markers, help="Marks a gap. May be repeated.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark.")
@click.option("--encoding", metavar="NAME", help="Such as cp1251.")
@click.option("--sheet", metavar="NAME", help="A sheet, a MAT-file's variable, an archive's file.")
@click.option(
    "--where", multiple=True, callback=_filters, metavar="COLUMN=VALUE", help="Only such rows."
)
@plain_errors(_with_options)
def fit(
    log: Path, cost: str, sheet: str | None, out: Path | None, as_json: bool, **options: Any
) -> None:
    """Fit a plant to a log, and write a scenario that is ready to run and to tune.

    A column is given by its name, or by its position from 0. What the log cannot tell is a
    warning that names the test to run.

    \b
    Example:
      ncmes fit boiler.csv --inputs air,burner --cost efficiency --maximize
    """
    from matplotlib.figure import Figure

    from .._files import replacing
    from ..analysis import disturbance_file, fit_plant
    from ..studies import check_writable, set_aside

    default = Path(f"{log.name.split('.')[0]}-fit.toml")
    file = default if out is None else out if out.suffix and not out.is_dir() else out / default
    if file.suffix.lower() != ".toml":
        raise ValueError(f"--out {file} is not a scenario's name. End it in .toml.")
    check_writable(file.parent)
    options |= {"cost": _key(cost), "sheet": sheet and _key(sheet), "time": options["time"] or None}
    with progress_bar(f"Fitting {log.name}") as progress:
        found = fit_plant(log, progress=progress, **options)
    picture = file.with_suffix(".png")
    if shelf := set_aside(file.parent, [file.name, picture.name, disturbance_file(file).name]):
        note(f"Earlier results were moved to {shelf}")
    found.save(file)
    size = 8.0, 0.6 + 2.3 * (1 + len(options["outputs"]) + -(-len(options["inputs"]) // 3))
    with replacing(picture) as scratch:
        found.plot(Figure(size, layout="constrained")).savefig(scratch, dpi=150)
    if as_json:
        print_json(found.summary())
    else:
        click.echo(found)
        click.echo(f"The figure is {picture}. Run the scenario with: {run_command(file)}")

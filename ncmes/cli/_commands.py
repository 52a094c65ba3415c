"""The commands and their options."""

from __future__ import annotations

import math
import re
import sys
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from .. import __version__
from ._terminal import (
    note,
    plain_errors,
    print_figures,
    print_json,
    print_study,
    print_traceback,
    progress_bar,
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Extremum-seeking control: design, simulate, study, export.

    \b
    Example:
      ncmes run pv-tracking
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a console may lack Greek letters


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


def _out(default: str, metavar: str = "DIR") -> Callable[[Any], Any]:
    text = f"Where to write. [default: {default}]"
    return click.option("--out", type=click.Path(path_type=Path), metavar=metavar, help=text)


_set = click.option(
    "--set",
    "overrides",
    multiple=True,
    callback=_overrides,
    metavar="KEY=VALUE",
    help="Override a key of the scenario, such as plant.noise=0.2. May be repeated.",
)
_json = click.option("--json", "as_json", is_flag=True, help="Print only the summary, as JSON.")


def _make_room(folder: Path, names: Iterable[str]) -> None:
    from ..studies import set_aside

    if shelf := set_aside(folder, names):
        note(f"Earlier results were moved to {shelf}")


@main.command("list")
def list_scenarios() -> None:
    """List the bundled scenarios.

    \b
    Example:
      ncmes list
    """
    from ..scenarios import bundled

    files = bundled()
    for name, file in files.items():
        title = tomllib.loads(file.read_text(encoding="utf-8"))["title"]
        click.echo(f"{name:<{max(map(len, files))}}  {title}")


@main.command()
@click.argument("scenario")
@plain_errors()
def show(scenario: str) -> None:
    """Print a scenario, to read or to start from.

    \b
    Example:
      ncmes show noisy-bowl > mine.toml
    """
    from .._files import read_text
    from ..studies import MAX_SCENARIO_BYTES, find

    click.echo(read_text(find(scenario), most=MAX_SCENARIO_BYTES), nl=False)


@main.command()
@click.argument("scenario")
@_out("results/NAME")
@_set
@_json
@click.option("--workers", type=click.IntRange(1, 1024), help="For a study. [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run a study on this Dask cluster.")
@plain_errors()
def run(
    scenario: str,
    out: Path | None,
    overrides: dict[str, Any],
    as_json: bool,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Run a scenario or a study: a bundled name, or a file.

    Results that are already in the output folder move to a subfolder. A study that was interrupted
    resumes. The exit code is 2 for a mistake, and 1 for a run that diverged, failed or ended in
    trouble.

    \b
    Example:
      ncmes run noisy-bowl --set plant.noise=0.3 --out noisier
    """
    from ..studies import Study, _output, _workers, conclusion, load_scenario

    loaded = load_scenario(scenario, overrides)
    folder = out or Path("results", loaded.file.stem)
    _output.check_writable(folder)
    with progress_bar(loaded.title) as progress:
        if loaded.is_study:
            with _workers.workers(workers, scheduler) as pool:
                found = loaded.run(executor=pool, cache=folder / ".cache", progress=progress)
        else:
            found = loaded.run(progress=progress)
    _make_room(folder, _output.RESULT_FILES)
    _output.write_results(loaded, found, folder)

    if isinstance(found, Study):
        best = {key: found.table[0][key] for key in ("estimate", "mean_cost")}
        summary = {"conclusion": conclusion(found), **best, "table": found.table}
        code = int(all(r["diverged"] + r["troubled"] == r["runs_done"] for r in found.table))
        frames = [
            t
            for cases in found.ensembles.values()
            for e in cases.values()
            for t in e.tracebacks.values()
        ]
    else:
        summary = found.summary()
        code = {"interrupted": 130, "diverged": 1, "failed": 1}.get(
            found.outcome, int(bool(found.trouble))
        )
        frames = [found.traceback]
    print_traceback(frames[0] if frames else "")
    if as_json:
        print_json(summary)
    else:
        click.echo(loaded.title)
        print_study(found) if isinstance(found, Study) else print_figures(summary)
        click.echo(f"Results are in {folder}")
    sys.exit(code)


@main.command()
@click.argument("scenario")
@_out("NAME-tuned.toml", "FILE")
@click.option("--budget", type=int, help="The most candidates to try. [default: 100]")
@click.option("--only", multiple=True, metavar="SETTING", help="Tune only this. May be repeated.")
@_set
@_json
@plain_errors()
def tune(
    scenario: str,
    out: Path | None,
    budget: int | None,
    only: tuple[str, ...],
    overrides: dict[str, Any],
    as_json: bool,
) -> None:
    """Tune a scenario's controller, and write a scenario that is ready to run.

    \b
    Example:
      ncmes tune noisy-bowl --budget 50 --out tuned.toml
    """
    from ..studies import _output, load_scenario

    overrides |= {} if budget is None else {"tune.budget": budget}
    if only:
        table = load_scenario(scenario, overrides).settings.get("tune", {})
        ranges = table.get("settings")
        ranged = isinstance(ranges, dict) and ranges.keys() & set(only)
        overrides["tune.settings"] = {k: ranges.get(k, []) for k in only} if ranged else list(only)
    loaded = load_scenario(scenario, overrides)
    default = Path(f"{loaded.file.stem}-tuned.toml")
    file = default if out is None else out if out.suffix and not out.is_dir() else out / default
    _output.check_writable(file.parent)
    with progress_bar(loaded.title) as progress:
        tuned, tuning = loaded.tune(progress=progress)
    if math.isinf(tuning.after.value):
        note("Runs diverge even with the best settings found. Set bounds, or lower the gain.")
        sys.exit(1)
    _make_room(file.parent, [file.name])
    tuned.save(file)
    scores = {"before": tuning.before, "after": tuning.after}
    trouble = {"trouble": tuning.trouble} if tuning.trouble else {}
    if as_json:
        print_json(
            {"settings": tuning.settings} | {k: v._asdict() for k, v in scores.items()} | trouble
        )
    else:
        click.echo(
            "Best settings:" if tuning.settings else "Nothing beat the settings as they are."
        )
        lines = {
            f"mean cost {k}": "{:.6g} ({:.6g} to {:.6g})".format(*v) for k, v in scores.items()
        }
        print_figures(tuning.settings | lines | trouble)
        click.echo(f"The costs are from fresh seeds. Run it with: ncmes run {file}")
    sys.exit(1 if trouble else 0)


def _numbers(_: Any, __: Any, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(x) for x in text.replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers, such as 0.5,0.5.") from None


@main.command()
@click.argument("source", default="H1")
@click.option("--inputs", "-n", default=2, show_default=True, help="The number of parameters.")
@click.option("--alpha", callback=_numbers, metavar="A1,A2", help="[default: as the family needs]")
@click.option("--singular-values", callback=_numbers, metavar="S1,S2,...", help="In pairs.")
@click.option("--period", type=int, help="[default: the shortest that works]")
@click.option("--norm", type=float, metavar="P", help="Minimise this p-norm of W. Needs --period.")
@click.option("--mirrored", is_flag=True, help="Append the mirror image, for one order more.")
@_out("results/design")
@_json
@plain_errors()
def design(source: str, inputs: int, out: Path | None, as_json: bool, **options: Any) -> None:
    """Design an exploration sequence, draw it, and save it as CSV.

    SOURCE is a family whose target is to be met (H1 to H7, E1, E2, log), harmonic, coordinate, a
    saved sequence, or a scenario.

    \b
    Example:
      ncmes design H1 --inputs 2 --singular-values 1,1,1,1
    """
    from ..studies import _design, _output

    folder = out or Path("results", "design")
    _output.check_writable(folder)
    sequence = _design.from_options(source, inputs, options)
    _make_room(folder, _design.FILES)
    _design.write(sequence, folder)
    if as_json:
        print_json(_design.summary(sequence))
    else:
        print_figures(_design.summary(sequence))
        click.echo(f"The sequence and its figures are in {folder}")


@main.command()
@click.argument("source")
@_out("export")
@click.option("--name", default="esc", show_default=True, help="Of the files and the functions.")
@click.option(
    "--dtype",
    type=click.Choice(["float64", "float32"]),
    default="float64",
    help="[default: float64]",
)
@click.option("--fmu", is_flag=True, help="Write a co-simulation FMU as well.")
@_set
@plain_errors()
def export(
    source: str, out: Path | None, name: str, dtype: str, fmu: bool, overrides: dict[str, Any]
) -> None:
    """Export the controller of a scenario, or of a .json checkpoint, as C99.

    \b
    Example:
      ncmes export pv-tracking --name mppt --dtype float32
    """
    import shutil
    import tempfile

    from ..controllers import load_controller
    from ..export import export_c, export_fmu
    from ..studies import _output, load_scenario

    saved = source.lower().endswith(".json")
    if saved and overrides:
        raise ValueError("--set changes scenarios, not checkpoints. Leave it out.")
    controller = load_controller(source) if saved else load_scenario(source, overrides).controller
    folder = out or Path("export")
    _output.check_writable(folder)

    with tempfile.TemporaryDirectory() as scratch:  # so that a refusal leaves old files in place
        place = Path(scratch, "export")
        export_c(controller, place, name=name, dtype=dtype)
        if fmu:
            export_fmu(controller, place / f"{name}.fmu", name=name)
        files = sorted(file.relative_to(place) for file in place.rglob("*") if file.is_file())
        _make_room(folder, map(str, files))
        shutil.copytree(place, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    for file in files:
        click.echo(folder / file)

"""The commands and their options."""

from __future__ import annotations

import math
import sys
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from .. import __version__
from ._options import json_option, numbers, out_option, set_option
from ._terminal import (
    note,
    output_aside,
    plain_errors,
    print_figures,
    print_json,
    print_study,
    print_traceback,
    progress_bar,
    run_command,
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Extremum-seeking control: design, simulate, study, export.

    \b
    Example:
      ncmes run shaded-string
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a console may lack Greek letters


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
@out_option("results/NAME")
@set_option
@json_option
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
    from .. import studies
    from ..simulation import in_words

    loaded = studies.load_scenario(scenario, overrides)
    folder = out or Path("results", loaded.file.stem)
    studies.check_writable(folder)
    with output_aside(as_json), progress_bar(loaded.title) as progress:
        if loaded.is_study:
            with studies.workers(workers, scheduler) as pool:
                found = loaded.run(executor=pool, cache=folder / ".cache", progress=progress)
        else:
            found = loaded.run(progress=progress)
    _make_room(folder, studies.RESULT_FILES)
    with output_aside(as_json):  # figures may call the plant again
        studies.write_results(loaded, found, folder)

    if isinstance(found, studies.Study):
        best = {key: found.table[0][key] for key in ("estimate", "mean_cost")}
        summary = {"conclusion": studies.conclusion(found), **best, "table": found.table}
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
        if isinstance(found, studies.Study):
            print_study(*studies.overview(found))
        else:
            print_figures(in_words(summary))
        click.echo(f"Results are in {folder}")
    sys.exit(code)


@main.command()
@click.argument("scenario")
@out_option("NAME-tuned.toml", "FILE")
@click.option("--budget", type=int, help="The most candidates to try. [default: 100]")
@click.option("--only", multiple=True, metavar="SETTING", help="Tune only this. May be repeated.")
@set_option
@json_option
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
    from .. import studies

    overrides |= {} if budget is None else {"tune.budget": budget}
    if only:
        table = studies.load_scenario(scenario, overrides).settings.get("tune", {})
        ranges = table.get("settings")
        ranged = isinstance(ranges, dict) and ranges.keys() & set(only)
        overrides["tune.settings"] = {k: ranges.get(k, []) for k in only} if ranged else list(only)
    loaded = studies.load_scenario(scenario, overrides)
    default = Path(f"{loaded.file.stem}-tuned.toml")
    file = default if out is None else out if out.suffix and not out.is_dir() else out / default
    studies.check_writable(file.parent)
    with output_aside(as_json), progress_bar(loaded.title) as progress:
        tuned, tuning = loaded.tune(progress=progress)
    if math.isinf(tuning.after.value):
        note("Runs diverge even with the best settings found. Set bounds, or lower the gain.")
        sys.exit(1)
    _make_room(file.parent, [file.name])
    tuned.save(file)
    if as_json:
        print_json(tuning._summary())
    else:
        click.echo(
            "Best settings:" if tuning.settings else "Nothing beat the settings as they are."
        )
        print_figures(tuning._lines())
        click.echo(f"The costs are from fresh seeds. Run it with: {run_command(file)}")
    sys.exit(1 if tuning.trouble else 0)


@main.command()
@click.argument("source", default="H1")
@click.option("--inputs", "-n", default=2, show_default=True, help="The number of parameters.")
@click.option("--alpha", callback=numbers, metavar="A1,A2", help="[default: as the family needs]")
@click.option("--singular-values", callback=numbers, metavar="S1,S2,...", help="In pairs.")
@click.option("--period", type=int, help="[default: the shortest that works]")
@click.option("--norm", type=float, metavar="P", help="Minimise this p-norm of W. Needs --period.")
@click.option("--mirrored", is_flag=True, help="Append the mirror image, for one order more.")
@out_option("results/design")
@json_option
@plain_errors()
def design(source: str, inputs: int, out: Path | None, as_json: bool, **options: Any) -> None:
    """Design an exploration sequence, draw it, and save it as CSV.

    SOURCE is a family whose target is to be met (H1 to H7, E1, E2, log), harmonic, coordinate, a
    saved sequence, or a scenario.

    \b
    Example:
      ncmes design H1 --inputs 2 --singular-values 1,1,1,1
    """
    from .. import studies

    folder = out or Path("results", "design")
    studies.check_writable(folder)
    sequence = studies.design_from_options(source, inputs, options)
    _make_room(folder, studies.DESIGN_FILES)
    studies.write_design(sequence, folder)
    if as_json:
        print_json(studies.design_summary(sequence))
    else:
        print_figures(studies.design_summary(sequence))
        click.echo(f"The sequence and its figures are in {folder}")


@main.command()
@click.argument("source")
@out_option("export")
@click.option("--name", default="esc", show_default=True, help="Of the files and the functions.")
@click.option(
    "--dtype",
    type=click.Choice(["float64", "float32"]),
    default="float64",
    help="[default: float64]",
)
@click.option("--fmu", is_flag=True, help="Write a co-simulation FMU as well.")
@click.option("--applied", is_flag=True, help="Take a readback, as for a plant that has one.")
@set_option
@plain_errors()
def export(
    source: str,
    out: Path | None,
    name: str,
    dtype: str,
    fmu: bool,
    applied: bool,
    overrides: dict[str, Any],
) -> None:
    """Export the controller of a scenario, or of a .json checkpoint, as C99.

    \b
    Example:
      ncmes export pv-tracking --name mppt --dtype float32
    """
    import shutil
    import tempfile

    from .. import studies
    from ..blocks import has_readback
    from ..controllers import load_controller
    from ..export import export_c, export_fmu

    saved = source.lower().endswith(".json")
    if saved and overrides:
        raise ValueError("--set changes scenarios, not checkpoints. Leave it out.")
    if saved:
        controller = load_controller(source)
    else:
        scenario = studies.load_scenario(source, overrides)
        controller, applied = scenario.controller, applied or has_readback(scenario.plant)
    folder = out or Path("export")
    studies.check_writable(folder)

    with tempfile.TemporaryDirectory() as scratch:  # so that a refusal leaves old files in place
        place = Path(scratch, "export")
        export_c(controller, place, name=name, dtype=dtype, applied=applied or None)
        if fmu:
            export_fmu(controller, place / f"{name}.fmu", name=name, applied=applied or None)
        files = sorted(file.relative_to(place) for file in place.rglob("*") if file.is_file())
        _make_room(folder, map(str, files))
        shutil.copytree(place, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    for file in files:
        click.echo(folder / file)

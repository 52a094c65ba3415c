"""What the command prints. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import contextlib
import ctypes
import json
import math
import os
import shlex
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import click

from .._notebook import QUIET_SECONDS


def note(text: object) -> None:
    click.echo(text, err=True)


@contextlib.contextmanager
def plain_errors(worded: Callable[[object], str] = str) -> Iterator[None]:
    """Print each warning as a line, and a mistake as one message with exit code 2."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of one library, meant for another
        warnings.showwarning = lambda message, *_, **__: note(f"Warning: {worded(message)}")
        try:
            yield
        except BrokenPipeError:
            raise
        except MemoryError:
            note("Error: Out of memory. Keep fewer samples, as with --set every=100.")
            sys.exit(1)
        except Exception as error:
            sys.exit(_report(error, worded))
        except KeyboardInterrupt:
            note("Interrupted.")
            sys.exit(130)


def _report(error: Exception, worded: Callable[[object], str]) -> int:
    """Print `error` after the user's own frames, and return the exit code."""
    from ..simulation import ended_a_run, located, user_traceback

    frames = user_traceback(error)
    failures = [line for line in getattr(error, "__notes__", []) if "run failed" in line]
    mistake = isinstance(error, ValueError | TypeError | OSError) and not ended_a_run(error)
    if not (mistake or failures or frames):  # a fault of ours, whose traceback is worth having
        raise error
    print_traceback(frames)
    note(f"Error: {worded(error) if mistake else failures[-1] if failures else located(error)}")
    return 2 if mistake else 1


def run_command(scenario: object) -> str:
    """The command that runs this file, ready to paste."""
    return shlex.join(["ncmes", "run", str(scenario)])


def print_traceback(frames: str) -> None:
    """Print the frames in the user's own code, if there are any."""
    if frames:
        note(f"Traceback in your code (most recent call last):\n{frames}")


@contextlib.contextmanager
def output_aside(wanted: bool) -> Iterator[None]:
    """If `wanted`, send what users' code prints to standard error, from C and workers too."""
    if not wanted:
        yield
        return
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        if os.name == "posix":  # C keeps a buffer of its own
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of the work done and the work in all."""
    from rich import progress
    from rich.console import Console

    console, began = Console(stderr=True), time.monotonic()
    columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
    bar = progress.Progress(
        *columns,
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    task = bar.add_task(label)

    def update(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if time.monotonic() - began > QUIET_SECONDS:
            bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def print_figures(figures: Mapping[str, Any]) -> None:
    """Print names and values in two columns."""
    width = max(map(len, figures))
    for name, value in figures.items():
        click.echo(
            f"  {name.replace('_', ' ') if name.isidentifier() else name:<{width}}  {_text(value)}"
        )


def print_json(value: Any) -> None:
    """Print strict JSON, in which a number that is not finite is null."""

    def strict(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: strict(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return list(map(strict, item))
        return None if isinstance(item, float) and not math.isfinite(item) else item

    click.echo(json.dumps(strict(value), indent=2))


def print_study(header: list[str], rows: list[list[str]], notes: list[str]) -> None:
    """Print a study's overview."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    # A narrow terminal breaks lines between words, and never cuts a number short.
    widths = [
        max(map(len, " ".join(cells).split()), default=1)
        for cells in zip(header, *rows, strict=True)
    ]
    columns = [Column(title, min_width=w) for title, w in zip(header, widths, strict=True)]
    table = Table(*columns, box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0))
    for row in rows:
        table.add_row(*row)
    Console(markup=False, highlight=False, emoji=False).print(table, crop=False)
    click.echo("\n".join(notes))

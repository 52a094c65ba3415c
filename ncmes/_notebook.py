"""What a notebook shows: small tables, and the progress of long work. It needs no widgets."""

from __future__ import annotations

import contextlib
import html
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

QUIET_SECONDS = 1.0  # work that is over sooner shows no progress bar
_REFRESH_SECONDS = 0.25  # faster updates would only flood the front end
# Front ends right-align cells, and take what stands between two dollar signs for mathematics.
_LEFT = 'style="text-align: left"'
_NO_MATHS = 'class="tex2jax_ignore mathjax_ignore"'


def card(title: str, rows: Mapping[str, object]) -> str:
    """A title over names and their values, as HTML for ``_repr_html_``. All text is escaped."""
    return table(title, [], rows.items())


def table(
    title: str, header: Iterable[object], rows: Iterable[Iterable[object]], *notes: str
) -> str:
    """A title, a table and paragraphs below it, as HTML. All text is escaped."""

    def line(tag: str, cells: Iterable[object]) -> str:
        row = "".join(f"<{tag} {_LEFT}>{_escaped(cell)}</{tag}>" for cell in cells)
        return row and f"<tr>{row}</tr>"

    return (
        f"<div {_NO_MATHS}><strong>{_escaped(title)}</strong>"
        f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>"
        f"{''.join(f'<p>{_escaped(note)}</p>' for note in notes)}</div>"
    )


def _escaped(value: object) -> str:
    return html.escape(str(value)).replace("$", "<span>$</span>")


@contextlib.contextmanager
def progress_bar(
    label: str, own: Callable[..., None] | None = None, total: int = 1
) -> Iterator[Callable[..., None] | None]:
    """Yield the user's `own` callback, or else one that draws a bar in a notebook, or else None.

    The bar takes the work done, and the work in all if that is not `total`. It appears after a
    second, and leaves nothing behind.
    """
    if own is not None or not _in_notebook():
        yield own
        return
    display, handle = sys.modules["IPython"].display.display, None
    began = time.monotonic()
    due = began + QUIET_SECONDS

    def update(done: int, total: int = total) -> None:
        nonlocal handle, due
        if (now := time.monotonic()) < due or not done:
            return
        due, share = now + _REFRESH_SECONDS, min(done / total, 1.0)
        words = f"{label}: {share:.0%}, {(now - began) * (1 / share - 1):.0f} s left"
        bar = f'<div {_NO_MATHS}><progress value="{share:.3f}"></progress> {_escaped(words)}</div>'
        shown = {"text/html": bar, "text/plain": words}
        if handle is None:
            handle = display(shown, raw=True, display_id=True)
        else:
            handle.update(shown, raw=True)

    try:
        yield update
    finally:
        if handle is not None:
            handle.update({"text/html": "", "text/plain": ""}, raw=True)


def _in_notebook() -> bool:
    """Whether a cell is waiting for this thread. A terminal's IPython has no kernel."""
    ipython: Any = sys.modules.get("IPython")
    waited_for = threading.current_thread() is threading.main_thread()
    return bool(ipython) and waited_for and hasattr(ipython.get_ipython(), "kernel")

"""Rows whose times do not rise: stacked series, events and rounded time stamps."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, brief, suggest
from ._spelling import decimal_marks, decode, is_value, plain
from ._table import Column, Table
from ._time_columns import is_part, whole_stamp
from ._timeline import Timeline, stamp

_LABEL = re.compile(
    r"(entity|sensor|tag|series|channel|device|station|meter|point|variable|parameter|metric"
    r"|signal|item|topic|field|measurement|site|node)(id|name)?|name|id"
)
_NUMBERED = re.compile(
    r"(?i:[\W_](id|no|nr|number)$|^(mote|unit|probe|module|inverter)(id)?$)|[a-z]I[dD]$"
)
MOST_LABELS = 50  # columns that are tried as the label of a series
_EVENT_ROWS = 3  # a simulator writes a row before an event, one after it, and its regular one


def selected(column: Column, wanted: Any) -> NDArray[np.bool_]:
    """Return the rows in which the column has the value, or one of a list of values."""
    spellings, which = np.unique(column.texts(), return_inverse=True)
    texts = [unicodedata.normalize("NFC", decode(spelling).strip()) for spelling in spellings]
    numbers = [float(t) if re.fullmatch(r"[+-]?\d+(\.\d*)?", t) else None for t in texts]
    chosen = np.zeros(len(texts), bool)
    for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
        fits = [text == unicodedata.normalize("NFC", str(value).strip()) for text in texts]
        fits = fits if any(fits) else [number is not None and number == value for number in numbers]
        if not any(fits):
            column.table.refuse(
                f"no row has {brief(value)} under {column.key!r}. {suggest(value, texts[:1000])}"
            )
        chosen |= fits
    names = [text for text, taken in zip(texts, chosen, strict=True) if taken]
    bare = set(map(_bare, names))
    for k in (k for k in np.flatnonzero(~chosen) if _bare(texts[k]) in bare):
        column.doubt(
            f"the rows of {brief(texts[k])} are left out. If that is another spelling of "
            f"{brief(names)}, give where a list with both.",
            int((which == k).argmax()),
        )
        break
    return chosen[which]


def _bare(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())


def likely_labels(table: Table, used: Iterable[int]) -> list[int]:
    """Return the columns that may name each row's series, by their heading or first cells."""

    def likely(index: int) -> bool:
        cells = table.sample(index)
        changes = sum(a != b for a, b in itertools.pairwise(cells))
        in_turns = 4 * changes > len(cells) >= 2 * len(set(cells))
        if _LABEL.fullmatch(plain(table.heading(index))):
            return bool(cells) and (in_turns or not is_value(cells[0]))
        return in_turns and (not is_value(cells[0]) or bool(_NUMBERED.search(table.heading(index))))

    return list(filter(likely, sorted({*range(len(table.header))} - {*used})[:MOST_LABELS]))


def _groups(label: Column) -> tuple[NDArray[np.intp], NDArray[np.bool_]] | None:
    """Return the rows sorted by label, and which steps between them stay within one series."""
    if (label.cells == label.cells[0]).all():
        return None
    order = np.argsort(label.cells, kind="stable")
    within = label.cells[order][1:] == label.cells[order][:-1]
    return (order, within) if 2 * (np.count_nonzero(~within) + 1) <= order.size + 1 else None


def _question(label: Column, where: Mapping[Any, Any]) -> str:
    names = [decode(name) for name in np.unique(label.texts())]
    choice = {**where, label.key: label.text(0)}
    return f"{label.key!r} has {brief(names)}. Choose one series, as in where = {choice}."


@np.errstate(over="ignore")
def check_labels(labels: Iterable[Column], values: Array, where: Mapping[Any, Any]) -> None:
    """Warn if the rows seem to be of several series, although nothing is wrong with the times."""
    for label in labels:
        if not (groups := _groups(label)):
            continue
        order, within = groups
        apart = np.nansum(abs(np.diff(values[order], axis=0))[within], axis=0) / within.sum()
        mixed = np.nansum(abs(np.diff(values, axis=0)), axis=0) / within.size
        named = _LABEL.fullmatch(plain(label.heading)) and not decimal_marks(label.text(0))
        if named or (3 * apart < mixed).any():
            label.table.doubt(
                f"the rows may be of several series, since {_question(label, where)} "
                "If they are one series, give where a list of all the names."
            )
            return


def rows_to_keep(
    columns: Sequence[Column],
    line: Timeline,
    values: Array,
    others: Iterable[Column],
    where: Mapping[Any, Any],
) -> NDArray[np.bool_]:
    """Return the rows that remain when those at one time are reduced to a step, or refuse.

    The `columns`, the `values` and the `others`, which are read only if needed, are in the order
    of the timeline.
    """
    still = line.steps == 0
    same = ((values[1:] == values[:-1]) | np.isnan(values[1:]) & np.isnan(values[:-1])).all(axis=1)
    starts = np.flatnonzero(np.r_[True, ~still])
    sizes = np.add.reduceat(np.r_[True, ~(still & same)].astype(int), starts)
    staircase = same[~still].all() and not still.all()
    seldom = 2 * np.count_nonzero(sizes > 1) <= sizes.size
    events = sizes.max() <= _EVENT_ROWS and (seldom or staircase or sizes[0] == sizes[-1] == 1)
    falls = np.flatnonzero(line.steps < 0)
    row = int(falls[0] if falls.size else (still & ~same).argmax()) + 1
    time = f"the time {brief(stamp(columns, row))} is not later than the one before"
    if events and not falls.size:
        if sizes.max() > 1 and (line.reading.dated or not (seldom or staircase)):
            columns[0].doubt(
                f"{time}, and is read as a step in the values. If it is not, correct the time.", row
            )
        first, last = np.r_[True, ~still], np.r_[~still, True]
        stepped = np.repeat(sizes > 1, np.diff(starts, append=first.size))
        return last | first & stepped
    table = columns[0].table
    if len(columns) == 1 and len(pair := whole_stamp(table, columns[0].index)) > 1:
        keys = [table.key(index) for index in pair]
        columns[0].refuse(f"{time}. Name all its columns: time = {keys}.", row)
    if label := _best_label(line, others):
        columns[0].refuse(f"{time}, and {_question(label, where)}", row)
    if falls.size:
        remedy = (
            "Correct it, or give each run a file of its own. Sort rows that are merely shuffled."
        )
        if not line.reading.dated and line.reading.cycle:
            remedy = "Correct it, or name any column of dates too, as in time = [date, time]."
        columns[0].refuse(f"{time}. {remedy}", row)
    columns[0].refuse(f"{time}. {_remedy_for_rounding(line, starts)}", row)


def check_stacked(line: Timeline, others: Iterable[Column], where: Mapping[Any, Any]) -> bool:
    """Warn if rows that are taken as they stand repeat their times series by series."""
    label = _best_label(line, others)
    if label:
        label.table.doubt(f"dt is given, but the times repeat, and {_question(label, where)}")
    return label is not None


def _best_label(line: Timeline, others: Iterable[Column]) -> Column | None:
    """Return the column within whose groups the times rise best, if that mends half the faults."""
    ranked = []
    for label in others:
        if not is_part(label.table, label.index) and (groups := _groups(label)):
            order, within = groups
            steps = np.diff(line.time[order])[within]
            faults = min(np.count_nonzero(steps <= 0), np.count_nonzero(steps >= 0))
            named = bool(_LABEL.fullmatch(plain(label.heading)))
            worded = not is_value(label.text(0))
            # A column of numbers must mend all, or it may be another measurement.
            if label.text(0) and 2 * faults <= np.count_nonzero(line.steps <= 0) * (
                named or worded
            ):
                ranked.append(((not named, not worded, faults, -within.sum()), label))
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None


def _remedy_for_rounding(line: Timeline, starts: NDArray[np.intp]) -> str:
    """Advise `dt` only where the stamps show even rows, oldest first."""
    counts, steps = np.diff(starts)[1:], np.diff(line.time[starts])
    if (
        counts.size
        and not line.backwards
        and np.ptp(counts) <= 1
        and np.ptp(steps) < 1e-6 * steps[0]
    ):
        return (
            "If the rows are one series and their times are rounded, give "
            f"dt = {steps[0] / counts.mean():.9g} in place of time. "
            "If they are several, give each a column of its own."
        )
    return (
        "Name every column that holds a part of the time, or give each series a column of its own."
    )

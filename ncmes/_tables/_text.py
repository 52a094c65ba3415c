"""Delimited text as a table.

pandas reads a body of regular rows. Any other is read row by row, to pass over what is no row of
values, and to name the line at fault.
"""

from __future__ import annotations

import csv
import functools
import io
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NoReturn

import numpy as np

from .._checks import brief
from ._layout import COMMENT, Layout, Row, end_of_values, offset
from ._regular import read_regular
from ._spelling import GAPS, Rows, as_texts, decimal_marks, has_values, is_value
from ._table import Column, Style, Table

_WORDS = re.compile(r"[^\W\d]\D*")
_FILLER = re.compile(r"(\n(?! *\"?[-+.]?[0-9])[^\n]*)")


class TextTable(Table):
    """The rows of a text, under the header that `layout` has found."""

    def __init__(self, name: str, text: str, layout: Layout, style: Style) -> None:
        super().__init__(name, layout.header, style)
        self._text, self._layout = text[: end_of_values(text, layout, style)], layout
        self.preamble = text[: offset(text, layout.start - 1)]
        self.semicolons = layout.delimiter == ";" and len(self.header) > 1
        self.below = layout.below
        if layout.doubt:
            self.doubt(layout.doubt, layout.start + 1)
        for cells in reversed(layout.before):
            if len(cells) != len(self.header) or has_values(cells) or len(cells) < 2:
                break
            self.above.append(cells)
        last = (
            self._text.count("\n", 0, offset(self._text, layout.head[-1][0])) if layout.head else 0
        )
        last += not self._text.endswith("\n")
        self._first_rows = [(line, cells) for line, cells in layout.head if line <= last]
        self.head = [cells for _, cells in self._first_rows if not COMMENT.match(cells[0])]

    def read(
        self, numbers: Sequence[int], texts: Sequence[int] = (), times: Sequence[int] = ()
    ) -> dict[int, Column]:
        start = self._start(times)
        body = self._text[offset(self._text, start) :]
        texts = sorted({*texts, *times})
        numbers = sorted({*numbers} - {*texts})
        regular = functools.partial(
            read_regular,
            self,
            delimiter=self._layout.delimiter,
            numbers=numbers,
            texts=texts,
            time=times[0] if len(times) == 1 else None,
        )
        rows = functools.partial(self._rows, start, times, any([*numbers, *texts]))
        commented = "#" in body and "\n#" in body  # which spares pandas a vain attempt
        cells, skipped = None if commented else regular(body), []
        if cells is None and (found := self._without_fillers(body, rows)):
            cells, skipped = regular(found[0]), found[1]
        if cells is None:
            cells, lines = self._read_by_rows(rows(body), [*numbers, *texts])
        else:
            count = len(next(iter(cells.values()))) + len(skipped)
            lines = np.delete(np.arange(start + 1, start + 1 + count), skipped)
        return {index: Column(self, index, column, lines) for index, column in cells.items()}

    def _without_fillers(
        self, body: str, rows: Callable[[str], Iterator[Row]]
    ) -> tuple[str, list[int]] | None:
        """Return the body less the lines that start unlike a number, and where they stood.

        That is done only if there are such lines, and none of them is a row of values.
        """
        parts = _FILLER.split("\n" + body.removesuffix("\n"))
        fillers = "".join(parts[1::2])
        if not fillers or fillers.count('"') % 2:
            return None
        try:
            if any(rows(fillers)):
                return None
        except ValueError:  # which reading row by row gives with its line
            return None
        before = np.cumsum([part.count("\n") for part in parts[:-1:2]])
        return "".join(parts[::2])[1:], (before + np.arange(before.size)).tolist()

    def _read_by_rows(
        self, rows: Iterator[Row], indices: list[int]
    ) -> tuple[dict[int, np.ndarray], Rows]:
        columns: list[list[str]] = [[] for _ in indices]
        lines = []
        for line, cells in rows:
            lines.append(line)
            for index, column in zip(indices, columns, strict=True):
                column.append(cells[index] if index < len(cells) else "")
        if not lines:
            self.refuse("there are no rows under the header. Add the values.")
        return dict(zip(indices, map(as_texts, columns), strict=True)), np.array(lines)

    def _start(self, times: Sequence[int]) -> int:
        """Return the last line of the header, given that a row of values has digits for a time."""
        start = self._layout.start
        for line, cells in self._first_rows if times else ():
            time = "".join(cells[times[0] : times[0] + 1])
            if re.search(r"\d", time):
                return start
            if not self.style.is_gap(time) and not time.startswith("#"):
                start = line
        return self._layout.start

    def _rows(self, start: int, times: Sequence[int], labelled: bool, body: str) -> Iterator[Row]:
        """Yield the rows of values. With `labelled`, the first cell may be a summary's label."""
        layout, width, timed = self._layout, len(self.header), bool(times)
        untimed = {marker.strip() for marker in self.style.markers if timed and marker.strip()}
        repeats = [self.header, *self.below, *self.above]
        repeats += [cells for line, cells in self._first_rows if line <= start]
        titles = {_title(cells[0]) for cells in layout.before if not is_value(cells[0])}
        titles -= {_title(cells[0]) for cells in repeats[: 1 + len(self.below)]} | GAPS
        numbered = any(is_value(cells[0]) for cells in self.head[:20])
        labelled &= all(is_value(cells[0]) for cells in self.head[:1])
        suspect, label = layout.delimiter == " " or '"' in body, ""
        reader = csv.reader(io.StringIO(body), delimiter=layout.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                line = start + reader.line_num
                if not cells or cells in repeats:
                    continue
                if untimed and "".join(cells[times[0] : times[0] + 1]).strip() in untimed:
                    continue
                if not cells[0][:1].isdigit():  # most rows start with one, and are spared the rest
                    if self._is_filler(cells, timed) or (numbered and _title(cells[0]) in titles):
                        continue
                    if cells[0] == self.header[0] and cells[0] and not has_values(cells):
                        self.refuse("another header starts here. Split the file.", line)
                    if labelled and self._is_words(cells[0]) and is_value(label):
                        self._refuse_summary(cells[0].strip(), line, timed and times[0] == 0)
                if width == 1:
                    cells = [layout.delimiter.join(cells).rstrip(layout.delimiter)]
                if suspect or len(cells) != width:
                    self._check_row(line, cells)
                label = cells[0]
                yield line, cells
        except csv.Error as error:
            self.refuse(f"{error}. Check its quotation marks.", start + reader.line_num)

    def _refuse_summary(self, label: str, line: int, in_place_of_time: bool) -> NoReturn:
        other = f", or set missing = {[*self.style.markers, label]} to pass over it"
        self.refuse(
            f"{brief(label)} looks like a summary row. Remove it{other * in_place_of_time}.", line
        )

    def _is_words(self, cell: str) -> bool:
        return bool(_WORDS.fullmatch(cell.strip())) and not self.style.is_gap(cell)

    def _is_filler(self, cells: list[str], timed: bool) -> bool:
        empty = all(map(self.style.is_gap, cells)) if timed else not "".join(cells).strip()
        return empty or bool(COMMENT.match(cells[0]))

    def _check_row(self, line: int, cells: list[str]) -> None:
        """Refuse a row whose cells may stand under the wrong headings, or hide other rows."""
        width, filled, delimiter = len(self.header), sum(map(bool, cells)), self._layout.delimiter
        if "".join(cells[width:]).strip():
            remedy = "If commas are decimal marks here, save the file with semicolons between cells"
            if delimiter != "," or any("." in cell and decimal_marks(cell) for cell in cells):
                remedy = "Give each column one heading, or give the columns by position"
            self.refuse(f"{len(cells)} cells stand under {width} headings. {remedy}.", line)
        if delimiter == " " and filled < width:
            self.refuse(
                f"{filled} cells stand under {width} headings, and spaces do not show which is "
                "missing. Write NaN in each gap, or put commas between the cells.",
                line,
            )
        for cell in cells:
            if "\n" not in cell:
                continue
            _, *later = cell.split("\n")
            rows = (text.split(delimiter) for text in later)
            if any(len(row) >= width and has_values(row) for row in rows):
                self.refuse(
                    "a quotation mark takes in the rows below. Close it, or remove it.",
                    line - len(later) + cell.endswith("\n"),
                )


def _title(cell: str) -> str:
    """Return what stays the same when a logger starts again, and writes a title row anew."""
    return re.sub(r"\d+", "0", cell.strip().casefold())

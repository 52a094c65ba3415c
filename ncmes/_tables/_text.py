"""Delimited text as a table.

pandas reads a body of regular rows. Any other is read row by row, to pass over what is no row of
values, and to name the line at fault.
"""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._checks import brief
from ._layout import COMMENT, Layout, Row, end_of_values, offset
from ._spelling import GAPS, as_texts, decimal_marks, first_decimal_mark, has_values, is_value
from ._table import Column, Style, Table

_WORDS = re.compile(r"[^\W\d]\D*")
_NUMBER_STARTS = list(b"0123456789+-.")
_SPARE_BYTES = 12  # by which a later cell may outgrow the first ones, as by a second's decimals


class TextTable(Table):
    """The rows of a text, under the header that `layout` has found."""

    def __init__(self, name: str, text: str, layout: Layout, style: Style) -> None:
        super().__init__(name, layout.header, style)
        self._text, self._layout = text[: end_of_values(text, layout, style)], layout
        self.preamble = text[: offset(text, layout.start - 1)]
        self.semicolons = layout.delimiter == ";" and len(self.header) > 1
        self.below = layout.below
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
        # Whole numbers stay text, since 0930 may be a time of day.
        fractional = [i for i in times if self._is_fractional(i) and len(times) == 1]
        texts = sorted({*texts, *times} - {*fractional})
        numbers = sorted({*numbers, *fractional} - {*texts})
        cells = self._read_regular(body, numbers, texts)
        if cells is not None:
            lines = np.arange(len(next(iter(cells.values())))) + (start + 1)
        else:
            indices = [*numbers, *texts]
            found: list[list[str]] = [[] for _ in indices]
            places = []
            for line, row in self._rows(body, start, bool(times), any(indices)):
                places.append(line)
                for index, column in zip(indices, found, strict=True):
                    column.append(row[index] if index < len(row) else "")
            if not places:
                self.refuse("there are no rows under the header. Add the values.")
            cells, lines = dict(zip(indices, map(as_texts, found), strict=True)), np.array(places)
        return {index: Column(self, index, column, lines) for index, column in cells.items()}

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

    def _is_fractional(self, index: int) -> bool:
        sample = self.sample(index)
        return all(map(decimal_marks, sample)) and not all(map(str.isdecimal, sample))

    def _read_regular(
        self, body: str, numbers: list[int], texts: list[int]
    ) -> dict[int, np.ndarray] | None:
        """Read with pandas, unless some line is not plainly one row of values."""
        import pandas as pd

        width, delimiter = len(self.head[0]) if self.head else 0, self._layout.delimiter
        wanted = [cell for index in numbers for cell in self.sample(index)]
        mark = self.style.decimal or first_decimal_mark(wanted)
        mark = mark or first_decimal_mark(cell for row in self.head for cell in row)
        if width < 2 or max(numbers + texts) >= width or (not mark and self.semicolons):
            return None
        if mark == delimiter or not all(map(decimal_marks, wanted)):
            return None
        kinds: dict[int, Any] = dict.fromkeys(range(width), "S1") | dict.fromkeys(numbers, float)
        for index in texts:
            longest = max((len(cell.encode()) for cell in self.sample(index)), default=0)
            kinds[index] = f"S{min(longest, 100) + _SPARE_BYTES}"
        gaps = {s for gap in GAPS for s in (gap, gap.upper())} | {"NaN", *self.style.markers}
        release = tuple(map(int, pd.__version__.split(".")[:2]))
        try:
            with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
                frame = pd.read_csv(
                    io.BytesIO(body.encode()),
                    sep=delimiter,
                    header=None,
                    decimal=mark or ".",
                    dtype=kinds,
                    na_values=dict.fromkeys(numbers, gaps),
                    keep_default_na=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    **({"float_precision": "round_trip"} if release < (3, 1) else {}),
                )
        except (ValueError, pd.errors.ParserWarning):
            return None
        if frame.shape[1] != width:
            return None
        cells = {index: np.asarray(frame[index].values, kinds[index]) for index in frame}
        if '"' in body and len(frame) != body.count("\n") + (not body.endswith("\n")):
            return None
        if not self._is_regular(cells, numbers, texts):
            return None
        return {i: cells[i] for i in numbers} | {i: np.strings.strip(cells[i]) for i in texts}

    def _is_regular(
        self, cells: dict[int, np.ndarray], numbers: list[int], texts: list[int]
    ) -> bool:
        """Whether what pandas has read is what reading row by row would give."""
        size = len(self.header)
        filled = range(size) if self._layout.delimiter == " " else range(0)
        first = cells[0]
        if first.dtype.kind == "f":
            ordinary = not np.isnan(first).any()
        else:
            starts = np.bincount(first.view(np.uint8)[:: first.itemsize], minlength=256)
            numbered, lettered = starts[_NUMBER_STARTS].sum(), starts[ord("A") : ord("z") + 1].sum()
            # A row of gaps starts like "-", "NaN" or "null", and has no number in it.
            unsure = starts[list(b"-nN")].any() and any(np.isnan(cells[i]).any() for i in numbers)
            ordinary = first.size in (numbered, lettered) and not unsure
        return (
            ordinary
            and not any(np.isinf(cells[i]).any() for i in numbers)
            and not any(
                cells[i].view(np.uint8)[cells[i].itemsize - 1 :: cells[i].itemsize].any()
                for i in texts
            )
            and not any((cells[i] != b"").any() for i in cells if i >= size)
            and all(
                i in cells
                and (cells[i] == cells[i]).all()
                and (i in numbers or (cells[i] != b"").all())
                for i in filled
            )
        )

    def _rows(self, body: str, start: int, timed: bool, labelled: bool) -> Iterator[Row]:
        """Yield the rows of values. With `labelled`, the first cell may be a summary's label."""
        layout, width = self._layout, len(self.header)
        repeats = [self.header, *self.below, *self.above]
        repeats += [cells for line, cells in self._first_rows if line <= start]
        titles = {_title(cells[0]) for cells in layout.before if not is_value(cells[0])}
        titles -= {_title(cells[0]) for cells in repeats[: 1 + len(self.below)]} | GAPS
        numbered = any(is_value(cells[0]) for cells in self.head[:20])
        suspect, label = layout.delimiter == " " or '"' in body, ""
        reader = csv.reader(io.StringIO(body), delimiter=layout.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                line = start + reader.line_num
                if not cells or cells in repeats:
                    continue
                if not cells[0][:1].isdigit():  # most rows start with one, and are spared the rest
                    if self._is_filler(cells, timed) or (numbered and _title(cells[0]) in titles):
                        continue
                    if cells[0] == self.header[0] and cells[0] and not has_values(cells):
                        self.refuse("another header starts here. Split the file.", line)
                    if labelled and self._is_words(cells[0]) and is_value(label):
                        self.refuse(f"{brief(cells[0])} looks like a summary row. Remove it.", line)
                if width == 1:
                    cells = [layout.delimiter.join(cells).rstrip(layout.delimiter)]
                if suspect or len(cells) != width:
                    self._check_row(line, cells)
                label = cells[0]
                yield line, cells
        except csv.Error as error:
            self.refuse(f"{error}. Check its quotation marks.", start + reader.line_num)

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
            remedy = remedy if delimiter == "," else "Give each column one heading"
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

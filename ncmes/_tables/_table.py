"""What every source becomes: headings over columns of cells."""

from __future__ import annotations

import abc
import dataclasses
import functools
import itertools
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, brief, choice, suggest
from ._spelling import (
    GAPS,
    NUMBER,
    UNIT,
    Rows,
    Texts,
    as_texts,
    decimal_marks,
    decode,
    first_decimal_mark,
    matches,
    shapes,
    to_number,
)

Key: TypeAlias = str | int  # a column's heading, or its position from 0

_SAMPLE = 100  # rows from which the kind of a column is judged
_NUMERAL = re.compile(r"\W{0,2}\d")  # starts like a number, so it is no marker
_SWITCHES = {"off": 0, "on": 1, "false": 0, "true": 1}
_SUFFIX = re.compile(r"(?<=\d) ?([^\W\d]|[%°])[^\s\d:]*\d?(/\w+)?$")
MAX_CELLS = 2**25  # of a workbook or a MAT-file: as floats, they fill the size limit of a file


@dataclasses.dataclass(frozen=True)
class Style:
    """What the user says of a table's cells."""

    decimal: str | None = None
    markers: tuple[str, ...] = ()  # further words for a gap
    date_format: str | None = None
    has_gaps: bool = False  # whether the reader accepts them, and takes `missing`

    def __post_init__(self) -> None:
        if self.decimal is not None:
            choice("decimal", self.decimal, NUMBER)

    def is_gap(self, cell: str) -> bool:
        text = cell.strip().casefold()
        return text in GAPS or any(text == marker.strip().casefold() for marker in self.markers)


class Table(abc.ABC):
    """Headings over columns of cells."""

    place = "line"  # what messages call a row
    semicolons = False  # whether they part the cells, which suggests decimal commas
    margin = 0  # empty columns on the left, which are left out but count in positions
    preamble = ""  # the text above the header

    def __init__(self, name: str, header: list[str], style: Style) -> None:
        self.name, self.header, self.style = name, header, style
        self.below: list[list[str]] = []  # further rows of the header, such as units
        self.above: list[list[str]] = []
        self.head: list[list[str]] = []  # the first rows of values
        self.index_columns: list[int] = []  # those that label a DataFrame's rows
        self.doubts: list[str] = []

    @abc.abstractmethod
    def read(
        self, numbers: Sequence[int], texts: Sequence[int] = (), times: Sequence[int] = ()
    ) -> dict[int, Column]:
        """Return the columns at these positions, by what they are expected to hold.

        Without `times`, a row of nothing but gaps holds its place.
        """

    def refuse(self, reason: str, line: int | None = None) -> NoReturn:
        """Raise an error that names the source, and the line if one is at fault."""
        raise ValueError(self._located(reason, line)) from None

    def doubt(self, reason: str, line: int | None = None) -> None:
        """Note a warning, to be given once the reading has succeeded."""
        self.doubts.append(self._located(reason, line))

    def _located(self, reason: str, line: int | None) -> str:
        return f"{self.name}{'' if line is None else f', {self.place} {line}'}: {reason}"

    def find(self, name: str) -> list[int]:
        """Return the positions that `name` fits, in the first row of the header that has any."""
        rows = [self.header, *self.below, *self.above]
        return next(
            (found for row in rows if (found := matches(row[: len(self.header)], name))), []
        )

    def index(self, key: Key) -> int:
        """Return the position of the one column that `key` stands for."""
        if not isinstance(key, str):
            first, last = self.margin, self.margin + len(self.header) - 1
            if not first <= key <= last:
                self.refuse(
                    f"there is no column at position {key}. "
                    f"Give a heading, or a position from {first} to {last}."
                )
            return int(key) - self.margin
        found = self.find(key)
        if not found:
            self.refuse(no_column(key, self.header))
        if len(found) > 1:
            names, places = [self.header[i] for i in found], [i + self.margin for i in found]
            self.refuse(
                f"{key!r} fits the columns {brief(names)}. "
                f"Give a full name, or one of their positions, {brief(places)}."
            )
        return found[0]

    def key(self, index: int) -> Key:
        """Return what selects this column: its heading if that is enough, or its position."""
        name = self.header[index].strip()
        return name if name and self.find(name) == [index] else index + self.margin

    def labels(self, index: int) -> list[str]:
        """Return what the rows of the header say of a column."""
        rows = [self.header, *self.below, *self.above]
        return [row[index].strip() for row in rows if "".join(row[index : index + 1]).strip()]

    def heading(self, index: int) -> str:
        """The column's name as the source spells it, without its unit."""
        return UNIT.sub("", next(iter(self.labels(index)), "")).lstrip("#% ")

    def unit(self, index: int) -> str:
        """The unit in the column's heading or under it, or an empty string."""
        named = bool(self.header[index].strip())
        if not named:
            name, under = [*self.labels(index), "", ""][:2]
        else:
            name = self.header[index].strip()
            under = "".join(self.below[0][index : index + 1]).strip() if self.below else ""
        match = UNIT.search(name) or UNIT.search(under)
        return match[1] if match else under.strip(" ()[]-+=")

    def sample(self, index: int) -> list[str]:
        """Return the first cells of a column, without its gaps."""
        cells = (row[index].strip() for row in self.head[:_SAMPLE] if index < len(row))
        return [cell for cell in cells if not self.style.is_gap(cell)]


def no_column(name: str, header: Iterable[str]) -> str:
    names = [cell.strip() for cell in header if cell.strip()]
    hint = suggest(name, names) if names else "There are no headings: give its position, from 0."
    return f"there is no column {brief(name)}. {hint}"


@dataclasses.dataclass(frozen=True)
class Column:
    """The cells under one heading: text, or else floats, dates or durations."""

    table: Table
    index: int
    cells: NDArray[Any]
    lines: Rows  # where each cell stands in the source
    zoned: bool = False  # whether dates are known to be in UTC

    @property
    def key(self) -> Key:
        return self.table.key(self.index)

    @property
    def heading(self) -> str:
        return self.table.heading(self.index)

    @functools.cached_property
    def suffix(self) -> str:
        """The unit that follows each number in its cell, as in ``21.5 °C``, if all have one."""
        cells = [cell for cell in self.table.sample(self.index) if re.search(r"\d", cell)]
        first = _SUFFIX.search(cells[0]) if cells else None
        if not first or not all(
            cell.endswith(first[0]) and decimal_marks(cell.removesuffix(first[0])) for cell in cells
        ):
            return ""
        return first[0]

    def take(self, rows: Any) -> Column:
        return dataclasses.replace(self, cells=self.cells[rows], lines=self.lines[rows])

    def refuse(self, reason: str, row: int) -> NoReturn:
        self.table.refuse(reason, self.lines[row])

    def doubt(self, reason: str, row: int) -> None:
        self.table.doubt(reason, self.lines[row])

    def text(self, row: int) -> str:
        return decode(self.take([row]).texts()[0])

    def texts(self) -> Texts:
        """Return the cells as text."""
        if self.cells.dtype.kind == "S":
            return self.cells
        if self.cells.dtype.kind == "M":
            return np.datetime_as_string(self.cells, "auto").astype("S")
        if self.cells.dtype.kind == "m":
            import pandas as pd

            return as_texts(str(t).removeprefix("0 days ") for t in pd.to_timedelta(self.cells))
        return as_texts(repr(value).removesuffix(".0") for value in self.cells.tolist())

    def numbers(self) -> Array:
        """Return the cells as numbers, with NaN in the gaps."""
        if self.cells.dtype.kind in "mM":
            self.table.refuse(f"the column {self.key!r} holds times, not numbers. Choose another.")
        if self.cells.dtype.kind != "S":
            values = self.cells.astype(float)
        elif self.suffix:
            bare = as_texts(decode(cell).removesuffix(self.suffix) for cell in self.cells.tolist())
            values = dataclasses.replace(self, cells=bare)._parse()
        else:
            values = self._parse()
        for row in np.flatnonzero(np.isinf(values))[:1]:
            self.refuse(f"{brief(self.text(row))} is not finite. Leave the cell empty.", row)
        return values

    def _parse(self) -> Array:
        style = self.table.style
        mark = style.decimal or self._decimal_mark()
        bare = re.compile(rf"[+-]?(1+[{mark}]?1*|[{mark}]1+)([eE][+-]?1+)?")
        values, special = np.full(self.cells.size, np.nan), np.ones(self.cells.size, bool)
        for shape in shapes(self.cells):
            match = bare.fullmatch(shape.text)
            if match and not match[2] and shape.text.count("1") <= sys.float_info.dig:
                values[shape.rows], special[shape.rows] = shape.decimals(), False
            elif match:
                cells = self.cells[shape.rows]
                cells = np.strings.replace(cells, b",", b".") if mark == "," else cells
                with np.errstate(over="ignore"):
                    values[shape.rows], special[shape.rows] = cells.astype(float), False
        rows = np.flatnonzero(special)
        spellings, which = np.unique(self.cells[rows], return_inverse=True)
        texts = list(map(decode, spellings))
        parsed = [np.nan if style.is_gap(text) else to_number(text, mark) for text in texts]
        if special.all():
            parsed = [_SWITCHES.get(t.casefold(), n) for t, n in zip(texts, parsed, strict=True)]
        unread = np.array([number is None for number in parsed], bool)
        values[rows] = np.array(parsed, float)[which]
        if unread.any():
            words = [text for text, number in zip(texts, parsed, strict=True) if number is None]
            row = rows[unread[which].argmax()]
            remedy = "Correct it, or leave the cell empty." if style.has_gaps else "Correct it."
            if np.isnan(values).all() and not re.match(r"[+-]?\d", words[0]):
                remedy = "The column holds no numbers: choose another."
            elif style.has_gaps and len(words) <= 5 and not any(map(_NUMERAL.match, words)):
                remedy = f"If it marks a gap, set missing = {[*style.markers, *words]}."
            self.refuse(
                f"{brief(self.text(row))} under {self.key!r} is not a number with the decimal mark "
                f"{mark!r}. {remedy}",
                row,
            )
        return values

    def _decimal_mark(self) -> str:
        """Decide from the first cell that only one mark explains: in the column, then beside it."""
        raw = self.cells.tobytes()
        if b"." not in raw and b"," not in raw:
            return "."
        marked = (np.strings.find(self.cells, b".") >= 0) | (np.strings.find(self.cells, b",") >= 0)
        rows = np.flatnonzero(marked)
        beside = (cell for row in self.table.head for cell in row)
        if mark := first_decimal_mark(itertools.chain(map(decode, self.cells[rows]), beside)):
            return mark
        for row in rows[:1]:
            text = self.text(row)
            if decimal_marks(text) and ("," in text or self.table.semicolons):
                self.refuse(
                    f"{text!r} may hold a decimal mark or a thousands separator. "
                    'Set decimal = "," or decimal = ".".',
                    row,
                )
        return "."

"""CSV files as people and spreadsheets save them: finding the header and reading numbers."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from .._checks import Array, brief, choice, suggest
from .._files import StrPath, read_text

_LOOK_AHEAD = 500  # rows in which the header and the number style are sought
_UNIT_ROWS = 2
_GAPS = {"", "-", "--", "–", "na", "n/a", "#n/a", "nan", "null", "none"}
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)", re.IGNORECASE)  # not a spreadsheet's error
_SUMMARY = re.compile(r"[^\W\d]\D*")
_SPACING = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_STYLES = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?(e[+-]?\d+)?",
        re.ASCII | re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}


def plain(name: str) -> str:
    """Return a heading without letter case, spacing or a comment sign."""
    return re.sub(r"[\s_#'\"-]+", "", name).casefold()


def _matches(cells: list[str], name: str) -> list[int]:
    exact = [i for i, cell in enumerate(cells) if cell.strip() == name]
    alike = [i for i, cell in enumerate(cells) if plain(cell) == plain(name)]
    bare = [i for i, cell in enumerate(cells) if plain(_UNIT.sub("", cell.strip())) == plain(name)]
    return exact or alike or bare


def _tidy(cell: str) -> str:
    return _SPACING.sub("", cell.strip().replace("−", "-"))


def _styles(cell: str) -> set[str]:
    """Return the decimal marks under which `cell` is a number."""
    return {mark for mark, style in _STYLES.items() if style.fullmatch(_tidy(cell))}


def _under_header(rows: list[tuple[int, list[str]]]) -> bool:
    """Whether the first row holds units: words over the values below, and no value but a 1."""
    texts = [cell.strip().casefold() for _, cells in rows[:1] for cell in cells]
    values = next((cells for _, cells in rows[1:] if _has_values(cells)), None)
    words = [text not in _GAPS and not _has_values([text]) for text in texts]
    if values is not None:
        words = [word and _has_values([cell]) for word, cell in zip(words, values, strict=False)]
    return any(words) and not _has_values(texts[:1] + [t for t in texts[1:] if t != "1"])


def _is_summary(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(cell)) and cell.casefold() not in _GAPS


def _with_units_joined(names: list[str]) -> list[str]:
    """Undo the split of ``power (W)`` at its space."""
    return re.split(r" (?![(\[])", " ".join(names).removeprefix("# ").strip())


def _has_values(cells: list[str]) -> bool:
    return any(_styles(cell) or re.match(r"\s*\d+[-/.:]\d", cell) for cell in cells)


class Table:
    """The rows of `file` under the header that holds `column`."""

    rows_count = True  # whether a row of nothing but gaps holds a place, as it does without times

    def __init__(
        self, file: StrPath, column: str, *, encoding: str | None = None, decimal: str | None = None
    ) -> None:
        self.file = file
        self._text = read_text(file, encoding=encoding)
        self._decimal = None if decimal is None else choice("decimal", decimal, _STYLES)
        layouts = [found for mark in "\t;|, " if (found := self._find_header(mark, column))]
        if not layouts:
            self._no_column(column, self._likely_header())
        _, self._delimiter, self._start, self.header, self._units = max(layouts, key=lambda f: f[0])
        self.preamble = "\n".join(self._text.split("\n", self._start)[: self._start - 1])

    def refuse(self, reason: str, line: int | None = None) -> NoReturn:
        """Raise an error that names the file, and the line if one is at fault."""
        raise ValueError(f"{self.file}{f', line {line}' if line else ''}: {reason}") from None

    def _rows(self, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(self._text), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, cells
        except csv.Error as error:
            self.refuse(f"{error}. Check its quotation marks.", reader.line_num)

    def _head(self, delimiter: str) -> list[tuple[int, list[str]]]:
        rows = itertools.islice(self._rows(delimiter), _LOOK_AHEAD)
        return [(line, cells) for line, cells in rows if "".join(cells).strip()]

    def _find_header(
        self, delimiter: str, column: str
    ) -> tuple[tuple[bool, float], str, int, list[str], list[str]] | None:
        """Return how well `delimiter` fits, itself, the last header line, its names and units."""
        try:
            rows = self._head(delimiter)
        except ValueError:
            return None
        best = None
        for place, (line, header) in enumerate(rows):
            if not _matches(header, column):
                continue
            if delimiter == " " and not any(" " in name for name in header):
                header = _with_units_joined(header)
            below = rows[place + 1 :]
            units: list[str] = []
            for _ in range(_UNIT_ROWS):
                if _under_header(below) and not _matches(below[0][1], column):
                    (line, cells), *below = below
                    units = units or cells
            even = [len(cells) == len(header) and _has_values(cells) for _, cells in below]
            share = sum(even) / (len(even) or 1)
            fit = len(header) > 1 and share > 0.5, share
            if best is None or fit > best[0]:
                best = fit, delimiter, line, header, units
            if even[:1] == [True]:  # values follow, so a later match is a header repeated
                break
        return best

    def _likely_header(self) -> list[str]:
        rows = [cells for mark in "\t;|," for _, cells in self._head(mark)[:20]]
        return max((cells for cells in rows if not _has_values(cells)), key=len, default=[])

    def _no_column(self, column: str, header: list[str]) -> NoReturn:
        names = [name.strip() for name in header if name.strip()]
        hint = suggest(column, names) if names else "Put a row of column names above the values."
        if self._text.count("\n") > _LOOK_AHEAD and not hint.endswith("?"):
            hint += f" The header must be within the first {_LOOK_AHEAD} rows."
        self.refuse(f"there is no column {brief(column)}. {hint}")

    def has(self, column: str) -> bool:
        """Whether the header holds `column`."""
        return bool(_matches(self.header, column))

    def _index(self, column: str) -> int:
        found = _matches(self.header, column)
        if not found:
            self._no_column(column, self.header)
        if len(found) > 1:
            names = [self.header[i] for i in found]
            self.refuse(f"{column!r} fits the columns {names}. Give a full name, or rename one.")
        return found[0]

    def heading(self, column: str) -> str:
        """The column's name as the file spells it, without its unit."""
        return _UNIT.sub("", self.header[self._index(column)].strip()).lstrip("# ")

    def unit(self, column: str) -> str:
        """The unit in the column's heading or under it, or an empty string."""
        index = self._index(column)
        match = _UNIT.search(self.header[index].strip())
        return match[1] if match else "".join(self._units[index : index + 1]).strip(" ()[]")

    def cells(self, column: str) -> tuple[list[int], list[str]]:
        """Return the line numbers and the texts of a column, without empty rows and comments."""
        index, width = self._index(column), len(self.header)
        lines, texts, label = [], [], ""
        suspect = self._delimiter == " " or '"' in self._text
        for line, cells in self._rows(self._delimiter):
            if line <= self._start or not cells or cells == self.header:
                continue
            if not cells[0][:1].isdigit():  # most rows start with one, and are spared these tests
                if self._is_filler(cells):
                    continue
                if index and _is_summary(cells[0].strip()) and _has_values([label]):
                    self.refuse(f"{brief(cells[0])} looks like a summary row. Remove it.", line)
            if width == 1:
                cells = [self._delimiter.join(cells).rstrip(self._delimiter)]
            if suspect or len(cells) != width:
                self._check_row(line, cells)
            label = cells[0]
            lines.append(line)
            texts.append(cells[index].strip() if index < len(cells) else "")
        if not lines:
            self.refuse("there are no rows under the header. Add the values.")
        return lines, texts

    def _is_filler(self, cells: list[str]) -> bool:
        empty = {""} if self.rows_count else _GAPS
        return bool(_COMMENT.match(cells[0])) or {c.strip().casefold() for c in cells} <= empty

    def _check_row(self, line: int, cells: list[str]) -> None:
        """Refuse a row whose cells may stand under the wrong headings, or hide other rows."""
        width, filled = len(self.header), sum(map(bool, cells))
        if "".join(cells[width:]).strip():
            self.refuse(
                f"{len(cells)} cells stand under {width} headings. If commas are decimal "
                "marks here, save the file with semicolons between the cells.",
                line,
            )
        if self._delimiter == " " and filled < width:
            self.refuse(
                f"{filled} cells stand under {width} headings, and spaces do not show which is "
                "missing. Write NaN in each gap, or put commas between the cells.",
                line,
            )
        for cell in cells:
            _, *later = cell.split("\n")
            rows = (text.split(self._delimiter) for text in later)
            if any(len(row) >= width and _has_values(row) for row in rows):
                self.refuse(
                    "a quotation mark takes in the rows below. Close it, or remove it.",
                    line - len(later) + cell.endswith("\n"),
                )

    def numbers(self, column: str) -> tuple[list[int], Array]:
        """Return the line numbers and the values of a column, with NaN in its gaps."""
        lines, texts = self.cells(column)
        return lines, self.values(column, lines, texts)

    def values(self, column: str, lines: list[int], texts: list[str]) -> Array:
        """Read the `cells` of a column as numbers."""
        mark = self._decimal or self._find_decimal(lines, texts)
        fits, group = _STYLES[mark].fullmatch, "." if mark == "," else ","
        values = np.full(len(texts), np.nan)
        for k, text in enumerate(texts):
            if not fits(text) and not fits(text := _tidy(text)):
                if text.casefold() in _GAPS:
                    continue
                self.refuse(
                    f"{brief(text)} under {column!r} is not a number with the decimal mark "
                    f"{mark!r}. Correct it, or leave the cell empty.",
                    lines[k],
                )
            values[k] = float(text.replace(group, "").replace(mark, "."))
        for k in np.flatnonzero(np.isinf(values))[:1]:
            self.refuse(f"{brief(texts[k])} is not finite. Leave the cell empty.", lines[k])
        return values

    def _find_decimal(self, lines: list[int], texts: list[str]) -> str:
        """Decide from the first cell that only one mark explains: in the column, then beside it."""
        marked = [k for k, text in enumerate(texts) if "," in text or "." in text]
        others = (c for line, row in self._head(self._delimiter) if line > self._start for c in row)
        for text in itertools.chain((texts[k] for k in marked), others):
            if len(marks := _styles(text)) == 1:
                return marks.pop()
        for line, text in ((lines[k], texts[k]) for k in marked[:1]):
            european = self._delimiter == ";" and len(self.header) > 1
            if _styles(text) and ("," in text or european):
                self.refuse(
                    f"{text!r} may hold a decimal mark or a thousands separator. "
                    'Set decimal = "," or decimal = ".".',
                    line,
                )
        return "."

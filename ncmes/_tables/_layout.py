"""Finding the separator, the header and the last row of values in delimited text."""

from __future__ import annotations

import collections
import csv
import io
import itertools
import re
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from ._spelling import decimal_marks, has_values, is_value, matches, to_number
from ._table import Style

Row: TypeAlias = tuple[int, list[str]]  # a line number, and the cells on that line

DELIMITERS = "\t;|, "  # the likeliest to stand inside a cell come last
LOOK_AHEAD = 500  # rows in which the header is sought, and at the other end a footer
LONGEST_LINE = 2**22  # characters, and the most in which the header is sought
COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)", re.IGNORECASE)  # not a spreadsheet's error
_UNIT_ROWS = 2  # more rows of words count as a header only if the first column shows it
_HEADER_ROWS = 20


@dataclass
class Layout:
    """Where the values of a text stand."""

    delimiter: str
    header: list[str]
    start: int  # the last line before the values
    head: list[Row]  # the first rows after that line
    before: list[list[str]] = field(default_factory=list)  # the rows above the header
    below: list[list[str]] = field(default_factory=list)  # the header's further rows
    doubt: str = ""


def split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def offset(text: str, lines: int) -> int:
    """Return the position after the first `lines` lines."""
    position = 0
    for _ in range(lines):
        position = text.find("\n", position) + 1
        if not position:
            return len(text)
    return position


def _first_rows(text: str, delimiter: str) -> list[Row]:
    end = offset(text, 2 * LOOK_AHEAD)
    start = io.StringIO(text[: end if end <= LONGEST_LINE else text.rfind("\n", 0, LONGEST_LINE)])
    reader = csv.reader(start, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, cells) for cells in itertools.islice(reader, LOOK_AHEAD)]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in rows if "".join(cells).strip()]


def likely_header(text: str, style: Style, delimiters: str) -> list[str]:
    """Return the headings of a text in which a name was sought in vain."""
    layout = by_values(text, style, delimiters)
    return layout.header if layout else []


def by_name(text: str, name: str, style: Style, delimiters: str) -> Layout | None:
    """Return the layout in which the rows best fit a header that holds `name`."""
    best: tuple[tuple[bool, float], Layout] | None = None
    for delimiter in delimiters:
        if delimiter == " " and best and best[0][0]:  # spaces then only pad the cells
            break
        rows = _first_rows(text, delimiter)
        for place, (line, header) in enumerate(rows):
            if not matches(header, name):
                continue
            if delimiter == " ":
                header = _with_units_joined(header)
            before = [cells for _, cells in rows[:place]]
            if _has_row_names(text, header, rows[place + 1 :]):
                header = ["", *header]
            layout = Layout(delimiter, header, line, rows[place + 1 :], before)
            while _continues_header(layout, style) and not matches(layout.head[0][1], name):
                layout.start, cells = layout.head.pop(0)
                layout.below.append(cells)
            even = [len(cells) == len(header) and has_values(cells) for _, cells in layout.head]
            share = sum(even) / (len(even) or 1)
            fit = len(header) > 1 and share > 0.5, share
            if best is None or fit > best[0]:
                best = fit, layout
            if even[:1] == [True]:  # values follow, so a later match is a header repeated
                break
    return best and best[1]


def _has_row_names(text: str, header: list[str], rows: list[Row]) -> bool:
    """Whether the rows start with their number in quotes, under no heading, as R writes them."""
    if not rows or not all(len(row) == len(header) + 1 and row[0].isdecimal() for _, row in rows):
        return False
    line, cells = rows[0]
    first = text[offset(text, line - 1) : offset(text, line)].strip()
    return first.startswith('"') and first.count('"') < 2 * len(cells) and bool(cells[-1].strip())


def _with_units_joined(names: list[str]) -> list[str]:
    """Undo the split of ``power (W)`` at its space."""
    if any(" " in name for name in names):
        return names
    return re.split(r" (?![(\[])", re.sub("^[#%] ", "", " ".join(names)).strip())


def _continues_header(layout: Layout, style: Style) -> bool:
    """Whether the next row has words over the values below, and no value over one but a 1."""
    if not layout.head or len(layout.below) >= _HEADER_ROWS:
        return False
    cells = [cell.strip() for cell in layout.head[0][1]]
    later = list(itertools.islice((row for _, row in layout.head[1:] if has_values(row)), 20))
    words = [not style.is_gap(cell) and not is_value(cell) for cell in cells]
    if later:
        if any(word and a == b.strip() for word, a, b in zip(words, cells, later[0], strict=False)):
            return False  # it has the label of the rows below
        words = [word and is_value(cell) for word, cell in zip(words, later[0], strict=False)]
    if len(layout.below) >= _UNIT_ROWS and not (
        later and len(later[0]) > 1 and is_value(later[0][0])
    ):
        return False

    def in_use(i: int) -> bool:  # an oscilloscope puts its settings beside the units
        return not later or not words[0] or any("".join(row[i : i + 1]).strip() for row in later)

    values = [i for i, cell in enumerate(cells) if is_value(cell) and (cell != "1" or not i)]
    return any(words) and not any(map(in_use, values))


def by_values(text: str, style: Style, delimiters: str) -> Layout | None:
    """Return the layout of the largest block of like rows, with any headings just above it."""
    found = [
        layout for delimiter in delimiters if (layout := _largest_block(text, delimiter, style))
    ]
    wide = {layout.delimiter: layout for layout in found if len(layout.header) > 1}
    if "," in wide and len(delimiters) > 1 and _commas_are_decimal(wide, style):
        found.remove(wide.pop(","))
    return next(iter([*wide.values(), *found]), None)


def _commas_are_decimal(layouts: dict[str, Layout], style: Style) -> bool:
    if " " not in layouts:
        return style.decimal == "," and not any(layouts[","].header[1:])
    cells = [cell for _, row in layouts[" "].head[:20] for cell in row if "," in cell]
    return all(decimal_marks(cell) and not cell.endswith(",") for cell in cells)


def _largest_block(text: str, delimiter: str, style: Style) -> Layout | None:
    rows = _first_rows(text, delimiter)

    def width(cells: list[str]) -> int:
        return len(cells) - (delimiter == " " and not cells[-1])

    kinds = [(width(cells), is_value(cells[0]), not cells[0].strip()) for _, cells in rows]
    counts = [0 if COMMENT.match(cells[0]) else sum(map(is_value, cells)) for _, cells in rows]
    # Rows that each start with a word of their own are settings, unless there are no others.
    titled = collections.Counter(cells[0] for _, cells in rows)
    weights: dict[tuple[int, bool, bool], float] = collections.defaultdict(float)
    for kind, count, (_, cells) in zip(kinds, counts, rows, strict=True):
        setting = not kind[1] and not kind[2] and titled[cells[0]] < 3
        weights[kind] += count / (_HEADER_ROWS if setting else 1)
    if not any(counts):
        return None
    usual = size, numbered, _ = max(weights, key=weights.__getitem__)
    first = next(k for k, kind in enumerate(kinds) if kind == usual and counts[k])
    model = rows[first][1]

    def belongs(cells: list[str]) -> bool:  # a row of values with gaps, or of another length
        if not numbered:  # an oscilloscope may put its settings beside the first values
            pairs = zip(cells, model, strict=False)
            return width(cells) == size and all(is_value(a) for a, b in pairs if is_value(b))
        alike = all(
            is_value(cell) == is_value(other) or style.is_gap(cell)
            for cell, other in zip(cells, model, strict=False)
        )
        return alike and bool(cells[0].strip()) and 2 * len(cells) > size

    while first and belongs(rows[first - 1][1]):
        first -= 1
    layout = Layout(delimiter, [""] * size, rows[first][0] - 1, rows[first:])
    layout.before = [cells for _, cells in rows[:first]]
    headings: list[list[str]] = []
    while layout.before and len(headings) < _HEADER_ROWS:
        cells = layout.before[-1]
        cells = _with_units_joined(cells) if delimiter == " " else cells
        if not headings and _has_row_names(text, cells, layout.head):
            cells = ["", *cells]
        filled = sum(bool(cell.strip()) for cell in cells)
        spare = 0 if delimiter == " " else 2  # headings of columns that the rows leave out
        fits = size <= len(cells) <= size + spare and (not headings or 2 * filled > size)
        if not fits or (headings and has_values(cells)):
            break
        headings.append(cells)
        layout.before.pop()
    if headings:
        layout.header, *layout.below = reversed(headings)
    elif _starts_with_numbered_header([cells for _, cells in layout.head[:20]]):
        layout.doubt = (
            "this is read as a row of values, but may be a header of numbers. "
            "If it is, give the column's heading in quotes."
        )
    return layout


def _starts_with_numbered_header(rows: list[list[str]]) -> bool:
    """Whether the first column rises from the second row on, but not from the first."""
    starts = np.array([to_number(cells[0], ".") for cells in rows], float)
    if starts.size < 4 or not (np.diff(starts[1:]) >= 0).all():
        return False
    counting = rows[0] == list(map(str, range(len(rows[0]))))
    return bool(starts[0] > starts[-1] or (counting and starts[0] >= starts[1]))


def end_of_values(text: str, layout: Layout, style: Style) -> int:
    """Return where a legend or a closing remark starts, or else the end of the text."""
    model = next((cells for _, cells in layout.head if has_values(cells)), None)
    if model is None:
        return len(text)
    start, size = offset(text, layout.start), len(layout.header)

    def holds_values(cells: list[str]) -> bool:
        if len(cells) == 1 < size and re.match(r"\d+\W+[^\W\d]{4}", cells[0]):  # "3 rows selected"
            return False
        if is_value(model[0]):
            gap = style.is_gap(cells[0]) and any(map(str.strip, cells))
            return gap or bool(re.match(r"\s*[+−-]?[.,]?\d", cells[0])) or is_value(cells[0])
        return len(cells) >= min(size, len(model)) and (
            has_values(cells) or any(cell.strip() and style.is_gap(cell) for cell in cells)
        )

    end = len(text)
    footer: list[list[str]] = []
    while end > start and len(footer) < LOOK_AHEAD:
        begin = text.rfind("\n", 0, end - 1) + 1
        cells = split(text[begin:end], layout.delimiter)
        if cells and holds_values(cells):
            break
        footer.append(cells)
        end = begin
    else:
        return len(text)
    # What follows the values without a break, and is shaped like them, is theirs to account for.
    following = footer[-1] if footer else []
    filled = sum(bool(cell.strip()) for cell in following)
    prose = layout.delimiter == " " and len(following) != size
    attached = not prose and (filled == size or has_values(following))
    return len(text) if attached or text.count('"', start, end) % 2 else end

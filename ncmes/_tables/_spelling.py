"""How cells spell numbers, gaps and headings.

A column of text is an array of UTF-8 bytes. However long it is, its cells have few *shapes*, a
shape being the text with each digit replaced by a 1. So each shape is parsed once, and what it
says is applied to all its rows at once.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Texts: TypeAlias = NDArray[np.bytes_]
Rows: TypeAlias = NDArray[np.intp]

GAPS = {"", "-", "--", "–", "na", "n/a", "#n/a", "nan", "null", "none"}
UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?(e[+-]?\d+)?",
        re.ASCII | re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}

_LONGEST_CELL = 200  # [bytes] every cell of a column takes the room of its longest
_SPACING = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_TIME = re.compile(r"\s*\d+[-/.:]\d|\s*(?:\w+[ ,./-]+){1,4}\d\d?:\d\d(?![^:]*[a-z]{3})")
_DATE_IN_WORDS = re.compile(r"\s*(\d\d?[ -]\w{3}[ -]|[A-Z]\w{2} \d\d?,? )\d\d(\d\d)?\s*")
_BLOCK = 1024  # cells that the processor's first cache holds
_FILLING = re.compile(r"[\s_#'\"-]+|^%(?= ?\w)")
_REMARKS = re.compile(r"(?<=\w)(, [^,]*|\s*\([^()]*\)|\s*\[[^][]*\]){1,3}$")
_LOOSE_SIGN = re.compile(r"(?<=^[+-]) +")
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)[dD](?=[+-]\d+$)")
_ZERO, _ONE, _NINE = b"019"


@functools.lru_cache(maxsize=1024)
def plain(name: str) -> str:
    """Return a heading without letter case, spacing or a comment sign."""
    return _FILLING.sub("", name).casefold()


def matches(cells: list[str], name: str) -> list[int]:
    """Return the positions of the headings that fit `name` best."""
    key = plain(name)
    if key not in plain("".join(cells)):
        return []
    exact = [i for i, cell in enumerate(cells) if cell.strip() == name]
    alike = [i for i, cell in enumerate(cells) if plain(cell) == key]
    found = exact or alike
    for ending in (UNIT, _REMARKS)[: len(cells)]:  # a lone cell may be a row that is not yet split
        found = found or [i for i, c in enumerate(cells) if plain(ending.sub("", c.strip())) == key]
    return found


def tidy(cell: str) -> str:
    """Return a number without spaces in it, and with a plain minus sign and exponent."""
    text = _SPACING.sub("", _LOOSE_SIGN.sub("", cell.strip().replace("−", "-")))
    return _FORTRAN_EXPONENT.sub("e", text)


@functools.lru_cache(maxsize=4096)
def decimal_marks(cell: str) -> frozenset[str]:
    """Return the decimal marks under which `cell` is a number."""
    text = tidy(cell)
    return frozenset(mark for mark, style in NUMBER.items() if style.fullmatch(text))


def first_decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark of the first cell that only one mark explains."""
    return next((min(marks) for cell in cells if len(marks := decimal_marks(cell)) == 1), None)


def to_number(cell: str, mark: str) -> float | None:
    """Return the number that `cell` is with this decimal mark, if it is one."""
    if not NUMBER[mark].fullmatch(text := tidy(cell)):
        return None
    return float(text.replace("." if mark == "," else ",", "").replace(mark, "."))


def is_value(cell: str) -> bool:
    """Whether `cell` looks like a number, a date or a time of day."""
    return bool(decimal_marks(cell) or _TIME.match(cell) or _DATE_IN_WORDS.fullmatch(cell))


def has_values(cells: Iterable[str]) -> bool:
    return any(map(is_value, cells))


def as_texts(cells: Iterable[str]) -> Texts:
    """Return the cells as a column. One that is too long for a number or a time is cut short."""
    encoded = (cell.strip().encode(errors="replace") for cell in cells)
    return np.array(
        [c if len(c) <= _LONGEST_CELL else c[:_LONGEST_CELL] + b"..." for c in encoded], dtype="S"
    )


def decode(cell: bytes) -> str:
    return cell.decode(errors="replace")


@dataclass(frozen=True)
class Shape:
    """The cells of a column that differ only in their digits."""

    text: str
    rows: Rows | slice
    characters: NDArray[np.uint8]  # shape (bytes, rows)

    def digits(self, span: tuple[int, int]) -> NDArray[np.int32]:
        """Return each cell's whole number in this span of `text`, of up to nine digits."""
        start = len(self.text[: span[0]].encode())
        count = span[1] - span[0]
        number = np.zeros(self.characters.shape[1], np.min_scalar_type(10**count))
        for digit in self.characters[start : start + count]:
            number *= 10
            number += digit - _ZERO
        return number.astype(np.int32)

    def decimals(self) -> NDArray[np.float64]:
        """Return each cell's value, for a shape such as -11.11 of up to 15 digits.

        The digits and the power of ten are both exact, so their quotient is correctly rounded.
        """
        number = np.zeros(self.characters.shape[1])
        for place in re.finditer("1", self.text):
            number *= 10
            number += self.characters[place.start()] - _ZERO
        scale = 10.0 ** len(re.sub(r"^[+-]?1*[.,]?", "", self.text))
        return number / (-scale if self.text.startswith("-") else scale)


def _transposed(cells: Texts) -> NDArray[np.uint8]:
    """Return the first byte of each cell, then the second, and so on."""
    width = max(int(np.strings.str_len(cells).max()), 1)
    by_cell = np.ascontiguousarray(cells).view(np.uint8).reshape(cells.size, -1)
    characters = np.empty((width, cells.size), np.uint8)
    for k in range(0, cells.size, _BLOCK):
        characters[:, k : k + _BLOCK] = by_cell[k : k + _BLOCK, :width].T
    return characters


def shapes(cells: Texts) -> Iterator[Shape]:
    """Yield the shapes of a column, in the order in which they first appear."""
    import pandas as pd

    characters = _transposed(cells)
    codes = None
    for row in characters:
        low, high = row.min(), row.max()
        if low != high and not _ZERO <= low <= high <= _NINE:
            masked = np.where((row >= _ZERO) & (row <= _NINE), _ONE, row)
            codes = pd.factorize(masked if codes is None else codes * 256 + masked)[0]

    def shape(first: int, rows: Rows | slice) -> Shape:
        return Shape(re.sub("[0-9]", "1", decode(cells[first])), rows, characters[:, rows])

    if codes is None:
        yield shape(0, slice(None))
        return
    counts = np.bincount(codes)
    order = np.argsort(codes.astype(np.min_scalar_type(counts.size)), kind="stable")
    for count, end in zip(counts, counts.cumsum(), strict=True):
        yield shape(order[end - count], order[end - count : end])

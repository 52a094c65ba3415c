"""The grammar of a time stamp: where its fields stand in a shape, whose digits are all 1."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import TypeAlias

Span: TypeAlias = tuple[int, int]
Date: TypeAlias = tuple[Span | int | None, ...]  # year, month and day: digits, a number, or absent

_MONTHS = {
    name: number
    for number, names in enumerate(
        [  # in English, German, French, Spanish, Italian and Dutch
            "january januar jänner janvier enero gennaio januari",
            "february februar février febrero febbraio februari",
            "march märz mrz mars marzo maart mrt",
            "april avril abril aprile",
            "may mai mayo maggio mei",
            "june juni juin junio giugno",
            "july juli juillet julio luglio",
            "august août agosto augustus",
            "september septembre septiembre settembre",
            "october oktober octobre octubre ottobre",
            "november novembre noviembre",
            "december dezember décembre diciembre dicembre",
        ],
        start=1,
    )
    for name in names.split()
}
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_FILLERS = {"t", "at", "of", "de", "st", "nd", "rd", "th", "h", "uhr", *"年月日년월일"}

_HALF_DAY = r"(?: ?(?P<half>[ap])(?:\.? ?m)?\b\.?)?"
_HALF_DAY_AHEAD = re.compile("오전|上午|午前|(오후|下午|午後)")  # in Korean, Chinese and Japanese
_OFFSET = (
    r"(?: ?(?:\(?utc|\(?gmt)? ?(?P<sign>[+-])(?P<zone_hour>11?):?(?P<zone_minute>(?:11)?)(?![1/.-])"
    r"(?: ?\(.*\)|\[.*\])?)?"
)
_STOPWATCH = re.compile(
    r"(?:(?P<days>1{1,5})(?: days?,? |d ?|\.(?=11:11:11)))?(?P<hour>1{1,9}):(?P<minute>11?)"
    r"(?::(?P<second>11?))?(?:(?:[.,]|:(?=111$))(?P<fraction>1+))?" + _HALF_DAY
)
_CLOCK = re.compile(
    r"(?<!1)(?P<hour>11?)[:h](?P<minute>11?)(?!1)"
    r"(?::(?P<second>11?)(?:(?:[.,]|:(?=111))(?P<fraction>1+)(?![1/.]))?)?" + _HALF_DAY + _OFFSET
)
_CLOCK_WITHOUT_COLONS = re.compile(
    r"(?:1{8}[t _:-]?|1{1,4}[ ./_-]1{1,2}[ ./_-]1{1,4}[t _:-]+)(?P<hour>11|1(?!1))"
    r"(?:[ .:_-]?(?P<minute>11)(?:[ ._-]?(?P<second>11)(?:[.,_]?(?P<fraction>1+))?)?)?(?!1)"
    + _HALF_DAY
    + _OFFSET
)
_INTERVAL = re.compile(
    r"(.*?1:11.*?|1111-11-11)(?:/| [-–] | to |--)(?=.*(?<![+-]1)1:11|p|1111-11-11$)"
)
_ZONE = re.compile(r"(?<![^\W\d])(?:[A-Z][a-z]+(?:/[A-Za-z_]+)+|[A-Z]{2,5}|Z)(?![^\W\d])")


@dataclass
class Stamp:
    """The fields of a date, of a time of day, or of both."""

    clock: dict[str, Span] = field(default_factory=dict)
    dates: dict[str, Date] = field(default_factory=dict)  # for each order that it may be in
    afternoon: bool | None = None
    sign: int = 0  # of its offset from UTC
    zone: str = ""

    @property
    def kind(self) -> str:
        if not self.dates:
            return "clock"
        return "date" if self.dates["DMY"][0] else "date without year"

    @property
    def decimal_minutes(self) -> bool:
        """Whether it is like 12:30.5, where the fields are minutes and seconds."""
        return "fraction" in self.clock and "second" not in self.clock


def describe(text: str) -> Stamp | None:
    """Return the fields of one cell, unless it is no time stamp or a mere number."""
    shape = re.sub("[0-9]", "1", text.strip())
    return None if re.fullmatch(r"[+-]?1*[.,]?1*([eE][+-]?1+)?", shape) else parse(shape)


def parse(shape: str) -> Stamp | None:
    """Return the fields of a shape, or None if its spelling is not known."""
    text = re.sub(r"\s", " ", shape).lower()
    if len(text) != len(shape) or "\ufffd" in text:
        return None
    if interval := _INTERVAL.match(text):  # which stands at its start
        text = interval[1]
    stamp = Stamp()
    clock = _STOPWATCH.fullmatch(text) or _CLOCK.search(text) or _CLOCK_WITHOUT_COLONS.match(text)
    if clock:
        fields = [name for name, value in clock.groupdict().items() if value is not None]
        stamp.clock = {name: clock.span(name) for name in fields}
        stamp.afternoon = clock["half"] == "p" if "half" in fields else None
        if half := _HALF_DAY_AHEAD.search(text):
            stamp.afternoon, text = bool(half[1]), _blank(text, *half.span())
        stamp.sign = int(f"{clock['sign']}1") if "sign" in fields else 0
        text = _blank(text, clock.start("days" if "days" in fields else "hour"), clock.end())
        for zone in _ZONE.finditer(shape, clock.end(), len(text)):
            if not _month(zone[0].lower()) and not _WEEKDAY.fullmatch(zone[0].lower()):
                stamp.zone = stamp.zone or zone[0]
                text = _blank(text, *zone.span())
    months = []
    for word in re.finditer(r"[^\W\d_]+", text):
        leading = not text[: word.start()].strip() and text.count("1") >= 4  # a weekday, then
        if month := _month(word[0]):
            months.append(month)
        elif not (word[0] in _FILLERS or _WEEKDAY.fullmatch(word[0]) or leading):
            return None
    numbers = [match.span() for match in re.finditer("1+", text)]
    if not numbers and not months:
        return stamp if clock else None
    if len(months) > 1 or not (dates := _dates(numbers, months[0] if months else None)):
        return None
    stamp.dates = dict(zip(("DMY", "MDY", "YMD"), dates * 3, strict=False))
    return stamp


def _blank(text: str, start: int, end: int) -> str:
    return text[:start] + " " * (end - start) + text[end:]


def _month(word: str) -> int | None:
    fitting = {number for name, number in _MONTHS.items() if name.startswith(word)}
    return fitting.pop() if len(word) >= 3 and len(fitting) == 1 else None


def _dates(numbers: list[Span], month: int | None) -> list[Date]:
    """Return the one date that the numbers make, or one for each order."""
    lengths = "".join(str(min(max(end - start, 2), 9)) for start, end in numbers)
    a, b, c, *_ = [*numbers, None, None, None]
    if month:
        named: dict[str, list[Date]] = {
            "42": [(a, month, b)],
            "24": [(b, month, a)],
            "22": [(b, month, a), (b, month, a), (a, month, b)],
            "4": [(a, month, 1)],
            "2": [(None, month, a)],
        }
        return named.get(lengths, [])
    start = numbers[0][0]
    numeric: dict[str, list[Date]] = {
        "422": [(a, b, c)],
        "224": [(c, b, a), (c, a, b), (c, a, b)],
        "222": [(c, b, a), (c, a, b), (a, b, c)],
        "22": [(None, b, a), (None, a, b), (None, a, b)],
        "43": [(a, None, b)],
        "42": [(a, b, 1)],
        "24": [(b, a, 1)],
        "8": [((start, start + 4), (start + 4, start + 6), (start + 6, start + 8))],
    }
    return numeric.get(lengths, [])

"""Reading text as people save it, and writing files so that none is ever half there."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import uuid
import warnings
from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import Any, TypeAlias

from ._checks import brief, suggest

StrPath: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20

_CODE_PAGES = ("cp1252", "latin-1")
# What another script looks like in those, or UTF-8 that one stray byte has spoilt.
_GARBLED = re.compile(r"[^\0-\x7f]{3,20}|[ÂÃ][^\0-\x7f]")
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def existing(path: StrPath, most: int = MAX_FILE_BYTES) -> Path:
    """Return `path` if it is a file of at most `most` bytes."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{brief(path)} is not a file name. Give a path, in quotes.")
    file = Path(path)
    if not os.path.isfile(file):
        others = os.listdir(file.parent) if os.path.isdir(file.parent) else []
        hint = suggest(file.name, others)
        raise ValueError(
            f"There is no file {file}. {hint if hint.endswith('?') else 'Check its path.'}"
        )
    if file.stat().st_size > most:
        raise ValueError(f"{file} is past the size limit of {most / 2**20:g} MB. Shorten it.")
    return file


def read_bytes(path: StrPath, most: int = MAX_FILE_BYTES) -> bytes:
    """Return the content of a file of at most `most` bytes."""
    try:
        return existing(path, most).read_bytes()
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}. Check its rights.") from None


def read_text(path: StrPath, *, encoding: str | None = None, most: int = MAX_FILE_BYTES) -> str:
    """Return the text of a file in Unicode or a Western code page, with plain line ends."""
    return decode_text(path, read_bytes(path, most), encoding)


def decode_text(path: StrPath, data: bytes, encoding: str | None = None) -> str:
    """Return `data` as `read_text` would, if it were the content of `path`."""
    for name in [encoding] if encoding else _encodings(data):
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        except LookupError:
            raise ValueError(f"encoding={name!r} is not known. Try 'cp1252'.") from None
        if "\0" not in text:
            if not encoding and name in _CODE_PAGES and (odd := _GARBLED.search(text)):
                warnings.warn(
                    f"{path} is not UTF-8, and as Western text it has {odd[0]!r}. "
                    "If that is garbled, save it as UTF-8.",
                    stacklevel=2,
                )
            if "\r" in text:
                text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            return text.lstrip("\ufeff").removesuffix("\x1a")
    raise ValueError(f"{path} is not {encoding or 'plain'} text. Save it as UTF-8 text.")


def _encodings(data: bytes) -> list[str]:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return [name]
    if b"\0" in data[:200]:  # UTF-16 without a mark: the zeros show its byte order
        return ["utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"]
    return ["utf-8", *_CODE_PAGES]


@contextlib.contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` once it is complete and on disk."""
    target = Path(path).resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text, all of it or none."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def _without_none(value: Any) -> Any:
    """TOML has no None. A key is left out, which gives its default, and an open end is infinite."""
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    if isinstance(value, list) and len(value) == 2:
        value = [end if x is None else x for x, end in zip(value, (-inf, inf), strict=True)]
    return list(map(_without_none, value)) if isinstance(value, list) else value


def toml_text(settings: dict[str, Any]) -> str:
    """Return the settings as TOML."""
    import tomli_w

    text = tomli_w.dumps(_without_none(settings))
    while True:  # put each list of numbers, and then each list of those, on one line
        joined = re.sub(
            r"\[\n((?: *+[-\w.+\[][-\w.+\[\], ]*,\n)++) *\]",
            lambda match: f"[{' '.join(match[1].split()).rstrip(',')}]",
            text,
        )
        if joined == text:
            return text
        text = joined


def check_format(path: object, found: Any, newest: int = 1) -> None:
    """Refuse a file whose format version is missing or later than this release reads."""
    if type(found) is not int or found < 1:
        raise ValueError(f"{path} has format={brief(found)}. Give it format = {newest}.")
    if found > newest:
        raise ValueError(
            f"{path} has format {found}, but this ncmes reads up to format {newest}. Upgrade ncmes."
        )

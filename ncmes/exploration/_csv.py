"""Sequences from CSV files: a title line, a header, and one row for each step."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import ArrayLike

from .._files import StrPath, check_format
from .._tables import Style, open_table
from ._limits import check_alpha
from ._sequence import Sequence

_TITLE = re.compile(r"sequence\W+format\W*(\d{1,9})\W+alpha\W*?\(([^()]*)\)", re.IGNORECASE)


def load_sequence(
    file: StrPath, *, alpha: ArrayLike | None = None, decimal: str | None = None
) -> Sequence:
    """Read a sequence that `Sequence.save` wrote, or any CSV file of the same columns.

    Parameters
    ----------
    file : path
        It has the columns ``u0, u1, ..., v0, v1, ...``, and one row for each step.
    alpha : (float, float), optional
        The map parameters, in place of those in the file's title line.
    decimal : {".", ","}, optional
        For a file that leaves it open.
    """
    table = open_table(file, ["u0"], Style(decimal))
    if title := _TITLE.search(table.preamble):
        check_format(file, int(title[1]))
    if alpha is None:
        try:
            alpha = check_alpha(
                [float(v) for v in (title[2] if title else "").replace(",", ".").split()]
            )
        except ValueError:
            table.refuse("it names no scheme. Give alpha, such as [0.5, 0.5] for two-point.")
    n = sum(bool(table.find(f"u{i}") or table.find(f"v{i}")) for i in range(len(table.header)))
    indices = [table.index(f"{row}{i}") for row in "uv" for i in range(n)]
    columns = table.read(indices)
    rows = [columns[index].numbers() for index in indices]
    for index, values in zip(indices, rows, strict=True):
        for k in np.flatnonzero(np.isnan(values))[:1]:
            columns[index].refuse(f"{table.heading(index)} has a gap. Fill it in.", k)
    try:
        return Sequence(rows, alpha)
    except ValueError as error:
        table.refuse(str(error))

"""A DataFrame or a Series as a table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._spelling import as_texts, decode
from ._table import Column, Key, Style, Table

if TYPE_CHECKING:
    import pandas as pd

_HEAD_ROWS = 100


class FrameTable(Table):
    """The columns of a DataFrame, and after them the levels of its index."""

    place = "row"

    def __init__(self, name: str, frame: pd.DataFrame, style: Style) -> None:
        import pandas as pd

        levels = [frame.columns.get_level_values(k) for k in range(frame.columns.nlevels)]
        header, *below = ([str(label) for label in level] for level in levels)
        super().__init__(name, header, style)
        self.below, self._labels = below, list(frame.columns)
        self._series = [frame.iloc[:, k] for k in range(frame.shape[1])]
        if frame.empty:
            self.refuse("it is empty. Add the values.")
        if frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex):
            for k, label in enumerate(frame.index.names):
                self.index_columns.append(len(header))
                header.append("index" if label is None else str(label))
                self._series.append(pd.Series(frame.index.get_level_values(k)))
        columns = [self._column(k, _HEAD_ROWS) for k in range(len(header))]
        self.head = [list(map(decode, row)) for row in zip(*map(_sample, columns), strict=True)]

    def index(self, key: Key) -> int:
        if not isinstance(key, str) and key in self._labels and self._labels.index(key) != key:
            self.refuse(
                f"{key} may be a position, or the label of the column at position "
                f"{self._labels.index(key)}. Give the label in quotes, such as {str(key)!r}."
            )
        return super().index(key)

    def read(
        self, numbers: Sequence[int], texts: Sequence[int] = (), times: Sequence[int] = ()
    ) -> dict[int, Column]:
        return {index: self._column(index) for index in {*numbers, *texts, *times}}

    def _column(self, index: int, rows: int | None = None) -> Column:
        import pandas as pd

        series = self._series[index].iloc[:rows]
        if isinstance(series.dtype, pd.CategoricalDtype):
            series = series.astype(object)
        series = series.infer_objects()
        if isinstance(series.dtype, pd.PeriodDtype):
            series = series.dt.start_time
        zoned = isinstance(series.dtype, pd.DatetimeTZDtype)
        if series.dtype.kind in "mM":
            cells = (series.dt.tz_convert(None) if zoned else series).to_numpy()
        elif series.dtype.kind in "biuf":
            cells = series.to_numpy(float, na_value=np.nan)
        else:
            values = series.astype(object).where(series.notna(), "")
            cells = as_texts(cell_text(value, self.style) for value in values)
        return Column(self, index, cells, np.arange(cells.size), zoned)


def _sample(column: Column) -> np.ndarray:
    if column.cells.dtype.kind != "f":
        return column.texts()
    return as_texts(cell_text(value, column.table.style) for value in column.cells.tolist())


def cell_text(value: Any, style: Style) -> str:
    """Return a cell that may be of any type as text that reads back the same."""
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if not isinstance(value, float | np.floating):
        return "" if value is None else str(value)
    text = repr(float(value)).removesuffix(".0")
    # With a fourth decimal, the mark cannot pass for one between thousands.
    return (text + "0" * (text[-4:-3] == "." and "e" not in text)).replace(
        ".", style.decimal or "."
    )

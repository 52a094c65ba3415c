"""Files as people save them, read as columns and times."""

from ._table import Table as Table
from ._times import read_times as read_times

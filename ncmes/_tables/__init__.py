"""Tables as people and loggers save them, read as columns and times."""

from ._grid import Grid as Grid
from ._grid import read_grid as read_grid
from ._log import Log as Log
from ._log import read_log as read_log
from ._sources import Source as Source
from ._sources import open_table as open_table
from ._sources import read_arrays as read_arrays
from ._table import Key as Key
from ._table import Style as Style
from ._values import unwrapped as unwrapped

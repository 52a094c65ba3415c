"""A plant from a table of values."""

from ._table import LookupTable as LookupTable

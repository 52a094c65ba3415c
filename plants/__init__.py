"""Benchmark plants, written as a user's own would be.

A scenario file names each as its `kind`, with dashes for underscores.
"""

from ._photovoltaic import photovoltaic

__all__ = ["photovoltaic"]

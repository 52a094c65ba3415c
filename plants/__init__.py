"""Benchmark plants, written as a user's own would be.

A scenario file names each as its `kind`, with dashes for underscores.
"""

from ._bioreactor import haldane_bioreactor, monod_bioreactor
from ._braking import braking
from ._cooling import cooling_plant
from ._photovoltaic import photovoltaic
from ._pid_tuning import pid_tuning
from ._shaded_string import shaded_string
from ._source_seeking import source_seeking
from ._wiener_hammerstein import wiener_hammerstein
from ._williams_otto import williams_otto, williams_otto_limited
from ._wind_turbine import wind_turbine

__all__ = [
    "braking",
    "cooling_plant",
    "haldane_bioreactor",
    "monod_bioreactor",
    "photovoltaic",
    "pid_tuning",
    "shaded_string",
    "source_seeking",
    "wiener_hammerstein",
    "williams_otto",
    "williams_otto_limited",
    "wind_turbine",
]

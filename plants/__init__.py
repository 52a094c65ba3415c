"""Benchmark plants, written as a user's own would be.

A scenario file names each as its `kind`, with dashes for underscores.
"""

from ._bioreactor import haldane_bioreactor, monod_bioreactor
from ._braking import braking
from ._photovoltaic import photovoltaic
from ._pid_tuning import pid_tuning
from ._source_seeking import source_seeking
from ._wiener_hammerstein import wiener_hammerstein
from ._williams_otto import williams_otto
from ._wind_turbine import wind_turbine

__all__ = [
    "braking",
    "haldane_bioreactor",
    "monod_bioreactor",
    "photovoltaic",
    "pid_tuning",
    "source_seeking",
    "wiener_hammerstein",
    "williams_otto",
    "wind_turbine",
]

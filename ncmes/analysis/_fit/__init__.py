"""Fitting a plant to a log."""

from ._fit_plant import fit_plant as fit_plant
from ._result import Fit as Fit
from ._result import disturbance_file as disturbance_file

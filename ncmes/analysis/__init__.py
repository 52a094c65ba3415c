"""Analysis of sequences and of the controller that they drive."""

from ..simulation import LagReport, effective_gain
from ._accuracy import Accuracy, gradient_descent, order_of_accuracy
from ._fit import Fit as Fit
from ._fit import disturbance_file as disturbance_file
from ._fit import fit_plant as fit_plant
from ._integrator import IntegratorPath, areas, drive_integrator, integrator_system
from ._interlacing import Interlacing, interlacing, spectrum
from ._metrics import Interval, compare, metrics
from ._noise_floor import measured_noise_floor, predicted_noise_floor
from ._steering import steer_integrator

__all__ = [
    "Accuracy",
    "IntegratorPath",
    "Interlacing",
    "Interval",
    "LagReport",
    "areas",
    "compare",
    "drive_integrator",
    "effective_gain",
    "gradient_descent",
    "integrator_system",
    "interlacing",
    "measured_noise_floor",
    "metrics",
    "order_of_accuracy",
    "predicted_noise_floor",
    "spectrum",
    "steer_integrator",
]

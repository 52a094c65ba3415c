"""Analysis of sequences and of the controller that they drive."""

from ncmes.analysis._accuracy import Accuracy, gradient_descent, order_of_accuracy
from ncmes.analysis._integrator import IntegratorPath, areas, drive_integrator, integrator_system
from ncmes.analysis._interlacing import Interlacing, interlacing, spectrum
from ncmes.analysis._metrics import Interval, compare, metrics
from ncmes.analysis._noise_floor import measured_noise_floor, predicted_noise_floor
from ncmes.analysis._steering import steer_integrator
from ncmes.simulation._lag import LagReport, effective_gain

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

"""Values over time that drive a plant: noise, drifts, weather and recordings."""

from ._base import Signal, SignalLike, Sum
from ._disturbances import Clouds, Ramp, RandomConstant, RandomWalk, Sine, Step
from ._noise import Cauchy, Coloured, Gaussian, Outliers, StudentT, Uniform
from ._recording import Recording, Samples

__all__ = [
    "Cauchy",
    "Clouds",
    "Coloured",
    "Gaussian",
    "Outliers",
    "Ramp",
    "RandomConstant",
    "RandomWalk",
    "Recording",
    "Samples",
    "Signal",
    "SignalLike",
    "Sine",
    "Step",
    "StudentT",
    "Sum",
    "Uniform",
]

"""Values over time that drive a plant: noise, drifts, weather and recordings."""

from ._base import Constant as Constant
from ._base import Signal, SignalLike, Sum
from ._base import as_signal as as_signal
from ._base import child as child
from ._disturbances import Clouds, Ramp, RandomConstant, RandomWalk, Sine, Step
from ._noise import Cauchy, Coloured, Gaussian, Outliers, StudentT, Uniform
from ._noise import as_noise as as_noise
from ._recording import Recording, Samples
from ._staircase import staircase as staircase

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

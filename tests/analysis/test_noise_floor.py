"""The predicted noise floor against simulation and the closed form."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from ncmes import NCM, plots
from ncmes.analysis import measured_noise_floor, predicted_noise_floor
from ncmes.exploration import harmonic
from ncmes.signals import Cauchy, Coloured, Gaussian

HESSIAN = [[2, 0.5], [0.5, 3]]
CONTROLLERS = [
    NCM.from_sequence([0, 0], harmonic(2), 0.005, gain=2),
    NCM.from_sequence([0, 0], harmonic(2, alpha=(0.5, 0.5)), 0.005, gain=2),
    NCM([0, 0], [0.02, 0.03], gain=1.5, clip=None),
]


@pytest.mark.filterwarnings("error")  # a healthy loop gives no alarm in however long a run
@pytest.mark.parametrize("noise", [Gaussian(0.2), Cauchy(0.1)])
@pytest.mark.parametrize("controller", CONTROLLERS)
def test_measured_floor_is_within_20_percent_of_the_prediction(controller, noise):
    predicted = predicted_noise_floor(controller, HESSIAN, noise)
    measured = measured_noise_floor(controller, HESSIAN, noise, steps=8_000_000)
    assert_allclose(np.diag(measured), np.diag(predicted), rtol=0.2)


@pytest.mark.parametrize(("noise", "rho"), [(0.3, np.exp(-0.18)), (Cauchy(0.1), np.exp(-0.2))])
def test_prediction_in_one_dimension(noise, rho):
    sequence = harmonic(1)
    floor = predicted_noise_floor(NCM.from_sequence([0], sequence, 0.1, gain=2), 3, noise)
    assert floor[0, 0] == pytest.approx((1 - rho**2) / 4 * sequence.energy / (6 * rho**2), rel=0.01)


def test_what_the_law_does_not_cover_is_refused():
    with pytest.raises(ValueError, match="not white"):
        predicted_noise_floor(CONTROLLERS[0], HESSIAN, Coloured(0.1, 5))
    with pytest.raises(ValueError, match="clip=None"):
        predicted_noise_floor(NCM([0, 0], 0.1), HESSIAN, 0.1)


def test_both_floors_are_drawn():
    ax = plots.noise_floor([1], [2 * np.eye(2)], [8 * np.eye(2)], ax=Figure().add_subplot())
    assert {line.get_label(): line.get_ydata()[0] for line in ax.lines} == {
        "predicted": 2,
        "measured": 4,
    }

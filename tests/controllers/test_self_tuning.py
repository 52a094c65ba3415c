"""SelfTuningESC, told only the swing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ncmes


@pytest.mark.parametrize("sign", [1, -1])
def test_finds_the_optimum_behind_a_delay(sign):
    bowl = ncmes.StaticMap(f"{sign} * ((u[0] - 1)**2 + (u[1] - 2)**2)", inputs=2, noise=0.01)
    controller = ncmes.SelfTuningESC([0, 0], 0.3, maximize=sign < 0)
    result = ncmes.simulate(controller, ncmes.Actuator(delay=20) >> bowl, 3000, check_lag=False)
    assert_allclose(result.final_estimate, [1, 2], atol=0.1)
    assert np.ptp(result.u[-200:], axis=0).max() < 0.4

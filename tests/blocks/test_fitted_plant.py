"""The block that a fit gives, against NumPy's Chebyshev series and SciPy's filters."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from ncmes import FittedPlant, open_loop

MAP = {"ranges": [[0, 4]], "terms": [[1, 0], [2, 1], [3, 2], [0.5, 3]]}


def filtered(x, *poles):
    """With these poles [rad/s], at a sample period of 2 s, from rest."""
    a = np.poly(np.exp(2 * np.array(poles))).real
    return x[0] + lfilter([a.sum()], a, x - x[0])


def test_it_follows_its_equation():
    u = np.random.default_rng(0).uniform(0, 4, 20).repeat(10)
    lags = {"delay": 6, "input_lags": [[3]], "lags": [8], "taps": [0.3], "resonance": [0.5, 0.6]}
    passing = {"transient": [0, 4], "transient_lag": 5, "memory": [[7, 1, 3]], "memory_lag": 4}
    plant = FittedPlant(MAP | lags | passing, ["u"])
    z = np.r_[[u[0]] * 3, u[:-3]] / 2 - 1
    steady = chebval(filtered(z, -1 / 3), [1, 2, 3, 0.5])
    behind = filtered(0.3 * steady + 0.7 * filtered(steady, -1 / 8), -0.3 + 0.4j, -0.3 - 0.4j)
    beside = 4 * (z - filtered(z, -1 / 5)) + 7 * z * (
        filtered(z, -0.25) - filtered(z, -0.25, -0.25)
    )
    assert_allclose(open_loop(plant, u, dt=2).cost, behind + beside)


def test_beyond_its_range_only_the_quadratic_carries_on():
    assert open_loop(FittedPlant(MAP, ["u"]), [8]).cost[0] == chebval(3, [1, 2, 3]) + 0.5


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"lag": [1]}, "Did you mean 'lags'"),
        ({"terms": [[1, 0, 0]]}, "rows of 2"),
        ({"terms": [[1, -1]]}, "A power"),
        ({"lags": [-1]}, "A lag of cost"),
        ({"taps": [1]}, "cost.taps"),
    ],
)
def test_a_bad_table_is_refused(change, match):
    with pytest.raises(ValueError, match=match):
        FittedPlant(MAP | change, ["u"])

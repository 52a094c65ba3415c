"""What a notebook shows of a plant."""

import re

import control
import pytest

import ncmes


def cells(plant):
    return dict(re.findall(r"<tr><td[^>]*>(.*?)</td><td[^>]*>(.*?)</td>", plant._repr_html_()))


def test_a_plant_shows_its_signals_with_their_units_and_its_blocks():
    options = {"parameters": {"p": 2}, "readings": {"<q>": "2 * a"}, "units": {"a": "m"}}
    shown = cells(ncmes.Actuator(delay=3) >> ncmes.StaticMap("p * a", ["a"], noise=0.5, **options))
    assert shown.items() >= {"inputs": "a [m]", "p": "2.0", "readings": "&lt;q&gt;"}.items()
    assert "delay=3" in shown["block 0"] and "0.5" in shown["noise"]


def test_a_table_shows_its_ranges_and_a_fitted_plant_its_dynamics():
    table = ncmes.LookupTable([[3, 2, 1], [0, 5]], [[1, 2]] * 3, inputs=["a", "b"])
    assert "cubic table over a from 1 to 3 in 3 points, and b from 0 to 5" in table._repr_html_()
    cost = {"ranges": [[0, 1]], "terms": [[1, 0], [2, 2]], "delay": 30, "lags": [5, 8]}
    shown = cells(ncmes.FittedPlant(cost, ["u"]))["block 0"]
    assert shown == "A fitted map of 2 terms; delay 30 s; lags 5, 8 s"


@pytest.mark.parametrize(
    "plant",
    [
        ncmes.Sensor(lag=1),
        ncmes.LookupTable([[0, 1]], [1, 2], method="linear"),
        ncmes.from_control(control.tf(1, [1, 1]), cost="y[0]**2"),
        ncmes.FittedPlant({"ranges": [[0, 1]]}, ["u"]),
        ncmes.ODE({"x": "u[0] - x"}, {"x": 0}, "x", 1),
    ],
    ids=lambda plant: type(plant).__name__,
)
def test_every_kind_of_block_shows(plant):
    assert cells(plant).keys() >= {"inputs", "block 0"}

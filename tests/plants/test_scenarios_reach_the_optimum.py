"""Each benchmark's scenario closes the gap between its start and the optimum."""

import numpy as np
import pytest

import ncmes

pytestmark = pytest.mark.filterwarnings("error::ncmes.LagWarning")

NAMES = [
    "braking",
    "braking-road-change",
    "haldane-bioreactor",
    "monod-bioreactor",
    "pid-tuning",
    "source-seeking",
    "wiener-hammerstein",
    "williams-otto",
    "wind-turbine",
]


def share_closed(name, start=0.75, end=1.0):
    """Over a part of the run: 0 is the cost of staying at x0, and 1 that of the optimum."""
    scenario = ncmes.load_scenario(name)
    result = scenario.run()
    assert result.outcome in ("completed", "stopped")
    idle = ncmes.open_loop(scenario.plant, np.tile(result.u[0], (result.steps, 1)), dt=result.dt)
    part = slice(round(start * result.steps), round(end * result.steps))
    stayed, achieved, best = (c[part].mean() for c in (idle.cost, result.cost, result.optimal_cost))
    return (achieved - stayed) / (best - stayed)


@pytest.mark.parametrize("name", NAMES)
def test_nine_tenths_of_the_gap_close_with_probing_counted(name):
    assert 0.9 <= share_closed(name) <= 1.001


@pytest.mark.parametrize("name", ["williams-otto", "braking-road-change"])
def test_also_before_the_change(name):
    assert share_closed(name, 0.3, 0.4) >= 0.9


def test_haldane_does_not_wash_out():
    result = ncmes.load_scenario("haldane-bioreactor").run()
    assert result.u.max() < 1 / (1 + 2 * np.sqrt(0.1 / 0.5))
    assert result.states["biomass"].min() > 0.8


def test_braking_from_a_slip_of_a_tenth_stops_within_a_tenth_of_the_best_distance():
    result = ncmes.load_scenario("braking").run()
    assert (result.u[0, 0], result.outcome) == (0.1, "stopped")
    assert result.states["speed"][-1] <= 0
    assert result.states["distance"][-1] <= 1.1 * (120 / 3.6) ** 2 / (2 * 9.81 * 0.6)


def test_the_cooling_plant_from_its_third_day():
    result, late = (
        ncmes.load_scenario("cooling-plant", {"baseline": False}).run(),
        slice(2880, None),
    )
    assert result.cost[late].mean() <= 1.003 * result.optimal_cost[late].mean()
    assert np.mean(result.readings["water"][late] > 30.2) <= 0.005


def test_williams_otto_within_its_limits():
    result = ncmes.load_scenario("williams-otto-limited").run()
    assert result.cost[2000:].mean() >= 0.97 * 75.82
    assert np.mean((result.readings["a"] > 0.12) | (result.readings["g"] > 0.08)) <= 0.01

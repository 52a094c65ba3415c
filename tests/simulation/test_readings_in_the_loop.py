"""The loop hands a controller the readings that it names, and the readback."""

import dataclasses

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes import Actuator, Sensor, StaticMap, simulate
from ncmes.laws import Law, Record

READINGS = {"load": "3 + sin(t / 9)", "unused": "u[0]", "heat": "2 * u[0]"}
PLANT = StaticMap("(u[0] - 1)**2", 1, readings=READINGS, units={"heat": "K"})
ROUGH = PLANT >> Sensor(reading=["heat", "load"], noise=0.1, dropout=0.1)


class State(Record):
    steps: int = 0


def follow(s: State, loop) -> None:
    value = loop.readings[1] - 0.1 * loop.readings[0]
    if abs(value) < 100:
        loop.centre[0] = value
    loop.target[0] = loop.centre[0]


@dataclasses.dataclass(eq=False)
class Follower(ncmes.Controller):
    """Its next probe is the load less a tenth of the heat."""

    constraints: dict | None = None
    disturbances: list | None = None

    def law(self):
        named = {"constraints": self.constraints, "disturbances": self.disturbances}
        return Law(follow, State(), amplitude=1.0, **named)


def follower(heat="heat", **settings):
    return Follower([0], {heat: (None, 30)}, ["load"], **settings)


class Listener:
    """No subclass of anything."""

    def __init__(self):
        self.constraints, self.disturbances, self.told = {"heat": (None, 30)}, ["load"], []

    def ask(self):
        return [len(self.told) % 3]

    def tell(self, cost, readings, *, applied=None):
        self.told.append((readings, applied))


def replayed(controller, result):
    """The probes by ask and tell, for what the run measured."""
    probes = []
    for k, cost in enumerate(result.measured):
        probes.append(controller.ask())
        readings = {name: values[k] for name, values in result.measured_readings.items()}
        controller.tell(
            cost, readings, applied=None if result.applied is None else result.applied[k]
        )
    return np.array(probes)


def test_a_law_gets_the_measured_readings_in_its_own_order():
    result = simulate(follower(), ROUGH, 300)
    wanted = result.measured_readings["load"] - 0.1 * result.measured_readings["heat"]
    good = np.flatnonzero(np.isfinite(wanted[:-1]))
    assert 200 < good.size < 280
    assert_allclose(result.u[good + 1, 0], wanted[good])
    assert_array_equal(replayed(follower(), result), result.u)
    assert_allclose(result.readings["heat"], 2 * result.u[:, 0])
    assert result.limits == {"heat": (-np.inf, 30)}


def test_any_object_gets_the_readings_that_it_names_and_the_readback():
    result = simulate(Listener(), Actuator(limits=(0, 1), readback=True) >> ROUGH, 50)
    readings, applied = zip(*result.controller.told, strict=True)
    assert list(readings[0]) == ["heat", "load"]
    assert_array_equal([r["load"] for r in readings], result.measured_readings["load"])
    assert_array_equal(applied, np.minimum(result.u, 1))


def test_an_object_that_takes_only_the_cost_is_told_only_that():
    class Plain(Listener):
        def tell(self, cost):
            self.told.append(cost)

    with pytest.raises(TypeError, match=r"'heat', 'load'.*tell\(cost, readings\)"):
        simulate(controller := Plain(), PLANT, 5)
    controller.constraints = controller.disturbances = None
    assert simulate(controller, Actuator(readback=True) >> PLANT, 3).controller.told == [1, 0, 1]


def test_a_readback_lets_the_estimate_find_the_true_optimum():
    def make():
        return ncmes.NCM([0], 0.2, bounds=(-4, 4))

    coarse = Actuator(resolution=0.05, lag=0.5, readback=True)
    result = simulate(make(), coarse >> PLANT, 1000)
    assert_array_equal(replayed(make(), result), result.u)
    assert_allclose(result.final_estimate, 1, atol=0.05)
    with pytest.warns(RuntimeWarning, match="does not go where it is told"):
        stuck = Actuator(limits=(-2, -1), readback=True)
        simulate(make(), stuck >> PLANT, 100, check_lag=False)


def test_each_run_of_an_ensemble_has_its_own_noise_on_the_readings():
    found = ncmes.monte_carlo(follower(), ROUGH, 100, runs=16)
    assert np.unique(found.mean_cost).size == 16
    fresh = ncmes.monte_carlo(follower(), lambda rng: ROUGH, 100, runs=16)
    assert_array_equal(found.mean_cost, fresh.mean_cost)


def test_the_check_before_a_run_works_for_a_controller_with_readings_or_scans():
    late = PLANT >> Sensor(delay=6)
    with pytest.warns(ncmes.LagWarning):
        simulate(ncmes.NCM([0], 0.1, bounds=(-4, 4), scan=50), late, 10)
    slow = Actuator(rate=5.0) >> PLANT >> Sensor(reading="heat", limits=(8, 9), delay=9)
    assert simulate(follower(), slow, 10).outcome == "completed"


@pytest.mark.parametrize("run", [simulate, ncmes.monte_carlo])
def test_a_reading_that_the_plant_lacks_is_refused(run):
    with pytest.raises(ValueError, match=r"constraints names 'heet'.*Did you mean 'heat'"):
        run(follower("heet"), PLANT, 10)
    with pytest.raises(ValueError, match=r"'heat'.*It has none: give it readings="):
        run(Listener(), StaticMap("u[0]", 1), 10)


@pytest.mark.parametrize("setting", [{"constraints": {"heat": (0, 1)}}, {"disturbances": ["load"]}])
def test_a_controller_that_cannot_use_readings_names_the_one_that_can(setting):
    for kind in ncmes.NCM, ncmes.ClassicalESC, ncmes.PerturbObserve:
        with pytest.raises(TypeError, match=rf"{kind.__name__} takes no .*Use SelfTuningESC"):
            kind([0], 0.1, **setting)
    with pytest.raises(ValueError, match="Use SelfTuningESC"):
        changes = {f"controller.{key}": value for key, value in setting.items()}
        ncmes.load_scenario("noisy-bowl", changes).run()


def test_readings_reach_tables_and_files(tmp_path):
    result = simulate(follower(), Actuator(resolution=0.1, readback=True) >> ROUGH, 60, every=2)
    result.save(tmp_path / "result.nc")
    for found in result, ncmes.load_result(tmp_path / "result.nc"):
        table, data = found.to_dataframe(), found.to_xarray()
        assert_allclose(table["reading[heat]"], 2 * table["applied[0]"])
        assert_array_equal(table["measured[load]"], result.measured_readings["load"])
        assert_array_equal(data.readings.sel(reading="heat"), result.readings["heat"])
        assert data.reading_unit.sel(reading="heat") == "K"
        assert found.limits == {"heat": (-np.inf, 30)}
        assert found.to_control().output_labels[-3:] == list(READINGS)


def test_a_scenario_can_say_all_of_it(tmp_path):
    (tmp_path / "all.toml").write_text("""
        steps = 50
        [controller]
        kind = "follower"
        x0 = [0]
        constraints = { column = [-inf, 30] }
        disturbances = ["load"]
        [[plant]]
        kind = "actuator"
        readback = true
        [[plant]]
        kind = "static"
        cost = "(u[0] - 1)**2"
        inputs = 1
        readings = { load = "3 + sin(t / 9)", unused = "u[0]", column = "2 * u[0]" }
        [[plant]]
        kind = "sensor"
        reading = ["load"]
        noise = { kind = "uniform", half_width = 0.1 }
    """)
    result = ncmes.load_scenario(tmp_path / "all.toml").run()
    assert 0.08 < np.abs(result.measured_readings["load"] - result.readings["load"]).max() <= 0.1
    assert_array_equal(replayed(follower("column"), result), result.applied)


def test_a_block_of_python_control_has_an_input_for_each_reading():
    result = simulate(follower(), Actuator(resolution=0.1, readback=True) >> ROUGH, 60)
    block = ncmes.to_control(follower(), applied=True)
    assert block.input_labels == ["cost", "heat", "load", "applied[0]"]
    told = [
        result.measured,
        *map(result.measured_readings.get, ["heat", "load"]),
        *result.applied.T,
    ]
    # python-control interpolates its inputs, which spreads a NaN to the sample beside it.
    told = np.nan_to_num(told, nan=1e301)
    assert_allclose(ct.input_output_response(block, result.time, told).y[0], result.u[:, 0])


def test_a_block_of_python_control_scans():
    controller = ncmes.NCM([-2], 0.05, bounds=(-4, 4), scan=30)
    result = simulate(controller, StaticMap("min((u[0] + 2)**2, (u[0] - 3)**2 - 1)", 1), 120)
    assert_allclose(result.final_estimate, 3, atol=0.3)
    response = ct.input_output_response(ncmes.to_control(controller), result.time, result.measured)
    assert_allclose(response.y[0], result.u[:, 0])

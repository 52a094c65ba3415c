"""The plants with limits, weather and several peaks, against theory, pvlib and SciPy."""

import itertools
from pathlib import Path

import numpy as np
import pvlib
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar

from ncmes import open_loop, plants
from ncmes.signals import Recording, Samples

WEATHER = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
CEC = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]
OURS = "current_coefficient thermal_voltage light_current saturation_current shunt_resistance"
OURS += " series_resistance adjust"


def test_the_water_follows_the_fan_with_its_lag():
    result = open_loop(plants.cooling_plant(20, 800, start=30), np.ones(30), dt=60)
    water = 24 + 6 * np.exp(-np.arange(1, 31) / 10)
    assert_allclose(result.readings["water"], water, rtol=1e-7)
    assert_allclose(result.cost, 800 * (water + 2) / 152 + 45, rtol=1e-7)
    assert (result.readings["wet_bulb"][0], result.readings["load"][0]) == (20, 800)


def test_the_best_fan_is_that_of_a_search_within_the_limit():
    wet_bulb, load = np.random.default_rng(0).uniform([-5, 50], [31, 1500], (300, 2)).T
    plant = plants.cooling_plant(Samples(wet_bulb, dt=60), Samples(load, dt=60))
    result = open_loop(plant, np.ones(300), dt=60)
    fan = np.linspace(0.2, 1, 8001)[:, None]
    water = np.maximum(wet_bulb + 0.005 * load / fan**0.8, 10)
    power = np.where((water <= 30) | (fan == 1), load * (water + 2) / 152 + 45 * fan**3, np.inf)
    assert_allclose(result.optimum[:, 0], fan[power.argmin(axis=0), 0], atol=1.1e-4)
    assert_allclose(result.optimal_cost, power.min(axis=0), rtol=3e-4)


def test_the_usual_weather_follows_the_day():
    result = open_loop(plants.cooling_plant(), np.ones(24 * 100), dt=3600)
    hours = np.arange(24)
    for name, mean, swing, peak in ("wet_bulb", 20, 3.5, 15), ("load", 700, 280, 14.4):
        day = mean + swing * np.cos(2 * np.pi * (hours - peak) / 24)
        assert_allclose(result.readings[name].reshape(-1, 24).mean(axis=0), day, atol=swing / 25)


def test_the_wet_bulb_of_a_weather_file_solves_the_psychrometer_equation():
    def vapour(celsius):  # Magnus's formula [hPa]
        return 6.112 * np.exp(17.62 * celsius / (243.12 + celsius))

    air, humidity = (Recording(WEATHER, column, dt=3600) for column in ("Dry-bulb", "RHum"))
    result = open_loop(plants.cooling_plant(air=air, humidity=humidity), np.ones(8760), dt=3600)
    table, _ = pvlib.iotools.read_tmy3(WEATHER)
    for k in np.flatnonzero(table.temp_air > 10)[::50]:
        dry, moist = table.temp_air.iloc[k], table.relative_humidity.iloc[k] / 100
        wet = brentq(
            lambda w, t, e: vapour(w) - 0.67 * (t - w) - e, -20, 50, (dry, moist * vapour(dry))
        )
        assert result.readings["wet_bulb"][k] == pytest.approx(wet, abs=1)


@pytest.fixture(scope="module")
def modules():
    return pvlib.pvsystem.retrieve_sam("CECMod")


def string_by_pvlib(module, light, temperature):
    """The voltage as a function of the current, and each module's light current."""
    circuit = pvlib.pvsystem.calcparams_cec(light, temperature, *module[CEC])
    return lambda i: np.maximum(pvlib.pvsystem.v_from_i(i, *circuit), -0.6).sum(), circuit[0]


@pytest.mark.parametrize("column", [None, 9000])
def test_the_string_and_its_highest_peak_agree_with_pvlib(modules, column):
    module = modules["Canadian_Solar_Inc__CS5P_220M" if column is None else modules.columns[column]]
    rng, n = np.random.default_rng(1), 40
    sunlit = np.minimum(rng.uniform(0.02, 1.3, (n, 3)), 1)
    sky, heat = 10 ** rng.uniform(1, 3.1, n), rng.uniform(-20, 70, n)
    voltage = rng.uniform(0, 3.2 * module["V_oc_ref"], n)
    plant = plants.shaded_string(
        [Samples(share, dt=1) for share in sunlit.T],
        Samples(sky, dt=1),
        Samples(heat, dt=1),
        module=None if column is None else dict(zip(OURS.split(), module[CEC], strict=True)),
    )
    result = open_loop(plant, voltage)
    for k in range(n):
        volts, currents = string_by_pvlib(module, sky[k] * sunlit[k], heat[k])
        current = brentq(lambda i, f, v: f(i) - v, -100, 20, (volts, voltage[k]))
        assert result.cost[k] == pytest.approx(voltage[k] * current, rel=1e-6)
        edges = np.r_[0, np.unique(currents)]
        peak = min(
            (
                minimize_scalar(
                    lambda i, f: -i * f(i), bounds=span, args=volts, options={"xatol": 1e-9}
                )
                for span in itertools.pairwise(edges)
            ),
            key=lambda found: found.fun,
        )
        assert result.optimal_cost[k] == pytest.approx(-peak.fun, rel=1e-6)
        assert result.optimum[k, 0] == pytest.approx(volts(peak.x), rel=1e-4)


def test_a_string_has_one_peak_for_each_level_of_light():
    voltage = np.linspace(0, 170, 500)
    for sunlit, peaks in ([1, 1, 1], 1), ([1, 0.4, 1], 2), ([1, 0.7, 0.3], 3), ([1, 0, 0.5], 2):
        result = open_loop(plants.shaded_string(sunlit), voltage)
        power = np.maximum(result.cost, 1e-3)
        assert np.sum((power[1:-1] > power[:-2]) & (power[1:-1] > power[2:])) == peaks
        assert power.max() == pytest.approx(result.mean_optimal_cost, rel=2e-4)


def test_no_voltage_beats_the_optimum_under_any_shade():
    voltage, n = np.linspace(20, 160, 29), 3000
    sunlit = np.random.default_rng(2).uniform(0, 1, (2, n)) ** [[1], [0.2]]
    plant = plants.shaded_string([1, *(Samples(np.repeat(s, voltage.size), dt=1) for s in sunlit)])
    result = open_loop(plant, np.tile(voltage, n))
    assert (result.cost <= result.optimal_cost * (1 + 1e-7)).all()


def test_a_string_in_the_dark_gives_nothing():
    result = open_loop(plants.shaded_string(irradiance=0), [0, 10, 50])
    assert_allclose([result.cost, result.optimal_cost], 0, atol=1e-3)


@pytest.mark.parametrize("steady", [True, False])
def test_both_limits_hold_the_reactors_published_optimum(steady):
    plant = plants.williams_otto_limited(steady=steady)
    result = open_loop(plant, np.tile([4.38936, 80.4948], (10, 1)), dt=1000)
    assert_allclose([result.cost[-1], result.mean_optimal_cost], 75.82, atol=1e-3)
    assert_allclose([result.readings["a"][-1], result.readings["g"][-1]], [0.12, 0.08], atol=1e-6)
    assert_allclose(result.optimum[-1], [4.38936, 80.4948], atol=1e-4)
    free = open_loop(plant, np.tile([4.2007, 85.9422], (10, 1)), dt=1000)
    assert free.cost[-1] == pytest.approx(88.7152, abs=1e-3)


@pytest.mark.parametrize("feed", [0.6, 1.55, 1.65, 3.5])
def test_the_reactors_optimum_within_its_limits_follows_the_feed(feed):
    plant = plants.williams_otto_limited(feed, steady=True)
    known = open_loop(plant, [[4, 80]])
    best, axis = known.optimum[0], np.linspace(-0.02, 0.02, 81)
    near = open_loop(plant, best * (1 + np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)))
    within = (near.readings["a"] <= 0.12 + 1e-7) & (near.readings["g"] <= 0.08 + 1e-7)
    assert near.cost[within].max() == pytest.approx(known.mean_optimal_cost, abs=1e-3)


@pytest.mark.parametrize(
    ("build", "arguments", "message"),
    [
        (plants.cooling_plant, {"air": 20}, "both air and humidity"),
        (plants.cooling_plant, {"wet_bulb": 9, "air": 20, "humidity": 50}, "wet_bulb alone"),
        (plants.cooling_plant, {"lag": 0}, "lag=0"),
        (plants.shaded_string, {"sunlit": 0.5}, "for each module"),
        (plants.shaded_string, {"sunlit": [1, 300]}, r"sunlit\[1\]=300 is no share"),
        (plants.shaded_string, {"module": {"rs": 1}}, "'rs'.*series_resistance"),
        (plants.williams_otto_limited, {"steady": "no"}, "not a boolean"),
    ],
)
def test_bad_arguments_are_named(build, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(**arguments)

"""The solar module against pvlib, and on real weather."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pvlib
import pytest
from numpy.testing import assert_allclose

import ncmes
from ncmes.signals import Samples

WEATHER = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
NAMES = {
    "current_coefficient": "alpha_sc",
    "thermal_voltage": "a_ref",
    "light_current": "I_L_ref",
    "saturation_current": "I_o_ref",
    "shunt_resistance": "R_sh_ref",
    "series_resistance": "R_s",
    "adjust": "Adjust",
}


@pytest.fixture(scope="module")
def modules():
    return pvlib.pvsystem.retrieve_sam("CECMod")


@pytest.mark.parametrize("column", [None, 0, 5000, 9000, 15000, 21000])
def test_power_and_maximum_agree_with_pvlib(modules, column):
    module = modules["Canadian_Solar_Inc__CS5P_220M" if column is None else modules.columns[column]]
    rng = np.random.default_rng(0)
    light, heat = 10 ** rng.uniform(-1, 3.1, 300), rng.uniform(-30, 80, 300)
    voltage = rng.uniform(0, 1.1 * module["V_oc_ref"], 300)
    given = {} if column is None else {ours: module[theirs] for ours, theirs in NAMES.items()}
    plant = ncmes.plants.photovoltaic(Samples(light, dt=1), Samples(heat, dt=1), **given)
    result = ncmes.open_loop(plant, voltage)

    circuit = pvlib.pvsystem.calcparams_cec(light, heat, *module[list(NAMES.values())])
    best = pvlib.pvsystem.max_power_point(*circuit, method="newton")
    assert_allclose(result.optimal_cost, best["p_mp"], rtol=1e-6)
    assert_allclose(result.optimum[:, 0], best["v_mp"], rtol=1e-6)
    power = voltage * pvlib.pvsystem.i_from_v(voltage, *circuit)
    assert_allclose(result.cost, power, rtol=1e-6, atol=1e-6)


def test_a_negative_irradiance_counts_as_darkness(modules):
    module = modules["Canadian_Solar_Inc__CS5P_220M"]
    plant = ncmes.plants.photovoltaic(Samples([-0.5, -20, -500], dt=1), noct=42.4)
    result = ncmes.open_loop(plant, [40] * 3)
    diode = module["I_o_ref"], module["R_s"], np.inf, module["a_ref"]
    assert_allclose(result.cost, 40 * pvlib.pvsystem.i_from_v(40, 0, *diode), rtol=1e-6)
    assert_allclose(result.optimal_cost, 0, atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_the_cloudy_day_is_harvested_to_99_percent(seed):
    result = ncmes.load_scenario("pv-tracking", {"seed": seed}).run()
    assert result.optimal_cost[0] == result.optimal_cost[-1] == 0
    assert 0.99 <= result.efficiency <= 1


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from Linux's /proc")
def test_a_year_of_real_weather_in_under_500_mb(tmp_path):
    (tmp_path / "year.toml").write_text(f"""
        duration = 31536000
        every = 600
        controller = {{ x0 = [40], amplitude = 0.8, bounds = [[30, 60]], maximize = true }}
        [plant]
        kind = "photovoltaic"
        irradiance = {{ file = '{WEATHER}', column = "GHI", dt = 3600 }}
        temperature = {{ file = '{WEATHER}', column = "Dry-bulb", dt = 3600 }}
        noct = 42.4
        noise = 0.1
    """)
    script = (
        "import atexit, sys; from ncmes.cli import main; "
        "atexit.register(lambda: sys.stderr.write(open('/proc/self/status').read())); main()"
    )
    command = [sys.executable, "-c", script, "run", "year.toml", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    summary = json.loads(done.stdout)
    assert summary["steps"] == 8760 * 3600
    assert 0.99 <= summary["efficiency"] <= 1
    assert int(done.stderr.split("VmHWM:")[1].split()[0]) * 1024 < 500e6

    weather, _ = pvlib.iotools.read_tmy3(WEATHER)
    light = ncmes.load_result(tmp_path / "results/year/result.nc").signals["irradiance"]
    assert_allclose(light[::6], weather["ghi"])

"""Results as files, tables and figures."""

import dataclasses

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes import NCM, StaticMap, monte_carlo, simulate
from ncmes.signals import RandomConstant
from ncmes.simulation import _netcdf

LOSS = StaticMap(
    "(valve - best)**2",
    ["valve"],
    noise=0.01,
    parameters={"best": RandomConstant(1, 2)},
    optimum=["best"],
    cost_name="loss $1 (10%) $2",
    units={"valve": "mm", "cost": "W"},
)
TANK = ncmes.ODE({"cost": "9 * (u[0] - cost)", "b": "-b"}, {"cost": 0, "b": 1}, "cost", 1) >> LOSS


def figure():
    return Figure(layout="constrained")


def assert_opens_anywhere(result, file):
    result.save(file)
    xr.testing.assert_identical(ncmes.load_result(file).to_xarray(), result.to_xarray())
    xr.testing.assert_equal(xr.load_dataset(file, engine="netcdf4"), result.to_xarray())


@pytest.mark.filterwarnings("ignore:The run diverged")
@pytest.mark.parametrize("before", [ncmes.Actuator(), TANK.blocks[0]])
def test_a_result_without_samples_opens_in_the_netcdf_library(tmp_path, before):
    result = simulate(NCM([1], 0.1), before >> StaticMap(lambda u: np.nan, 1), 200, check_lag=False)
    assert result.u.shape == (0, 1) and result.to_dataframe().empty
    assert_opens_anywhere(result, tmp_path / "empty.nc")


def test_a_variable_too_large_for_the_format_is_written_record_by_record(tmp_path, monkeypatch):
    import netCDF4

    monkeypatch.setattr(_netcdf, "LARGEST_VARIABLE", 1000)
    monkeypatch.setattr(_netcdf, "_BYTES_AT_A_TIME", 1000)
    assert_opens_anywhere(simulate(NCM([1], 0.1), TANK, 101), tmp_path / "large.nc")
    with netCDF4.Dataset(tmp_path / "large.nc") as file:
        assert file.dimensions["time"].isunlimited()


def test_the_table_has_a_row_for_each_sample_and_loses_no_column():
    result = simulate(NCM([1], 0.1, dt=2), TANK, 50, every=5)
    table = result.to_dataframe()
    assert_array_equal(table.index, np.arange(0, 100, 10))
    expected = {"u[0]": result.u[:, 0], "cost": result.cost, "cost_": result.states["cost"]}
    for name, values in (expected | result.signals).items():
        assert_array_equal(table[name], values)
    assert "estimate[valve]" in simulate(NCM([1], 0.1), LOSS, 5).to_dataframe()


def test_the_legend_fits_a_narrow_figure():
    drawn = simulate(NCM([0], 0.1), LOSS, 50).plot(Figure((3.5, 4), layout="constrained"))
    assert drawn.legends[0].get_window_extent().width <= drawn.bbox.width


def test_a_second_run_joins_the_axes_of_the_first_in_its_own_colour_and_its_unit_of_time():
    first = simulate(NCM([0], 0.1, dt=100), LOSS, 400)
    second = simulate(NCM([9], 0.1, dt=100), LOSS, 200)
    both = second.plot(first.plot(figure()))
    assert (len(both.axes), len(both.legends)) == (2, 1)
    runs = {line.get_label(): line for line in both.axes[1].lines}
    assert runs["run 1"].get_color() != runs["run 2"].get_color()
    assert_array_equal(runs["run 2"].get_ydata(), second.cost)
    assert_allclose(runs["run 2"].get_xdata(), second.time / 3600)
    assert both.axes[1].get_ylim()[1] >= second.cost.max()


def test_a_figure_that_would_be_covered_is_refused():
    result, used = simulate(NCM([0], 0.1), LOSS, 20), figure()
    used.add_subplot()
    with pytest.raises(ValueError, match="has axes already"):
        result.plot(used)
    wider = dataclasses.replace(result, u=np.tile(result.u, 2))
    with pytest.raises(ValueError, match="shows 1 parameter"):
        wider.plot(result.plot(figure()))


def test_an_ensemble_is_labelled_like_a_run_and_shows_the_optimum():
    found = monte_carlo(NCM([0], 0.1), LOSS, 1000, 21)
    drawn, single = found.plot(figure()), simulate(NCM([0], 0.1), LOSS, 20).plot(figure())
    labels = [ax.get_ylabel() for ax in drawn.axes]
    assert labels == [ax.get_ylabel() for ax in single.axes] and labels[0] == "valve [mm]"
    (optimum,) = (line for line in drawn.axes[0].lines if line.get_label() == "optimum")
    assert_allclose(optimum.get_ydata(), np.median(found.final_estimate), atol=0.05)
    assert len(found.plot(drawn).axes) == 2
    drawn.draw_without_rendering()  # which would fail on the dollar signs, if they were mathematics

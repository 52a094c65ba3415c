"""Tables, against SciPy's interpolators and against polynomials that they must reproduce."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator
from scipy.io import savemat
from scipy.sparse.linalg import spsolve

from ncmes import NCM, LookupTable, TransferFunction, load_scenario, open_loop, simulate
from ncmes.signals import Step


def at(table, points):
    return open_loop(table, points).cost


@pytest.mark.parametrize("method", ["linear", "cubic"])
@pytest.mark.parametrize("shape", [(9,), (4, 7), (5, 4, 6), (4, 5, 4, 6)])
def test_it_agrees_with_scipy(shape, method):
    rng = np.random.default_rng(len(shape))
    axes = [np.cumsum(rng.uniform(0.2, 2, size)) for size in shape]
    values = rng.normal(size=shape)
    points = np.column_stack([[*rng.uniform(a[0], a[-1], 200), *a[[0, 1, -1]]] for a in axes])
    exactly = {"solver": spsolve} if method == "cubic" else {}  # by default it stops at 1e-6
    expected = RegularGridInterpolator(axes, values, method, **exactly)(points)
    assert_allclose(at(LookupTable(axes, values, method=method), points), expected, 0, 1e-12)


def test_short_axes_get_a_parabola_and_a_line():
    x, y = np.array([0, 1, 3]), np.array([2, 5])
    table = LookupTable([x, y], np.outer((x - 1.2) ** 2, y))
    assert_allclose(at(table, [[2.2, 3], [0.2, 4]]), [3, 4])


def test_falling_breakpoints_keep_their_values():
    table = LookupTable([[3, 2, 0], [0, 1]], [[30, 31], [20, 21], [0, 1]])
    assert_allclose(at(table, [[0.5, 0.25]]), 5.25)


def test_outside_it_holds_the_edge_and_warns_or_carries_the_slope_on():
    x = np.array([1.0, 2, 4, 5, 7])
    with pytest.warns(RuntimeWarning, match="speed reached 0, but the table runs from 1 to 7"):
        assert_allclose(at(LookupTable(x, x**3, inputs=["speed"]), [0, 9]), [1, 343])
    assert_allclose(at(LookupTable(x, x**3, outside="linear"), [0, 9]), [1 - 3, 343 + 2 * 147])
    chords = LookupTable(x, x**3, outside="linear", method="linear")
    assert_allclose(at(chords, [0, 9]), [1 - 7, 343 + 218])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_controller_follows_an_optimum_that_lies_between_breakpoints(sign):
    speed, load = np.arange(5.0), np.array([0, 1, 2, 3])
    table = LookupTable(
        [speed, load],
        sign * (1 + (speed[:, None] - 1.3 - 0.5 * load) ** 2),
        parameters={"load": Step(1500, before=0, after=2.2)},
        optimum=["1.3 + 0.5 * load"],
    )
    controller = NCM([3], 0.05, bounds=(0, 4), maximize=sign < 0)
    result = simulate(controller, pickle.loads(pickle.dumps(table)), 3000)
    assert_allclose(result.estimate[[1499, -1], 0], [1.3, 2.4], atol=0.02)
    assert_allclose(result.optimal_cost, sign)


def test_between_two_lags_it_is_integrated_with_them():
    lag = TransferFunction([1], [1, 1])
    plant, t = lag >> LookupTable([0, 2], [0, 6]) >> lag, np.arange(1, 6)
    assert_allclose(at(plant, np.ones(5)), 3 * (1 - (1 + t) * np.exp(-t)), rtol=1e-6)


@pytest.mark.parametrize(
    ("axes", "values", "options", "message"),
    [
        ([0, 1, 1, 2], [0, 1, 2, 3], {}, "breakpoint 1 twice"),
        ([0, 10, 2, 3], [0, 1, 2, 3], {}, "turns back from 10 to 2"),
        ([[0, 1], [5]], [[0], [1]], {}, r"axes\[1\] has one breakpoint"),
        ([[0, 1], [0, 1, 2]], np.zeros((3, 2)), {}, "Transpose"),
        ([0, 1], [0, np.nan], {}, "not finite"),
        ([0, 1], [0, 1], {"inputs": ["a", "b"]}, "do not fit 1 axes"),
        ([0, 1], [0, 1], {"parameters": {"a": 1}}, "do not fit 1 axes"),
        ([0, 1], [0, 1], {"method": "cubik"}, "Did you mean 'cubic'"),
    ],
)
def test_a_bad_table_is_refused(axes, values, options, message):
    with pytest.raises(ValueError, match=message):
        LookupTable(axes, values, **options)


# Each file holds speed² + 0.25 flow, which the spline reproduces.
GRID = "speed/flow,10,30\n1,3.5,8.5\n2,6.5,11.5\n4,18.5,23.5\n"
LONG = "speed,flow,eta\n4,30,23.5\n1,10,3.5\n2,10,6.5\n1,30,8.5\n2,30,11.5\n4,10,18.5\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "map.csv").write_text(text)
        return tmp_path / "map.csv"

    return saved


def check(table):
    assert_allclose(at(table, [[3, 12], [1.5, 28]]), [12, 9.25])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (GRID, {}),
        (GRID.replace("speed/flow", ""), {}),
        (GRID.replace("speed/flow", "NaN").replace(",", " "), {}),
        (GRID.replace("speed/flow", "0"), {"form": "grid"}),
        (GRID.replace("10,30", "10 m3/h,30 m3/h"), {"form": "grid"}),
        ("Pump 7\n\n;flow;\n" + GRID.replace(",", ";").replace(".", ","), {}),
        (LONG, {}),
        (LONG.partition("\n")[2], {}),
        (LONG.replace("\n", ",a\n"), {"axes": ["speed", "flow"], "values": "eta"}),
    ],
)
def test_it_is_read_from_a_file(saved, text, options):
    check(LookupTable(file=saved(text), **options))


def test_it_is_read_from_other_sources(saved, tmp_path):
    long = pd.read_csv(saved(LONG))
    grid = long.pivot(index="speed", columns="flow", values="eta")
    grid.to_excel(tmp_path / "map.xlsx")
    savemat(tmp_path / "map.mat", {"n": grid.index, "q": grid.columns, "eta": grid.values})
    for source in (long.sort_values("eta"), grid, grid.stack(), tmp_path / "map.xlsx"):
        check(LookupTable(file=source))
    check(LookupTable(["n", "q"], "eta", file=tmp_path / "map.mat"))
    check(LookupTable(file=long[["flow", "speed", "eta"]], inputs=["speed", "flow"]))


def test_a_scenario_names_its_file_and_a_column_that_a_parameter_drives(saved, tmp_path):
    saved(LONG)
    (tmp_path / "pump.toml").write_text(
        "steps = 2\n[controller]\nx0 = [20]\namplitude = 1\n"
        '[plant]\nkind = "lookup-table"\nfile = "map.csv"\nparameters.speed = 3'
    )
    assert_allclose(at(load_scenario(tmp_path / "pump.toml").plant, [12, 28]), [12, 16])


def test_a_last_column_that_is_named_like_an_input_holds_no_values(saved):
    table = LookupTable(file=saved("eta,speed\n5,1\n7,2\n6,3\n"), inputs=["speed"])
    assert_allclose(at(table, [1, 2, 3]), [5, 7, 6])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG + "2,10,7\n", "line 8: the point speed = 2, flow = 10 is on line 4 too"),
        (LONG.replace("2,30,11.5\n", ""), "none for speed = 2, flow = 30"),
        (GRID.replace("6.5", ""), "line 3: a cell is empty"),
        (GRID.replace("speed/flow", "0"), 'form = "grid"'),
        (GRID.replace("\n2,", "\n1,"), "breakpoint 1 twice"),
        *(
            (f"speed,eta\n{cell},0.5\n1,2\n2,3\n3,1\n", "eta = 0.5, above line 3")
            for cell in ("", "#DIV/0!", "about 0", "inf")
        ),
    ],
)
def test_a_bad_file_is_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        LookupTable(file=saved(text))

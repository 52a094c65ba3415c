"""What cannot be exported is refused by name, and nothing is written."""

import math
import subprocess
import sys

import numpy as np
import pytest
from c_programs import write_sources
from loops import drive

import ncmes
from ncmes import NCM
from ncmes.exploration import Functions, harmonic


def decay(p):
    return 0.1 / (p + 1)


class Scaled(NCM):
    def tell(self, cost):
        super().tell(cost / 1000)


def sequence(step_size=0.1, **settings):
    return NCM.from_sequence([0, 1], harmonic(2), step_size, **settings)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sequence(decay), "step_size is the Python callable decay"),
        (lambda: sequence(gain=decay), "gain is the Python callable decay"),
        (lambda: sequence(functions=Functions("sin(z)", math.cos)), "functions.g is the .* cos"),
        (lambda: Scaled([0], 1), "Scaled overrides tell in Python"),
        (lambda: "saved.json", "'saved.json' has no C form"),
    ],
)
def test_what_has_no_c_form(make, message, tmp_path):
    with pytest.raises(TypeError, match=message):
        ncmes.export_c(make(), tmp_path / "out", name="esc")
    with pytest.raises(TypeError, match=message):
        ncmes.export_fmu(make(), tmp_path / "esc.fmu")
    assert not list(tmp_path.iterdir())


def told_huge_costs():
    controller = NCM([0], 1)
    drive(controller, lambda u, k: 1e50 * (1 + u[0]), 50)
    return controller


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: NCM([1e20], 1e19), "x0 has the value 1e"),
        (lambda: NCM([0], 1e-20), "amplitude has the value 1e-20"),
        (lambda: NCM([0, 1e6], 0.01), "Parameter 1 has a smallest swing of 0.01 about 1e"),
        (lambda: NCM([100], 0.1, fade=1e-3), "Parameter 0 has a smallest swing of 0.0001"),
        (lambda: NCM([100], 1, max_step=1e-6), "Parameter 0 has a max_step"),
        (lambda: NCM([0], 1, gain=1e-50), "gain has the value 1e-50"),
        (lambda: NCM([0], 1, bounds=(0, 1e100)), "bounds has the value 1e"),
        (lambda: NCM([0], 1, period=500_000), "period=500000"),
        (lambda: sequence("max(0.1 / (p + 1), 1e-60)"), "step_size has the value 1e-60"),
        (told_huge_costs, "has the value"),
    ],
)
def test_what_float32_cannot_hold(make, message, tmp_path):
    with pytest.raises(ValueError, match=f'{message}.*dtype="float64"'):
        ncmes.export_c(make(), tmp_path, name="esc", dtype=np.float32)
    assert not list(tmp_path.iterdir())
    assert "double u[" in write_sources(make(), tmp_path)


@pytest.mark.parametrize(
    "name", ["", "2nd", "pv-tracking", "../esc", "_esc", "größe", "math", None]
)
def test_a_name_that_c_cannot_take(name, tmp_path):
    with pytest.raises(ValueError, match="name="):
        ncmes.export_c(NCM([0], 1), tmp_path, name=name)


@pytest.mark.parametrize("dtype", ["float16", int, None, np.dtype("int32")])
def test_a_type_that_is_not_offered(dtype, tmp_path):
    with pytest.raises(ValueError, match='Give "float64" or "float32"'):
        ncmes.export_c(NCM([0], 1), tmp_path, name="esc", dtype=dtype)


def test_a_failed_export_leaves_the_last_one_whole(tmp_path):
    (tmp_path / "esc.h").write_text("old")
    (tmp_path / "test").write_text("a file where the folder should go")
    with pytest.raises(ValueError, match=r"directory=.* cannot be written"):
        ncmes.export_c(NCM([0], 1), tmp_path, name="esc")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["esc.h", "test"]
    assert (tmp_path / "esc.h").read_text() == "old"
    with pytest.raises(ValueError, match=r"End it with \.fmu"):
        ncmes.export_fmu(NCM([0], 1), tmp_path)


def test_importing_ncmes_loads_no_export_tool():
    code = "import sys, ncmes; print(*{'jinja2', 'fmpy', 'scipy', 'numba'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""

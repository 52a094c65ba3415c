"""A law that is written outside the package gets all that ours do."""

import dataclasses
import math
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from loops import drive
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes.laws import Law, Loop, Matrix, Record, Vector

FILE = Path(__file__).parents[2] / "examples" / "sliding_mode.py"
SlidingMode = runpy.run_path(str(FILE), run_name="sliding_mode")["SlidingMode"]
BOWL = "(u[0] - 3)**2 + 1"


def sliding(**settings):
    return SlidingMode([0], 0.2, speed=1, rate=0.5, dt=0.01, **settings)


def bowl(u, k):
    return (u[0] - 3) ** 2 + 1


def test_the_file_is_short():
    assert len(FILE.read_text(encoding="utf-8").splitlines()) <= 40


@pytest.mark.parametrize("sign", [1, -1])
def test_the_cost_slides_down_its_ramp_and_then_swings_about_the_optimum(sign):
    plant = ncmes.StaticMap(f"sign * ({BOWL})", 1, parameters={"sign": sign})
    result = ncmes.simulate(sliding(maximize=sign < 0), plant, duration=30)
    assert sign * (result.cost[200] - result.cost[1200]) == pytest.approx(0.5 * 10, abs=0.2)
    assert_allclose([result.u[-200:].min(), result.u[-200:].max()], [2.8, 3.2], atol=0.03)
    assert result.controller.status.trouble is None


def test_it_keeps_bounds_and_a_rate_limit_through_bad_samples():
    controller = sliding(bounds=(-1, 2), max_step=0.006)
    probes = drive(controller, lambda u, k: None if k % 11 == 5 else bowl(u, k), 6000)
    assert probes.max() == 2 and np.abs(np.diff(probes[:, 0])).max() <= 0.006 + 1e-15
    assert_allclose(controller.estimate, 2, atol=0.2)
    drive(controller, lambda u, k: None, 500)
    assert "bad" in controller.status.trouble


def test_it_resumes_bit_for_bit(tmp_path):
    drive(controller := sliding(), bowl, 777)
    controller.save(tmp_path / "saved.json")
    loaded = ncmes.load_controller(tmp_path / "saved.json")
    assert_array_equal(drive(loaded, bowl, 2000), drive(controller, bowl, 2000))


def version(**fields):
    """A controller of one kind, whose record has these arrays and a count."""
    hints = {name: Matrix if np.ndim(value) == 2 else Vector for name, value in fields.items()}
    record = type("State", (Record,), {"__annotations__": hints | {"k": int}, "k": 0})

    def climb(s, loop):
        s.k += 1
        loop.target[0] = loop.centre[0] = loop.centre[0] + 0.01 * s.k

    return own_class("Versioned", kind="versioned", law=lambda _: Law(climb, record(**fields)))


@pytest.mark.parametrize("later", [{}, {"a": np.zeros(3)}, {"a": np.zeros(2), "b": np.zeros(1)}])
def test_a_changed_record_warns_and_starts_afresh_from_the_estimate(later, tmp_path, interpreted):
    empty = {"none": np.zeros((0, 2))}
    drive(old := version(a=np.zeros(2), **empty)([0], 0.1, bounds=(0, 9)), lambda u, k: k, 20)
    old.save(file := tmp_path / "saved.json")
    with warnings.catch_warnings(action="error"):
        assert ncmes.load_controller(file).ask() == pytest.approx(2.1)  # 0.01 (1 + ... + 20)
    version(**later, **empty)
    with pytest.warns(UserWarning, match=r"differs in \['law\.[ab]'\]\. The law starts afresh"):
        loaded = ncmes.load_controller(file)
    assert (loaded.status.samples, loaded.bounds) == (20, ((0, 9),))
    assert_allclose(drive(loaded, bowl, 3)[:, 0], old.estimate + np.array([0, 0.01, 0.03]))


def test_tuning_finds_a_faster_ramp():
    tuning = ncmes.tune(sliding(), ncmes.StaticMap(BOWL, 1), duration=30, budget=30, runs=1)
    assert tuning.settings["rate"] > 0.5 and tuning.after.value < tuning.before.value / 2


def test_it_is_a_python_control_block():
    import control as ct

    costs = np.random.default_rng(0).random(50)
    response = ct.input_output_response(ncmes.to_control(sliding()), 0.01 * np.arange(50), costs)
    assert_array_equal(response.outputs[0], drive(sliding(), lambda u, k: costs[k], 50)[:, 0])


class Table(Record):
    index: int = 0
    values: Vector


def past_the_end(s: Table, loop: Loop) -> None:
    s.index += 1
    loop.trouble, loop.advice = 1 if loop.cost > 5 else 0, math.sqrt(abs(loop.cost))
    loop.centre[0] = loop.target[0] = s.values[s.index]


@dataclasses.dataclass(eq=False)
class Reader(ncmes.Controller):
    amplitude: float = 1.0

    def law(self):
        return Law(past_the_end, Table(values=np.zeros(3)), troubles=["Too high by {advice}."])


def test_a_law_reports_a_trouble_of_its_own_until_it_clears():
    (controller := Reader([0])).tell(9)
    assert controller.status.trouble == "Too high by 3."
    controller.tell(1)
    assert controller.status.trouble is None


def test_an_index_outside_an_array_is_an_error_at_its_line():
    with pytest.raises(IndexError) as caught:
        drive(Reader([0]), bowl, 5)
    assert "s.values[s.index]" in str(caught.traceback[-1].statement)


def own_class(name="Mine", decorate=dataclasses.dataclass, fields=(), **members):
    def law(self):
        return Law(past_the_end, Table(values=getattr(self, "values", np.zeros)(3)))

    fields = dict.fromkeys(["amplitude", *fields], float)
    return decorate(
        type(name, (ncmes.Controller,), {"__annotations__": fields, "law": law} | members)
    )


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        ({"decorate": lambda cls: cls}, "declares amplitude, but is no dataclass. Put @dataclass"),
        ({"decorate": dataclasses.dataclass(slots=True)}, "Leave slots=True out"),
        ({"fields": ["estimate"]}, "Mine.estimate would hide Controller.estimate"),
        ({"__post_init__": lambda self: None}, r"end it with super\(\).__post_init__"),
        ({"values": np.random.default_rng(0).random}, "gives another values each time.* seed"),
    ],
)
def test_a_mistake_in_the_class_is_named(mistake, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        own_class(**mistake)([0], 0.1)


def test_a_law_that_tidies_a_setting_can_be_reset():
    def law(self):
        self.depth = int(self.depth)
        return Law(past_the_end, Table(values=np.zeros(self.depth)))

    (controller := own_class(fields=["depth"], law=law)([0], 0.1, 3.0)).move_to([1])
    controller.reset()
    assert controller.estimate == 0 and controller.depth == 3


def test_an_argument_that_a_checkpoint_would_lose_is_refused(tmp_path):
    def init(self, x0, gain=1.0, **settings):
        self.amplitude, self.gain = 0.1, gain
        ncmes.Controller.__init__(self, x0, **settings)

    controller = own_class(decorate=lambda cls: cls, __init__=init)([0], gain=3.0)
    with pytest.raises(TypeError, match=r"differ in \['gain'\]. Put @dataclass"):
        controller.save(tmp_path / "saved.json")


def test_a_plain_dataclass_with_the_name_of_one_of_ours_leaves_ours_alone(tmp_path):
    mine = own_class("SPSA")([0, 0], 0.1)
    assert mine in {mine} and mine != own_class("Other")([0, 0], 0.1)
    for controller in (mine, ncmes.SPSA([0], 0.1, 1)):
        controller.save(tmp_path / "saved.json")
        assert type(ncmes.load_controller(tmp_path / "saved.json")) is type(controller)


@pytest.mark.parametrize(
    ("make", "advice"),
    [
        (lambda: Table(0, np.zeros(2)), "by name: index, values"),
        (lambda: Table(), r"as in values=np.zeros"),
        (lambda: dataclasses.dataclass(type("T", (Record,), {}))(), "Remove @dataclass"),
    ],
)
def test_a_mistake_in_a_record_is_named(make, advice):
    with pytest.raises(TypeError, match=advice):
        make()

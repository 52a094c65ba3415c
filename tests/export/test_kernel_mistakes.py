"""A mistake in a user's kernel gets its line and a remedy, at the first step and on export."""

import runpy

import pytest

import ncmes

LAW = """
import dataclasses, math, random
from typing import Final
import numpy as np
import ncmes
from ncmes.laws import Law, Loop, Record, Vector

SETTINGS, HISTORY, TABLE, total = {{"gain": 2}}, [], np.ones(3), 0.0

class State(Record):
    gain: Final[float]
    count: int = 0
    phase: float = 0.0
    slope: Vector
    rate = 0.5

def wrap(angle):
    return angle % math.tau

def halve(x):
    return halve(x / 2) if x > 1 else x

def step({arguments}):
    {line}
    {rest}

@dataclasses.dataclass(eq=False)
class Mine(ncmes.Controller):
    amplitude: float

    def method(self, s, loop):
        step(s, loop)

    def law(self):
        return Law({kernels}, state=State(gain=1, slope=[0, 0]))
"""
RIGHT = {
    "arguments": "s, loop",
    "line": "pass",
    "rest": "loop.target[0] = loop.centre[0] = loop.cost",
    "kernels": "step",
}
LINE = LAW.split("\n").index("    {line}") + 1


def law(folder, **parts):
    (folder / "mine.py").write_text(LAW.format(**RIGHT | parts))
    return runpy.run_path(str(folder / "mine.py"))["Mine"]([0, 0], 0.1)


def messages(controller, folder):
    for use in (lambda: controller.tell(1), lambda: ncmes.export_c(controller, folder, name="esc")):
        with pytest.raises(TypeError) as caught:
            use()
        assert len(str(caught.value).splitlines()) <= 2
        assert caught.value.__suppress_context__ or not caught.value.__context__
        yield str(caught.value)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("s.phaze += 1", "State has no field 'phaze'. Did you mean 'phase'?"),
        ("s.phase = loop.costs", "Loop has no field 'costs'. Did you mean"),
        ("s.phase = gain", "Did you mean s.gain?"),
        ("s.phase = sin(1.0)", "sin is not defined"),
        ("s.phase = math.sine(1.0)", "has no 'sine'. Did you mean"),
        ("s.phase = s.rate", "Declare a field with its type"),
        ("s.gain *= 0.99", "gain is Final"),
        ("loop.amplitude[0] *= 0.99", "amplitude is Final"),
        ("s.count += loop.cost", "Declare it as a float"),
        ("s.phase = s.slope[s.count / 2]", "Divide with //"),
        ("s.phase = s.phase ^ 2", "Write powers with **"),
        ("s.phase = loop.cost[0]", "Leave the index out"),
        ("loop.centre -= s.gain * s.slope", "one entry at a time"),
        ("loop.target = loop.centre", "one entry at a time"),
        ("s.phase = math.sin(s.slope)", "one entry at a time"),
        ("s.phase = np.dot(s.slope, s.slope)", "one entry at a time"),
        ("s.phase = sum(x * x for x in s.slope)", "Keep the result so far in a variable"),
        ("s.phase = s.slope.sum()", "one entry at a time"),
        ("s.slope[1:] = s.slope[:-1]", "one entry at a time"),
        ("step = np.zeros(2)", "Declare a Vector in the state record"),
        ("steps = [0.0, 0.0]", "Declare a Vector in the state record"),
        ("HISTORY.append(loop.cost)", "field of the state record"),
        ("s.phase = SETTINGS['gain']", "a Final field of the state record"),
        ("TABLE[0] = loop.cost", "Keep what changes in a field"),
        ("total += loop.cost", "make it a field of the state record"),
        ("global total", "Keep what changes in a field"),
        ("s.phase = random.random()", "Draw the numbers in law()"),
        ("s.phase = np.random.normal()", "Draw the numbers in law()"),
        ("s.phase = np.clip(s.phase, 0, 1)", "Use clamp(value, low, high)"),
        ("s.phase = wrap()", "Call wrap(angle)"),
        ("s.phase == 0", "Assign it with ="),
        ("wrap(s.phase)", "Assign its result"),
        ("s.phase = None", "Use a number"),
        ("if s.phase is None: s.phase = 0", "compares numbers only"),
        ("if loop.cost > 9: raise ValueError('high')", "Set loop.trouble"),
        ("for i in loop.inputs: s.slope[i] = 0", "range(loop.inputs)"),
    ],
)
def test_a_mistake_in_a_line(line, advice, tmp_path):
    for message in messages(law(tmp_path, line=line), tmp_path):
        assert f"mine.py, line {LINE}, in step: " in message and message.endswith(line)
        assert advice in message


@pytest.mark.parametrize(
    ("parts", "place", "advice"),
    [
        ({"line": "s.phase = halve(9.0)"}, f"line {LINE - 3}, in halve", "Write it as a loop"),
        ({"arguments": "s, loop, dt"}, f"line {LINE - 1}", "Write step(s, loop)"),
        ({"arguments": "loop, s"}, f"line {LINE + 1}", "State has no field 'cost'"),
        ({"rest": "return loop.cost"}, f"line {LINE - 1}", "Assign the next probe to loop.target"),
        ({"rest": "loop.centre[0] = 1"}, f"line {LINE - 1}", "never writes loop.target"),
        ({"rest": "loop.target[0] = 1"}, f"line {LINE - 1}", "never writes loop.centre"),
        ({"line": "loop.probe[0] = 1"}, f"line {LINE - 1}", "may only read loop.probe"),
        ({"kernels": "self.method"}, "", "Define it with def, outside any class"),
        ({"kernels": "step, accepts=lambda s, cost: None"}, "lambda", "Return True or False"),
    ],
)
def test_a_mistake_in_the_whole(parts, place, advice, tmp_path):
    for message in messages(law(tmp_path, **parts), tmp_path):
        assert place in message and advice in message


def test_a_simulation_says_the_same(tmp_path):
    controller, plant = law(tmp_path, line="s.phaze += 1"), ncmes.StaticMap("u[0]", 2)
    with pytest.raises(TypeError, match=f"mine.py, line {LINE}, in step: State has no field"):
        ncmes.simulate(controller, plant, 10)


def test_without_its_source_a_kernel_still_gets_its_line(tmp_path):
    scope = {"__name__": "__main__"}
    exec(LAW.format(**RIGHT | {"line": "s.phase = SETTINGS['gain']"}), scope)
    stepped, exported = messages(scope["Mine"]([0, 0], 0.1), tmp_path)
    assert f"line {LINE}: " in stepped and "SETTINGS" in stepped
    assert "Define it in a file" in exported

"""No order of operations gives a probe that is not finite, out of bounds or too far a step."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)
from loops import CONTROLLERS, bowl
from numpy.testing import assert_array_equal

import ncmes
from ncmes.exploration import Functions, harmonic


def linear_pair(x0, **settings):
    """A law that a large cost does overflow."""
    sequence = harmonic(2, alpha=(0.5, 0.5), period=12)
    return ncmes.NCM.from_sequence(x0, sequence, 0.1, functions=Functions("z", "1"), **settings)


KINDS = CONTROLLERS | {
    "fade": lambda x0, **k: ncmes.NCM(x0, 0.1, period=12, fade=0.1, delay=2, **k),
    "raw": lambda x0, **k: ncmes.NCM(x0, 0.1, gain=1e100, clip=None, **k),
    "linear-pair": lambda x0, **k: linear_pair(x0, gain=1e10, **k),
}

costs = st.floats() | st.none() | st.sampled_from([1e300, -1e300, 5e-324, 10**400])
ends = st.floats(-3, 3) | st.floats(-1e100, 1e100)
intervals = st.one_of(
    st.tuples(ends, ends).map(sorted),
    ends.map(lambda end: [end, end]),
    st.tuples(st.none(), ends | st.none()),
    st.tuples(ends, st.none()),
)
sizes = st.lists(st.floats(1e-3, 10) | st.floats(1e-200, 1e100), min_size=2, max_size=2)


class Operator(RuleBasedStateMachine):
    """Keeps its own account of the limits, and checks each probe against it."""

    def __init__(self, make, file):
        super().__init__()
        self.make, self.file = make, file

    @initialize(hold=st.integers(1, 2), maximize=st.booleans(), max_step=st.none() | sizes)
    def start(self, hold, maximize, max_step):
        self.controller = self.make([0, 1], hold=hold, maximize=maximize, max_step=max_step)
        self.low, self.high, self.max_step = -np.inf, np.inf, max_step
        self.applied, self.told, self.bad = self.controller.ask(), 0, 0

    def sample(self, cost):
        """Apply a probe for one sample."""
        probe = self.controller.ask()
        assert np.isfinite(probe).all()
        assert (self.low <= probe).all() and (probe <= self.high).all()
        if self.max_step is not None:
            rounding = np.spacing(np.maximum(np.abs(probe), np.abs(self.applied)))
            assert (np.abs(probe - self.applied) <= self.max_step + rounding).all()
        self.applied = probe
        self.controller.tell(cost)
        self.told += 1
        self.bad += cost is None or not abs(cost) <= 1e300

    def check_status(self):
        estimate, status = self.controller.estimate, self.controller.status
        assert np.isfinite([estimate, status.gradient]).all()
        assert (self.low <= estimate).all() and (estimate <= self.high).all()
        assert self.bad <= status.rejected <= status.samples == self.told

    @rule(values=st.lists(costs, min_size=1, max_size=6), repeats=st.integers(1, 12))
    def tell_anything(self, values, repeats):
        for cost in values * repeats:
            self.sample(cost)
        self.check_status()

    @rule(scale=st.floats(-1e100, 1e100), steps=st.integers(1, 100))
    def close_the_loop(self, scale, steps):
        for _ in range(steps):
            self.sample(scale * float(bowl(np.clip(self.controller.ask(), -1e50, 1e50))))
        self.check_status()

    @rule()
    def pause(self):
        self.controller.pause()

    @rule()
    def resume(self):
        self.controller.resume()

    @rule()
    def reset(self):
        self.controller.reset()
        self.applied, self.told, self.bad = self.controller.ask(), 0, 0

    @rule(bounds=st.tuples(intervals, intervals))
    def change_bounds(self, bounds):
        self.controller.bounds = bounds
        self.low = np.array([-np.inf if low is None else low for low, _ in bounds])
        self.high = np.array([np.inf if high is None else high for _, high in bounds])
        self.applied = np.clip(self.applied, self.low, self.high)  # bounds win over max_step

    @rule(max_step=st.none() | sizes, cost=costs)
    def change_max_step(self, max_step, cost):
        # The waiting probe was placed under the old limit. The new one holds from the next tell.
        self.controller.max_step = max_step
        self.max_step = None if max_step is None else self.max_step
        self.sample(cost)
        self.max_step = max_step

    @precondition(lambda self: hasattr(self.controller, "amplitude"))
    @rule(amplitude=sizes)
    def change_amplitude(self, amplitude):
        self.controller.amplitude = amplitude

    @rule()
    def save_and_load(self):
        self.controller.save(self.file)
        json.loads(self.file.read_text(), parse_constant=pytest.fail)
        before, self.controller = self.controller, ncmes.load_controller(self.file)
        np.testing.assert_equal(self.controller._state(), before._state())

    def teardown(self):
        if hasattr(self, "controller"):
            self.sample(0.0)
            self.check_status()


@pytest.mark.parametrize("kind", KINDS)
def test_random_operations_keep_every_probe_within_its_limits(kind):
    options = settings(
        max_examples=40 if kind in ("ncm", "fade") else 10,
        stateful_step_count=25,
        derandomize=True,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "saved.json")
        run_state_machine_as_test(lambda: Operator(KINDS[kind], file), settings=options)


def test_new_bounds_win_over_max_step():
    controller = ncmes.NCM([0, 1], 0.1, max_step=0.01)
    controller.bounds = [(5, 6), (0, 2)]
    assert_array_equal(controller.ask(), [5, 1])


def test_an_overflow_at_the_end_of_a_period_leaves_the_gradient_finite():
    controller = linear_pair([0, 1], gain=1e10)
    for cost in [0.0] * 23 + [1e300]:
        controller.tell(cost)
    assert controller.status.rejected == 1
    assert np.isfinite(controller.status.gradient).all()


def test_a_wild_cost_over_a_tiny_swing_leaves_the_gradient_finite():
    controller = ncmes.PerturbObserve([0, 0], 1e-100)
    for cost in [0.0, 1e300, 0.0]:
        controller.tell(cost)
        assert np.isfinite(controller.status.gradient).all()
    assert np.abs(controller.status.gradient).max() > 1e300


def test_a_bad_sample_that_also_overflows_is_counted_once():
    controller = linear_pair([0, 1], hold=2)
    controller.tell(1e200)
    controller.tell(None)
    assert controller.status.rejected == 1

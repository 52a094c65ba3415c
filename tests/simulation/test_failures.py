"""Runs that go wrong say so: trouble, errors in users' code, Ctrl-C, and runs that repeat."""

import multiprocessing
import pickle
import signal
import threading
import time
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from types import SimpleNamespace

import numpy as np
import pytest
from loops import noisy_bowl

import ncmes
from ncmes import NCM, Sensor, StaticMap, Stop, monte_carlo, simulate
from ncmes.analysis import metrics

pytestmark = pytest.mark.filterwarnings("error")

BOWL = StaticMap("(u[0] - 1)**2", 1, optimum=[1])


class Worried:
    """Stands at the optimum, and reports trouble from its tenth sample on."""

    def __init__(self):
        self.status, self.samples = SimpleNamespace(trouble=None), 0

    def ask(self):
        return [1.0]

    def tell(self, cost):
        self.samples += 1
        self.status.trouble = "The pump is at 90 °C: cool it." if self.samples >= 10 else None


def test_trouble_warns_once_and_stays_with_the_result(tmp_path):
    assert "trouble" not in simulate(Worried(), BOWL, 9).summary()
    with pytest.warns(RuntimeWarning, match="ended in trouble. The pump") as caught:
        result = simulate(Worried(), BOWL, 500)
    assert len(caught) == 1 and caught[0].filename == __file__
    result.save(tmp_path / "run.nc")
    for each in result, ncmes.load_result(tmp_path / "run.nc"):
        assert each.summary()["trouble"] == each.trouble == "The pump is at 90 °C: cool it."


def test_a_run_that_ends_in_trouble_is_no_success_even_at_the_optimum():
    assert monte_carlo(Worried(), BOWL, 9, 3, tolerance=0.1).success.all()
    with pytest.warns(RuntimeWarning, match="3 of 3 runs ended in trouble. Run 0: The pump"):
        found = monte_carlo(Worried(), BOWL, 50, 3, tolerance=0.1)
    assert found.to_xarray().troubled.all() and not found.diverged.any()
    assert metrics(found)["success_rate"].value == 0 and "troubled=3" in repr(found)
    assert "3 in trouble" in found.plot().axes[0].get_title()


def test_a_loop_that_bounces_between_its_bounds_is_no_success():
    controller = ncmes.SPSA([1], 0.1, gain=1.0, bounds=(-5, 5))
    with pytest.warns(RuntimeWarning, match="4 of 4 runs ended in trouble"):
        found = monte_carlo(controller, StaticMap("1000 * u[0]**2", 1, optimum=[0]), 3000, 4)
    assert not found.success.any()


def test_a_sensor_that_is_dead_from_the_start_is_trouble_but_a_night_is_not():
    with pytest.warns(RuntimeWarning, match="ended in trouble"):
        simulate(NCM([0], 0.1), BOWL >> Sensor(freeze=(0, None)), 3000)
    day = StaticMap("step(2000 - t) * (9 - (u[0] - 1)**2)", 1, optimum=[1])
    result = simulate(NCM([0], 0.1, maximize=True), day, 4000)
    assert result.trouble is None and result.controller.status.trouble
    assert monte_carlo(NCM([0], 0.1, maximize=True), day, 4000, 2).success.all()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("bad", [np.inf, -np.inf, np.nan, 1e301, -1e301])
def test_a_goal_is_met_by_the_first_good_sample_that_reaches_it(sign, bad):
    plant = StaticMap(lambda u, t: bad if t == 19 else sign * ((u[0] - 1) ** 2 - 5), 1)
    result = simulate(NCM([0], 0.1, maximize=sign < 0), plant, 5000, stop=Stop(cost=-4.99 * sign))
    distance = np.abs(result.u[:, 0] - 1)
    assert result.outcome == "stopped" and distance[-1] <= 0.1 < distance[:-1].min()


def failing(u, t):
    return {}["k"] if t == 38 else u[0] ** 2


def test_an_error_names_the_users_line_and_keeps_its_traceback(tmp_path):
    place = f"KeyError: 'k' ({__file__}, line {failing.__code__.co_firstlineno + 1})"
    with pytest.warns(RuntimeWarning, match="failed at t = 38 s"):
        result = simulate(NCM([1], 0.1), StaticMap(failing, 1), 100)
        found = monte_carlo(NCM([1], 0.1), StaticMap(failing, 1), 100, 2)
    assert result.message.endswith(place) and found.messages[1].endswith(place)
    assert isinstance(result.error, KeyError) and result.error.__traceback__
    result.save(tmp_path / "run.nc")
    for text in (
        result.traceback,
        found.tracebacks[1],
        ncmes.load_result(tmp_path / "run.nc").traceback,
    ):
        assert text.count("File ") == 1 and 'return {}["k"]' in text


class Copying(Executor):
    """Gives each task a copy of its arguments, as a process pool does."""

    def submit(self, function, *task):
        future = Future()
        future.set_result(function(*pickle.loads(pickle.dumps(task))))
        return future


@pytest.mark.parametrize("runs", [4, 32])
@pytest.mark.parametrize("starts", [None, (0, 1)])
def test_runs_that_repeat_a_copied_generator_are_pointed_out(runs, starts):
    def run(plant, executor):
        return monte_carlo(NCM([0], 0.1), plant, 40, runs, starts=starts, executor=executor)

    with pytest.warns(RuntimeWarning, match="equal.*function that builds it from a Generator"):
        run(noisy_bowl(np.random.default_rng(0)), Copying())
    for found in run(noisy_bowl, Copying()), run(noisy_bowl(np.random.default_rng(0)), None):
        assert np.unique(found.mean_cost).size == runs


def test_runs_that_are_equal_for_want_of_noise_are_not():
    found = monte_carlo(NCM([0], 0.1), StaticMap(np.linalg.norm, 1), 40, 16, executor=Copying())
    assert np.unique(found.mean_cost).size == 1


def test_ctrl_c_ends_the_runs_on_threads():
    threads, main = threading.active_count(), threading.get_ident()

    def interrupt():
        while threading.active_count() <= threads + 1:
            time.sleep(0.01)
        signal.pthread_kill(main, signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        monte_carlo(NCM([0], 0.1), BOWL, 10**12, 4)  # hours, unless they are stopped
    deadline = time.monotonic() + 60
    while threading.active_count() > threads:  # one that is only just starting cannot be joined
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_task_that_ctrl_c_caught_on_its_way_to_a_worker_ends_too():
    class Interrupted(ThreadPoolExecutor):
        def submit(self, *task):
            self.future = super().submit(*task)
            raise KeyboardInterrupt

    with Interrupted(1) as pool, pytest.raises(KeyboardInterrupt):
        monte_carlo(NCM([0], 0.1), BOWL, 10**9, 4, executor=pool)
    assert isinstance(pool.future.exception(), CancelledError)


def test_ctrl_c_ends_the_runs_on_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        monte_carlo(NCM([0], 0.1), BOWL, 10, 1, executor=pool)
        threading.Timer(1, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            monte_carlo(NCM([0], 0.1), BOWL, 10**12, 4, executor=pool)
        assert pool.submit(abs, -1).result(timeout=60) == 1

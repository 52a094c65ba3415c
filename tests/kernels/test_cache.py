"""Machine code is reused only while it is right, and its store heals and bounds itself."""

import importlib.util
import os
import subprocess
import sys
import types

import numba
import numpy as np
import pytest

import ncmes
from ncmes._kernels import _cache, _compiler

config = types.ModuleType("config")
config.inner = types.ModuleType("inner")


def cost_at_one(function):
    return ncmes.open_loop(ncmes.StaticMap(function, 1, compile=True), [1.0]).cost[0]


def scaled(x):
    return config.gain * x


jitted = numba.njit(scaled)
READERS = {
    "a module": lambda u: config.gain * u[0],
    "a module in a module": lambda u: config.inner.gain * u[0],
    "an array": lambda u: config.table[1] * u[0],
    "a helper": lambda u: scaled(u[0]),
    "a compiled helper": lambda u: jitted(u[0]),
}


@pytest.mark.parametrize("through", READERS)
def test_a_changed_constant_is_seen_however_it_is_reached(through):
    config.table = np.zeros(2)
    for gain in (2.0, 3.0):
        config.gain = config.inner.gain = config.table[1] = gain
        assert cost_at_one(READERS[through]) == gain


def test_closures_of_one_function_keep_their_own_values():
    assert [cost_at_one(lambda u, gain=gain: gain * u[0]) for gain in (2.0, 3.0)] == [2, 3]


COUNTER = """
from ncmes._kernels import Record, Routine

class Counter(Record):
    total: int = 0

def add(c: Counter) -> int:
    c.total += {step}
    return 1

def once():
    Routine(add, counter := Counter())()
    return counter.total
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Import counter.py as a new process would: with nothing in memory, and this test's cache."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def start():
        monkeypatch.setattr(_compiler, "_entries", {})
        spec = importlib.util.spec_from_file_location("counter", tmp_path / "counter.py")
        monkeypatch.setitem(sys.modules, "counter", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.once

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return start


def test_a_damaged_cache_is_compiled_again(start, tmp_path):
    (tmp_path / "counter.py").write_text(COUNTER.format(step=2))
    assert start()() == 2
    (file,) = (tmp_path / "cache" / "ncmes").iterdir()
    whole = file.read_bytes()
    for damaged in (whole[: len(whole) // 2], whole[:-99] + bytes(99)):
        file.write_bytes(damaged)
        assert start()() == 2
        assert _cache._checksum(file.name, file.read_bytes()[32:]) == file.read_bytes()[:32]


def test_a_file_that_is_edited_after_its_import_does_not_spoil_the_next_start(start, tmp_path):
    (tmp_path / "counter.py").write_text(COUNTER.format(step=2))
    once = start()
    (tmp_path / "counter.py").write_text(COUNTER.format(step=5))
    assert once() == 2
    assert start()() == 5
    assert len(list((tmp_path / "cache" / "ncmes").iterdir())) == 2


def test_the_cache_drops_what_was_used_least_recently(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_cache, "MOST_BYTES", 3500)
    for age, key in enumerate("abc"):
        _cache.write(key, bytes(1000))
        os.utime(tmp_path / "ncmes" / key, (age, age))
    _cache.read("a")
    _cache.write("d", bytes(1000))
    assert [key for key in "abcd" if _cache.read(key)] == ["a", "c", "d"]


def test_everything_runs_with_the_compiler_switched_off():
    script = """if True:
        import ncmes
        lag = ncmes.ODE({"x": "5 * (u[0] - x)"}, {"x": 0}, "(x - 1)**2", 1)
        square = ncmes.StaticMap(lambda u: 2 * u[0], 1, compile=True)
        plant = ncmes.Actuator(delay=1) >> lag >> square >> ncmes.Sensor(noise=0.001)
        result = ncmes.simulate(ncmes.NCM([0.5], 0.1, hold=2), plant, 200)
        ensemble = ncmes.monte_carlo(ncmes.SPSA([0.5], 0.1, 0.01), plant, 20, 2)
        found = [*result.final_estimate, *ensemble.mean_cost]
    """
    exec(script, scope := {})
    command = [sys.executable, "-c", script + "\nprint(*found)"]
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    np.testing.assert_allclose(np.array(printed.split(), float), scope["found"], rtol=1e-9)

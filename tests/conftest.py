"""Settings for the whole suite."""

import gc
import os
import signal

import pytest
from hypothesis.internal.conjecture import providers

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests share the cores among themselves
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each subprocess compiles the package anew
gc.set_threshold(50_000)  # compiling makes many objects, and collecting them took a tenth of it
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
# Hypothesis draws on the constants of whichever of our modules are loaded. Its examples would then
# depend on the tests that ran before, in spite of their seed.
providers.is_local_module_file = lambda _: False


@pytest.fixture
def interpreted(monkeypatch):
    """Kernels run as plain Python, which for a short run is quicker than compiling them."""
    from loops import interpret_kernels

    interpret_kernels(monkeypatch)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every tool, so there a test that skips has failed."""
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
    return report

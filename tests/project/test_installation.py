"""The package as users get it: from a wheel, outside the checkout, and read-only."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    return zipfile.ZipFile(
        next(WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"]))
    )


def test_the_wheel_holds_everything_under_one_name(wheel):
    expected = {
        f"ncmes/{file.relative_to(ROOT).as_posix().removeprefix('ncmes/')}"
        for folder in ("ncmes", "plants", "scenarios")
        for file in (ROOT / folder).rglob("*")
        if file.is_file() and "__pycache__" not in file.parts
    }
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
    assert "ncmes/py.typed" in expected


def test_a_read_only_installation_runs_and_its_second_start_compiles_nothing(wheel, tmp_path):
    site = tmp_path / "site"
    wheel.extractall(site)
    # Rights do not stop root. A file where each cache folder would go stops everyone.
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    before = set(site.rglob("*"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    script = """if True:
        import atexit, sys, ncmes.cli
        from numba.core import event
        event.register("numba:compile", compiles := event.RecordingListener())
        atexit.register(lambda: print(ncmes.__file__, len(compiles.buffer), file=sys.stderr))
        ncmes.cli.main(["run", "pv-tracking", "--json"])
    """
    for first in (True, False):
        options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
        done = subprocess.run([sys.executable, "-c", script], check=True, **options)
        *_, file, compilations = done.stderr.split()
        assert Path(file).is_relative_to(site)
        assert (int(compilations) > 0) == first
        assert json.loads(done.stdout)["efficiency"] >= 0.99
    assert set(site.rglob("*")) == before

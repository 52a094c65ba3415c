"""Every code block of the manual runs, and every example, and every link leads somewhere."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from c_programs import run
from click.testing import CliRunner
from tank import build_tank

from ncmes.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The wind farm has a test of its own.
EXAMPLES = sorted(file for file in ROOT.glob("examples/*.py") if file.stem != "yaw_steering")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def succeeds(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def carry_out(line):
    """Our own command runs in this process unless it needs a shell, which spares its imports."""
    if re.fullmatch(r"ncmes [\w .,=/-]+", line):
        done = CliRunner().invoke(main, line.split()[1:], catch_exceptions=False)
        assert done.exit_code == 0, done.output
    else:
        succeeds("bash", "-ec", line)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, monkeypatch):
    """A block whose first line is a comment with a file's name is saved as that file."""
    import matplotlib.pyplot as plt

    text, scope = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    monkeypatch.syspath_prepend(Path.cwd())
    if "`tank.fmu`" in text:
        build_tank(Path.cwd())
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        assert language in ("python", "sh", "toml", "c", "text", "math")
        if module := re.match(r"# (\w+\.py)\n", code):
            Path(module[1]).write_text(code, encoding="utf-8")
            importlib.invalidate_caches()
            if (example := ROOT / "examples" / module[1]).exists():
                assert code[module.end() :] == example.read_text(encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), scope)
        elif language == "toml":
            Path(re.match(r"# (\S+\.toml)\n", code)[1]).write_text(code, encoding="utf-8")
        elif language == "c":
            run("gcc", "-std=c99", "-Wall", "-Werror", "-Ifirmware", "-xc", "-c", "-", text=code)
        elif language == "sh" and not code.startswith("python3 -m venv"):  # .ci/run runs those
            for line in code.splitlines():
                carry_out(line)
    plt.close("all")

    for link, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda file: file.name)
def test_example(example):
    printed = succeeds(sys.executable, example)
    assert printed or "(ncmes.Controller)" in example.read_text(encoding="utf-8")
    assert not list(Path.cwd().iterdir())

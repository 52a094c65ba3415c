"""Draws the figures of the README and the how-tos, by running the pages' own code."""

import contextlib
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import ncmes

HERE = Path(__file__).parent


def draw(page: Path, marker: str, name: str, *, setup: int = 0) -> None:
    """Run the page's first `setup` blocks and the one that holds `marker`, and save its figure."""
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    scope = {"ncmes": ncmes, "analysis": ncmes.analysis, "signals": ncmes.signals}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block in [*blocks[:setup], next(block for block in blocks if marker in block)]:
            exec(block, scope)
    plt.savefig(HERE / name, dpi=110)


if __name__ == "__main__":
    draw(HERE.parents[1] / "README.md", "result.plot()", "first-result.png")
    draw(HERE.parent / "studies.md", "plots.noise_floor", "noise-floor.png")
    draw(HERE.parent / "from-a-log.md", "fit.plot()", "fit.png", setup=1)
    draw(HERE.parent / "self-tuning.md", "result.plot()", "self-tuning.png")
    draw(HERE.parent / "constraints.md", "result.plot()", "cooling-plant.png")
    ncmes.load_scenario("shaded-string").run().plot().savefig(HERE / "shaded-string.png", dpi=110)

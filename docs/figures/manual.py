"""Draws the figures of the README and the how-tos, by running the pages' own code."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

import ncmes

HERE = Path(__file__).parent


def draw(page: Path, marker: str, name: str) -> None:
    """Run the page's Python block that holds `marker`, and save the figure that it draws."""
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    scope = {"ncmes": ncmes, "analysis": ncmes.analysis, "signals": ncmes.signals}
    exec(next(block for block in blocks if marker in block), scope)
    plt.savefig(HERE / name, dpi=110)


if __name__ == "__main__":
    draw(HERE.parents[1] / "README.md", "result.plot()", "first-result.png")
    draw(HERE.parent / "studies.md", "plots.noise_floor", "noise-floor.png")
    ncmes.load_scenario("pv-tracking").run().plot().savefig(HERE / "pv-tracking.png", dpi=110)

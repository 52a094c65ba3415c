"""Draw the figures of docs/method.md. Run with ``python docs/figures/method.py``."""

from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import ncmes
from ncmes import analysis, exploration, plots

TWO_POINT = (0.5, 0.5)


def cost(x):
    """The bowl of the paper's Simulation 1."""
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


def sheet(width, height):
    """A figure of this size in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def save(figure, name):
    """Write the figure beside this script."""
    path = Path(__file__).with_name(f"method-{name}.png")
    figure.savefig(path, dpi=110)
    # A palette makes the file a third of the size.
    Image.open(path).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path)


def main():
    """Draw them all."""
    target = exploration.family("H1").target(2)
    designs = [
        exploration.design(target, alpha=TWO_POINT, singular_values=sigma)
        for sigma in ([1, 1, 1, 1], [1.5, 0.2, 1.5, 0.2])
    ]

    figure = sheet(9, 4.6)
    descent = analysis.gradient_descent(cost, [0, 1], 0.05, 60)
    for ax, sequence in zip(figure.subplots(1, 2), designs, strict=True):
        controller = ncmes.NCM.from_sequence([0, 1], sequence, 0.05)
        result = ncmes.simulate(controller, ncmes.StaticMap(cost, inputs=2), 120 * sequence.period)
        plots.trajectory(
            result.u[::2], cost=cost, period=sequence.period, descent=descent, optimum=[1, 2], ax=ax
        )
    save(figure, "trajectory")

    figure = sheet(9, 4.2)
    left, right = figure.subfigures(1, 2, width_ratios=(1.15, 1))
    plots.sequence(designs[0].W, figure=left)
    plots.areas(designs[0].W, figure=right)
    save(figure, "sequence")

    figure = sheet(5, 4.2)
    path = analysis.drive_integrator(exploration.harmonic(1, alpha=TWO_POINT))
    plots.integrator_path(path.y, path.Z, ax=figure.add_subplot(projection="3d"))
    save(figure, "integrator")

    figure = sheet(5.6, 3.4)
    spectra = [analysis.spectrum(period) for period in range(3, 19)]
    plots.interlacing(spectra, required=[1], ax=figure.add_subplot())
    save(figure, "interlacing")


if __name__ == "__main__":
    main()

"""Bring your own ODE: the feed rate that gets the most product out of a stirred tank."""

import tempfile
from pathlib import Path

import ncmes


def reactor(x, u):
    """A turns into B, and B into waste. Concentrations in mol/l, and the feed rate in 1/s."""
    a, b = x
    return [u[0] * (1 - a) - 0.4 * a, 0.4 * a - (u[0] + 0.1) * b]


plant = ncmes.ODE(reactor, x0={"a": 0.0, "b": 0.0}, cost="b", inputs=["feed"], noise=0.0002)
settings = {"x0": [0.08], "amplitude": 0.015, "bounds": (0.02, 1), "maximize": True}

# The tank takes a while to answer. Find out how slowly to probe it.
lag = ncmes.analysis.effective_gain(ncmes.NCM(**settings), plant)
print(f"Effective gain {lag.gain[0]:.2f}. Use period={lag.period} and hold={lag.hold}.")

controller = ncmes.NCM(**settings, period=lag.period, hold=lag.hold)
result = ncmes.simulate(controller, plant, duration=5000)
print(
    f"Feed rate {result.final_estimate[0]:.3f} /s. In theory the best is {(0.4 * 0.1) ** 0.5:.3f}."
)
figure = Path(tempfile.mkdtemp(), "own_plant.png")
result.plot().savefig(figure)
print(f"The figure is in {figure}")

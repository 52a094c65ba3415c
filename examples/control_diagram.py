"""Our controller as a block in a python-control diagram.

It sets a valve, which lags, to get the most power from a plant whose best opening is 0.6.
"""

import tempfile
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import ncmes

dt = 0.1
seeker = ncmes.to_control(ncmes.NCM(x0=[0.2], amplitude=0.03, maximize=True, dt=dt, period=40))
valve = ct.tf(1, [0.2, 1], inputs="u[0]", outputs="opening").sample(dt)
plant = ct.nlsys(
    None,
    lambda t, x, u, params: 1 - 4 * (u[0] - 0.6) ** 2,
    inputs="opening",
    outputs="power",
    dt=dt,
)
# python-control calls each block several times a sample, so noise enters as an input.
sensor = ct.summing_junction(["power", "noise"], "cost")
loop = ct.interconnect(
    [seeker, valve, plant, sensor], inputs="noise", outputs=["estimate[0]", "opening", "power"]
)

time = np.arange(1500) * dt
response = ct.input_output_response(loop, time, np.random.default_rng(0).normal(0, 0.002, 1500))
print(f"Opening {response.outputs[0, -1]:.3f}, power {response.outputs[2, -200:].mean():.3f}")
response.plot()
figure = Path(tempfile.mkdtemp(), "control_diagram.png")
plt.savefig(figure)
print(f"The figure is in {figure}")

"""Small tools that many tests share."""

import contextlib
import functools
import os

import numpy as np

import ncmes
from ncmes._kernels import Routine, _routine

CONTROLLERS = {
    "ncm": lambda x0, **k: ncmes.NCM(x0, 0.1, **k),
    "fixed-gain": lambda x0, **k: ncmes.NCM(x0, 0.1, gain=2.0, **k),
    "single-point": lambda x0, **k: ncmes.NCM.from_sequence(
        x0, ncmes.exploration.harmonic(len(x0)), 0.02, **k
    ),
    "two-point": lambda x0, **k: ncmes.NCM.from_sequence(
        x0, ncmes.exploration.harmonic(len(x0), alpha=(0.5, 0.5), period=12), 0.02, **k
    ),
    "classical": lambda x0, **k: ncmes.ClassicalESC(x0, 0.1, 0.1, **k),
    "bounded": lambda x0, **k: ncmes.BoundedESC(x0, 0.1, 2.0, **k),
    "spsa": lambda x0, **k: ncmes.SPSA(x0, 0.1, 0.02, **k),
    "random-directions": lambda x0, **k: ncmes.RandomDirections(x0, 0.1, 0.02, **k),
    "kiefer-wolfowitz": lambda x0, **k: ncmes.KieferWolfowitz(x0, 0.1, 0.05, **k),
    "perturb-observe": lambda x0, **k: ncmes.PerturbObserve(x0, 0.02, **k),
    "newton": lambda x0, **k: ncmes.NewtonESC(x0, 0.1, **k),
    "pi": lambda x0, **k: ncmes.PIESC(x0, 0.1, 0.01, 1.0, memory=40, **k),
    "self-tuning": lambda x0, **k: ncmes.SelfTuningESC(x0, 0.1, **k),
}
BOWL = "(u[0] - 1)**2 + (u[1] - 2)**2"


def bowl(u):
    return (u[0] - 1) * (u[0] - 1) + (u[1] - 2) * (u[1] - 2)


def drive(controller, cost, steps):
    """Close the loop by hand, and return the probes. `cost` takes the probe and its number."""
    probes = []
    for k in range(steps):
        probes.append(controller.ask())
        controller.tell(cost(probes[-1], k))
    return np.array(probes)


def interpret_kernels(patch):
    """Let kernels run as plain Python, for as long as this `MonkeyPatch` holds."""
    patch.setattr(Routine, "_entry_point", lambda self: _routine._served(self.interpret))


def tell_in_python(controller, cost):
    """Tell a cost through the kernels' source, with nothing compiled."""
    controller._measured[0] = cost
    controller._routine.interpret()


@contextlib.contextmanager
def cluster():
    """A client of a real Dask cluster, with two worker processes on this machine."""
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(dashboard_address=None, **options) as local, Client(local) as client:
        yield client


def die_once(plant, marker, spared):
    """A maker of `plant` that kills the first process to call it, other than `spared`."""
    return functools.partial(_die_once, plant, marker, spared)


def _die_once(plant, marker, spared, rng):
    if os.getpid() != spared and not marker.exists():
        marker.touch()
        os._exit(1)
    return plant


def noisy_bowl(rng):
    """A plant that draws its own noise from `rng`, and can be pickled."""
    return ncmes.StaticMap(functools.partial(_noisy_bowl, rng), 1)


def _noisy_bowl(rng, u):
    return (u[0] - 1) ** 2 + rng.normal(0, 0.1)

"""Finding a controller's settings for a plant."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, brief, choice, count, vector
from .._notebook import card, progress_bar
from ..analysis import Interval, metrics
from ..blocks import Plant
from ..controllers import Controller, describe, varied
from ..simulation import ALLOWANCE, Trial, length, severity
from ._ranking import breach_grade, problem

_WHOLE = (int, int | None, "int", "int | None")  # the types of settings that are rounded
_SCOUTING = 0.3  # share of the budget that is spread over the whole range
_FRESH_RUNS = 20
_PAST = ALLOWANCE / 10  # of the samples that may be past a limit: a search uses up what it is given
_UNFIT = 1e308  # the score of a candidate that fails; infinity would upset the simplex


@dataclass(frozen=True, eq=False)
class Tuning:
    """What `tune` found.

    Attributes
    ----------
    controller : Controller
        A new controller with the best settings.
    settings : dict
        The settings that changed, as plain values.
    before, after : analysis.Interval
        The mean cost of the given and of the tuned controller, in the cost's unit, over 20 runs
        that the search never saw.
    trouble : str or None
        What is wrong, if most of the tuned controller's 20 runs end in trouble or break a limit.
    violations, violations_before : dict of str to float
        The mean share of samples past each limit in those runs, of the tuned controller and of the
        given one. Keeping a limit may make `after` worse than `before`.
    """

    controller: Controller
    settings: dict[str, Any]
    before: Interval
    after: Interval
    trouble: str | None = None
    violations: dict[str, float] = dataclasses.field(default_factory=dict)
    violations_before: dict[str, float] = dataclasses.field(default_factory=dict)

    def _summary(self) -> dict[str, Any]:
        scores = {"before": self.before._asdict(), "after": self.after._asdict()}
        remarks = {k: getattr(self, k) for k in ("trouble", "violations", "violations_before")}
        return {"settings": self.settings} | scores | {k: v for k, v in remarks.items() if v}

    def _repr_html_(self) -> str:
        kept = {} if self.settings else {"settings": "Nothing beat them as they are."}
        return card("Tuning, with the 95 % interval of each cost", kept | self._lines())

    def _lines(self) -> dict[str, Any]:
        scores = {"mean cost before": self.before, "mean cost after": self.after}
        lines = self.settings | {
            k: "{:.6g} ({:.6g} to {:.6g})".format(*v) for k, v in scores.items()
        }
        for when, shares in ("before", self.violations_before), ("after", self.violations):
            for name, share in shares.items():
                lines[f"{name} past its limit {when}"] = f"{100 * share:.3g} % of the samples"
        return lines | ({"trouble": self.trouble} if self.trouble else {})


def tune(
    controller: Controller,
    plant: Plant | Callable[[np.random.Generator], Plant],
    steps: int | None = None,
    *,
    settings: Sequence[str] | Mapping[str, Sequence[float]] | None = None,
    budget: int = 100,
    runs: int = 3,
    seed: int = 0,
    duration: float | None = None,
    starts: Any = None,
    limits: Mapping[str, Any] | None = None,
    progress: Callable[[int], None] | None = None,
) -> Tuning:
    """Search for the settings that give the best mean cost.

    A Latin hypercube scouts the ranges, and SciPy's Nelder-Mead method goes on from the best
    point. Every candidate meets the same noise. Fewer samples past a limit, down to one in a
    thousand, count for more than any cost, and so do fewer runs that end in trouble.

    Parameters
    ----------
    controller, plant, steps, seed, duration, starts, limits
        As for `monte_carlo`.
    settings : sequence of str, or dict of str to (low, high), optional
        What to tune. By default it is the amplitude, the gain, and the frequencies and phase where
        there are any. A vector keeps its proportions, and its range is that of its largest entry.
        An empty range stands for the usual one: a factor of ten each way, or thirty for a gain.
    budget : int
        The most candidates to try.
    runs : int
        The runs for each candidate.
    progress : callable, optional
        Called with the number of candidates tried. A notebook shows a bar by default.
    """
    steps = length(controller, steps, duration)
    trial = Trial(controller, plant, steps, seed, starts, limits=limits)
    trial.check()
    with progress_bar("Tuning", progress, budget) as shown:
        found = search(trial, settings, budget, runs, shown)
    tuned = varied(controller, **found)
    fresh = [dataclasses.replace(trial, controller=c, stream=2) for c in (controller, tuned)]
    before, after = (each.ensemble([each.batch(0, _FRESH_RUNS)]) for each in fresh)
    if failed := (after.troubled | after.broke_limit).sum():
        troubled = f"{len(after.troubles)} of {_FRESH_RUNS} runs ended in trouble. "
        message = f"With the best settings found, {troubled * bool(after.troubles)}{problem(after)}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return Tuning(
        tuned,
        found,
        metrics(before)["mean_cost"],
        metrics(after)["mean_cost"],
        problem(after) if 2 * failed > _FRESH_RUNS else None,
        *({k: float(v.mean()) for k, v in each.violations.items()} for each in (after, before)),
    )


class _Candidate(NamedTuple):
    failures: tuple[float, int]  # the breach of limits, or infinity; and the runs in trouble
    cost: float  # negated when maximising
    point: Array  # in the unit cube
    changes: dict[str, Any]


class _Spent(Exception):
    """The budget is used up."""


def search(
    trial: Trial,
    settings: Any = None,
    budget: int = 100,
    runs: int = 3,
    progress: Callable[[int], None] | None = None,
) -> dict[str, Any]:
    """Return the best changes to the trial's controller: none, if nothing beats it as it is."""
    from scipy.optimize import minimize

    controller: Any = trial.controller
    sign = -1 if trial.description.maximize else 1
    ranges = search_ranges(controller, settings)
    budget, runs = count("budget", budget, least=2, most=10**6), count("runs", runs, most=10**6)
    tried: list[_Candidate] = []

    def score(point: Array, changes: dict[str, Any] | None = None) -> float:
        if len(tried) == budget:
            raise _Spent
        changes = _decode(controller, ranges, point) if changes is None else changes
        failures, cost = (math.inf, 0), _UNFIT
        with contextlib.suppress(ValueError) if changes else contextlib.nullcontext():
            other = varied(controller, **changes)
            candidate = dataclasses.replace(trial, controller=other, stream=1)
            results = [run.result() for run in candidate.runs(0, runs)]
            if all(result.outcome in ("completed", "stopped") for result in results):
                cost = sign * sum(result.mean_cost for result in results) / runs
                breach = breach_grade([severity(result, _PAST) for result in results])
                failures = breach, sum(result.trouble is not None for result in results)
        tried.append(_Candidate(failures, cost, point.copy(), changes))
        if progress:
            progress(len(tried))
        return cost if failures == best().failures else _UNFIT

    def best() -> _Candidate:
        return min(tried, key=lambda candidate: (candidate.failures, candidate.cost))

    rng, size = np.random.default_rng(trial.seed), len(ranges)
    scouts = math.ceil(_SCOUTING * budget)
    hypercube = rng.permuted(np.tile(np.arange(scouts), (size, 1)), axis=1).T + 0.5
    with contextlib.suppress(_Spent), np.errstate(all="ignore"):
        score(_encode(controller, ranges), {} if _within(controller, settings) else None)
        for point in hypercube / scouts:
            score(point)
        while True:  # a simplex that has collapsed is set up again
            start = best().point
            edges = np.diag(np.where(start < 0.5, 1, -1) * rng.uniform(0.1, 0.2, size))
            options = {"initial_simplex": [start, *(start + edges)], "xatol": 0.01, "fatol": np.inf}
            minimize(score, start, method="Nelder-Mead", bounds=[(0, 1)] * size, options=options)
    return best().changes


def search_ranges(controller: object, settings: Any) -> dict[str, tuple[float, float]]:
    """The low and high end for each setting that is to be tuned."""
    if not isinstance(controller, Controller):
        raise TypeError(
            f"{type(controller).__name__} is no subclass of Controller, so its settings are not "
            "known and cannot be tuned. Write it as one, or sweep them in a study."
        )
    present, usual = controller.settings, _usual_ranges(controller)
    if settings is None:
        settings = [name for name in controller.tunable if name in usual]
    if not isinstance(settings, list | tuple | Mapping) or not settings:
        raise TypeError(f"settings={brief(settings)} won't do. Give a list of names to tune.")
    ranges = {}
    for name in settings:
        choice("The setting", name, present)
        if isinstance(settings, Mapping) and np.size(settings[name]):
            low, high = vector(f"The range of {name}", settings[name], 2).tolist()
            if not low < high:
                raise ValueError(
                    f"The range of {name} is ({low:g}, {high:g}). Give the low end first."
                )
            ranges[name] = low, high
        elif name in usual:
            ranges[name] = usual[name]
        else:
            raise ValueError(f"{name} has no usual range. Give one, as in {{{name} = [0.1, 10]}}.")
    return ranges


def _usual_ranges(controller: Controller) -> dict[str, tuple[float, float]]:
    known, n, step = describe(controller), controller.inputs, controller.dt * controller.hold
    present, ranges = known.settings, {}
    # Any other setting may be ten times smaller or larger, and a gain thirty times.
    factors = dict.fromkeys([*controller.tunable, "amplitude", "scan"], 10) | {
        "gain": 30,
        "step_size": 30,
    }
    for name, factor in factors.items():
        if (size := _size(present.get(name))) is not None and 0 < size < np.inf:
            ranges[name] = size / factor, size * factor
    ranges |= {
        "frequency": (0.02 / step, 0.99 * np.pi / step / (1 + (n - 1) / n)),
        "demodulation_phase": (-np.pi / 2, 0.0),
        "hold": (1.0, 10.0 * controller.hold),
        "clip": (1.5, 10.0),
    }
    if known.sequence:
        ranges["period"] = 4.0 * n, 4.0 * max(known.window, 28 * n)
        ranges["delay"] = 0.0, 2 * ((present.get("delay") or 0.0) + step)
        ranges["speed"] = 0.1, 5.0
        if "gain" in ranges:  # a fixed gain has no speed
            del ranges["speed"]
    return {name: ends for name, ends in ranges.items() if name in present}


def _within(controller: Controller, settings: Any) -> bool:
    """Whether the controller, as it is, keeps to the ranges that the user gave."""
    given = settings.items() if isinstance(settings, Mapping) else ()
    sizes = [(_present(controller, name), ends) for name, ends in given if np.size(ends)]
    return all(size is not None and low <= size <= high for size, (low, high) in sizes)


def _present(controller: Controller, name: str) -> float | None:
    known = describe(controller)
    return known.window if name == "period" and known.sequence else _size(known.settings[name])


def _size(value: Any) -> float | None:
    if isinstance(value, Mapping):  # a scan, whose size is its interval
        value = value.get("every")
    return (
        None if value is None or isinstance(value, str) or callable(value) else float(np.max(value))
    )


def _encode(controller: Controller, ranges: dict[str, tuple[float, float]]) -> Array:
    """Where the controller's own settings lie in the unit cube; midway for those left open."""
    point = []
    for name, (low, high) in ranges.items():
        size = _present(controller, name)
        scale = np.log if low > 0 else np.asarray
        ends = scale([low, high])
        point.append(
            0.5 if size is None else np.interp(scale(np.clip(size, low, high)), ends, [0, 1])
        )
    return np.array(point)


def _decode(
    controller: Controller, ranges: dict[str, tuple[float, float]], point: Array
) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    whole = [field.name for field in dataclasses.fields(controller) if field.type in _WHOLE]
    for (name, (low, high)), share in zip(ranges.items(), point, strict=True):
        value = low * (high / low) ** share if low > 0 else low + share * (high - low)
        old = getattr(controller, name)
        if name in whole:
            changes[name] = round(value)
        elif np.ndim(old) and np.ptp(old) and np.max(old) > 0:
            changes[name] = [
                float(f"{entry:.4g}") for entry in np.asarray(old) * value / np.max(old)
            ]
        elif isinstance(old, Mapping):
            changes[name] = {**old, "every": float(f"{value:.4g}")}
        else:
            changes[name] = float(f"{value:.4g}")
    return changes

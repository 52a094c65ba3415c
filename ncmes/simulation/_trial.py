"""The runs of an ensemble: drawing each, doing them in batches, and joining the batches."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._checks import Array, brief, count, intervals, number
from ..blocks import Plant
from ..controllers import AskTell, Description, connection, describe, varied
from ..signals import child
from ._baseline import MOST_DRAWS, best_setting
from ._cautions import cautions
from ._ensemble import QUANTILES, Ensemble
from ._limits import Ranges, limits_for, severity
from ._loop import BEST, COST, ERROR, GOOD, SWING
from ._open_loop import standing
from ._parallel import refuse_threads
from ._repeats import fingerprint, repeats
from ._review import Review
from ._run import Run, seed_sequence

Batch: TypeAlias = dict[str, np.ndarray]

MAX_RUNS = 10**7
_POINTS = 200  # of each band
_TRACED = 500  # runs that the bands are drawn from
_BATCH_SAMPLES = 10**6
_BATCH_RUNS = 20
_TEXTS = ("messages", "troubles", "tracebacks")


@dataclass(frozen=True)
class Trial:
    """All that decides the runs of an ensemble. Trials on other `stream`s share no run."""

    controller: AskTell
    plant: Any
    steps: int
    seed: int
    starts: Any = None
    tolerance: float | None = None
    stream: int = 0
    name: str = ""  # of the controller in a study, for warnings
    limits: Any = None
    fixed: Any = None  # a setting that stands in for the controller

    @functools.cached_property
    def description(self) -> Description:
        return describe(self.controller)

    @functools.cached_property
    def judged_by(self) -> Ranges:
        return limits_for(self.description, self.limits)

    @property
    def every(self) -> int:
        return -(-self.steps // _POINTS)

    def spans(self, runs: int) -> list[tuple[int, int]]:
        """Cut the runs into batches."""
        runs = count("runs", runs, most=MAX_RUNS)
        size = max(1, min(_BATCH_RUNS, _BATCH_SAMPLES // self.steps, runs // 8))
        return [(first, min(first + size, runs)) for first in range(0, runs, size)]

    def check(self, check_lag: bool = False, executor: Executor | None = None) -> bool:
        """Raise what the first run would raise, and say whether the loop enters Python."""
        if self.tolerance is not None:
            number("tolerance", self.tolerance, above=0)
        controller, plant, seed = self._draw(0)
        with self._run(controller, plant, seed) as run:
            refuse_threads(executor, run.wiring.exclusive)
            for warning in Review(controller, plant, run, thorough=check_lag).before():
                warnings.warn(self._named(str(warning)), type(warning), stacklevel=3)
            return run.routine.interpreted

    def review(self, ensemble: Ensemble) -> None:
        """Warn of what has misled the first run."""
        controller, plant, seed = self._draw(0)
        with self._run(controller, plant, seed) as run:
            review = Review(controller, plant, run, thorough=0 not in ensemble.messages)
        if misled := review.after(ensemble.final_estimate[0]):
            warnings.warn(self._named(misled), RuntimeWarning, stacklevel=3)

    def best_setting(self, runs: int, progress: Callable[[float], None] | None = None) -> Array:
        """The fixed setting that is best on average over the first of these `runs`."""
        draws = [self._draw(index)[1:] for index in range(min(int(runs), MOST_DRAWS))]
        return best_setting(self.description, draws, self.steps, self.judged_by, progress)

    def _run(
        self, controller: AskTell, plant: Plant, seed: np.random.SeedSequence, times: int = 1
    ) -> Run:
        if self.fixed is None:
            connected = connection(controller)
        else:
            connected = standing(np.array(self.fixed), describe(controller))
        options: dict[str, Any] = {"every": self.every, "limits": self.judged_by, "metered": True}
        return Run(connected, plant, self.steps, seed, repeats=times, **options)

    def _named(self, message: str) -> str:
        return f"{self.name}: {message}" if self.name else message

    def _draw(self, index: int) -> tuple[AskTell, Plant, np.random.SeedSequence]:
        root, known = seed_sequence(self.seed, self.stream, index), self.description
        changes: dict[str, Any] = {}
        if self.starts is not None:
            low, high = intervals("starts", self.starts, known.inputs)
            if (
                not (low >= known.low).all()
                or not (high <= known.high).all()
                or np.isinf(high - low).any()
            ):
                raise ValueError(f"starts={brief(self.starts)} must be finite, and within bounds.")
            changes["x0"] = np.random.default_rng(child(root, 1)).uniform(low, high)
        if "seed" in known.settings:
            changes["seed"] = int(child(root, 2, known.settings["seed"] or 0).generate_state(1)[0])
        controller = varied(self.controller, keep_state=self.starts is None, **changes)
        plant = self.plant
        if callable(plant):
            plant = plant(np.random.default_rng(child(root, 3)))
        return controller, plant, child(root, 0)

    def runs(self, first: int, last: int) -> Iterator[Run]:
        """Do the runs from `first` up to `last`. Each is valid until the next is asked for."""
        only_noise = not (
            callable(self.plant) or self.starts is not None or "seed" in self.description.settings
        )
        rewind = None
        for index in range(first, last):
            if rewind:
                rewind(child(seed_sequence(self.seed, self.stream, index), 0))
            else:
                run = self._run(*self._draw(index), last - first)
                if only_noise and index + 1 < last and not run.routine.interpreted:
                    rewind = run.rewinder()
            with run:
                run.advance(self.steps)
            if run.error and not run.state.done and not index:
                raise run.error
            yield run

    def batch(self, first: int, last: int) -> Batch:
        """Do the runs from `first` up to `last`, and stack their summaries."""
        rows = [self._summary(*each) for each in enumerate(self.runs(first, last), first)]
        return {key: np.array([row[key] for row in rows if key in row]) for key in rows[0]}

    def _summary(self, index: int, run: Run) -> dict[str, Any]:
        result, sums = run.result(), run.stretch_sums()
        lost = result.outcome not in ("completed", "stopped")
        worst = -np.inf if result.maximize else np.inf
        row = {
            "start": run.controller.description.estimate,
            "final_estimate": result.final_estimate,
            "mean_cost": worst if lost else result.mean_cost,
            "excess_cost": np.nan,
            "probing_effort": np.sqrt(sums[:, SWING].sum() / max(result.steps, 1)),
            "steady_state_error": np.nan,
            "settling_time": np.nan,
            "messages": result.message if lost else "",
            "troubles": "" if lost else result.trouble or "",
            "tracebacks": result.traceback,
            "violations": list(result.violations.values()),
            "breach": severity(result),
        }
        if any(stage.interpreted for stage in run.wiring.stages):
            row["fingerprint"] = fingerprint(result)
        if result.optimal_cost is not None:
            row["excess_cost"] = np.inf if lost else result.excess_cost
        if result.optimum is not None and lost:
            row |= {"steady_state_error": np.inf, "settling_time": np.inf}
        elif result.optimum is not None:
            swing = float(np.linalg.norm(run.amplitude) or row["probing_effort"])
            start = result.u[0] if self.fixed is None else row["start"]
            row |= self._errors(result, sums[:, ERROR], start, swing)
        if not index:
            row["labels"] = [*result._labels, *result._drawn_readings.values()]
            row["readings"] = list(result._drawn_readings)
            row["cautions"] = "" if lost else cautions(result, run.wiring, run.amplitude)
        if index < min(_TRACED, 20_000 // self.description.inputs):
            row["trace"] = self._trace(result, sums[: len(result.u)], worst if lost else np.nan)
        return row

    def _errors(self, result: Any, squares: Array, x0: Any, swing: float) -> dict[str, float]:
        """Judge the estimate by its squared distance from the optimum, summed over each stretch."""
        if np.isnan(squares).any():  # the plant does not know its optimum throughout
            return {}
        lengths = np.minimum(np.arange(result.steps, 0, -self.every), self.every)
        start = np.linalg.norm(x0 - result.optimum[0])
        near = self.tolerance or (0.1 * start if start > swing else 0.5 * swing)
        last_far = np.flatnonzero(np.append(True, np.sqrt(squares / lengths) > near))[-1]
        late = slice(3 * lengths.size // 4, None)
        failed = result.trouble or severity(result)
        return {
            "settling_time": np.inf if failed else np.append(result.time, np.inf)[last_far],
            "steady_state_error": np.sqrt(squares[late].sum() / lengths[late].sum()),
        }

    def _trace(self, result: Any, sums: Array, after_end: float) -> Array:
        """Each stretch's mean cost, excess and optimal cost; its estimate, optimum and readings."""
        unknown = np.full(self.description.inputs, np.nan)
        readings = [result.readings[name] for name in result._drawn_readings]
        rest = [after_end, abs(after_end), np.nan, *result.final_estimate, *unknown]
        trace = np.tile(rest + [np.nan] * len(readings), (-(-self.steps // self.every), 1))
        with np.errstate(all="ignore"):
            cost, best = sums[:, COST] / sums[:, GOOD], sums[:, BEST] / sums[:, GOOD]
            excess = (cost - best) * (-1 if result.maximize else 1)
        optimum = result.estimate + unknown if result.optimum is None else result.optimum
        trace[: len(sums)] = np.column_stack(
            [cost, excess, best, result.estimate, optimum, *readings]
        )
        return trace

    def ensemble(self, batches: list[Batch], *, copied: bool = False) -> Ensemble:
        """Join batches, given in the order of their runs. `copied`: each had its own plant."""
        texts: dict[str, Any] = {key: _by_run(batches, key) for key in _TEXTS}
        keys = batches[0].keys() - {*_TEXTS, "fingerprint"}
        data: dict[str, Any] = {
            key: np.concatenate([b[key] for b in batches if key in b]) for key in keys
        }
        suspect = [str(data.pop("cautions")[0])]
        if copied and "fingerprint" in batches[0]:
            suspect += [repeats(self.plant, [b.get("fingerprint", []) for b in batches])]
        for message in filter(None, suspect):
            warnings.warn(self._named(message), RuntimeWarning, stacklevel=3)
        # Sorting puts NaN, which marks runs that had stopped, behind those that count.
        ranked = np.sort(data.pop("trace"), axis=0)
        ranks = np.multiply.outer(QUANTILES, np.maximum((~np.isnan(ranked)).sum(axis=0) - 1, 0))
        bands = np.moveaxis(np.take_along_axis(ranked, np.rint(ranks).astype(int), axis=0), 0, 1)
        known: dict[str, Any] = {
            key: None if np.isnan(values := data.pop(key)).all() else values
            for key in ("excess_cost", "steady_state_error", "settling_time")
        }
        n, limits = self.description.inputs, dict(self.judged_by)
        estimates, optima, readings = np.split(bands[:, :, 3:], [n, 2 * n], axis=2)
        names, breach = data.pop("readings")[0].tolist(), data.pop("breach")
        median = QUANTILES.index(0.5)
        for key, values in ("optimal_cost", bands[:, median, 2]), ("optimum", optima[:, median]):
            known[key] = None if np.isnan(values).all() else values
        return Ensemble(
            time=np.arange(0, self.steps, self.every, dtype=float) * self.description.dt,
            cost_bands=bands[:, :, 0],
            excess_bands=None if known["excess_cost"] is None else bands[:, :, 1],
            estimate_bands=estimates,
            labels=tuple(data.pop("labels")[0].tolist()),
            limits=limits,
            violations=dict(zip(limits, data.pop("violations").T, strict=True)),
            breach=breach if limits else None,
            reading_bands=dict(zip(names, np.moveaxis(readings, 2, 0), strict=True)),
            maximize=self.description.maximize,
            seed=self.seed,
            **texts,
            **known,
            **data,
        )


def _by_run(batches: list[Batch], key: str) -> dict[int, str]:
    """The texts that are not empty, by the number of their run."""
    texts = (text for batch in batches for text in batch[key].tolist())
    return {index: text for index, text in enumerate(texts) if text}

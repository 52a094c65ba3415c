"""The user's cost function, counted, and called in series, at once or through an executor."""

from __future__ import annotations

import functools
import uuid
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array, brief, flag
from ..._kernels import real_values
from ...controllers import LARGEST_COST


class Point(NamedTuple):
    """An estimate, and its cost: NaN while none is known."""

    x: Array
    fun: float


def is_good(costs: Any) -> Any:
    """Whether each of the `costs` is a measurement, and not a failure."""
    return np.abs(costs) <= LARGEST_COST


class Cost:
    """Evaluates ``fun(x, *args)`` at rows of points. `calls` counts the points handed to it."""

    def __init__(
        self, fun: Callable[..., Any], args: Any, vectorized: bool, executor: Executor | None
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun={brief(fun)} is not callable. Give a function of x.")
        if executor is not None and hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor()
        if executor is not None and not hasattr(executor, "map"):
            raise TypeError(
                f"executor={brief(executor)} has no map method. Give a concurrent.futures.Executor."
            )
        if flag("vectorized", vectorized) and executor is not None:
            raise ValueError("vectorized=True leaves nothing for an executor to do. Give only one.")
        self.function = functools.partial(_call, fun, args if isinstance(args, tuple) else (args,))
        self.vectorized, self.executor = vectorized, executor
        self.calls = 0

    def __call__(self, points: Array) -> list[float]:
        """Return a cost for each row of `points`. The function gets a copy, to keep or change."""
        if self.vectorized:
            self.calls += len(points)
            return _several(self.function(points.T.copy()), len(points))
        if self.executor is not None:
            self.calls += len(points)
            # Dask merges calls with equal arguments, so that repeats would share their noise.
            tasks = [(uuid.uuid4().hex, point) for point in points.copy()]
            values = self.executor.map(functools.partial(_untagged, self.function), tasks)
            return [_one(value) for value in values]
        costs = []
        for point in points.copy():
            self.calls += 1
            costs.append(_one(self.function(point)))
        return costs

    def repeated(self, x: Array, times: int) -> list[float]:
        """Measure one point so many `times`, and return the costs of those that did not fail."""
        return [value for value in self(np.tile(x, (times, 1))) if is_good(value)]


def _untagged(function: Callable[[Array], Any], task: tuple[str, Array]) -> Any:
    return function(task[1])


def _call(fun: Callable[..., Any], args: tuple[Any, ...], x: Array) -> Any:
    return fun(x, *args)


def _one(value: Any) -> float:
    return float(value if isinstance(value, float) else real_values("fun(x)", value, 1)[0])


def _several(values: Any, size: int) -> list[float]:
    if np.size(values) != size:
        raise ValueError(
            f"fun(x) has shape {np.shape(values)} for {size} points. With vectorized=True, x has "
            "one point in each column: return one cost for each."
        )
    return [_one(value) for value in np.ravel(values)]

"""The user's cost function, counted, and called in series, at once or through an executor."""

from __future__ import annotations

import functools
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._checks import Array, brief, flag
from .._kernels import real_values


class Cost:
    """Evaluates ``fun(x, *args)`` at rows of points. `calls` counts the points handed to it."""

    def __init__(
        self, fun: Callable[..., Any], args: Any, vectorized: bool, executor: Executor | None
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun={brief(fun)} is not callable. Give a function of x.")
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
            return [_one(value) for value in self.executor.map(self.function, points.copy())]
        costs = []
        for point in points.copy():
            self.calls += 1
            costs.append(_one(self.function(point)))
        return costs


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

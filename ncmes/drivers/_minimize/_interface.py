"""Offline minimisation, with the contract of ``scipy.optimize.minimize``."""

from __future__ import annotations

import contextlib
import enum
import inspect
import math
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import brief, count, number, suggest, vector
from ...controllers import LARGEST_COST, Schedule
from ...exploration import Functions, Sequence
from ._adaptive import AdaptiveSearch
from ._bounds import read_bounds
from ._cost import Cost, Point
from ._printed import PrintedSearch

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


class _End(enum.Enum):
    """Why a run ended: its status, its success, and its message."""

    CONVERGED = 0, True, "The search converged."
    SPENT_CONVERGED = 0, True, "The budget is spent, and at least one descent converged."
    FIXED = 0, True, "The bounds fix every parameter."
    SPENT = 1, True, "The budget is spent. The search had not converged, so more may do better."
    SHORT = 2, False, "The budget ran out before tol was met. Raise maxfev, maxiter or tol."
    NO_PERIOD = 2, False, "The budget does not cover one period of probes. Raise maxfev."
    FAILED = 3, False, "The cost is not finite at the estimate. Check fun and x0."
    HEMMED_IN = 3, False, "The cost fails right beside the estimate. Check fun, or give bounds."
    DIVERGED = 3, False, "The probes ran away, or all of them fail. Lower step_size, or check fun."
    INTERRUPTED = 4, False, "Interrupted. This is the best estimate so far."
    RAISED = 5, False, "An error was raised. This is the best estimate so far."
    CALLBACK = 99, False, "`callback` raised `StopIteration`."


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    bounds: Any = None,
    amplitude: ArrayLike | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    tol: float | None = None,
    seed: int | np.random.Generator | None = 0,
    callback: Callable[..., Any] | None = None,
    vectorized: bool = False,
    executor: Executor | None = None,
    disp: bool = False,
    step_size: Schedule | None = None,
    sequence: Sequence | None = None,
    functions: Functions | None = None,
    gain: Schedule | None = None,
    constraints: Any = (),
    **unused: Any,
) -> OptimizeResult:
    """Minimise a function that may be noisy, without derivatives.

    The default method is `AdaptiveNCM`, which learns the scale and the shape of the cost and
    notices noise. Giving `step_size` selects Algorithm 1 of the paper as printed. Either works as
    ``scipy.optimize.minimize(fun, x0, method=ncmes.minimize, options={...})``.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns the cost at x, shape (n,). NaN, infinity or None mark a failure.
    x0 : array_like, shape (n,)
        The start. It is moved inside the bounds if it lies outside.
    args : tuple
    bounds : (low, high) pairs or scipy.optimize.Bounds, optional
        Nothing is evaluated outside them. None means no limit, and equal ends fix a parameter.
    amplitude : float or array_like, shape (n,), optional
        How far the first probes swing, in each parameter's unit. By default a quarter of the
        distance between its bounds, or else ``max(|x0|, 1) / 2``.
    maxfev, maxiter : int, optional
        The budget, in evaluations and in periods. With neither, it is 1000 n evaluations.
    tol : float, optional
        Stop once the probes of a period lie within `tol` of each other, in each parameter's unit,
        or their costs no longer differ. Algorithm 1 stops once a period moves the estimate by
        less. By default the whole budget is spent, on restarts if the search converges.
    seed : int, numpy.random.Generator or None
        The same integer repeats a run. None takes a new one each time.
    callback : callable, optional
        Called after each period with the estimate, or with an ``OptimizeResult`` if its only
        parameter is named ``intermediate_result``. It may raise ``StopIteration``.
    vectorized : bool
        Whether `fun` takes k points at once as the columns of x, shape (n, k), and returns k costs.
    executor : concurrent.futures.Executor or a Dask client, optional
        Evaluates the ``2n + 2`` probes of a period together.
    disp : bool
        Print how the run ended.
    step_size, sequence, functions, gain
        Of Algorithm 1, as in `NCM.from_sequence`. The sequence is harmonic by default.
    constraints
        Refused, unless empty.
    **unused
        What else SciPy hands to a method. Derivatives draw a warning, and anything else that is
        not None is refused.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x` is a centre of the probes, never the luckiest of them, and `fun` the cost measured
        there: under noise, the median of three fresh samples. `nfev` counts evaluations and `nit`
        periods. `status` is 0 if the search converged and 1 if it spent its budget with no `tol`
        to meet; both are a `success`. It is 2 if the budget was too small, 3 if the cost or
        the probes kept failing, 4 after Ctrl-C, and 99 after ``StopIteration``. `message` says
        so in words.

    Raises
    ------
    Exception
        Whatever `fun` or `callback` raises, with the result so far as its attribute ``result``.

    Examples
    --------
    >>> minimize(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, [0, 0]).x.round(6)
    array([1., 2.])
    """
    _refuse(constraints, unused)
    cost, report = Cost(fun, args, vectorized, executor), _reporter(callback)
    start = vector("x0", x0)
    low, high = read_bounds(bounds, start)
    start, box = np.clip(start, low, high), np.column_stack([low, high])
    tol = None if tol is None else number("tol", tol, least=0)
    budget = _limit("maxfev", maxfev), _limit("maxiter", maxiter)
    if min(budget) == math.inf:
        budget = 1000 * start.size, math.inf

    printed = {"step_size": step_size, "sequence": sequence, "functions": functions, "gain": gain}
    printed = {name: value for name, value in printed.items() if value is not None}
    if printed and amplitude is not None:
        raise ValueError(
            f"amplitude belongs to the adaptive method, and {' and '.join(printed)} to "
            "Algorithm 1. Give one or the other."
        )
    if (low == high).all():
        answer, periods, end = Point(start, cost(start[None])[0]), 0, _End.FIXED
    else:
        search = (
            PrintedSearch(cost, start, box, tol, printed)
            if printed
            else AdaptiveSearch(cost, start, box, tol, amplitude, _integer(seed))
        )
        answer, periods, end = _run(search, *budget, report)
    if not abs(answer.fun) <= LARGEST_COST and end not in (_End.INTERRUPTED, _End.CALLBACK):
        end = _End.FAILED

    result = _result(answer, cost.calls, periods, end)
    if disp:
        print(result.message)
        print(f"Cost {answer.fun:g} after {cost.calls} evaluations, {periods} periods.")
    return result


def _run(
    search: AdaptiveSearch | PrintedSearch,
    maxfev: float,
    maxiter: float,
    report: Callable[[Point, int, int], Any] | None,
) -> tuple[Point, int, _End]:
    cost, periods = search.cost, 0
    try:
        search.start()
        while not search.stopped and periods < maxiter:
            spare = maxfev - cost.calls - search.period - search.reserve
            if spare < 0:
                break
            search.step(spare)
            periods += 1
            try:
                if report:
                    report(search.answer, cost.calls, periods)
            except StopIteration:
                return search.answer, periods, _End.CALLBACK
        answer = search.finish(maxfev - cost.calls) if cost.calls < maxfev else search.answer
    except KeyboardInterrupt:
        return search.answer, periods, _End.INTERRUPTED
    except Exception as error:
        _attach(error, _result(search.answer, cost.calls, periods, _End.RAISED))
        raise
    if not periods:
        return answer, periods, _End.NO_PERIOD
    if search.stuck:
        printed = isinstance(search, PrintedSearch)
        return answer, periods, _End.DIVERGED if printed else _End.HEMMED_IN
    if search.tol is not None:
        return answer, periods, _End.CONVERGED if search.converged else _End.SHORT
    return answer, periods, _End.SPENT_CONVERGED if search.converged else _End.SPENT


def _result(answer: Point, nfev: int, nit: int, end: _End | None = None) -> OptimizeResult:
    from scipy.optimize import OptimizeResult

    fields = dict(zip(("status", "success", "message"), end.value, strict=True)) if end else {}
    return OptimizeResult(x=answer.x.copy(), fun=answer.fun, nfev=nfev, nit=nit, **fields)


def _attach(error: Exception, result: OptimizeResult) -> None:
    """Hand `result` over on the user's own error, which their code may be waiting to catch."""
    name = (
        "result" if isinstance(getattr(error, "result", result), type(result)) else "ncmes_result"
    )
    vars(error)[name] = result
    with contextlib.suppress(AttributeError):  # a frozen dataclass takes no note
        error.add_note(
            f"After {result.nfev} evaluations, minimize had reached a cost of {result.fun:g} at "
            f"x={brief(result.x.tolist())}. This error's attribute `{name}` holds that result."
        )


def _reporter(callback: Callable[..., Any] | None) -> Callable[[Point, int, int], Any] | None:
    """Tell SciPy's two styles of callback apart, as SciPy does: by the parameter's name."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback={brief(callback)} is not callable. Give a function of x.")
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        wants_result = False
    if wants_result:
        return lambda *progress: callback(intermediate_result=_result(*progress))
    return lambda answer, *_: callback(answer.x.copy())


def _refuse(constraints: Any, unused: dict[str, Any]) -> None:
    if not (constraints is None or (isinstance(constraints, list | tuple) and not constraints)):
        raise ValueError(
            f"constraints={brief(constraints)} cannot be honoured: only bounds can. "
            "Add a penalty to the cost, or use SciPy's COBYQA."
        )
    for name, value in unused.items():
        if value is None:
            continue
        if name not in ("jac", "hess", "hessp"):
            known = [name for name in inspect.signature(minimize).parameters if name != "unused"]
            raise TypeError(f"{name}={brief(value)} is not an option. {suggest(name, known)}")
        if value is not False:
            warnings.warn(f"ncmes.minimize does not use {name}.", RuntimeWarning, stacklevel=3)


def _limit(name: str, value: Any) -> float:
    return math.inf if value is None or value == math.inf else count(name, value)


def _integer(seed: Any) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**32))
    return count("seed", seed, least=0)

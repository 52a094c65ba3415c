"""`minimize` as a method of SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import ncmes


def sphere(x, target=1.0):
    return np.sum((x - target) ** 2)


CALLS = []


def counted(x):
    CALLS.append(x)
    return sphere(x)


def solve(fun=sphere, x0=(0.0, 0.0), **arguments):
    return optimize.minimize(fun, x0, method=ncmes.minimize, **arguments)


def test_args_and_tol():
    loose, tight = (solve(args=(3.0,), tol=tol) for tol in (1e-2, 1e-8))
    assert isinstance(tight, optimize.OptimizeResult)
    assert loose.success and loose.nfev < tight.nfev < 2000
    assert_allclose(tight.x, 3, atol=1e-7)
    assert_allclose(ncmes.minimize(sphere, 0, 3.0).x, [3])


@pytest.mark.parametrize(
    "bounds, expected",
    [
        ([(None, 0.5), (-1, None)], [0.5, 1]),
        (np.array([[-np.inf, 0.5], [0, 2]]), [0.5, 1]),
        ([(0, 0.5)], [0.5, 0.5]),
        (optimize.Bounds(-1, 0.5), [0.5, 0.5]),
        (optimize.Bounds([2, 0], [3, 3], keep_feasible=True), [2, 1]),
        ([(0.25, 0.25), (None, None)], [0.25, 1]),
        ([(0.25, 0.25), (2, 2)], [0.25, 2]),
    ],
)
def test_every_form_of_bounds(bounds, expected):
    result = solve(bounds=bounds)
    assert result.success
    assert_allclose(result.x, expected, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"step_size": 0.01}])
@pytest.mark.parametrize("maxfev", [1, 2, 6, 7, 8, 33, 34, 100])
def test_nfev_is_the_count_of_calls_and_within_maxfev(options, maxfev):
    calls = []
    result = solve(lambda x: calls.append(x) or sphere(x), options={"maxfev": maxfev, **options})
    assert result.nfev == len(calls) <= maxfev
    assert result.fun == sphere(result.x)
    assert result.success == (result.nit > 0)


def test_success_is_not_claimed_for_a_missed_tol_or_a_cost_that_always_fails():
    short, failed = solve(tol=1e-12, options={"maxiter": 3}), solve(lambda x: np.nan)
    assert (short.success, short.status, short.nit) == (False, 2, 3)
    assert (failed.success, failed.status) == (False, 3)
    assert_array_equal(failed.x, 0)


def test_both_styles_of_callback_and_stop_iteration(capsys):
    points, results = [], []

    def watch(intermediate_result):
        results.append(intermediate_result)
        if len(results) == 5:
            raise StopIteration

    solve(callback=points.append, options={"maxiter": 5})
    stopped = solve(callback=watch, options={"disp": True})
    assert_array_equal(points, [result.x for result in results])
    assert all(result.fun == sphere(result.x) for result in results)
    assert (stopped.success, stopped.status, stopped.nit) == (False, 99, 5)
    assert stopped.message in capsys.readouterr().out


def test_an_interrupt_returns_the_best_estimate_and_an_error_is_raised():
    def until(error):
        calls = []

        def fun(x):
            calls.append(x)
            if len(calls) == 100:
                raise error
            return sphere(x)

        return solve(fun)

    result = until(KeyboardInterrupt)
    assert (result.success, result.status, result.nfev) == (False, 4, 100)
    assert result.fun == sphere(result.x) < 1e-6
    with pytest.raises(ZeroDivisionError) as raised:
        until(ZeroDivisionError)
    kept = raised.value.result
    assert (kept.success, kept.status, kept.nfev, kept.fun) == (False, 5, 100, result.fun)
    assert_array_equal(kept.x, result.x)
    assert "attribute `result`" in raised.value.__notes__[0]


def test_an_error_keeps_a_result_of_its_own():
    def fail(x):
        error = RuntimeError("The solver failed.")
        error.result = "its log"
        raise error

    with pytest.raises(RuntimeError) as raised:
        solve(callback=fail)
    assert (raised.value.result, raised.value.ncmes_result.nit) == ("its log", 1)


@pytest.mark.parametrize(
    "bounds",
    [([0, 0], [5, 5]), [(0, 0), (5, 5)], ([0, 1], [5, 6]), (np.zeros(2), np.full(2, 0.5))],
)
def test_bounds_as_least_squares_takes_them_draw_a_warning(bounds):
    with pytest.warns(UserWarning, match=r"Bounds\(lows, highs\)"):
        solve(x0=[1, 2], bounds=bounds, options={"maxiter": 1})
    result = solve(x0=[1, 2], bounds=optimize.Bounds(*bounds), tol=1e-9)
    assert_allclose(result.x, np.clip(1, *bounds), atol=1e-6)


@pytest.mark.parametrize("bounds", [[(0, 2), (1, 3)], ([0, 2], [1.5, 3]), [[0, 5], [0, 5]]])
def test_pairs_that_hold_the_start_draw_none(bounds):
    result = solve(x0=[1.75, 2], bounds=bounds, tol=1e-9)
    assert_allclose(result.x, np.clip(1, *np.transpose(bounds)), atol=1e-6)


def test_on_dask_each_evaluation_is_a_task_of_its_own():
    from distributed import Client

    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, **local) as client:
        for executor in (client, client.get_executor()):
            CALLS.clear()
            result = ncmes.minimize(counted, [0, 0], maxiter=2, executor=executor)
            assert len(CALLS) == result.nfev


def test_serves_basinhopping_on_a_small_budget():
    def ripples(x):  # the example in SciPy's documentation of basinhopping
        return np.cos(14.5 * x[0] - 0.3) + (x[0] + 0.2) * x[0]

    local = {"method": ncmes.minimize, "options": {"maxfev": 50, "amplitude": 0.05}}
    result = optimize.basinhopping(ripples, [1.0], niter=50, minimizer_kwargs=local, rng=0)
    assert_allclose([*result.x, result.fun], [-0.1951, -1.0009], atol=1e-3)


def test_derivatives_draw_a_warning():
    with pytest.warns(RuntimeWarning, match="does not use jac"):
        result = solve(lambda x: (sphere(x), 2 * (x - 1)), jac=True)
    assert_allclose(result.x, 1)


@pytest.mark.parametrize(
    "arguments, error, words",
    [
        ({"constraints": {"type": "ineq", "fun": sum}}, ValueError, "cannot be honoured"),
        ({"constraints": [optimize.LinearConstraint([1, 1], 0)]}, ValueError, "only bounds"),
        ({"bounds": [(1, 0), (0, 1)]}, ValueError, "low end first"),
        ({"options": {"max_fev": 5}}, TypeError, "Did you mean 'maxfev'"),
        ({"options": {"maxfev": 0}}, ValueError, "maxfev=0"),
        ({"options": {"amplitude": -1}}, ValueError, "not positive"),
        ({"options": {"gain": 2}}, ValueError, "Give step_size"),
        ({"options": {"amplitude": 1, "step_size": 1}}, ValueError, "one or the other"),
        ({"options": {"vectorized": True}}, ValueError, "one cost for each"),
        ({"options": {"executor": 4}}, TypeError, "no map method"),
        ({"fun": lambda x: x}, ValueError, "has 2 entries"),
        ({"x0": [np.nan, 0]}, ValueError, "not finite"),
    ],
)
def test_what_cannot_be_honoured_is_refused(arguments, error, words):
    with pytest.raises(error, match=words):
        solve(**arguments)

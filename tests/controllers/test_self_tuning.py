"""SelfTuningESC, told only the swing. The tests for all controllers cover it too."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import BOWL, bowl, drive
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes import Actuator, SelfTuningESC, Sensor, StaticMap
from ncmes.controllers._self_tuning import _kalman
from ncmes.controllers._self_tuning._estimator import steady_state

PLAIN, NOISE = StaticMap(BOWL, 2), Sensor(noise=0.01)


def late_probes(cost, steps=6000, **settings):
    """The last thousand probes of a loop by hand, with noise, and the controller."""
    noise = np.random.default_rng(0).normal(0, 0.01, steps)
    controller = SelfTuningESC(settings.pop("x0", [0, 1]), 0.3, **settings)
    return drive(controller, lambda u, k: cost(u, k) + noise[k], steps)[-1000:], controller


def run(plant, steps=6000, **settings):
    return ncmes.simulate(SelfTuningESC([0, 1], 0.3, **settings), plant, steps, check_lag=False)


def spring(period, damping):
    omega, each = 2 * np.pi / period, np.eye(2)
    a = np.kron(each, [[0, omega], [-omega, -2 * damping * omega]])
    return ncmes.LinearSystem(a, np.kron(each, [[0], [omega]]), np.kron(each, [[1, 0]]))


PLANTS = {
    "delay before": Actuator(delay=50) >> PLAIN >> NOISE,
    "delay after": PLAIN >> Sensor(delay=23, noise=0.01),
    "lag before": Actuator(lag=40) >> PLAIN >> NOISE,
    "lag after": PLAIN >> Sensor(lag=50, noise=0.01),
    "delay and lags": Actuator(delay=8, lag=5) >> PLAIN >> Sensor(lag=10, noise=0.01),
    "ringing": spring(25, 0.15) >> PLAIN >> NOISE,
    "backlash": Actuator(backlash=0.1) >> PLAIN >> NOISE,
    "coarse sensor": PLAIN >> Sensor(resolution=0.05),
    "dropping sensor": PLAIN >> Sensor(dropout=0.5, noise=0.01),
    "heavy tails": PLAIN >> Sensor(noise=ncmes.signals.Cauchy(0.01)),
}


@pytest.mark.parametrize("name", PLANTS)
def test_copes_with(name):
    result = run(PLANTS[name])
    assert result.cost[-2000:].mean() < 0.04  # a swing of 0.3 in one parameter costs 0.09
    assert result.trouble is None


@pytest.mark.parametrize(
    "cost",
    [
        lambda u, k: np.sqrt(bowl(u)),
        lambda u, k: -np.exp(-2 * bowl(u)),
        lambda u, k: bowl(u) * (30 if k > 3000 else 1),
        lambda u, k: bowl(np.add(u, [1, -1]) if k < 3000 else u),
    ],
    ids=["cone", "flat far away", "steeper", "jump"],
)
def test_finds_the_optimum_of(cost):
    assert_allclose(late_probes(cost)[0].mean(axis=0), [1, 2], atol=0.05)


def test_follows_a_delay_that_changes():
    past = []

    def cost(u, k):
        past.append(u - [k / 6000, 0])
        return bowl(past[max(k - (2 if k < 2500 else 30), 0)])

    _, controller = late_probes(cost)
    assert_allclose(controller.estimate, [2, 2], atol=0.1)
    assert controller.status.lag == pytest.approx(30, abs=3)


@pytest.mark.parametrize("sign", [1, -1])
def test_is_not_misled_by_a_direct_part_that_opposes_the_lasting_one(sign):
    state = np.array([0.0, 1])

    def cost(u, k):
        state[:] += (u - state) / 12
        return sign * (bowl(state) + 3 * (u - state).sum())

    assert_allclose(late_probes(cost, maximize=sign < 0)[0].mean(axis=0), [1, 2], atol=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_does_not_outrun_a_slow_response_on_its_way_to_a_bound(seed):
    state = np.zeros(1)

    def cost(u, k):  # a step to the right always pays at once
        state[:] += (u - state) / 29
        return (state[0] - 1) ** 2 - (u[0] - state[0])

    probes, _ = late_probes(cost, 2000, x0=[0], bounds=(-2, 2), seed=seed)
    assert probes.mean() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("noise", "tails"), [(0.01, 8), (ncmes.signals.Cauchy(0.01), 2)])
def test_learns_how_heavy_the_tails_are(noise, tails):
    law = run(PLAIN >> Sensor(noise=noise), 2000).controller._supervisor.law
    assert law.estimator.tails == pytest.approx(tails, rel=0.25)  # the ends of its range


def test_solves_for_an_optimum_on_a_bound_with_coupled_parameters():
    # With u[0] at its bound of 0.5, the valley's floor lies at u[1] = 1.
    probes, _ = late_probes(
        lambda u, k: 5 * (u[1] - 2 * u[0]) ** 2 + (u[0] - 1) ** 2, bounds=[(-1, 0.5), (-5, 5)]
    )
    assert_allclose(probes.mean(axis=0), [0.5, 1], atol=0.05)


def test_probes_narrowly_where_the_optimum_only_just_touches_a_bound():
    probes, _ = late_probes(lambda u, k: bowl(u), bounds=[(-1, 1), (-5, 5)])
    assert np.mean([bowl(u) for u in probes]) < 0.003  # a thirtieth of what the full swing costs


@pytest.mark.parametrize("sign", [1, -1])
def test_status_gives_what_it_learnt(sign):
    hessian, past = np.array([[4, 1], [1, 2]]), []
    assert SelfTuningESC([0, 1], 0.3).status.lag is None

    def cost(u, k):
        past[k:] = [u - [1, 2]]
        return sign * past[max(k - 7, 0)] @ hessian @ past[max(k - 7, 0)] / 2

    probes, controller = late_probes(cost, 3000, dt=0.5, maximize=sign < 0)
    status = controller.status
    assert status.lag == pytest.approx(3.5, abs=0.5)
    assert status.noise == pytest.approx(0.01, rel=0.4)
    # Narrow probes show little of the curvature, so one reading of it scatters by a quarter.
    others = (late_probes(cost, 3000, maximize=sign < 0, seed=seed)[1] for seed in range(1, 5))
    curvatures = [each.status.curvature for each in (controller, *others)]
    assert_allclose(np.median(curvatures, axis=0), sign * hessian, atol=1)
    assert (np.abs(controller.estimate - [1, 2]) < 3 * status.doubt).all()
    assert (status.doubt < 0.05).all() and (probes.std(axis=0) < 0.05).all()


def test_the_estimator_predicts_the_output_at_rest():
    law = run(Actuator(lag=5) >> PLAIN >> NOISE, 2000).controller._supervisor.law
    near, far = (steady_state(law.estimator, np.array([x, 0.0])) for x in (0.3, 3))
    assert near[0] == pytest.approx(bowl(np.add(law.origin, [0.09, 0])), abs=0.01)
    assert far[0] == pytest.approx(bowl(np.add(law.origin, [0.9, 0])), abs=3 * far[1])
    assert far[1] > 5 * near[1]


def test_the_figure_shows_the_swing_narrowing():
    panel = run(PLAIN >> NOISE).plot().axes[-1]
    assert panel.get_ylabel() == "swing, rms"
    for line in panel.lines:
        assert line.get_ydata()[-1] < line.get_ydata()[0] / 3


def test_a_plant_too_slow_for_it_gets_a_hold_that_works():
    plant = Actuator(delay=300) >> PLAIN >> NOISE
    with pytest.warns(RuntimeWarning, match="hold="):
        results = [run(plant, seed=seed) for seed in range(8)]
    assert max(np.abs(result.estimate - [1, 2]).max() for result in results) < 4
    assert all(result.trouble for result in results)
    hold = int(results[0].trouble.split("hold=")[1].split(".")[0])
    assert_allclose(run(plant, 3000 * hold, hold=hold).final_estimate, [1, 2], atol=0.1)


def test_copes_with_a_slow_sensor_and_names_it():
    with pytest.warns(RuntimeWarning, match="hold=10"):
        result = run(PLAIN >> Sensor(refresh=10, noise=0.01))
    assert result.cost[-2000:].mean() < 0.04


def test_on_noise_alone_it_stays_near_its_start_and_says_so():
    probes, controller = late_probes(lambda u, k: 0, 4000)
    assert np.abs(probes - [0, 1]).max() < 1.5
    assert "No model" in controller.status.trouble


def test_goes_back_when_a_slow_response_undoes_the_fast_one():
    state = np.zeros(1)

    def cost(u, k):  # every step to the right pays at once, and costs more later
        state[:] += (u - state) / 150
        return state[0] ** 2 - 2 * (u[0] - state[0])

    probes, _ = late_probes(cost, 20_000, x0=[0])
    assert np.abs(probes).max() < 4


@pytest.mark.parametrize("noise", [0, 0.01])
def test_recovers_from_a_long_flat_night(noise):
    controller, rng = SelfTuningESC([0, 1], 0.3), np.random.default_rng(1)
    drive(controller, lambda u, k: bowl(u) + noise * rng.normal(), 2000)
    drive(controller, lambda u, k: 5 + noise * rng.normal(), 50_000)
    assert_allclose(controller.estimate, [1, 2], atol=1.5)
    drive(controller, lambda u, k: bowl(u - 1) + noise * rng.normal(), 3000)
    assert_allclose(controller.estimate, [2, 3], atol=0.1)


@pytest.mark.parametrize(
    ("gain", "offset", "units", "origin", "tolerance"),
    [(2.0**-40, 0, [2.0**20, 2.0**-9], 0, 0), (37, -500, [3, 0.07], [40, -2], 1e-4)],
)
def test_path_does_not_depend_on_units_or_offsets(gain, offset, units, origin, tolerance):
    noise, units = np.random.default_rng(0).normal(0, 0.01, 1000), np.array(units)
    plain = drive(SelfTuningESC([0, 1], 0.3), lambda u, k: bowl(u) + noise[k], 1000)
    scaled = SelfTuningESC([0, 1] * units + origin, 0.3 * units)
    other = drive(
        scaled, lambda u, k: gain * (bowl((u - origin) / units) + noise[k]) + offset, 1000
    )
    assert_allclose((other - origin) / units, plain, rtol=0, atol=tolerance)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    room=st.floats(0, 3),
    max_step=st.floats(0.001, 1),
    hold=st.integers(1, 3),
    wild=st.lists(st.floats() | st.none(), max_size=20),
)
def test_no_probe_leaves_the_bounds_or_the_rate_limit(seed, room, max_step, hold, wild):
    rng, bounds = np.random.default_rng(seed), np.array([(0, room), (1 - room, 1.5)])
    faults = dict(zip(rng.integers(400, size=len(wild)), wild, strict=True))
    controller = SelfTuningESC([0, 1], 0.3, bounds=bounds, max_step=max_step, hold=hold, seed=seed)
    probes = drive(controller, lambda u, k: faults.get(k, bowl(u) + 0.01 * rng.normal()), 400)
    assert_array_equal(probes, probes.clip(*bounds.T))
    assert np.abs(np.diff(probes, axis=0)).max() <= max_step + 1e-12


def test_works_with_a_hundred_parameters():
    controller = SelfTuningESC(np.zeros(100), 0.3)
    drive(controller, lambda u, k: np.linspace(1, 3, 100) @ (u - 0.3) ** 2, 4000)
    assert np.linalg.norm(controller.estimate - 0.3) < 0.3  # from 3


def test_factored_filter_agrees_with_the_textbook_one():
    rng, f = np.random.default_rng(0), _kalman.filters(1, 5)
    _kalman.resize(f, 0, 5)
    _kalman.loosen(f, 0, 0, 5, 2.0, np.inf)
    mean, covariance, move = np.zeros(5), 2 * np.eye(5), np.eye(5) + 0.7 * np.eye(5, k=4)
    for row, shock, residual in zip(*rng.normal(size=(2, 6, 5)), rng.normal(size=6), strict=True):
        f.row[:5], spread = row, row @ covariance @ row
        assert _kalman.variance(f, 0, 0, 5) == pytest.approx(spread)
        _kalman.correct(f, 0, residual, 0.3)
        _kalman.add_multiple(f, 0, 0, 4, 0.7)
        f.row[:5] = shock
        _kalman.disturb(f, 0, 5, 0.1)
        gain = covariance @ row / (spread + 0.3)
        mean, covariance = (
            move @ (mean + gain * residual),
            covariance - np.outer(gain, row @ covariance),
        )
        covariance = move @ covariance @ move.T + 0.1 * np.outer(shock, shock)
    assert_allclose(f.mean[0], mean)
    weights = np.linalg.solve(covariance[3:, 3:], mean[3:])
    assert _kalman.significance(f, 0, 3) == pytest.approx(mean[3:] @ weights)
    _kalman.prune(f, 0, 3)
    assert_allclose(f.mean[0, :3], mean[:3] - covariance[:3, 3:] @ weights)

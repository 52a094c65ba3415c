"""Settings as they come from devices, and as they change while a controller runs."""

import sys
import threading

import numpy as np
import pytest
from loops import CONTROLLERS, bowl, drive
from numpy.testing import assert_array_equal

import ncmes


@pytest.mark.parametrize("kind", ["ncm", "classical", "newton"])
def test_a_setting_can_be_scaled_in_place(kind):
    scaled, assigned = (CONTROLLERS[kind]([0, 1], max_step=1) for _ in range(2))
    scaled.amplitude *= 0.5
    scaled.max_step -= 0.99
    assigned.amplitude, assigned.max_step = 0.05, 1 - 0.99
    assert_array_equal(scaled.amplitude, [0.05, 0.05])
    assert_array_equal(*(drive(c, lambda u, k: bowl(u), 100) for c in (scaled, assigned)))


def test_assigning_to_one_entry_is_refused_and_not_ignored():
    controller = ncmes.NCM([1.0, 2.0], 0.1)
    with pytest.raises(ValueError, match="amplitude"):
        controller.amplitude[0] = 0.5
    assert_array_equal(controller.amplitude, [0.1, 0.1])


@pytest.mark.parametrize(("start", "bounds"), [(0.1, (0, 0.1)), (0.7, (0.7, 1)), (-0.1, (-0.1, 0))])
def test_a_start_within_rounding_of_a_bound_is_on_it(start, bounds):
    assert ncmes.NCM([np.float32(start)], 0.01, bounds=bounds).ask()[0] == start


def test_a_start_just_past_a_bound_is_refused_with_the_digits_that_differ():
    with pytest.raises(ValueError, match=r"0\.100001 lies outside its bounds \(0, 0\.1\)"):
        ncmes.NCM([0.100001], 0.01, bounds=(0, 0.1))


def test_no_sample_is_lost_while_another_thread_changes_a_setting():
    controller, done = ncmes.NCM([0, 1], 0.1), threading.Event()

    def meddle():
        for amplitude in np.linspace(0.05, 0.2, 100):
            controller.amplitude = amplitude
        done.set()

    interval, told = sys.getswitchinterval(), 0
    sys.setswitchinterval(1e-5)
    try:
        (thread := threading.Thread(target=meddle)).start()
        while not done.is_set():
            controller.tell(bowl(controller.ask()))
            told += 1
    finally:
        thread.join()
        sys.setswitchinterval(interval)
    assert controller.status.samples == told > 0

"""A checkpoint resumes exactly, or is refused."""

import json
import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from loops import CONTROLLERS, bowl, drive
from numpy.testing import assert_array_equal

import ncmes
from ncmes import NCM, load_controller
from ncmes.exploration import design, family, harmonic

COSTS = np.random.default_rng(0).random(400)
COSTS[[5, 77]], COSTS[60] = np.nan, 1e9


def recorded(u, k):
    return COSTS[k]


@pytest.fixture
def saved(tmp_path):
    """A checkpoint from the middle of a period, and the probes that must follow it."""
    controller = NCM([0, 1], 0.2, bounds=[(-1, None), (0, 3)])
    drive(controller, lambda u, k: bowl(u), 123)
    controller.save(tmp_path / "saved.json")
    return tmp_path / "saved.json", drive(controller, recorded, 100)


def test_a_new_process_goes_on_bit_for_bit_from_any_sample(tmp_path):
    controllers = {
        kind: make([0, 1], hold=2, max_step=0.08, bounds=(-0.2, 1.5))
        for kind, make in CONTROLLERS.items()
    }
    controllers["fade"] = NCM([0, 1], 0.1, period=12, fade=0.2, delay=1, maximize=True)
    controllers["schedule"] = NCM.from_sequence([0, 1], harmonic(2), "0.1 / (p + 1)")
    expected = {}
    for kind, controller in controllers.items():
        probes = []
        for k, cost in enumerate(COSTS):
            if k < 100 and (kind == "ncm" or k % 33 == 0):  # every sample of a period and more
                controller.save(tmp_path / f"{kind} {k}.json")
            probes.append(controller.ask())
            controller.tell(cost)
        expected[kind] = np.array(probes)
    np.save(tmp_path / "costs.npy", COSTS)
    script = """if True:
        import pathlib, numpy as np, ncmes
        found = {}
        for file in pathlib.Path().glob("*.json"):
            controller, found[file.stem] = ncmes.load_controller(file), []
            for cost in np.load("costs.npy")[controller.status.samples :]:
                found[file.stem].append(controller.ask())
                controller.tell(cost)
        np.savez("found.npz", **found)
    """
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    with np.load(tmp_path / "found.npz") as found:
        assert len(found) == 100 + 4 * (len(controllers) - 1)
        for name, probes in found.items():
            kind, k = name.split()
            assert probes.tobytes() == expected[kind][int(k) :].tobytes(), name


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
def test_a_kill_during_save_leaves_the_old_file_or_the_new_one(tmp_path):
    # A child is killed before each call that `save` makes to the file system, and then by a size
    # limit in the middle of a write. After each, the parent prints what the file holds.
    script = """if True:
        import itertools, os, resource, signal, sys, ncmes
        old, new = ncmes.NCM([1], 1), ncmes.NCM([2], 1)
        calls = {"open", "write", "__exit__", "close", "fsync", "replace", "rename", "unlink"}

        def kill_at_call(number):
            counter = itertools.count()
            def watch(frame, event, function):
                if event == "c_call" and function.__name__ in calls and next(counter) == number:
                    os.kill(os.getpid(), signal.SIGKILL)
            sys.setprofile(watch)

        def kill_at_byte(number):
            signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_FSIZE, (number, number))

        def killed(arm, number):
            old.save("state.json")
            if not os.fork():
                arm(number)
                new.save("state.json")
                os._exit(0)
            died = os.WIFSIGNALED(os.wait()[1])
            print(int(died), int(ncmes.load_controller("state.json").ask()[0]), flush=True)
            return died

        killed(kill_at_byte, 500)
        for number in itertools.count():
            if not killed(kill_at_call, number):
                break
    """
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    first, *kills, last = printed.splitlines()
    assert (first, last) == ("1 1", "0 2")
    assert set(kills) == {"1 1", "1 2"} and kills == sorted(kills)


def test_a_file_cut_short_is_refused(saved):
    path, _ = saved
    data = path.read_bytes()
    for length in range(0, len(data) - 1, 23):
        path.write_bytes(data[:length])
        with pytest.raises(ValueError, match=r"saved\.json is not a whole ncmes checkpoint"):
            load_controller(path)


def test_a_flipped_bit_is_refused_or_changes_nothing(saved):
    path, expected = saved
    data, rng, refused = path.read_bytes(), np.random.default_rng(1), 0
    for place in rng.integers(len(data), size=300):
        damaged = bytearray(data)
        damaged[place] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            controller = load_controller(path)
        except ValueError as error:
            assert "saved.json" in str(error)
            refused += 1
        else:  # a seventeenth digit, say
            assert_array_equal(drive(controller, recorded, 100), expected)
    assert refused > 280


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c | {"format": 3, "state": "new"}, "has format 3, .* Upgrade ncmes"),
        (lambda c: c | {"format": "1"}, "it has no format"),
        (lambda c: [c], "it has no format"),
        (lambda c: {"format": 1, "title": "A scenario"}, "lacks a controller's settings"),
        (lambda c: c | {"settings": c["settings"] | {"hold": 2}}, "checksum does not match"),
        (lambda c: c | {"checksum": None}, "checksum does not match"),
    ],
)
def test_another_kind_of_file_is_refused(saved, change, message):
    path, _ = saved
    path.write_text(json.dumps(change(json.loads(path.read_text()))))
    with pytest.raises(ValueError, match=message):
        load_controller(path)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: json.dumps(json.loads(text), sort_keys=True, indent="\t").encode(),
        lambda text: text.replace(".0,", ",").replace(".0]", "]").encode(),
        lambda text: json.dumps(json.loads(text, parse_int=float)).encode(),
    ],
    ids=["bom", "utf-16", "no-bom", "crlf", "reformatted", "no-fractions", "all-floats"],
)
def test_a_file_saved_again_by_another_program_still_loads(saved, resave):
    path, expected = saved
    path.write_bytes(resave(path.read_text()))
    assert_array_equal(drive(load_controller(path), recorded, 100), expected)


def steep_pair():
    pair, alpha = family("H6", a=200), (0.5, 0.5)
    sequence = design(pair.target(2, alpha=alpha), alpha=alpha)
    return NCM.from_sequence([0, 1], sequence, 1e-3, functions=pair, gain=1e-12)


@pytest.mark.parametrize(
    "make",
    [
        lambda: NCM([0, 1], 0.1, period=np.int32(20), harmonics=range(1, 3)),
        lambda: NCM([0, 1], 0.1, period=20, harmonics=(np.int64(1), np.int64(2))),
        lambda: NCM([0, 1], 0.1, speed=Fraction(1, 3), clip=np.array(3.0)),
        lambda: ncmes.SPSA([0, 1], 0.1, 0.1, seed=2**53 - 1),
        steep_pair,
        lambda: NCM([0, 1], 0.1, bounds=(-5, 5), scan=np.inf),
    ],
)
def test_whatever_makes_a_controller_can_be_saved(make, tmp_path):
    make().save(tmp_path / "a {b}.json")
    loaded = load_controller(tmp_path / "a {b}.json")
    assert_array_equal(drive(loaded, recorded, 99), drive(make(), recorded, 99))


def test_a_pause_and_changed_limits_are_saved(tmp_path):
    controller = NCM([0, 1], 0.2)
    drive(controller, recorded, 99)
    controller.amplitude, controller.bounds, controller.max_step = 0.1, (2, 3), 0.05
    controller.pause()
    controller.save(tmp_path / "saved.json")
    loaded = load_controller(tmp_path / "saved.json")
    assert loaded.status.paused and loaded.bounds == ((2, 3), (2, 3))
    controller.resume()
    loaded.resume()
    assert_array_equal(drive(loaded, recorded, 99), drive(controller, recorded, 99))


def test_a_callable_is_asked_for_by_name(tmp_path):
    def schedule(p):
        return 0.1 / (p + 1)

    controller, path = NCM.from_sequence([0, 1], harmonic(2), schedule), tmp_path / "saved.json"
    drive(controller, recorded, 50)
    controller.save(path)
    with pytest.raises(ValueError, match=r"callables for \['step_size'\]"):
        load_controller(path)
    with pytest.raises(ValueError, match=r"is whole, .* step_size=-1 .* Use the callables"):
        load_controller(path, step_size=lambda p: -1)
    loaded = load_controller(path, step_size=schedule)
    assert_array_equal(drive(loaded, recorded, 99), drive(controller, recorded, 99))

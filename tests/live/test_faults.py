"""Wrong clocks, lost readings and operators, as a controller meets them."""

import json
import tracemalloc

import numpy as np
import pytest
from helpers import CART, in_own_process

import myospec
from myospec.live.log import Spool

PARK = CART + "goal park: eventually always x in [1.9, 2.1]"


def parked(stamp, steps=120):
    """Where a cart ends, the controller's messages, and how many samples it refused."""
    controller, x, v, u, refused = myospec.Controller(myospec.loads(PARK)), 0.0, 0.0, 0.0, 0
    for k in range(steps):
        try:
            (u,) = controller.step(stamp(k), [x, v])
        except myospec.InputError:
            refused += 1
        x, v = x + 0.1 * v, v + 0.1 * u
    return x, " ".join(event.message for event in controller.events), refused


@pytest.mark.parametrize(
    ("stamp", "said", "refused"),
    [
        (lambda k: 5000 + 100 * k, "taken as milliseconds", 0),
        (lambda k: 1.7e18 + 1e8 * k, "taken as nanoseconds", 0),
        (lambda k: 1e9 if k == 2 else k / 10, "the time 1000000000 was wild", 0),
        (lambda k: 1e9 if k == 0 else k / 10, "went back", 2),
        (lambda k: k / 10 + 5 * (k == 20), "went back", 2),
        (lambda k: k % 25 / 10, "went back", 8),
        (lambda k: k / 10 + 3600 * (k > 20), "", 0),
    ],
)
def test_a_wrong_clock_is_recovered_from(stamp, said, refused):
    x, messages, count = parked(stamp)
    assert (x, said in messages, count) == (pytest.approx(2, abs=0.1), True, refused)


def test_lost_readings_give_the_safe_value_at_once_whatever_the_slew():
    spec = PARK.replace("[-1, 1]", "[-1, 1] slew 0.5 safe -0.75")
    controller = myospec.Controller(myospec.loads(spec))
    samples = [[0, 0]] * 3 + [None] + [[0, 0]] + [[0, None]] * 3 + [[0, 0]]
    inputs = np.array([controller.step(k / 10, sample)[0] for k, sample in enumerate(samples)])
    assert inputs[[3, 7]].tolist() == [-0.75, -0.75] and np.abs(inputs[[4, 8]] + 0.75).max() <= 0.05
    assert controller.fail_safe().tolist() == [-0.75]


def test_an_operator_is_learned_from_and_followed_without_a_jolt():
    controller, x, v, u, jolts = myospec.Controller(myospec.loads(PARK)), 0.0, 0.0, 0.0, []
    for k in range(200):
        (asked,) = controller.step(k / 10, [x, v], applied={"u": u})
        jolts.append(abs(asked - u))
        u = 0.3 * np.cos(k / 5) if k < 60 else asked
        x, v = x + 0.1 * v, v + 0.1 * u
    assert x == pytest.approx(2, abs=0.1) and max(jolts[1:61]) < 0.31 and not controller.events


def test_probes_do_not_grow_while_they_are_not_applied():
    controller = myospec.Controller(myospec.loads(PARK))
    asked = [controller.step(k / 10, [0, 0], applied=[0.5])[0] for k in range(700)]
    assert np.abs(np.subtract(asked, 0.5)).max() < 0.1 and not controller.events


def test_a_wrong_applied_changes_nothing():
    controller = myospec.Controller(myospec.loads(PARK))
    for applied, message in (([1, 2], "has 2 values"), ({"w": 1}, "no input"), ("full", "must hold numbers")):
        with pytest.raises(myospec.InputError, match=message):
            controller.step(5, [0, 0], applied)
    assert controller.step(0, [0, 0]) == myospec.Controller(myospec.loads(PARK)).step(0, [0, 0])


@pytest.mark.end_to_end
def test_lines_may_say_what_was_applied_and_end_on_the_safe_value(write, tmp_path):
    spec, log = write("s.myo", PARK.replace("[-1, 1]", "[-1, 1] safe 0")), write("log.csv", "an old log")
    assert in_own_process("run", spec, "--out", log, input="").status == 2
    assert log.read_text() == "an old log"

    lines = [{"t": k / 10, "x": [0, 0], "applied": [k / 10], "aplied": 1} for k in range(5)]
    done = in_own_process("run", spec, "--out", log, input="\n".join(map(json.dumps, lines)))
    *replies, last = map(json.loads, done.out.splitlines())
    (warning,) = (event["message"] for reply in replies for event in reply.get("events", ()))
    assert "`aplied`" in warning and "did you mean `applied`" in warning
    assert (last["done"], last["u"]) == (True, [0])
    assert np.loadtxt(log, delimiter=",", skiprows=1)[:-1, 3].tolist() == [0.1, 0.2, 0.3, 0.4]


def test_a_week_of_samples_is_kept_without_being_held_in_memory():
    spool, count = Spool(3), 7 * 86_400 // 5
    tracemalloc.start()
    for k in range(count):
        spool.add([k, 2.0 * k, -k])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400_000 and (spool.table() == np.outer([1, 2, -1], np.arange(count))).all()
    spool.close()

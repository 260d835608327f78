"""An interrupt ends a run cleanly, even if it arrives inside a kernel."""

import itertools
from unittest import mock

import pytest
from helpers import CART, cart

import myospec
from myospec.engine.loop import Loop
from myospec.goodness.lookahead import Lookahead
from myospec.live.launching import drive


def as_from_a_kernel(cause):
    for _ in range(2):
        error = SystemError("returned a result with an exception set")
        error.__cause__, cause = cause, error
    return cause


def test_a_wrapped_interrupt_ends_the_run_and_leaves_the_rig():
    driver = mock.Mock(**{"run.side_effect": as_from_a_kernel(KeyboardInterrupt())})
    drive(driver, mock.Mock(), 1.0)
    driver.leave.assert_called_once()


def test_any_other_wrapped_error_is_not_taken_for_one():
    driver = mock.Mock(**{"run.side_effect": as_from_a_kernel(MemoryError())})
    with pytest.raises(SystemError):
        drive(driver, mock.Mock(), 1.0)


def test_a_loop_of_ones_own_meets_a_plain_interrupt(monkeypatch):
    controller = myospec.Controller(myospec.loads(f"{CART}goal g: F x > 1"))
    monkeypatch.setattr(Loop, "take", mock.Mock(side_effect=as_from_a_kernel(KeyboardInterrupt())))
    with pytest.raises(KeyboardInterrupt):
        controller.step(0.0, [0.0, 0.0])


def test_checking_and_learning_meet_a_plain_interrupt(monkeypatch):
    spec = myospec.loads(f"{CART}goal g: F x > 1")
    result = myospec.simulate(spec, cart, start=[0, 0])
    for work in ("myospec.api.checking.judge", "myospec.api.model.identify"):
        monkeypatch.setattr(work, mock.Mock(side_effect=as_from_a_kernel(KeyboardInterrupt())))
    with pytest.raises(KeyboardInterrupt):
        myospec.check(spec, [0.0], [0.0, 0.0])
    with pytest.raises(KeyboardInterrupt):
        myospec.learn(spec, result)


def test_a_simulation_keeps_the_run_so_far(monkeypatch):
    maximise, calls = Lookahead.maximise, itertools.count()

    def interrupted(*arguments):
        if next(calls) == 10:
            raise as_from_a_kernel(KeyboardInterrupt())
        return maximise(*arguments)

    monkeypatch.setattr(Lookahead, "maximise", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        myospec.simulate(myospec.loads(f"{CART}goal g: F x > 9"), cart, start=[0, 0])
    assert 1 < caught.value.result.time[-1] < 5

"""An interrupt ends a run cleanly, even if it arrives inside a kernel."""

from unittest import mock

import pytest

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

"""`delay` and measured lets in plant files, against closed forms."""

import math

import numpy as np
import pytest
from helpers import coast

import myospec
from myospec.plants.loading import open_plant


@pytest.mark.parametrize("period", [0.07, 0.5, 1.5])
def test_a_delayed_state_follows_the_method_of_steps(write, period):
    plant = write("p.myo", "plant p\nstate x start 1\ninput u\nx' = -delay(x, 1)")
    result = coast("state x\ninput u in [-1, 1]", plant, period, 4)
    exact = [sum((-1) ** k * (t - k + 1) ** k / math.factorial(k) for k in range(int(t) + 2)) for t in result.time]
    assert result.states["x"] == pytest.approx(exact, abs=2e-4)


def test_a_delayed_input_holds_its_start_and_then_arrives_between_samples(write):
    plant = open_plant(
        write("p.myo", "plant p\nstate x\ninput u start 2\nlet a = delay(u, 0.3)\nx' = delay(a^2, 0.95)")
    )
    plant.reset(0, {})
    found = [plant.step(float(k), np.array([u]), 1.0)[0] for k, u in enumerate([1.0, 3.0, 0.0, 0.0])]
    assert found == pytest.approx([4, 5.75, 12.75, 15], abs=1e-9)


def test_a_let_is_measured_like_a_state(write):
    plant = write("p.myo", "plant p\nstate x\ninput u\nlet late = delay(x^2 + t, 1)\nlet high = x > 1.6\nx' = 1")
    result = coast("state late, high\ninput u in [-1, 1]", plant, 0.5, 3)
    since = np.maximum(result.time - 1, 0)
    assert result.states["late"] == pytest.approx(since**2 + since, abs=1e-8)
    assert result.states["high"].tolist() == (result.time > 1.6).tolist()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("delay(u)", "takes two arguments"),
        ("delay(u, -1)", "cannot be negative"),
        ("delay(u, x)", "must be a constant"),
    ],
)
def test_a_wrong_delay_is_explained(write, call, message):
    with pytest.raises(myospec.SpecError, match=message):
        open_plant(write("p.myo", f"plant p\nstate x\ninput u\nx' = {call}"))

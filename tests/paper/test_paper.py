import math

import numpy as np
import pytest
from helpers import SPECS, drive

import myospec

VDP = myospec.Bounds(m0=250, m1=99, lipschitz=29, inputs=1)
POINT = "state x, y\ninput u in [-1, 3] start 0.5\ninput v in [2, 4]\nset learner = wiggle\nset wiggle = 0.1\n"


def two_input_plant(t, x, u):
    return x[1] + u[0] - 0.5 * u[1], -math.sin(x[0]) + (1 + 0.2 * x[0]) * (u[1] - 3)


def test_the_algorithm_is_the_papers_line_by_line():
    low, high, epsilon = np.array([-1, 2]), np.array([3, 4]), 0.01
    best, x, expected = np.array([0.5, 3]), np.array([1.0, -1.0]), []
    for _ in range(60):
        wiggles = np.diag(np.where(best >= (low + high) / 2, -0.1, 0.1) * (high - low) / 2)
        velocities = []
        for u in (best, *(best + wiggles)):
            expected.append(u)
            velocities.append(np.array(two_input_plant(0, x, u)))
            x = x + epsilon * velocities[-1]
        corners = [np.array([a, b]) for a in (-1, 3) for b in (2, 4)]
        learned = [
            velocities[0] + np.linalg.solve(wiggles, u - best) @ (velocities[1:] - velocities[0]) for u in corners
        ]
        best = corners[np.argmax([-x @ velocity for velocity in learned])]
    controller = myospec.Controller(myospec.loads(f"{POINT}goodness = -x * x' - y * y'"))
    assert drive(controller, two_input_plant, [1, -1], epsilon, 180)[1] == pytest.approx(np.array(expected))


def test_the_decoupled_variant_probes_and_then_holds_the_best():
    controller = myospec.Controller(myospec.loads(f"{POINT}goodness = x'\nset probe = 0.003"))
    t, x, seen = 0.0, np.zeros(2), []
    for _ in range(5):
        u = controller.step(t, x)
        seen.append([controller.hold, *u])
        t, x = t + controller.hold, x + controller.hold * np.array([u[0] - u[1], 0])
    expected = [[0.001, 0.5, 3], [0.001, 0.7, 3], [0.001, 0.5, 2.9], [0.007, 3, 2], [0.001, 3, 2]]
    assert np.array(seen) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("goodness", "best"),
    [
        ("y' / x' where x' > 0.25", [0.25, 4]),  # the paper's slope
        ("-(x' - 1.2)^2 - (y' - 2.5)^2", [1.2, 2.5]),
        ("sqrt(1 - x') - y'", [-1, 2]),  # not a number for x' > 1
        ("x'", [3, 3]),  # flat in the second input
        ("x", [0.5, 3]),
    ],
)
def test_the_goodness_is_maximised(goodness, best):
    controller = myospec.Controller(myospec.loads(f"{POINT}goodness = {goodness}"))
    assert drive(controller, lambda t, x, u: u, [5, 7], 0.01, 7)[1][-1] == pytest.approx(best, abs=1e-4)


def test_the_oscillator_runs_as_in_the_paper():
    result = myospec.simulate(SPECS / "vdp_paper.myo", "vdp")
    arrival = np.flatnonzero(result.states["x2"] >= 0)[0]
    assert result.time[arrival] == pytest.approx(0.77, abs=0.01)
    assert np.abs(result.states["x2", arrival:]).max() < 5e-3
    assert np.abs(result.states["x1", arrival:] - result.states["x1", arrival]).max() < 1e-3


def test_the_aircraft_runs_as_in_the_paper():
    goals = myospec.simulate(SPECS / "b747_paper.myo", "b747_theta").goals
    assert [goal.verdict for goal in goals.values()] == ["holding", "violated", "holding"]
    assert 100 <= goals["climb"].time <= 220


@pytest.mark.parametrize(
    "overrides", [{"recipe": "zones"}, {"recipe": "blend"}, {"margin": 0.1}, {"learner": "filter"}], ids=str
)
def test_recipes_take_a_point_round_an_obstacle_in_order(overrides):
    result = myospec.simulate(SPECS / "tour_paper.myo", "point", overrides=overrides)
    assert result.success
    assert list(dict.fromkeys(result.stages)) == [0, 1, 2, 3]


def test_a_state_out_of_direct_reach_is_explained():
    spec = myospec.loads(
        "state x1\ninput u in [-2, 2]\ngoal g: eventually x1 > 50\nset learner = wiggle\nset duration = 1"
    )
    assert "no input moves `x1` directly" in myospec.simulate(spec, "vdp").goals["g"].reason


def test_the_bound_is_the_papers_figure():
    for period, wiggle in [(1e-4, 1e-3), (1e-12, 0.5)]:
        assert VDP.goodness_loss(period, wiggle) == pytest.approx(
            3.5e7 * (1 + 4 / wiggle) * period + 1.5e4 * wiggle, rel=0.04
        )
    assert VDP.learning_error(1e-4, 0.5) == pytest.approx(2 * 250 * 99 * 8 * 1e-4 * 9)


@pytest.mark.parametrize("target", [1e-3, 4, 1e6])
def test_the_inverse_finds_the_largest_period(target):
    period, wiggle = VDP.settings_for(target)
    assert target * (1 - 1e-9) <= VDP.goodness_loss(period, wiggle) <= target
    assert min(VDP.goodness_loss(period * 1.001, other) for other in np.geomspace(1e-9, 1, 5000)) > target


def test_a_disturbance_adjusts_the_constants():
    disturbed = myospec.Bounds(m0=0.2, m1=3, lipschitz=2, inputs=2, disturbance_m0=0.3, disturbance_m1=4)
    assert disturbed.goodness_loss(0.1, 0.1) == myospec.Bounds(m0=1, m1=7, lipschitz=2, inputs=2).goodness_loss(
        0.1, 0.1
    )


def audited(bounds=VDP, **overrides):
    return myospec.simulate(
        SPECS / "vdp_paper.myo", "vdp", overrides={"duration": 0.05} | overrides, audit=bounds
    ).audit


def test_what_the_theorems_bound_stays_under_the_bounds():
    gusty = myospec.Bounds(m0=250, m1=99, lipschitz=29, inputs=1, disturbance_m0=1, disturbance_m1=4)
    for audit in (audited(), audited(gusty, gust=1)):
        assert 0 < audit.learning_error < audit.learning_bound
        assert 0 < audit.goodness_loss < audit.goodness_bound
        assert (audit.guaranteed_share, audit.notes) == (0, ())


def test_progress_is_guaranteed_at_the_settings_that_the_inverse_gives():
    bounds = myospec.Bounds(m0=1, m1=1, lipschitz=1, inputs=1)
    period, wiggle = bounds.settings_for(0.5)
    spec = myospec.loads("state x\ninput u in [-1, 1]\ngoodness = x'\nset learner = wiggle")
    overrides = {"period": period, "wiggle": wiggle, "duration": 100 * period}
    audit = myospec.simulate(spec, lambda t, x, u: [math.sin(x[0]) + u[0]], overrides=overrides, audit=bounds).audit
    assert audit.goodness_loss < audit.goodness_bound <= 0.5
    assert audit.guaranteed_share == pytest.approx(0.98)  # all but the first cycle


def test_the_learning_error_is_first_order_in_the_period():
    errors = [audited(period=period, wiggle=0.1).learning_error for period in (4e-4, 2e-4, 1e-4)]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([1, 1], abs=0.05)


def test_an_audit_says_when_no_bound_applies():
    assert "rounding dominates" in audited(period=1e-14, duration=1e-12).notes[0]
    audit = audited(probe=1e-5)
    assert (audit.learning_bound, audit.goodness_bound) == (None, None)
    assert "`probe`" in audit.notes[0]
    bounds = myospec.Bounds(m0=2, m1=0, lipschitz=1, inputs=2)
    zones = myospec.simulate(SPECS / "tour_paper.myo", "point", overrides={"duration": 1}, audit=bounds).audit
    assert zones.goodness_bound is None and "can jump" in zones.notes[0]

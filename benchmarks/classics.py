"""One task on each of the plants that control courses use. The seed sets only the probes and the noise."""

from collections.abc import Callable
from typing import NamedTuple

import classic_plants as plants
import numpy as np

import myospec

SUBSTEPS = 4


class Classic(NamedTuple):
    rates: Callable
    start: tuple
    period: float
    samples: int
    signals: str
    limit: str
    target: str
    noise: float = 0.0  # on each sensor


CLASSICS = {
    "dc_motor": Classic(
        plants.dc_motor, (0, 0, 0), 0.002, 400,
        "state angle in [-8, 8]; state speed in [-200, 200]; state current in [-6, 6]; input volts in [-12, 12]",
        "abs(current) <= 3 and angle <= 6.8", "abs(angle - 6.28) <= 0.05",
    ),
    "maglev": Classic(
        plants.maglev, (0.01, 0), 0.002, 400,
        "state gap in [0.004, 0.016]; state speed in [-0.2, 0.2]; input current in [0, 2.5] start 1",
        "gap in [0.004, 0.016]", "abs(gap - 0.007) <= 0.0002",
    ),
    "two_masses": Classic(
        plants.two_masses, (0, 0, 0, 0), 0.1, 400,
        "state x, v, drive, push in [-2, 2]; input force in [-1, 1]",
        "x <= 1.2", "abs(x - 1) <= 0.05",
    ),
    "two_masses_hidden": Classic(
        plants.two_masses_hidden, (0, 0, 0, 0), 0.2, 500,
        "state x in [-2, 2]; input force in [-1, 1]",
        "x <= 1.3", "abs(x - 1) <= 0.05",
    ),
    "resonator": Classic(
        plants.resonator, (0, 0), 0.2, 400,
        "state x in [-2, 2]; input force in [-2, 2]",
        "x <= 1.2", "abs(x - 1) <= 0.05", noise=2e-3,
    ),
    "buck": Classic(
        plants.buck, (4.8, 0.48), 4e-5, 400,
        "state volts in [0, 24]; input duty in [0, 1] start 0.2",
        "volts <= 13.2", "abs(volts - 12) <= 0.2", noise=0.01,
    ),
    "van_de_vusse": Classic(
        plants.van_de_vusse, (0.9, 2.0), 0.002, 400,
        "state product in [0.5, 1.5]; input flow in [5, 70] start 17.5",
        "product in [0.7, 1.3]", "abs(product - 1.12) <= 0.015",
    ),
    "ship": Classic(
        plants.ship, (0, 0), 1.0, 400,
        "state heading in [-1.5, 1.5]; state turn in [-0.05, 0.05]; input rudder in [-0.6, 0.6]",
        "heading <= 1.1", "abs(heading - 1) <= 0.02",
    ),
    "boost": Classic(
        plants.boost, (15.86, 1.057), 1e-4, 400,
        "state volts in [0, 40]; state current in [-2, 10]; input duty in [0, 0.9] start 0.25",
        "current <= 6 and volts <= 28", "abs(volts - 24) <= 0.3",
    ),
    "bioreactor": Classic(
        plants.bioreactor, (1.53, 0.175), 0.1, 500,
        "state cells in [0, 2]; state sugar in [0, 4]; input dilution in [0, 0.6] start 0.3",
        "cells >= 0.6", "abs(cells - 1) <= 0.03",
    ),
    "three_tanks": Classic(
        plants.three_tanks, (0.3, 0.15, 0.225), 5.0, 400,
        "state h1, h2, h3 in [0, 0.62]; input left in [0, 1] start 0.3; input right in [0, 1] start 0.25",
        "h1 <= 0.55 and h2 <= 0.55", "abs(h1 - 0.45) <= 0.01 and abs(h2 - 0.25) <= 0.01",
    ),
    "lander": Classic(
        plants.lander, (500, -10, 1000), 0.25, 400,
        "state height in [0, 600]; state speed in [-30, 30]; input thrust in [0, 4000] start 1620",
        "height >= 0 and speed >= -25", "height in [2, 8]",
    ),
    "rocket": Classic(
        plants.rocket, (20, 50, 0, 0, 0, 0), 0.05, 500,
        "state x in [-30, 30]; state z in [0, 60]; state tilt in [-0.6, 0.6]; state vx, vz in [-12, 12];"
        "state spin in [-1, 1]; input thrust in [4, 18] start 9.81; input gimbal in [-0.2, 0.2]",
        "z >= 0 and abs(tilt) <= 0.5", "abs(x) <= 1 and z in [1, 3]",
    ),
    "furuta": Classic(
        plants.furuta, (0, 0.01, 0, 0), 0.005, 600,
        "state arm in [-2, 2]; state pole in [-0.4, 0.4]; state arm_rate, pole_rate in [-8, 8]; input volts in [-6, 6]",
        "abs(pole) <= 0.3", "abs(arm - 1) <= 0.05",
    ),
    "wheel_pendulum": Classic(
        plants.wheel_pendulum, (0.02, 0, 50), 0.01, 500,
        "state lean in [-0.3, 0.3]; state rate in [-2, 2]; state wheel in [-300, 300]; input torque in [-0.4, 0.4]",
        "abs(lean) <= 0.25 and abs(wheel) <= 300", "abs(lean) <= 0.01 and abs(wheel) <= 10",
    ),
    "bicycle": Classic(
        plants.bicycle, (0, 0, 0, 0), 0.02, 500,
        "state offset in [-3, 3]; state heading, lean in [-0.6, 0.6]; state rate in [-2, 2];"
        "input steer in [-0.5, 0.5]",
        "abs(lean) <= 0.4 and offset <= 2.5", "abs(offset - 2) <= 0.1",
    ),
    "trailer": Classic(
        plants.trailer, (3, 0, 0), 0.2, 500,
        "state y in [-5, 5]; state heading, hitch in [-1, 1]; input steer in [-0.6, 0.6]",
        "abs(hitch) <= 0.7 and y >= -1", "abs(y) <= 0.1 and abs(heading) <= 0.05",
    ),
    "turbine": Classic(
        plants.turbine, (1.4, 7.5), 0.1, 400,
        "state speed in [0.8, 1.7]; input demand in [0, 25] start 7.5",
        "speed in [1.15, 1.55]", "abs(speed - 1.27) <= 0.01", noise=1e-3,
    ),
    "anaesthesia": Classic(
        plants.anaesthesia, (96.9, 0.11, 0.11, 0.11), 1 / 12, 500,
        "state depth in [0, 100]; input infusion in [0, 40] start 0",
        "depth >= 30", "depth in [40, 60]",
    ),
    "room": Classic(
        plants.room, (15, 12.5, 25), 2.0, 500,
        "state air in [10, 30]; input heat in [0, 10] start 1.67",
        "air <= 22.5", "abs(air - 21) <= 0.3", noise=0.03,
    ),
    "flexible_joint": Classic(
        plants.flexible_joint, (0, 0, 0, 0), 0.02, 400,
        "state link, motor in [-2, 2]; state link_rate, motor_rate in [-5, 5]; input torque in [-20, 20]",
        "abs(motor - link) <= 0.3 and link <= 1.4", "abs(link - 1.2) <= 0.02",
    ),
    "helicopter": Classic(
        plants.helicopter, (0, 0, 0, 0), 0.02, 500,
        "state pitch in [-0.8, 0.8]; state yaw in [-2, 2]; state pitch_rate, yaw_rate in [-2, 2];"
        "input main in [0, 10] start 4.35; input tail in [-6, 6] start 2.17",
        "abs(pitch) <= 0.6", "abs(pitch - 0.3) <= 0.03 and abs(yaw - 1.2) <= 0.05", noise=1e-3,
    ),
    "submarine": Classic(
        plants.submarine, (2, 0, 0, 0), 0.2, 400,
        "state depth in [0, 20]; state pitch in [-0.6, 0.6]; state heave, rate in [-0.5, 0.5];"
        "input planes in [-0.35, 0.35]",
        "depth in [0.5, 13] and abs(pitch) <= 0.45", "abs(depth - 12) <= 0.2",
    ),
    "hydro": Classic(
        plants.hydro, (0.6, 0.6), 0.1, 400,
        "state power in [0, 1.2]; input gate in [0.2, 1] start 0.6",
        "power in [0.45, 0.95]", "abs(power - 0.8) <= 0.015",
    ),
    "generator": Classic(
        plants.generator, (0.9, 0, 1), 0.02, 500,
        "state angle in [0, 1.6]; state slip in [-3, 3]; state flux in [0.5, 1.5]; input field in [-4, 6] start 1.27",
        "angle <= 1.4", "abs(angle - 0.6) <= 0.03 and abs(slip) <= 0.15",
    ),
    "platoon": Classic(
        plants.platoon, (60, 5, 0), 0.1, 400,
        "state gap in [0, 80]; state closing in [-10, 10]; input demand in [-4, 2] start 0",
        "gap >= 10 + closing", "abs(gap - 20) <= 1", noise=0.03,
    ),
    "mixer": Classic(
        plants.mixer, (1, 40), 0.25, 400,
        "state level in [0, 2]; state warmth in [10, 70]; input hot, cold in [0, 0.3] start 0.1",
        "level in [0.5, 1.8] and warmth <= 58", "abs(level - 1.5) <= 0.03 and abs(warmth - 52) <= 0.5",
    ),
    "skid": Classic(
        plants.skid, (25, 0, 0), 0.02, 400,
        "state speed in [10, 30]; state slide in [-3, 3]; state yaw in [-0.6, 0.6]; input steer in [-0.2, 0.2];"
        "input brake in [-2, 4] start 0",
        "abs(slide) <= 1.5", "abs(yaw - 0.3) <= 0.015 and abs(speed - 20) <= 0.5",
    ),
    "lorenz": Classic(
        plants.lorenz, (-5, -7, 20), 0.01, 600,
        "state x, y in [-25, 25]; state z in [0, 50]; input push in [-60, 60]",
        "z <= 50", "abs(x - 8.49) <= 0.5 and abs(z - 27) <= 1",
    ),
    "epidemic": Classic(
        plants.epidemic, (0.005, 0.99), 0.5, 400,
        "state infected in [0, 0.1]; state susceptible in [0, 1]; input distancing in [0, 0.9] start 0",
        "infected <= 0.05", "susceptible <= 0.5",
    ),
    "cylinder": Classic(
        plants.cylinder, (0, 0, 0), 0.005, 400,
        "state x in [-0.25, 0.25]; state v in [-0.6, 0.6]; state pressure in [-1, 1]; input valve in [-1, 1]",
        "abs(pressure) <= 0.3 and x <= 0.21", "abs(x - 0.2) <= 0.002",
    ),
    "maglev_by_gap": Classic(
        plants.maglev, (0.01, 0), 0.002, 400,
        "state gap in [0.004, 0.016]; input current in [0, 2.5] start 1",
        "gap in [0.004, 0.016]", "abs(gap - 0.008) <= 0.0002",
    ),
    "stick": Classic(
        plants.stick, (0.01, 0), 0.01, 400,
        "state lean in [-0.6, 0.6]; input torque in [-12, 12]",
        "abs(lean) <= 0.5", "abs(lean - 0.2) <= 0.02",
    ),
    "motor_by_angle": Classic(
        plants.dc_motor, (0, 0, 0), 0.004, 400,
        "state angle in [-8, 8]; input volts in [-12, 12]",
        "angle <= 6.8", "abs(angle - 6.28) <= 0.05", noise=2e-3,
    ),
    "cartpole_by_place": Classic(
        plants.cartpole, (0, 0.005, 0, 0), 0.02, 400,
        "state cart in [-1, 1]; state pole in [-0.3, 0.3]; input force in [-12, 12]",
        "abs(pole) <= 0.25 and abs(cart) <= 1", "abs(cart - 0.5) <= 0.05",
    ),
    "gantry": Classic(
        plants.gantry, (0, 0, 0, 0), 0.05, 400,
        "state x in [-3, 3]; state swing in [-0.3, 0.3]; input force in [-3, 3]",
        "abs(swing) <= 0.2 and x <= 2.3", "abs(x - 2) <= 0.05 and abs(swing) <= 0.02", noise=3e-4,
    ),
    "ball_on_beam": Classic(
        plants.ball_on_beam, (0, 0, 0), 0.03, 400,
        "state place in [-0.5, 0.5]; input demand in [-0.2, 0.2]",
        "abs(place) <= 0.45", "abs(place - 0.3) <= 0.015", noise=5e-4,
    ),
    "propeller_arm": Classic(
        plants.propeller_arm, (0.1885, 0, 0.3), 0.03, 500,
        "state angle in [-0.5, 1.5]; input demand in [0, 1] start 0.3",
        "angle <= 1.1", "abs(angle - 0.8) <= 0.04", noise=1e-3,
    ),
    "two_heaters": Classic(
        plants.two_heaters, (21, 21, 0, 0), 4.0, 400,
        "state first, second in [20, 80]; input left, right in [0, 100] start 0",
        "first <= 55 and second <= 45", "abs(first - 50) <= 1 and abs(second - 40) <= 1", noise=0.1,
    ),
    "drone_by_place": Classic(
        plants.drone, (0, 1, 0, 0, 0, 0), 0.02, 500,
        "state x, z in [-3, 3]; state tilt in [-0.6, 0.6]; input thrust in [2, 18] start 9.81;"
        "input torque in [-20, 20]",
        "abs(tilt) <= 0.5 and z >= 0", "abs(x - 2) <= 0.1 and abs(z - 2) <= 0.1",
    ),
    "joint_by_angles": Classic(
        plants.flexible_joint, (0, 0, 0, 0), 0.02, 400,
        "state link, motor in [-2, 2]; input torque in [-20, 20]",
        "abs(motor - link) <= 0.3 and link <= 1.4", "abs(link - 1.2) <= 0.02", noise=2e-4,
    ),
}  # fmt: skip
KINDS = tuple(CLASSICS)


def _advanced(rates, z, u, period):
    """By Runge and Kutta's method."""
    h = period / SUBSTEPS
    for _ in range(SUBSTEPS):
        a = np.array(rates(*z, *u))
        b = np.array(rates(*(z + h / 2 * a), *u))
        c = np.array(rates(*(z + h / 2 * b), *u))
        z = z + h * (a + 2 * b + 2 * c + np.array(rates(*(z + h * c), *u))) / 6
    return z


def outcome(job):
    """The share of the run taken to settle; inf if that is over nine tenths, and nan after a breach."""
    kind, seed = job
    plant, rng = CLASSICS[kind], np.random.default_rng(seed)
    lines = [line.strip() for line in plant.signals.split(";")]
    lines += [f"goal limit priority 1: always ({plant.limit})", f"goal target: eventually always ({plant.target})"]
    spec = myospec.loads("\n".join([*lines, f"set period = {plant.period}"]))
    controller, z, states = myospec.Controller(spec, seed=seed), np.array(plant.start, float), []
    for step in range(plant.samples):
        states.append(z[: len(spec.states)])
        u = controller.step(step * plant.period, states[-1] + rng.normal(0, plant.noise, len(spec.states)))
        z = _advanced(plant.rates, z, u, plant.period)
        if not np.abs(z).max() < 1e6:
            return np.nan
    times = np.arange(plant.samples) * plant.period
    limit, target = myospec.check(spec, times, np.transpose(states)).values()
    if not limit.met:
        return np.nan
    return target.time / times[-1] if target.met and target.time <= 0.9 * times[-1] else np.inf

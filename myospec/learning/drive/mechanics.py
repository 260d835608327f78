"""A drive's equations of motion. Time is in periods, and a unit input gives the free motor a unit acceleration.

depth  = twist - clip(twist, -behind, ahead)                strain = depth |depth| / (|depth| + seating)
shaft  = stiffness strain + damping strain'
speed' = shaft + force - drag speed - friction sign(speed) - spring place
spin'  = torque - inertia shaft - drag spin - friction sign(spin)
twist' = spin - speed                                       lag torque' = strength input - torque
"""

from typing import TypeVar

import numpy as np

from myospec.algebra.matrices import add_scaled
from myospec.arrays import Bools, Floats, Ints
from myospec.kernels import helper, kernel
from myospec.learning.forecast import Policy

# Its state. PLACE and SPEED are the load's, and SPIN is the motor's speed. FORCE is whatever else acts on the load.
STATES = 7
PLACE, SPEED, TWIST, SPIN, TORQUE, FORCE, STRENGTH = range(STATES)
_UNIT = np.eye(STATES)
AT_REST = _UNIT[STRENGTH]

# What a sensor may read.
LOAD_PLACE, LOAD_SPEED, MOTOR_PLACE, MOTOR_SPEED = range(4)
MEASURABLE = np.array([_UNIT[PLACE], _UNIT[SPEED], _UNIT[PLACE] + _UNIT[TWIST], _UNIT[SPIN]])

# Its constants. INERTIA is the load's over the motor's.
CONSTANTS = 12
STIFFNESS, DAMPING, INERTIA, LOAD_DRAG, MOTOR_DRAG, LOAD_FRICTION, MOTOR_FRICTION = range(7)
AHEAD, BEHIND, SPRING, LAG, SEATING = range(7, CONSTANTS)
EDGES = [AHEAD, BEHIND]  # of the play,
SIDES = np.array([1.0, -1.0])  # and the sign of the twist at each
SLACK = [*EDGES, SEATING]  # all that a tight shaft lacks

_SUBSTEPS = 4

Twist = TypeVar("Twist", float, Floats)


@helper
def _beyond(value: float, low: float, high: float) -> float:
    return value - min(max(value, low), high)


@helper
def strain(constants: Floats, twist: Twist) -> Twist:
    """Teeth touch along a line at first, and stiffen as they seat."""
    depth = np.maximum(twist - constants[AHEAD], 0.0) + np.minimum(twist + constants[BEHIND], 0.0)
    seated: Twist = depth * np.abs(depth) / (np.abs(depth) + constants[SEATING] + 1e-300)
    return seated


@helper
def _advance(constants: Floats, state: Floats, push: float) -> None:
    """Through one period, in place. Friction takes speed away, and never reverses it."""
    step = 1 / _SUBSTEPS
    place, speed, twist, spin, torque = state[PLACE], state[SPEED], state[TWIST], state[SPIN], state[TORQUE]
    load_friction, motor_friction = step * constants[LOAD_FRICTION], step * constants[MOTOR_FRICTION]
    following = step / (step + constants[LAG])
    for _ in range(_SUBSTEPS):
        torque += following * (state[STRENGTH] * push - torque)
        before, after = strain(constants, twist), strain(constants, twist + step * (spin - speed))
        impulse = step * constants[STIFFNESS] * (before + after) / 2 + constants[DAMPING] * (after - before)
        new_speed = speed + impulse + step * (state[FORCE] - constants[LOAD_DRAG] * speed - constants[SPRING] * place)
        new_spin = spin - constants[INERTIA] * impulse + step * (torque - constants[MOTOR_DRAG] * spin)
        new_speed = _beyond(new_speed, -load_friction, load_friction)
        new_spin = _beyond(new_spin, -motor_friction, motor_friction)
        place += step * (speed + new_speed) / 2
        twist += step * (spin + new_spin - speed - new_speed) / 2
        speed, spin = new_speed, new_spin
    state[PLACE], state[SPEED], state[TWIST], state[SPIN], state[TORQUE] = place, speed, twist, spin, torque


@kernel
def simulate(drives: Floats, firsts: Floats, pushes: Floats) -> Floats:
    """The state after each push, shaped (drive, period, state), given each drive's constants and first state."""
    states = np.zeros((len(drives), len(pushes), STATES))
    latest = firsts.copy()
    for k, push in enumerate(pushes):
        for drive in range(len(drives)):  # side by side, so that the processor can overlap them
            _advance(drives[drive], latest[drive], push)
            add_scaled(states[drive, k], 1.0, latest[drive], STATES)
    return states


def from_rest(constants: Floats, pushes: Floats) -> Floats:
    """One drive's state after each push."""
    return np.asarray(simulate(constants[None], AT_REST[None], pushes)[0])


def edges_met(constants: Floats, states: Floats) -> Bools:
    return np.asarray((SIDES * states[:, TWIST, None] > constants[EDGES]).any(axis=0))


def linear_step(constants: Floats, contact: float) -> Floats:
    """[A B] over one period, for a shaft with no play and that share of its stiffness, and with no dry friction."""
    smooth = constants.copy()
    smooth[[STIFFNESS, DAMPING]] *= contact
    smooth[[LOAD_FRICTION, MOTOR_FRICTION, *SLACK]] = 0.0
    unforced = simulate(np.tile(smooth, (STATES, 1)), _UNIT, np.zeros(1))[:, 0]
    forced = from_rest(smooth, np.ones(1))[0] - AT_REST
    return np.column_stack([unforced.T, forced])


@kernel
def roll_out(
    constants: Floats, sensing: Floats, start: float, now: Floats, knots: Ints, policy: Policy, bounds: Floats
) -> tuple[Floats, Floats]:
    """ξ = [readings, their last change, the drive's state] at each period, and the input in each block.

    `sensing` has each reading's slopes in the drive's state.
    """
    sensors, chosen = len(sensing), policy.inputs.copy()
    inner = np.zeros((knots[-1] + 1, len(now)))
    add_scaled(inner[0], 1.0, now, len(now))
    for block in range(len(chosen)):
        applied = chosen[block, 0]
        for i in range(len(now)):
            applied += policy.gains[block, 0, i] * (inner[knots[block], i] - policy.reference[block, i])
        chosen[block, 0] = min(max(applied, bounds[0, 0]), bounds[1, 0])
        for k in range(knots[block], knots[block + 1]):
            before, after = inner[k, 2 * sensors :], inner[k + 1, 2 * sensors :]
            add_scaled(after, 1.0, before, STATES)
            _advance(constants, after, chosen[block, 0] - start)
            for i in range(sensors):
                for j in range(STATES):
                    inner[k + 1, sensors + i] += sensing[i, j] * (after[j] - before[j])
                inner[k + 1, i] = inner[k, i] + inner[k + 1, sensors + i]
    return inner, chosen

"""The equations of plants that control courses use. The forms are the common ones, and the numbers are only typical.

Each gives the rates of its whole state, from that and then the inputs. The states that are measured come first.
"""

from math import atan2, cos, exp, sin, sqrt

import numpy as np


def dc_motor(angle, speed, current, volts):
    return speed, (0.05 * current - 1e-4 * speed) / 1e-4, (volts - 2 * current - 0.05 * speed) / 5e-3


def maglev(gap, speed, current):
    return speed, 9.81 * (1 - (current * 0.01 / gap) ** 2)


def two_masses(x, v, drive, push, force):
    return v, drive - x, push, force + x - drive


def two_masses_hidden(x, drive, v, push, force):
    return v, push, drive - x + 0.1 * (push - v), force + x - drive - 0.1 * (push - v) - 0.5 * push


def resonator(x, v, force):
    return v, force - x - 0.15 * v


def buck(volts, current, duty):
    return (current - volts / 10) / 220e-6, (24 * duty - volts - 0.05 * current) / 330e-6


def van_de_vusse(product, feedstock, flow):
    return 50 * feedstock - (100 + flow) * product, flow * (10 - feedstock) - (50 + 10 * feedstock) * feedstock


def ship(heading, turn, rudder):
    return turn, (0.1 * rudder - turn - 300 * turn**3) / 30


def boost(volts, current, duty):
    return ((1 - duty) * current - volts / 20) / 470e-6, (12 - 0.1 * current - (1 - duty) * volts) / 1e-3


def bioreactor(cells, sugar, dilution):
    growth = 0.53 * sugar / (0.12 + sugar + 0.4545 * sugar**2)
    return (growth - dilution) * cells, dilution * (4 - sugar) - growth * cells / 0.4


def three_tanks(h1, h2, h3, left, right):
    def flow(head):
        return 0.5 * 5e-5 * head * sqrt(19.62 / sqrt(head**2 + 1e-8))

    first, second, out = flow(h1 - h3), flow(h3 - h2), 1.3 * flow(h2)
    return (left * 1e-4 - first) / 0.0154, (right * 1e-4 + second - out) / 0.0154, (first - second) / 0.0154


def lander(height, speed, mass, thrust):
    return speed, thrust / mass - 1.62, -thrust / 3000


def rocket(x, z, tilt, vx, vz, spin, thrust, gimbal):
    return vx, vz, spin, thrust * sin(tilt + gimbal), thrust * cos(tilt + gimbal) - 9.81, -0.6 * thrust * sin(gimbal)


def furuta(arm, pole, arm_rate, pole_rate, volts):
    turn = 40 * volts - 4 * arm_rate - 40 * sin(pole)
    return arm_rate, pole_rate, turn, 80 * sin(pole) - 0.9 * turn * cos(pole) + sin(2 * pole) * arm_rate**2 / 2


def wheel_pendulum(lean, rate, wheel, torque):
    return rate, 40 * sin(lean) - 30 * torque, 900 * torque - 40 * sin(lean)


def bicycle(offset, heading, lean, rate, steer):
    return 4 * sin(heading), 4 * steer / 1.1, rate, 9.81 * sin(lean) - 16 * steer * cos(lean) / 1.1


def trailer(y, heading, hitch, steer):
    return -sin(heading), -sin(hitch) / 4, sin(hitch) / 4 - steer / 2


def turbine(speed, pitch, demand):
    return 0.35 * (1.9 * exp(-pitch / 14) * (2 - speed / 1.27) - 1), (demand - pitch) / 0.3


def anaesthesia(depth, plasma, muscle, fat, infusion):
    site = 3.4 * (max(97 - depth, 1e-3) / depth) ** 0.5
    by_site = -2 * 97 * site * 3.4**2 / (3.4**2 + site**2) ** 2
    spread = infusion / 4.27 - 0.9 * plasma + 0.29 * muscle + 0.195 * fat
    return by_site * 0.456 * (plasma - site), spread, 0.066 * (plasma - muscle), 0.0035 * (plasma - fat)


def room(air, wall, radiator, heat):
    return (
        (radiator - air) / 60 + (wall - air) / 15,
        (air - wall) / 200 + (5 - wall) / 600,
        (heat * 6 + air - radiator) / 12,
    )


def flexible_joint(link, motor, link_rate, motor_rate, torque):
    twist = 60 * (motor - link)
    return link_rate, motor_rate, twist - 10 * sin(link), 2 * (torque - twist) - motor_rate


def helicopter(pitch, yaw, pitch_rate, yaw_rate, main, tail):
    lift = 2.2 * main + 0.2 * tail - 10 * cos(pitch) - 2 * pitch_rate - sin(2 * pitch) * yaw_rate**2 / 2
    return pitch_rate, yaw_rate, lift, 0.9 * tail - 0.45 * main * cos(pitch) - 1.2 * yaw_rate


def submarine(depth, pitch, heave, rate, planes):
    return heave - 1.5 * sin(pitch), rate, -0.6 * heave + 0.4 * rate - 0.25 * planes, (
        -0.7 * sin(pitch) - 0.9 * rate - 0.8 * rate * abs(rate) + 0.5 * heave - 1.4 * planes
    )  # fmt: skip


def hydro(power, flow, gate):
    """Opening the gate first lowers the head, and the power with it."""
    head = (flow / gate) ** 2
    return (flow * head - power) / 0.5, (1 - head) / 2


def generator(angle, slip, flux, field):
    power = flux * sin(angle) / 0.7
    return slip, 40 * (0.8 - power) - 0.3 * slip, (field - 2.6 * flux + 1.6 * cos(angle)) / 5


def platoon(gap, closing, push, demand):
    return -closing, push - 0.05 * closing, (demand - push) / 0.5


def mixer(level, warmth, hot, cold):
    return hot + cold - 0.2 * sqrt(max(level, 0)), (hot * (70 - warmth) + cold * (10 - warmth)) / max(level, 0.05)


def skid(speed, slide, yaw, steer, brake):
    front = 7 * np.tanh(8 * (steer - atan2(slide + 1.2 * yaw, speed)))
    rear = 6 * np.tanh(12 * atan2(1.5 * yaw - slide, speed))
    return slide * yaw - brake, (front + rear) * 0.7 - speed * yaw, 0.55 * front - 0.7 * rear


def lorenz(x, y, z, push):
    return 10 * (y - x), x * (28 - z) - y + push, x * y - 8 / 3 * z


def epidemic(infected, susceptible, distancing):
    new = 0.3 * (1 - distancing) * infected * susceptible
    return new - 0.1 * infected, -new


def cylinder(x, v, pressure, valve):
    return v, 60 * pressure - 8 * v, 20 * valve * sqrt(max(1 - np.sign(valve) * pressure, 0)) - 40 * v


def cartpole(cart, pole, speed, spin, force):
    return speed, spin, force - 0.5 * speed, (9.81 * sin(pole) - (force - 0.5 * speed) * cos(pole)) / 0.6


def stick(lean, rate, torque):
    return rate, 15 * sin(lean) + torque


def gantry(x, swing, v, rate, force):
    return v, rate, force - 2 * v, -(9.81 * sin(swing) + (force - 2 * v) * cos(swing)) / 1.5


def ball_on_beam(place, speed, tilt, demand):
    return speed, -7 * sin(tilt), (demand - tilt) / 0.08


def propeller_arm(angle, rate, thrust, demand):
    return rate, 25 * thrust**2 - 12 * sin(angle) - 0.8 * rate, (demand - thrust) / 0.1


def two_heaters(first, second, near, far, left, right):
    to_near = (0.7 * left - near + 0.2 * (far - near)) / 150
    to_far = (0.35 * right - far + 0.2 * (near - far)) / 150
    return (near + 21 - first) / 20, (far + 21 - second) / 20, to_near, to_far


def drone(x, z, tilt, vx, vz, spin, thrust, torque):
    return vx, vz, spin, thrust * sin(tilt) - 0.2 * vx, thrust * cos(tilt) - 9.81 - 0.2 * vz, torque

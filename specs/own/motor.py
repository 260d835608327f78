"""One DC motor, written in each of the three ways that `--plant motor.py:NAME` takes."""


def rates(t, x, u):
    """A function gives the rates. Its signals are the spec's, in order."""
    _, speed = x
    return [speed, 8 * u[0] - 4 * speed]


class Motor:
    """An object moves itself, so it can wrap any simulator."""

    states = ("position", "speed")
    inputs = ("volts",)
    bounds = ((-12, 12),)
    dt = 0.001
    load = 0.0  # `--set load=20` changes this

    def reset(self, seed):
        self.position = self.speed = 0.0
        return [self.position, self.speed]

    def step(self, t, u, dt):
        self.speed += dt * (8 * u[0] - 4 * self.speed - self.load)
        self.position += dt * self.speed
        return [self.position, self.speed]


def system():
    """A function with no arguments may make the plant: here, a python-control system."""
    import control

    signals = {"states": ["position", "speed"], "inputs": ["volts"]}
    return control.ss([[0, 1], [0, -4]], [[0], [8]], [[1, 0]], 0, **signals)

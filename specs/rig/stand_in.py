"""A stand-in for a real oven. It runs by the clock, a hundred times faster than a real one would.

Until something writes to it, an operator turns the knob. `python stand_in.py` prints a minute of that as a log.
"""

import random
import time

KNOB = (30, 55, 10, 45, 20, 60)  # the operator's settings, one every ten seconds


class Oven:
    def __init__(self):
        self.element, self.temp, self.power = 0.0, 20.0, None
        self.began, self.age, self.noise = None, 0.0, random.Random(1)

    def heating(self):
        return KNOB[int(self.age / 10) % len(KNOB)] if self.power is None else self.power

    def run_until(self, age):
        while self.age + 0.005 < age:
            self.element += 0.01 * (self.heating() - self.element) / 0.4
            self.temp += 0.01 * (20 + self.element - self.temp) / 2.5
            self.age = round(self.age + 0.01, 2)
        return round(self.temp + self.noise.gauss(0, 0.05), 2)

    def read(self):
        """The states, by name. An input among them says what is really applied."""
        self.began = self.began or time.monotonic()
        return {"oven/temp": self.run_until(time.monotonic() - self.began), "oven/power": self.heating()}

    def write(self, inputs):
        self.read()
        self.power = inputs["oven/power"]


if __name__ == "__main__":
    oven = Oven()
    print("time,temp,power")
    for tenth in range(600):
        print(f"{tenth / 10},{oven.run_until(tenth / 10)},{oven.heating()}")

"""The source of Oven.fmu, a co-simulation FMU. Its element's temperature is hidden from the controller."""

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real


class Oven(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.power, self.ambient, self.element, self.temperature = 0.0, 20.0, 20.0, 20.0
        self.register_variable(Real("power", causality=Fmi2Causality.input))
        self.register_variable(Real("temperature", causality=Fmi2Causality.output))
        self.register_variable(Real("ambient", causality=Fmi2Causality.parameter, variability=Fmi2Variability.tunable))

    def do_step(self, current_time, step_size):
        for _ in range(10):
            flow = self.element - self.temperature
            self.element += step_size / 10 * (8 * self.power - flow / 30)
            self.temperature += step_size / 10 * (flow / 200 - (self.temperature - self.ambient) / 300)
        return True

"""The last step before an input is returned: whatever was asked for, probes and fallbacks too, keeps to the rules."""

import math

import numpy as np

from myospec.actuators.rules import Rules
from myospec.arrays import Bools, Floats


class Actuator:
    """Inputs are mapped to [-1, 1]."""

    def __init__(self, rules: Rules, start: Floats) -> None:
        self.rules = rules
        self.held = start.copy()
        self._start = start
        self._time = math.nan
        self._switched_at = np.zeros(len(rules.listed))
        self._dwells = np.array([rules.inputs[j].dwell for j in rules.listed])  # in seconds, as they were written
        self._owed = np.zeros(len(rules.listed))  # the sum of what was asked for, less what was applied
        self._periods, self._before = 1.0, (start.copy(), self._switched_at)
        self.is_locked = np.zeros(len(rules.listed), bool)

    def move_on(self, time: float) -> None:
        if math.isnan(self._time):
            self._switched_at[:] = time
        else:
            self._periods = max((time - self._time) / self.rules.period, 1e-12)
        self._time = time
        self.is_locked = time - self._switched_at < self._dwells
        self._before = self.held.copy(), self._switched_at

    def overrule(self, applied: Floats) -> None:
        """Something else has set the inputs, from the last sample on. What was only asked for starts no dwell."""
        self.held[:] = applied
        for j, levels in zip(self.rules.listed, self.rules.levels, strict=True):
            self.held[j] = levels[np.abs(levels - applied[j]).argmin()]
        self._note_switches()

    def _note_switches(self) -> None:
        held, switched_at = self._before
        self._switched_at = np.where(np.abs(self.held - held)[self.rules.listed] > 1e-9, self._time, switched_at)

    def _modulated(self, wanted: Floats) -> tuple[Floats, Bools]:
        """A value between listed ones, such as a probe, is given on average. Each pulse comes before its pause."""
        rules = self.rules
        aimed = wanted.copy()
        is_between = np.zeros(len(self._owed), bool)
        for k, (j, levels) in enumerate(zip(rules.listed, rules.levels, strict=True)):
            is_between[k] = np.abs(levels - wanted[j]).min() > 1e-9
            if is_between[k] and self.is_locked[k]:
                is_between[k] = self.held[j] != self._start[j]  # a wait for the dwell is not owed
            elif is_between[k]:
                below, above = levels[np.searchsorted(levels, wanted[j]) - 1 :][:2]
                is_high = self._owed[k] >= 0 if wanted[j] > self._start[j] else self._owed[k] > 0
                aimed[j] = above if is_high else below
        return aimed, is_between

    def _on_the_way_in(self, aimed: Floats, choices: list[Floats]) -> Floats:
        """The held input breaks a rule that cannot be met at once, so head for it as fast as is allowed."""
        rules = self.rules
        of_inputs, of_rates, most = rules.inequalities
        target = rules.nearest(aimed, of_inputs, most, rules.levels)
        matrix, room = rules.inequalities.after(self.held, self._periods)
        is_rate = ~of_inputs.any(axis=1) & of_rates.any(axis=1)
        found = None if target is None else rules.nearest(target, matrix[is_rate], room[is_rate], choices)
        return self.held if found is None else found

    def admit(self, wanted: Floats) -> Floats:
        """The nearest input that keeps every rule."""
        rules = self.rules
        wanted = np.where(np.isnan(wanted), self.held, wanted).clip(-1, 1)
        aimed, is_between = self._modulated(wanted)
        triples = zip(rules.listed, rules.levels, self.is_locked, strict=True)
        choices = [self.held[[j]] if is_locked else levels for j, levels, is_locked in triples]
        matrix, most = rules.inequalities.after(self.held, self._periods)
        found = rules.nearest(aimed, matrix, most, choices)
        if found is None:
            found = self.held if (matrix @ self.held <= most).all() else self._on_the_way_in(aimed, choices)
        most_owed = 2 * rules.dwells + 2
        self._owed = (self._owed + is_between * (wanted - found)[rules.listed]).clip(-most_owed, most_owed)
        self.held[:] = found
        self._note_switches()
        return self.held

    def locked_for(self) -> Floats:
        """The periods for which each listed input must stay as it is."""
        waits = np.ceil((self._switched_at + self._dwells - self._time) / self.rules.period - 1e-9)
        return np.asarray(np.maximum(waits, 1) * self.is_locked)

    def snap(self, inputs: Floats) -> None:
        """Put listed inputs, in their own units, exactly on their values."""
        for j, levels in zip(self.rules.listed, self.rules.levels, strict=True):
            inputs[j] = self.rules.inputs[j].values[np.abs(levels - self.held[j]).argmin()]

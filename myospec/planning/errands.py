"""Puts the mission off to refill a reserve, while there is still enough of it to get there."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from myospec.algebra.conditions import truth
from myospec.algebra.printing import show
from myospec.algebra.tape import record, run_tape
from myospec.algebra.terms import Term, make
from myospec.arrays import Floats
from myospec.events import EventLog
from myospec.language.model import CheckedSpec
from myospec.planning.guide import Guide
from myospec.planning.reserves import Reserve, possible_reserves

_SPARE = 0.08  # half ranges of a reserve that are never planned to be spent
_CAUTION = 1.5  # times the time that the way there should take,
_TURNING = 40  # and this many periods more, to turn round and to stop
_FARTHEST = 6.0  # half ranges: with more in hand than this way would take, no route is worked out
_FULL = 0.9  # of the way from the limit to the far end of the range
_STEERED = 3.0  # times its drain: a state that the inputs can move this fast both ways, where it is, needs no errand
_LEVELLED = 0.1  # of the fastest rise: it is as full as it will get


class Errands:
    def __init__(
        self, spec: CheckedSpec, mission: Guide, point: Floats, log: EventLog, steering: Callable[[], Floats]
    ) -> None:
        """`steering` gives the rate at which the inputs could now move each state in either direction."""
        self._steering = steering
        self._spec = spec
        self._mission = mission
        self._log = log
        metric = mission.terrain.metric
        self._reserves = possible_reserves(spec, mission.parts, metric, point)
        levels = [metric.smooth_distance(each.limit) for each in self._reserves]
        self._tape = record([*levels, *(truth(each.region) for each in self._reserves)], spec.variables)
        self._last = mission.started, *self._read(point)
        self._guides: dict[tuple[Term, ...], Guide] = {}
        self._errand: tuple[int, float] | None = None  # which reserve, and the level at which it is full
        self._fastest_rise, self._letter = 0.0, -1
        self.guide = mission  # the one to follow now

    @property
    def in_its_care(self) -> dict[Term, bool]:
        """The limit that the present errand is for, and those on reserves that have only been seen to run down.

        Each is given with whether its refill is `known`.
        """
        present = [self._reserves[self._errand[0]]] if self._errand else []
        seen = [each for each in self._reserves if each.drain and not each.is_known]
        return {each.limit: each.is_known for each in (*present, *seen)}

    def _read(self, point: Floats) -> tuple[Floats, Floats]:
        """Each reserve's level, and 1 or 0 for whether the point is in its region."""
        code, registers, outputs = self._tape
        registers[0, : len(point)] = point
        run_tape(code, registers)
        levels, is_inside = registers[0, outputs].reshape(2, -1)
        return levels, is_inside

    def _guide_for(self, reserve: Reserve, time: float, point: Floats) -> Guide:
        """To the region, within whatever the mission forbids at present."""
        assert self._mission.task is not None
        goals = [
            dataclasses.replace(limit.part.goal, formula=make("always", limit.condition))
            for limit in self._mission.task.limits
            if limit.part is not None and not limit.settled
        ]
        goals.append(dataclasses.replace(reserve.part.goal, formula=make("eventually", make("always", reserve.region))))
        if (key := tuple(goal.formula for goal in goals)) not in self._guides:
            self._guides[key] = Guide(dataclasses.replace(self._spec, goals=tuple(goals)), EventLog())
            self._guides[key].begin(time, point)
        guide = self._guides[key]
        guide.follow(time, guide.terrain.letters(point[:, None])[0])
        guide.replan(time, point)
        return guide

    def _needed(self, reserve: Reserve, length: float) -> float:
        seconds = length / self._mission.cruising_speed + _TURNING * self._spec.settings.period
        return _SPARE + _CAUTION * reserve.drain * seconds

    def _full(self, reserve: Reserve, point: Floats, needed: float) -> float:
        metric = self._mission.terrain.metric
        row = metric.rows(reserve.limit)[0]
        if (ends := self._spec.states[row].range) is None:
            return 4 * needed
        points = np.repeat(point[:, None], 2, axis=1)
        points[row] = ends
        return _FULL * float(metric.evaluator(metric.smooth_distance(reserve.limit))(points).max())

    def _is_steered(self, reserve: Reserve) -> bool:
        metric = self._mission.terrain.metric
        row = metric.rows(reserve.limit)[0]
        return not reserve.is_known and self._steering()[row] / metric.scales[row] > _STEERED * reserve.drain

    def _consider(self, time: float, point: Floats, levels: Floats) -> None:
        """Of several regions that refill one reserve, the nearest counts."""
        ways: dict[Term, tuple[float, int, Guide]] = {}
        sought = [aim.condition for aim in self._mission.task.aims] if self._mission.task else []
        for k, reserve in enumerate(self._reserves):
            is_low = reserve.drain and levels[k] < self._needed(reserve, _FARTHEST)
            if is_low and reserve.region not in sought and not self._is_steered(reserve):
                guide = self._guide_for(reserve, time, point)
                if not guide.reasons and guide.way_left < ways.get(reserve.limit, [math.inf])[0]:
                    ways[reserve.limit] = guide.way_left, k, guide
        for length, k, guide in ways.values():
            reserve = self._reserves[k]
            needed = self._needed(self._reserves[k], length)
            if levels[k] < min(needed, full := self._full(reserve, point, needed)):
                self._errand = (k, full)
                self.guide = guide
                self._fastest_rise = 0.0
                self._letter = -1
                name = reserve.part.goal.name
                place = show(reserve.region, self._spec.names)
                self._log.add(time, "set_aside", f"the other goals wait, since `{name}` needs a visit to `{place}`")
                return

    def follow(self, time: float, point: Floats) -> None:
        """Call it at every sample of an errand."""
        if (letter := self.guide.terrain.letters(point[:, None])[0]) != self._letter:
            self._letter = letter
            self.guide.observe(time, letter, point.copy())

    def review(self, time: float, point: Floats) -> None:
        if not self._reserves:
            return
        levels, is_inside = self._read(point)
        then, before, was_inside = self._last
        self._last = time, levels, is_inside
        for reserve, level, old, now, earlier in zip(
            self._reserves, levels, before, is_inside, was_inside, strict=True
        ):
            reserve.note(level - old, time - then, ends_inside=int(now + earlier))
        if self._errand is None:
            return self._consider(time, point, levels)
        k, full = self._errand
        rise = levels[k] - before[k]
        self._fastest_rise = max(self._fastest_rise, rise)
        if levels[k] >= full or (is_inside[k] and was_inside[k] and rise <= _LEVELLED * self._fastest_rise):
            self._errand, self.guide = None, self._mission
            self._mission.replan(time, point)
            self._log.add(time, "resumed", "the other goals are served again")

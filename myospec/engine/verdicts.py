"""The goals' verdicts on the samples so far."""

from collections.abc import Iterator, Sequence

from myospec.language.model import Goal
from myospec.logic.monitor import Judgement, Monitor, blamed_on


class Verdicts:
    def __init__(self, goals: Sequence[Goal]) -> None:
        self._monitors = [Monitor(goal) for goal in goals]
        self._letters = [-1] * len(goals)
        self.conditions = [condition for monitor in self._monitors for condition in monitor.conditions]

    def observe(self, time: float, truths: Iterator[float]) -> None:
        """`truths` are those of `conditions`."""
        for index, monitor in enumerate(self._monitors):
            letter = sum(1 << k for k in range(len(monitor.conditions)) if next(truths))
            if letter != self._letters[index]:
                self._letters[index] = letter
                with blamed_on(monitor.goal):
                    monitor.observe(time, letter)

    def at(self, time: float) -> dict[str, Judgement]:
        return {monitor.goal.name: monitor.judge(time) for monitor in self._monitors}

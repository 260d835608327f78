"""Decides which objectives can be served together, highest first, and plans for those."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from myospec.logic.objectives import Objective
from myospec.planning.search import Search, Situation, Step
from myospec.planning.terrain import Terrain


@dataclass
class Plan:
    search: Search
    steps: tuple[Step, ...]
    blocked: dict[Objective, str | None]  # each with the goal in its way, if one is


class _Selection:
    def __init__(self, terrain: Terrain, now: Situation, excused: Collection[Objective]) -> None:
        self._terrain, self._now = terrain, now
        self.served: list[Objective] = []
        self.excused = set(excused)
        self.blocked: dict[Objective, str | None] = {}

    def _possible(self, parts: Sequence[Objective]) -> bool:
        return Search(self._terrain, self._now, parts, self.excused).run(beam=1) is not None

    def _blocker(self, part: Objective) -> str | None:
        if not self._possible([part]):
            return None
        names = list(dict.fromkeys(other.goal.name for other in self.served))
        for name in names:
            if not self._possible([*(other for other in self.served if other.goal.name == name), part]):
                return name
        for name in reversed(names):
            if self._possible([*(other for other in self.served if other.goal.name != name), part]):
                return name
        return names[-1] if names else None

    def _refuse(self, part: Objective) -> None:
        """A blocked objective still avoids what it avoids, if it can."""
        self.blocked[part] = self._blocker(part)
        self.excused.add(part)
        if part.reaches and self._possible([*self.served, part]):
            self.served.append(part)

    def add(self, parts: Sequence[Objective]) -> None:
        """Serve as many as possible, in order. Halving keeps the number of searches small."""
        limits = [other for other in self.served if not other.reaches]
        hopeless = any(not self._possible([*limits, part]) for part in parts)  # a quick test first
        if not hopeless and self._possible([*self.served, *parts]):
            self.served += parts
        elif len(parts) == 1:
            self._refuse(parts[0])
        else:
            first = sum(not part.reaches for part in parts[:1]) or len(parts) // 2
            self.add(parts[:first])
            self.add(parts[first:])


def make_plan(terrain: Terrain, now: Situation, parts: Sequence[Objective], excused: Collection[Objective]) -> Plan:
    search = Search(terrain, now, parts, excused)
    steps = search.run(persist=False)
    if steps is not None:
        return Plan(search, steps, {})
    selection = _Selection(terrain, now, excused)
    selection.add(parts)
    search = Search(terrain, now, selection.served, selection.excused)
    steps = search.run()
    return Plan(search, search.run(beam=1) or () if steps is None else steps, selection.blocked)

"""Things that happen during a run and that its user should know of."""

import collections
from dataclasses import dataclass

_MOST_KEPT = 1000  # so that a controller's memory stays flat


@dataclass(frozen=True)
class Event:
    time: float
    kind: str
    """`plant_changed`, `set_aside`, `resumed`, `stall`, `bad_sample`, `fallback`, `lost`, `breach`, `warning` or
    `experience_dropped`."""
    message: str
    goal: str | None = None


class EventLog:
    """Keeps the latest events, and counts all."""

    def __init__(self) -> None:
        self.events: collections.deque[Event] = collections.deque(maxlen=_MOST_KEPT)
        self.count = 0
        self.withheld: list[Event] = []  # since later samples may yet explain them away

    def at_the_end(self) -> list[Event]:
        return [*self.events, *self.withheld]

    def release(self) -> None:
        """Add the oldest that is withheld."""
        self.events.append(self.withheld.pop(0))
        self.count += 1

    def add(self, time: float, kind: str, message: str, goal: str | None = None) -> None:
        self.events.append(Event(time, kind, message, goal))
        self.count += 1

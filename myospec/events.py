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
        self._withheld: collections.deque[tuple[int, Event]] = collections.deque()  # each with the sample it is due at
        self._samples = 0

    def _keep(self, event: Event) -> None:
        self.events.append(event)
        self.count += 1

    def add(self, time: float, kind: str, message: str, goal: str | None = None) -> None:
        self._keep(Event(time, kind, message, goal))

    def withhold(self, event: Event, samples: int) -> None:
        """Add it after so many more, unless they explain it away."""
        self._withheld.append((self._samples + samples, event))

    def drop_the_withheld(self) -> None:
        self._withheld.clear()

    def end_a_sample(self) -> None:
        while self._withheld and self._withheld[0][0] <= self._samples:
            self._keep(self._withheld.popleft()[1])
        self._samples += 1

    def at_the_end(self) -> list[Event]:
        return [*self.events, *(event for _, event in self._withheld)]

"""The controller."""

from myospec.api.spec import Spec, checked
from myospec.arrays import Floats
from myospec.engine.loop import Loop
from myospec.engine.samples import Sample
from myospec.events import Event
from myospec.files import PathLike


class Controller:
    """Meets a spec's goals while it learns the plant. It serves one run, and sees only times and samples."""

    def __init__(self, spec: Spec | PathLike, seed: int = 0) -> None:
        self._loop = Loop(checked(spec), seed)

    def step(self, t: float, x: Sample) -> Floats:
        """Take the states at time `t`, in declared order or by name, and return the inputs to apply.

        The inputs are always finite and within their bounds. A state that is nan or None is missing.
        Time that runs backwards, or a sample of the wrong length, raises InputError and changes nothing.
        """
        return self._loop.step(t, x)

    @property
    def hold(self) -> float:
        """Seconds to hold the inputs before the next sample."""
        return self._loop.hold

    @property
    def stage(self) -> int:
        """The present stage, numbered as `compile` numbers it."""
        return self._loop.guide.stage

    @property
    def events(self) -> tuple[Event, ...]:
        """The latest thousand events."""
        return tuple(self._loop.log.events)

    @property
    def verdicts(self) -> dict[str, str]:
        """Each goal's verdict on the samples so far."""
        return {name: judgement.verdict for name, judgement in self._loop.judgements().items()}

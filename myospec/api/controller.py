"""The controller."""

from typing import TYPE_CHECKING

from myospec.api.experience import Source, experience_from
from myospec.api.spec import Spec, checked
from myospec.arrays import Floats
from myospec.engine.copying import pickled, unpickled
from myospec.engine.loop import require_a_memory
from myospec.engine.pilot import Pilot
from myospec.engine.samples import Sample
from myospec.errors import InputError, raise_a_wrapped_interrupt
from myospec.events import Event
from myospec.files import PathLike
from myospec.learning.experience import Experience
from myospec.simulation.compiling import compile_once
from myospec.traces.experience_file import save_experience

if TYPE_CHECKING:
    from myospec.api.model import Model


class Controller:
    """Meets a spec's goals while it learns the plant. It serves one run, and sees only times and samples.

    `experience` is a log with the states and inputs, a Result, or a file from `save`.
    """

    def __init__(self, spec: Spec | PathLike, seed: int = 0, *, experience: "Source | None" = None) -> None:
        model = checked(spec)
        compile_once(model)
        self._pilot = Pilot(model, seed, experience_from(model, experience))
        self._loop = self._pilot.loop

    def step(self, t: float, x: Sample, applied: Sample = None) -> Floats:
        """Take the states at time `t`, in declared order or by name, and return the inputs to apply.

        `applied` is what the inputs really were since the last sample, if that may not be what was returned.
        The inputs are always finite and keep their rules. A state that is nan or None is missing.
        Time that runs backwards, or a sample of the wrong length, raises InputError and changes nothing,
        unless three such times in a row show that the clock has been reset.
        """
        try:
            return self._pilot.step(t, x, applied)
        except SystemError as error:  # `plain_interrupts` would cost a share of every step
            raise_a_wrapped_interrupt(error)
            raise

    def fail_safe(self) -> Floats:
        """The inputs to apply on the way out: each on its `safe` value, or as it was if it has none."""
        return self._loop.fail_safe()

    def _experience(self) -> Experience:
        require_a_memory(self._loop.spec)
        if (experience := self._pilot.experience()) is None:
            raise InputError("the controller has seen no sample yet")
        return experience

    def save(self, path: PathLike) -> None:
        """Write what it has seen, as the `experience` of a later controller."""
        save_experience(path, self._experience())

    @property
    def model(self) -> "Model":
        """What `learn` makes of the samples that it has kept. Each use fits them again."""
        from myospec.api.model import Model

        return Model(self._loop.spec, self._experience())

    def __getstate__(self) -> bytes:
        return pickled(self._pilot)

    def __setstate__(self, state: bytes) -> None:
        self._pilot = unpickled(state)
        self._loop = self._pilot.loop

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

"""One simulated run, from what the user gave to its verdicts."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from myospec.arrays import Floats
from myospec.engine.loop import Loop, require_seed
from myospec.errors import InputError, PlantError, advice, listing, plain_interrupts
from myospec.events import Event
from myospec.language.model import CheckedSpec
from myospec.language.scope import override
from myospec.language.specs import overridden, require_controllable, require_settable, settable
from myospec.learning.experience import Experience
from myospec.logic.judging import GoalResult, judge
from myospec.paper.bounds import Bounds
from myospec.plants.binding import Binding, bind_signals
from myospec.plants.loading import as_input_error, open_plant
from myospec.plants.protocol import Adapter
from myospec.simulation.audit import Auditor, out_of_direct_reach
from myospec.simulation.flight import Flight
from myospec.simulation.room import require_room
from myospec.traces.run import Run, breaches, judged_values

_OFF_TRIM = 0.1  # of an input's range


@dataclass(frozen=True)
class Setup:
    seed: int = 0
    start: Mapping[str, float | str] = field(default_factory=dict)
    overrides: Mapping[str, float | str] = field(default_factory=dict)
    bind: Mapping[str, str] = field(default_factory=dict)
    experience: Experience | None = field(default=None, repr=False)  # the repr is in each sweep's fingerprint


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run."""

    result: object

    def __init__(self, run: Run) -> None:
        super().__init__()
        self.run = run


def _number(name: str, value: float | str) -> float:
    return override(name, value).constant(f"`{name}`")


def _apply_overrides(spec: CheckedSpec, plant: Adapter, overrides: Mapping[str, float | str]) -> CheckedSpec:
    """A name is the spec's if it has it, and else the plant's; `plant.NAME` is always the plant's."""
    theirs = {name: value for name, value in overrides.items() if name not in settable(spec)}
    require_settable([name for name in theirs if not name.startswith("plant.")], [*settable(spec), *plant.constants])
    with as_input_error("cannot set the plant's constants"):
        plant.set_constants({name.removeprefix("plant."): _number(name, value) for name, value in theirs.items()})
    return overridden(spec, overrides)


def start_by_name(
    spec: CheckedSpec, given: Mapping[str, float | str] | Sequence[float] | None
) -> dict[str, float | str]:
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    names = [state.name for state in spec.states]
    if len(given) != len(names):
        raise InputError(f"the start has {len(given)} values, but the spec has the states {listing(names)}")
    return dict(zip(names, given, strict=True))


def _start(plant: Adapter, binding: Binding, setup: Setup) -> dict[str, float]:
    """By the plant's own names."""
    known = {name: (name, 1.0) for name in plant.states} | dict(binding.signals)
    for name in setup.start.keys() - known.keys():
        raise InputError(f"there is no state `{name}` to start: {advice(name, known)}")
    return {known[name][0]: _number(name, value) / known[name][1] for name, value in setup.start.items()}


def _trim_notes(spec: CheckedSpec, plant: Adapter, binding: Binding) -> Iterator[str]:
    for index, value in zip(binding.inputs, plant.start_inputs(), strict=True):
        signal = spec.inputs[index]
        if value and abs(value - signal.initial) > _OFF_TRIM * (signal.bounds[1] - signal.bounds[0]):
            yield f"`{signal.name}` starts at {signal.initial:g}, off the plant's trim: consider `start {value:.4g}`"


@contextlib.contextmanager
def prepared(spec: CheckedSpec, plant: object, setup: Setup) -> Iterator[tuple[CheckedSpec, Adapter, Binding, Floats]]:
    """Everything that can be wrong with the input is found here."""
    require_controllable(spec)
    require_seed(setup.seed)
    adapter = open_plant(plant)
    try:
        spec = _apply_overrides(spec, adapter, setup.overrides)
        binding = bind_signals(spec, adapter, setup.bind)
        with as_input_error(f"cannot start `{adapter.name}`"):
            state = adapter.reset(int(setup.seed), _start(adapter, binding, setup))
        require_room(spec)
        if not np.isfinite(state).all():
            raise InputError(f"`{adapter.name}` starts at a state that is not finite: {state}")
        yield spec, adapter, binding, state
    finally:
        with contextlib.suppress(Exception):  # a plant that has failed may fail again, and the run is worth more
            adapter.close()


def explained(goal: GoalResult, loop: Loop, indirect: str | None = None) -> GoalResult:
    """Add what the controller saw in the way of a goal that is not met."""
    cause = "" if goal.met else loop.explain(goal.name) or (indirect if goal.verdict == "pending" else "")
    return dataclasses.replace(goal, reason=f"{goal.reason}; {cause}") if cause else goal


def simulate(
    spec: CheckedSpec,
    plant: object,
    setup: Setup,
    audit: bool | Bounds = False,
    progress: Callable[[float], None] | None = None,
) -> Run:
    with prepared(spec, plant, setup) as (spec, adapter, binding, state):
        notes = [*binding.notes, *_trim_notes(spec, adapter, binding)]
        flight = Flight(Loop(spec, setup.seed, setup.experience), adapter, binding, state, setup.seed)
        auditor = Auditor(flight, audit if isinstance(audit, Bounds) else None) if audit else None
        failure = indirect = None
        interrupted = False
        try:
            with plain_interrupts():
                flight.fly(progress, auditor)
                indirect = out_of_direct_reach(flight)
        except PlantError as error:
            failure = f"the plant failed at {flight.recorder.clock[0]:.6g} s: {error}"
        except KeyboardInterrupt:
            failure = f"interrupted at {flight.recorder.clock[0]:.6g} s"
            interrupted = True
        table = flight.finish()
    times, states, inputs, stages, measured = np.split(table, np.cumsum([1, len(spec.states), len(spec.inputs), 1]))
    judged = judge(spec, times[0], judged_values(spec, states, inputs))
    goals = {name: explained(goal, flight.loop, indirect) for name, goal in judged.items()}
    events = [*(Event(0.0, "warning", note) for note in notes), *flight.loop.log.at_the_end(), *breaches(judged)]
    run = Run(
        spec,
        f"{spec.source.name} on {adapter.name}",
        times[0],
        states,
        goals,
        sorted(events, key=lambda event: event.time),
        stages[0],
        inputs,
        measured,
        failure,
        auditor.report() if auditor else None,
    )
    if interrupted:
        raise Interrupted(run)
    return run

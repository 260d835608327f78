"""Simulating one run."""

from collections.abc import Callable, Mapping, Sequence

from myospec.api.experience import Source, experience_from
from myospec.api.result import Result
from myospec.api.spec import Overrides, Spec, checked
from myospec.files import PathLike
from myospec.language.specs import overridden
from myospec.paper.bounds import Bounds
from myospec.simulation import simulating
from myospec.simulation.compiling import compile_once


def simulate(
    spec: Spec | PathLike,
    plant: object,
    *,
    seed: int = 0,
    start: Overrides | Sequence[float] | None = None,
    overrides: Overrides | None = None,
    bind: Mapping[str, str] | None = None,
    experience: "Source | None" = None,
    audit: bool | Bounds = False,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Fly a spec on a plant: anything that `--plant` takes, or the function or object itself.

    `overrides` sets the spec's constants and settings, or the plant's constants. `bind` maps the spec's
    signals to the plant's. `progress` is told the share done. After Ctrl-C, the KeyboardInterrupt has the
    run so far as its `result`.
    """
    model = checked(spec)
    known = experience_from(model, experience)
    setup = simulating.Setup(seed, simulating.start_by_name(model, start), overrides or {}, bind or {}, known)
    compile_once(overridden(model, setup.overrides))
    try:
        return Result(simulating.simulate(model, plant, setup, audit, progress))
    except simulating.Interrupted as interrupt:
        interrupt.result = Result(interrupt.run)
        raise

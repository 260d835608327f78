"""Whatever a user may give as experience."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

from myospec.api.result import Result
from myospec.errors import InputError
from myospec.files import PathLike
from myospec.language.model import CheckedSpec
from myospec.learning.experience import Experience
from myospec.traces.experience_file import read_experience
from myospec.traces.frames import is_frame

if TYPE_CHECKING:
    import pandas

Source: TypeAlias = "PathLike | Result | pandas.DataFrame"


def read_source(
    spec: CheckedSpec,
    source: Source,
    bind: Mapping[str, str] | None = None,
    time: str | None = None,
    unit: str | None = None,
) -> Experience:
    if isinstance(source, Result):
        (experience := source._run.experience()).require(spec)
        return experience
    if not isinstance(source, str | os.PathLike) and not is_frame(source):
        kinds = "a log, a DataFrame, a Result, or a file from `controller.save`"
        raise InputError(f"experience is {kinds}, and not {type(source).__name__}")
    return read_experience(source, spec, bind, time, unit)


def experience_from(spec: CheckedSpec, source: "Source | None") -> Experience | None:
    return None if source is None else read_source(spec, source)

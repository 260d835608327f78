"""Learning a model from a log."""

import html
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from myospec.api.experience import Source, read_source
from myospec.api.spec import Spec, checked
from myospec.errors import plain_interrupts
from myospec.files import PathLike, write_text
from myospec.identification import linear, twin
from myospec.identification.data import Data
from myospec.identification.fitting import identify
from myospec.identification.law import Law
from myospec.language.model import CheckedSpec
from myospec.language.specs import require_controllable
from myospec.learning.experience import Experience
from myospec.logic.judging import finite_or_none
from myospec.plants.protocol import require
from myospec.report import figures, fits

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Model:
    """What a log shows of a plant. Get one from `learn`, a Controller or a Result."""

    def __init__(self, spec: CheckedSpec, experience: Experience) -> None:
        self._spec, self._experience = spec, experience
        with plain_interrupts():
            found = self._found = identify(Data.of(spec, experience))
        names = [state.name for state in found.data.states]
        self.effects: tuple[linear.Effect, ...] = tuple(linear.effects(found))
        """One for each input and each state that it was seen to move."""
        self.noise: Mapping[str, float] = dict(zip(names, found.noise.tolist(), strict=True))
        self.error: Mapping[str, float] = dict(zip(names, found.errors.tolist(), strict=True))
        """The root mean square over the last 30% of the log, in a free run of a model fitted to the rest."""
        self.warnings: tuple[str, ...] = found.notes

    def save(self, path: PathLike) -> None:
        """Write a plant file."""
        write_text(path, twin.plant_file(self._spec, self._experience, self._found))

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the log beside the free run that gave `error`."""
        return figures.save(fits.plot_fit(self._found, on_screen=path is None), path)

    def to_control(self) -> Any:
        """A python-control system from the inputs to the states, as changes from rest. Delays are Padé's."""
        return linear.as_control_system(self._found, require("control", "control"))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        tried = np.ma.masked_invalid(self._found.data.readings[self._found.fitted_rows :])
        states = zip(self.noise, tried.std(axis=0).filled(0.0).tolist(), strict=True)
        return {
            "kind": "law" if isinstance(self._found.fit, Law) else "responses",
            "effects": [effect._asdict() for effect in self.effects],
            "states": {
                name: {"noise": self.noise[name], "error": finite_or_none(self.error[name]), "spread": spread}
                for name, spread in states
            },
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        summary = self.to_dict()
        return "\n\n".join([*(table.as_text() for table in fits.model_tables(summary)), *fits.model_remarks(summary)])

    def _repr_html_(self) -> str:
        summary = self.to_dict()
        remarks = (f"<p>{html.escape(remark)}</p>" for remark in fits.model_remarks(summary))
        return "".join([*(table.as_html() for table in fits.model_tables(summary)), *remarks])


def learn(
    spec: Spec | PathLike,
    log: Source,
    *,
    bind: Mapping[str, str] | None = None,
    time: str | None = None,
    time_unit: str | None = None,
) -> Model:
    """Fit a model to a log with the spec's states and inputs, or to anything else that serves as experience."""
    model = checked(spec)
    require_controllable(model)
    return Model(model, read_source(model, log, bind, time, time_unit))

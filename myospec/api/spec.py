"""A spec, and loading one."""

import functools
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from myospec.errors import InputError
from myospec.files import PathLike, read_text
from myospec.language.diagnostics import Diagnostic
from myospec.language.model import CheckedSpec
from myospec.language.parser import MOST_CHARACTERS
from myospec.language.specs import read_spec

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.figure import Figure

Overrides = Mapping[str, float | str]


class Spec:
    """A checked, immutable spec. Make one with `load` or `loads`."""

    __slots__ = ("_checked", "_findings")

    def __init__(self, checked: CheckedSpec) -> None:
        self._checked = checked
        self._findings = functools.cache(functools.partial(_find, checked))

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(state.name for state in self._checked.states)

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(each.name for each in self._checked.inputs)

    @property
    def goals(self) -> tuple[str, ...]:
        return tuple(goal.name for goal in self._checked.goals)

    @property
    def period(self) -> float:
        return self._checked.settings.period

    @property
    def duration(self) -> float:
        return self._checked.settings.duration

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the compiler finds doubtful, each shown beside its source."""
        return tuple(map(str, self._findings()))

    def graph(self) -> "nx.DiGraph":
        """The stage graph, with the attributes that `describe("json")` gives."""
        from myospec.logic.stages import MOST_STAGES
        from myospec.report.graphs import labelled_graph

        return labelled_graph(self._checked, MOST_STAGES)

    def describe(self, format: str = "text") -> str:
        """The stages as `text`, `json`, `dot` or `mermaid`."""
        from myospec.report.graphs import render

        return render(self._checked, self._findings() if format == "json" else (), format)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the stage graph, into a PNG, SVG or PDF file if a path is given."""
        from myospec.report import diagram, figures

        return figures.save(diagram.plot_graph(self._checked, on_screen=path is None), path)

    def _repr_svg_(self) -> str:
        from myospec.report import diagram, figures

        return figures.as_svg(diagram.plot_graph(self._checked))

    def __repr__(self) -> str:
        return f"<Spec {self._checked.source.name}: goals {', '.join(self.goals)}>"

    def __reduce__(self) -> tuple[object, ...]:
        source = self._checked.source
        return _from_text, (source.text, source.name, dict(self._checked.overrides))


def _find(checked: CheckedSpec) -> list[Diagnostic]:
    from myospec.findings.warnings import findings

    return findings(checked)


def _from_text(text: str, name: str, overrides: Overrides | None) -> Spec:
    return Spec(read_spec(text, name, overrides or {}))


def loads(text: str, *, overrides: Overrides | None = None) -> Spec:
    """Check a spec's text. `overrides` gives other values to constants and settings. Raises SpecError."""
    if not isinstance(text, str):
        raise InputError(f"`loads` takes a spec's text, not {type(text).__name__}; `load` takes a path")
    return _from_text(text, "<spec>", overrides)


def load(path: PathLike, *, overrides: Overrides | None = None) -> Spec:
    """Read and check a `.myo` file. Raises SpecError, or InputError if it cannot be read."""
    if not isinstance(path, str | os.PathLike) or "\n" in str(path):
        raise InputError("a spec is a Spec, or the path of a .myo file; `loads` takes a spec's text")
    return _from_text(read_text(path, 4 * MOST_CHARACTERS), str(path), overrides)


def checked(spec: Spec | PathLike) -> CheckedSpec:
    return (spec if isinstance(spec, Spec) else load(spec))._checked

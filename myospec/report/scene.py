"""What a picture of a run shows, whichever library draws it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from myospec.algebra.conditions import margin, truth
from myospec.algebra.evaluation import Evaluator
from myospec.algebra.printing import show
from myospec.algebra.terms import Term, all_of, atoms, conjuncts, negate, variable, walk
from myospec.arrays import Floats, Ints
from myospec.geometry.faces import smooth_form
from myospec.geometry.scales import landmarks
from myospec.language.model import CheckedSpec, Signal
from myospec.logic.normal import OWING, is_open, leaves, normal_form
from myospec.report import moving
from myospec.traces.run import Run

TARGET = "#2a9d5c"
FORBIDDEN = "#d1495b"
FOR_A_WHILE = "#e08a00"
PLAIN = "#8a8f98"
LINE = "#1f5fa8"
EVENT_COLOURS = {"breach": FORBIDDEN, "plant_changed": "#7b3fb3", "set_aside": FOR_A_WHILE}
_BUCKETS = 1500
_MAP_PIXELS = 241
_MAP_SLICES = 21
_NEARBY = 1.5  # a band this many spans of the data away is still shown


class Band(NamedTuple):
    low: float
    high: float
    colour: str
    goal: str


class Curve(NamedTuple):
    x: Floats
    y: Floats
    colour: str


@dataclass
class Panel:
    label: str
    times: Floats
    values: Floats
    bands: list[Band] = field(default_factory=list)
    limits: tuple[float, float] = (0.0, 1.0)
    is_input: bool = False
    edges: list[Curve] = field(default_factory=list)  # of the bands that move


class Area(NamedTuple):
    name: str
    colour: str
    is_filled: bool  # a region to stay in is only outlined
    outlines: list[Floats]
    label_at: tuple[float, float]


class Map(NamedTuple):
    names: tuple[str, str]
    path: Floats  # (2, time), whole
    extent: list[tuple[float, float]]
    areas: list[Area]
    tracks: list[Curve]  # of the regions that move

    @property
    def is_square(self) -> bool:
        """Whether the axes are alike enough to draw to one scale."""
        return bool(1 / 4 < np.ptp(self.extent[0]) / np.ptp(self.extent[1]) < 4)


def thinned(*series: Floats) -> Ints:
    """The samples to draw: in each stretch, the lowest and the highest of every series."""
    count = len(series[0])
    if count <= 3 * _BUCKETS:
        return np.arange(count)
    width = math.ceil(count / _BUCKETS)
    starts = np.arange(0, count, width)
    kept = [np.array([0, count - 1])]
    for values, pick in itertools.product(series, (np.argmin, np.argmax)):
        kept.append(np.array([start + pick(values[start : start + width]) for start in starts]))
    return np.unique(np.concatenate(kept))


def _roles(spec: CheckedSpec) -> Iterator[tuple[str, Term, bool]]:
    """Each goal's conditions, and whether each is something to reach rather than to keep to."""
    for goal in spec.goals:
        formula = normal_form(goal.formula)
        sought = {leaf for term in walk([formula], is_open) if term.op in OWING for leaf in leaves(term.args[-1])}
        kept = {term.args[0] for term in walk([formula], is_open) if term.op == "until"}
        for leaf in leaves(formula):
            yield goal.name, leaf, leaf in sought and leaf not in kept


def _bands(spec: CheckedSpec, signal: Term) -> Iterator[Band]:
    for goal, leaf, is_target in _roles(spec):
        own = all_of(part for part in conjuncts(smooth_form(leaf)) if part.variables == signal.variables)
        if not (marks := landmarks([own]).get(signal)) or (is_target and len(leaf.variables) > 1 and leaf.op != "and"):
            continue
        edges = [-math.inf, *marks, math.inf]
        probes = [
            marks[0] - abs(marks[0]) - 1,
            *np.convolve(marks, [0.5, 0.5])[1:-1],
            marks[-1] + abs(marks[-1]) + 1,
        ]
        inside = Evaluator([truth(own)], [signal])(np.array([probes]))[0]
        for (low, high), holds in zip(itertools.pairwise(edges), inside, strict=True):
            if bool(holds) == is_target:
                yield Band(low, high, TARGET if is_target else FORBIDDEN, goal)


def framed(panel: Panel) -> Panel:
    low, high = float(panel.values.min()), float(panel.values.max())
    span = high - low or abs(high) or 1.0
    edges = [(edge, band) for band in panel.bands for edge in band[:2] if math.isfinite(edge)]
    shown = [
        edge
        for edge, band in edges
        if band.colour == TARGET or panel.is_input or low - _NEARBY * span <= edge <= high + _NEARBY * span
    ]
    shown += [float(end) for curve in panel.edges for end in (np.nanmin(curve.y), np.nanmax(curve.y))]
    low, high = min([low, *shown]), max([high, *shown])
    padding = 0.08 * (high - low or span)
    panel.limits = (low - padding, high + padding)
    clipped = (
        band._replace(low=max(band.low, low - padding), high=min(band.high, high + padding)) for band in panel.bands
    )
    panel.bands = [band for band in dict.fromkeys(clipped) if band.low < band.high]
    return panel


def _panel(run: Run, signal: Term, values: Floats) -> Panel:
    kept = thinned(values)
    panel = Panel(show(signal, {}), run.times[kept], values[kept], list(_bands(run.spec, signal)))
    for _, leaf, is_target in _roles(run.spec):
        for edge in moving.edges(run.recording, leaf, signal):
            if np.isfinite(edge).any():
                kept, edge[np.isinf(edge)] = thinned(np.nan_to_num(edge)), np.nan
                panel.edges.append(Curve(run.times[kept], edge[kept], TARGET if is_target else FORBIDDEN))
    return panel


def panels(run: Run) -> list[Panel]:
    """Each state, each rate that a goal mentions, and each input."""
    spec = run.spec
    mentioned = {key for goal in spec.goals for key in goal.variables}
    rates = [signal for signal in spec.variables if signal.data[0] == "rate" and signal.data in mentioned]
    found = [_panel(run, state.term, values) for state, values in zip(spec.states, run.states, strict=True)]
    found += [_panel(run, *pair) for pair in zip(rates, run.recording.evaluate(rates), strict=True)]
    for each, values in run.recorded_inputs():
        found.append(panel := _panel(run, each.term, values))
        panel.is_input = True
        panel.bands += [Band(-math.inf, each.bounds[0], PLAIN, ""), Band(each.bounds[1], math.inf, PLAIN, "")]
    return [framed(panel) for panel in found]


def stage_spans(run: Run) -> list[tuple[float, float, int]]:
    starts = np.flatnonzero(np.diff(run.stages, prepend=-1))
    ends = np.append(run.times[starts[1:]], run.times[-1])
    return list(zip(run.times[starts].tolist(), ends.tolist(), map(int, run.stages[starts]), strict=True))


def _map_states(spec: CheckedSpec) -> list[str]:
    """The states of the commonest shapes in two or three of them, with any that other shapes add."""
    conditions = [goal.formula for goal in spec.goals]
    groups = [term.names("state") for term in atoms(conditions) if not term.names("rate")]
    groups += [
        region.condition.names("state") for region in spec.regions if region.used and region.condition.op == "and"
    ]
    given = {state.name for state in spec.states if state.is_given}
    groups = [group - given for group in groups if len(group - given) in (2, 3)]
    groups.sort(key=groups.copy().count, reverse=True)
    chosen = max((group for group in groups if group >= groups[0]), key=len, default=set())
    return [state.name for state in spec.states if state.name in chosen]


def _colour(spec: CheckedSpec, condition: Term) -> tuple[str, bool]:
    """A region's colour, and whether it is filled."""
    roles = list(_roles(spec))
    own = set(atoms([condition]))
    if any(own <= set(atoms([leaf])) for _, leaf, is_target in roles if is_target):
        return TARGET, True
    kept = [part for _, leaf, is_target in roles if not is_target for part in conjuncts(leaf)]
    if any(part.op == "not" and own <= set(atoms([part])) for part in kept):
        doors = atoms(term.args[0] for term in walk(goal.formula for goal in spec.goals) if term.op == "until")
        return (FOR_A_WHILE if own <= set(doors) else FORBIDDEN), True
    return PLAIN, negate(condition) in kept


def _regions_in(spec: CheckedSpec, signals: list[Term]) -> dict[Term, str]:
    """The shapes in just these signals, each with its name if it has one."""
    keys = {signal.data for signal in signals}
    used = (each for each in spec.regions if each.used and each.condition.variables)
    regions = {each.condition: each.name for each in used if each.condition.variables <= keys}
    unnamed = [atom for atom in atoms(goal.formula for goal in spec.goals) if atom not in atoms(regions)]
    return regions | {atom: "" for atom in unnamed if len(atom.variables) > 1 and atom.variables <= keys}


def _tracks(run: Run, signals: list[Term]) -> Iterator[Curve]:
    for _, leaf, _ in _roles(run.spec):
        for (x, y), is_avoided in moving.tracks(run.recording, leaf, signals):
            kept = thinned(x, y)
            yield Curve(x[kept], y[kept], FORBIDDEN if is_avoided else TARGET)


def _extent(values: Floats, state: Signal, marks: list[float] | None, tracks: list[Floats]) -> tuple[float, float]:
    """Along one axis: the path, and whatever else is no further off than its own size."""
    known = [values.min(), values.max(), *(state.range or ())]
    size = max(known) - min(known) or 1.0
    seen = known[:2] + [mark for mark in marks or known if min(known) - size <= mark <= max(known) + size]
    for track in tracks:
        seen += list(np.clip([track.min(), track.max()], min(seen) - size, max(seen) + size))
    padding = 0.06 * (max(seen) - min(seen) or 1.0)
    return min(seen) - padding, max(seen) + padding


def _areas(spec: CheckedSpec, regions: dict[Term, str], signals: list[Term], lines: list[Floats]) -> Iterator[Area]:
    """`lines` are the coordinates of a grid, along each signal."""
    import contourpy

    points = np.array([grid.ravel() for grid in np.meshgrid(*lines)])
    for condition, name in regions.items():
        depths = np.nan_to_num(Evaluator([margin(condition)], signals)(points)[0])
        depth = depths.reshape(_MAP_PIXELS, _MAP_PIXELS, -1).max(axis=2)
        edged = np.pad(depth[1:-1, 1:-1], 1, constant_values=-abs(depth).max() - 1e-300)  # closes outlines at the frame
        deepest = np.flatnonzero(depth.max() - 1e-9 * abs(depth.max()) <= depth.T)
        column, row = np.unravel_index(deepest[len(deepest) // 2], depth.shape)
        if outlines := contourpy.contour_generator(lines[0], lines[1], edged).lines(0):
            label_at = (float(lines[0][column]), float(lines[1][row]))
            yield Area(name, *_colour(spec, condition), [np.asarray(line) for line in outlines], label_at)


def map_of(run: Run) -> Map | None:
    """None unless the goals have regions in two or three states. A third is flattened."""
    spec, names = run.spec, _map_states(run.spec)
    if not names:
        return None
    rows = [row for row, state in enumerate(spec.states) if state.name in names]
    signals = [variable("state", name) for name in names]
    regions = _regions_in(spec, signals)
    marks = landmarks(regions)
    tracks = list(_tracks(run, signals[:2]))
    along = [[track.x for track in tracks], [track.y for track in tracks], []]
    extent = [
        _extent(run.states[row], spec.states[row], marks.get(signals[axis]), along[axis])
        for axis, row in enumerate(rows)
    ]
    counts = (_MAP_PIXELS, _MAP_PIXELS, _MAP_SLICES)
    lines = [np.linspace(*ends, count) for ends, count in zip(extent, counts, strict=False)]
    areas = list(_areas(spec, regions, signals, lines))
    return Map((names[0], names[1]), run.states[rows[:2]], extent[:2], areas, tracks)

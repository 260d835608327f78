"""Fits one state as a sum of responses to the drivers, by the error of a free run. Times are in steps of the grid.

A real log drifts, which the paths would otherwise be bent to explain. So the errors are taken as noise plus a random
walk, and whitened. Gains and offsets enter linearly, so only the shapes are searched for (variable projection).
Each extra freedom must pay for itself by the Bayesian information criterion, counted on the rows that are independent.
"""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal

from myospec.arrays import Floats
from myospec.identification.data import Data, independent_rows
from myospec.identification.paths import TWO_LAGS, Path, Shape

_LEAST_LAG, _LEAST_RATIO, _MOST_RATIO = 0.05, 1e-4, 1e4
_LONGEST = 20.0  # times the log, for a lag
_LATEST = 0.25  # of the log, for a delay
_DECISIVE = 1.15  # times, by which a rarer form must cut the error: each can mimic a drift, and then predicts badly
_MEMORIES = (1.0, 0.98, 0.95, 0.9, 0.8, 0.6, 0.3)
_RESOLUTION = 1e-4  # of a state's spread: a finer error is not worth a freedom

Shapes = Mapping[int, Shape]  # by driver


class Form(NamedTuple):
    """What a fit is free to find."""

    is_steady: bool = False  # each run began with its first inputs long held, whatever the log's reader guessed
    is_unsettled: bool = False  # each run began in a transient of its own
    oscillates: bool = False
    integrates: bool = False
    memory: float = 1.0  # of its errors: 1 is noise alone, and 0 a random walk alone


class Responses(NamedTuple):
    form: Form
    shapes: Shapes
    coefficients: Floats  # a gain for each shape, and then those of `_background`
    misses: Floats

    @property
    def paths(self) -> list[Path]:
        return [Path(j, gain, shape) for (j, shape), gain in zip(self.shapes.items(), self.coefficients, strict=False)]

    @property
    def offset(self) -> float:
        """The state at rest, or its rate if it integrates, while every driver is 0."""
        return float(self.coefficients[len(self.shapes)])

    def predict(self, data: Data, state: int) -> Floats:
        """Over a log that may go on after the one that was fitted. A new run starts from its first reading."""
        columns = _columns(data, self.form, self.shapes)
        known = len(self.coefficients)
        predicted = columns[:, :known] @ self.coefficients
        for run in data.runs() if self.form.integrates else ():
            if columns[run, known:].any():
                predicted[run] += data.readings[run.start, state] - predicted[run.start]
        return np.asarray(predicted)


def _driven(data: Data, form: Form, driver: int, shape: Shape) -> Floats:
    parts = []
    for run in data.runs():
        held = data.held[run, driver]
        earlier = held[min(1, len(held) - 1)] if form.is_steady else held[0]
        moved = shape.response(np.append(0.0, held[1:] - earlier))
        parts.append(moved + earlier * (np.arange(len(held)) if shape.integrates else 1.0))
    return np.concatenate(parts)


def _background(data: Data, form: Form, shapes: Shapes) -> list[Floats]:
    """The offset, and then for each run its own start."""
    ages = np.concatenate([np.arange(run.stop - run.start) for run in data.runs()]).astype(float)
    columns = [ages if form.integrates else np.ones(len(data))]
    for run in data.runs():
        inside = (np.arange(len(data)) >= run.start) & (np.arange(len(data)) < run.stop)
        columns += [1.0 * inside] * form.integrates
        for shape in shapes.values() if form.is_unsettled else ():
            columns.append(inside * (np.exp(-ages / shape.lag) if shape.integrates else 1 - shape.step_response(ages)))
    return columns


def _columns(data: Data, form: Form, shapes: Shapes) -> Floats:
    driven = [_driven(data, form, driver, shape) for driver, shape in shapes.items()]
    return np.column_stack(driven + _background(data, form, shapes))


def _whitened(values: Floats, memory: float) -> Floats:
    """The innovations of noise plus a random walk."""
    return values if memory == 1 else np.asarray(signal.lfilter([1, -1], [1, -memory], values, axis=0))


def _likeliest_memory(misses: Floats) -> float:
    return min(_MEMORIES, key=lambda memory: float(np.square(_whitened(misses, memory)).sum()))


class _Fitter:
    def __init__(self, data: Data, state: int) -> None:
        self._data, self._is_read = data, ~np.isnan(data.readings[:, state])
        self._readings = data.readings[self._is_read, state]
        self._floor = max(_RESOLUTION * float(np.ptp(self._readings)), 1e-150)

    def solved(self, form: Form, shapes: Shapes) -> Responses:
        columns = _whitened(_columns(self._data, form, shapes)[self._is_read], form.memory)
        sizes = np.linalg.norm(columns, axis=0) + 1e-300
        readings = _whitened(self._readings, form.memory)
        coefficients = np.linalg.lstsq(columns / sizes, readings, rcond=1e-10)[0] / sizes
        return Responses(form, shapes, coefficients, readings - columns @ coefficients)

    def _error(self, fit: Responses) -> float:
        return math.hypot(float(np.sqrt(np.mean(np.square(fit.misses)))), self._floor)

    def _guesses(self, form: Form) -> list[Shape]:
        count = len(self._data)
        ratios = (0.1, 2.0, 20.0, 200.0) if form.oscillates else (0.1,)
        delays = (0.0,) if form.oscillates else (0.0, *np.geomspace(2, max(_LATEST * count / 2, 3), 5))
        paces = np.geomspace(1, count, 24 if form.oscillates else 8)
        grid = itertools.product(delays, paces, ratios)
        return [Shape(delay, pace / max(ratio, 1) ** 0.5, ratio, form.integrates) for delay, pace, ratio in grid]

    def refined(self, form: Form, shapes: Shapes) -> Responses:
        count = len(self._data)
        most_ratio = _MOST_RATIO if form.oscillates else TWO_LAGS
        low = np.tile([0.0, math.log(_LEAST_LAG), math.log(_LEAST_RATIO)], len(shapes))
        high = np.tile([_LATEST * count, math.log(_LONGEST * count), math.log(most_ratio)], len(shapes))
        first = np.ravel([(each.delay + 0.1, math.log(each.lag), math.log(each.ratio)) for each in shapes.values()])

        def unpacked(values: Floats) -> Responses:
            found = [
                Shape(delay, math.exp(lag), math.exp(ratio), form.integrates)
                for delay, lag, ratio in values.reshape(-1, 3)
            ]
            return self.solved(form, dict(zip(shapes, found, strict=True)))

        def misses(values: Floats) -> Floats:
            return unpacked(values).misses * _RESOLUTION / self._floor

        if not shapes:
            return self.solved(form, shapes)
        found = optimize.least_squares(misses, first.clip(low, high), bounds=(low, high), max_nfev=40, ftol=1e-5)
        return unpacked(found.x)

    def searched(self, form: Form, drivers: list[int]) -> Responses:
        """Each path in turn is tried on a coarse grid, twice over, and then all are refined together."""
        shapes: dict[int, Shape] = {}
        for driver in drivers * min(len(drivers), 2):
            trials = (self.solved(form, shapes | {driver: guess}) for guess in self._guesses(form))
            shapes = dict(min(trials, key=self._error).shapes)
        return self.refined(form, shapes)

    def better(self, *fits: Responses) -> Responses:
        """The first, unless another pays for its freedoms."""
        rows = independent_rows(min(fits, key=self._error).misses)

        def criterion(fit: Responses) -> float:
            freedoms = len(fit.coefficients) + (3 - fit.form.integrates + fit.form.oscillates) * len(fit.shapes)
            is_endless = fit.form.integrates or any(shape.lag > len(self._data) for shape in fit.shapes.values())
            rarity = _DECISIVE ** (fit.form.is_unsettled + fit.form.oscillates + is_endless)
            return 2 * rows * math.log(self._error(fit) * rarity) + math.log(rows) * freedoms

        return min(fits, key=criterion)


def fit_responses(data: Data, state: int, drivers: list[int]) -> Responses:
    fitter = _Fitter(data, state)
    forms = (Form(), Form(integrates=True), Form(oscillates=True))
    rough = [fitter.searched(form._replace(is_unsettled=loose), drivers) for form in forms for loose in (False, True)]
    found = [fitter.refined(each.form._replace(memory=_likeliest_memory(each.misses)), each.shapes) for each in rough]
    for loose in found[1::2]:
        settled = (loose.form._replace(is_unsettled=False, is_steady=steady) for steady in (False, True))
        found += [fitter.refined(form, loose.shapes) for form in settled]
    best = fitter.better(*found)
    for driver in drivers:
        fewer = {other: shape for other, shape in best.shapes.items() if other != driver}
        best = fitter.better(fitter.refined(best.form, fewer), best)
    if not best.form.integrates:  # whitening leaves the offset to the first few rows
        best.coefficients[len(best.shapes)] += np.nanmean(data.readings[:, state] - best.predict(data, state))
    return best

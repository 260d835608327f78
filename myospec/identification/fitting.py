"""Fits responses and a law to a log, keeps the better, and tries it on a part that it was not fitted to."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from myospec.arrays import Floats
from myospec.identification.data import Data, errors
from myospec.identification.law import Law, fit_law
from myospec.identification.responses import Responses, fit_responses

FITTED_SHARE = 0.7
_LEAST_MOVE = 0.01  # of a driver's range
_IN_STEP = 0.999  # a correlation above which two drivers cannot be told apart
_CLOSE = 0.1  # of its motion: a law that leaves less of every state unexplained has found the mechanism
_CLEARLY_BETTER = 0.5  # times the responses' error, for any other law
_MOST_PATHS = 16  # beyond which a close law is taken without trying responses

Fit = Law | list[Responses]


@dataclass(frozen=True)
class Identified:
    data: Data
    fit: Fit  # to the whole log
    fitted_rows: int
    trial: Floats  # (row, state): a free run of a fit to the first `fitted_rows`
    notes: tuple[str, ...]

    @property
    def errors(self) -> Floats:
        return errors(self.data, self.trial, slice(self.fitted_rows, None))

    @property
    def noise(self) -> Floats:
        """From third differences, which leave little of the motion; and at least the rounding of the readings."""
        found = []
        for readings in self.data.readings.T:
            readings = readings[~np.isnan(readings)]
            changes = np.abs(np.diff(readings))
            step = changes[changes > 0].min(initial=np.inf) if 0 < (changes == 0).mean() < 1 else 0.0
            found.append(max(np.median(np.abs(np.diff(readings, 3))) / (0.6745 * 20**0.5), step / 12**0.5))
        return np.array(found)


def _unusable(data: Data) -> Iterator[tuple[int, str]]:
    """The drivers whose effects the log cannot show, each with the reason."""
    usable: list[int] = []
    for j, driver in enumerate(data.drivers):
        size = driver.range[1] - driver.range[0] if driver.range else float(np.abs(data.held[:, j]).max())
        if data.spread(j) <= _LEAST_MOVE * size:
            yield j, f"`{driver.name}` never moved enough for its effect to be learned"
        elif twins := [k for k in usable if abs(np.ravel(np.corrcoef(data.held[:, [j, k]].T))[1]) > _IN_STEP]:
            other = data.drivers[twins[0]].name
            yield j, f"`{driver.name}` never moved enough apart from `{other}`, which gets the effect of both"
        else:
            usable.append(j)


def _usable(data: Data) -> list[int]:
    return sorted(set(range(len(data.drivers))) - dict(_unusable(data)).keys())


def _responses(data: Data) -> list[Responses]:
    return [fit_responses(data, state, _usable(data)) for state in range(len(data.states))]


def predicted(fit: Fit, data: Data) -> Floats:
    if isinstance(fit, Law):
        return fit.predict(data)
    return np.column_stack([each.predict(data, state) for state, each in enumerate(fit)])


def _best_fit(data: Data) -> Fit:
    law = fit_law(data, _usable(data))
    is_close = law is not None and law.unexplained.max() < _CLOSE and any(law.rates)
    if law and is_close and (len(data.states) > len(data.drivers) or data.held.size > _MOST_PATHS * len(data)):
        return law
    responses = _responses(data)
    spreads = np.nanstd(data.readings, axis=0) + 1e-300
    if law is None:
        return responses
    ours, theirs = ((errors(data, predicted(fit, data), slice(None)) / spreads).mean() for fit in (law, responses))
    return law if ours < _CLEARLY_BETTER * theirs else responses


def _loads(fit: Fit, data: Data) -> Iterator[str]:
    for state, row in fit.loads.items() if isinstance(fit, Law) else ():
        name = data.states[state].name
        yield (
            f"a load that is not in the log began to push `{name}` about {row * data.step:.3g} s in; "
            "the model leaves it out, so its predictions are off from then on"
        )


def identify(data: Data) -> Identified:
    with np.errstate(all="ignore"):
        fit = _best_fit(data)
        head = data.head(round(FITTED_SHARE * len(data)))
        tried = (fit_law(head, _usable(head)) if isinstance(fit, Law) else None) or _responses(head)
        trial = predicted(tried, data)
    notes = dict(_unusable(data))
    for j, driver in enumerate(data.drivers):
        if isinstance(fit, Law):
            is_felt = any(driver.term.variables <= term.variables for rate in fit.rates for _, term in rate)
        else:
            is_felt = any(j in each.shapes for each in fit)
        if not is_felt:
            notes.setdefault(j, f"`{driver.name}` never moved enough to show an effect, or it has none")
        elif j not in _usable(head):
            notes[j] = f"`{driver.name}` moved only late in the log, so the trial was made without its effect"
    return Identified(data, fit, len(head), trial, (*notes.values(), *_loads(fit, data)))

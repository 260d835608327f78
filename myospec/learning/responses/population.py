"""The posterior over one state's responses, as a weighted population: sequential Monte Carlo with Metropolis moves."""

import math
from typing import TypeVar

import numpy as np

from myospec.arrays import Floats, Ints
from myospec.learning.history import LONGEST_DELAY
from myospec.learning.responses.filtering import Filters, Record, fresh_filters, run_filters, summarise
from myospec.learning.responses.shapes import COMMON, PER_INPUT, Shapes, shapes_of

MEMBERS = 128
TEMPERING = 0.7  # the power of the likelihood, since neither the shapes nor the noise are exactly right
SWEEPS = 4  # of Metropolis moves for each input, after the population is resampled
FULL_EFFORT = 3  # times as many as for one input, if it has collapsed onto a few members
_STAGES = 24  # of annealing, for a rival population
_CLEARLY_BETTER = 2.0  # nats
FINEST = 3e-4  # half ranges: a smaller motion is no guide to a large one

Arrays = TypeVar("Arrays", Shapes, Filters)


def take(arrays: Arrays, members: Ints) -> Arrays:
    return type(arrays)(*[array.take(members, axis=-1) for array in arrays])


def _resampled(weights: Floats, count: int, offset: float) -> Ints:
    """Systematic resampling."""
    return np.searchsorted(weights.cumsum(), (np.arange(count) + offset) / count).clip(max=MEMBERS - 1)


class Population:
    def __init__(self, first: float, is_start_known: Floats, random: np.random.Generator) -> None:
        self._first, self._is_start_known, self._random = first, is_start_known, random
        self._members = random.random((MEMBERS, COMMON + PER_INPUT * len(is_start_known)))
        self.shapes = shapes_of(self._members, is_start_known, True)
        self.filters = fresh_filters(self.shapes, first, 0.0)
        self.weights = np.full(MEMBERS, 1 / MEMBERS)
        self._spent = np.zeros(MEMBERS)  # the evidence that resampling has already counted
        self._sensor = (math.inf, 0)
        self._samples = self._moved_at = self._challenged_at = 0
        self.renewals = 0
        self.is_upset = False  # whether an error has lasted that neither noise nor motion explains
        self.level, self.variance, self.motion = first, 0.0, 0.0
        self.score = 0.0  # the log-likelihood of the last reading

    def _replay(self, members: Floats, record: Record) -> tuple[Shapes, Filters]:
        may_ring = record.refresh <= 1  # a resonance could be made to fit the steps of a sensor that repeats itself
        shapes = shapes_of(members, self._is_start_known, may_ring)
        filters = fresh_filters(shapes, self._first, record.noise)
        run_filters(shapes, filters, record, 1)
        return shapes, filters

    def _proposals(self) -> Floats:
        """Differential evolution follows the posterior's ridges, and draws from the prior find what it has lost."""
        random, members = self._random, self._members
        inputs = len(self._is_start_known)
        path = np.concatenate([np.full(COMMON, -1), np.arange(inputs).repeat(PER_INPUT)])
        is_free = (path == random.integers(inputs, size=(MEMBERS, 1))) | (path < 0)
        gaps = members[random.permutation(MEMBERS)] - members[random.permutation(MEMBERS)]
        sizes = 10 ** random.uniform(-1.5, 0, (MEMBERS, 1))
        kinds = random.random((MEMBERS, 1))
        steps = sizes * (gaps + 0.05 * random.standard_normal(members.shape))
        is_stepped = is_free & (random.random(members.shape) < 2 * kinds)
        is_redrawn = is_free & (random.random(members.shape) < 1 - 3 * kinds) & (kinds < 1 / 3)
        stepped = 1 - np.abs(1 - np.abs(members + steps * is_stepped))  # reflected into the cube
        return np.where(is_redrawn, random.random(members.shape), stepped.clip(0, 1))

    def _move(self, record: Record, power: float = TEMPERING) -> None:
        proposed = self._proposals()
        shapes, filters = self._replay(proposed, record)
        accepted = power * (filters.evidence - self.filters.evidence) > np.log(self._random.random(MEMBERS))
        self._members[accepted] = proposed[accepted]
        for own, new in zip((*self.shapes, *self.filters), (*shapes, *filters), strict=True):
            np.copyto(own, new, where=accepted)

    def draw(self, count: int, offset: float) -> Ints:
        return _resampled(self.weights, count, offset)

    def plausible(self, count: int) -> Ints:
        """Members to plan on. Any slow start might be a resonance, so none rings until that is more likely than not."""
        quiet = self.weights * (self.shapes.ringing == 0)
        return _resampled(quiet / quiet.sum() if quiet.sum() > 0.5 else self.weights, count, 0.5)

    def _anneal(self, record: Record) -> None:
        """From the prior to the posterior, by raising the likelihood's power as fast as the members can follow."""
        self.shapes, self.filters = self._replay(self._members, record)
        power = 0.0
        for _ in range(_STAGES):
            behind = np.nan_to_num(np.nanmax(self.filters.evidence) - self.filters.evidence, nan=1e30)
            rise = min(2 / (np.median(behind) + 1e-9), TEMPERING - power)
            self.weights = np.exp(-rise * behind) / np.exp(-rise * behind).sum()
            power = power + rise
            kept = self.draw(MEMBERS, self._random.random())
            self._members = self._members[kept]
            self.shapes = take(self.shapes, kept)
            self.filters = take(self.filters, kept)
            for _ in self._is_start_known:
                self._move(record, power)

    def _challenge(self, record: Record) -> None:
        """Early samples can trap every member in one explanation, such as an inverse response of the wrong sign."""
        self._challenged_at = self._samples
        rival = Population(self._first, self._is_start_known, self._random.spawn(1)[0])
        rival._anneal(record)
        if np.median(rival.filters.evidence) > np.median(self.filters.evidence) + _CLEARLY_BETTER:
            self._members, self.shapes, self.filters = rival._members, rival.shapes, rival.filters

    def _renew(self, record: Record, effort: int) -> int:
        """Returns how many sweeps it made."""
        has_collapsed = self.weights.max() > 0.2 and len(record.readings) < 2 * LONGEST_DELAY
        sweeps = SWEEPS * max(len(self._is_start_known), effort if has_collapsed else 1)
        self._members = self._members[self.draw(MEMBERS, self._random.random())]
        self.shapes, self.filters = self._replay(self._members, record)
        for _ in range(sweeps):
            self._move(record)
        if max(1.5 * self._challenged_at, _STAGES) < self._samples < 4 * LONGEST_DELAY:
            self._challenge(record)
        self._spent = self.filters.evidence.copy()
        self._moved_at = self._samples
        self.weights = np.full(MEMBERS, 1 / MEMBERS)
        self.renewals += 1
        return sweeps

    def observe(self, record: Record, *, is_amended: bool, effort: int = FULL_EFFORT) -> int:
        """Take the record's last row. If earlier ones have been amended, take them all again.

        Up to `effort` times the usual sweeps may be spent on renewing the members. Returns how many were.
        """
        self._samples += 1
        before, (noise, refresh) = self.filters.evidence.copy(), self._sensor
        if 0.7 < max(record.noise, FINEST) / noise < 1.4 and record.refresh == refresh and not is_amended:
            record = record._replace(noise=noise)
        else:  # the sensor is not what it seemed, so the past must be weighed again
            record = record._replace(noise=max(record.noise, FINEST))
            self._sensor = record.noise, record.refresh
            self.shapes, self.filters = self._replay(self._members, record._replace(readings=record.readings[:-1]))
            before = self.filters.evidence.copy()
        run_filters(self.shapes, self.filters, record, len(record.readings) - 1)
        self.score = math.log(self.weights @ np.exp(self.filters.evidence - before) + 1e-300)
        logs = TEMPERING * (self.filters.evidence - self._spent)
        weights = np.exp(logs - logs.max())
        self.weights = weights / weights.sum()
        is_rested = self._samples - self._moved_at > len(record.readings) // 100
        is_due = is_rested and self.weights @ self.weights > 2 / MEMBERS
        sweeps = self._renew(record, effort) if effort and is_due else 0
        self.level, self.variance, self.motion = summarise(self.filters, self.weights)
        unexplained = self.weights @ self.filters.opening
        self.is_upset = bool(unexplained > record.noise**2 + self.motion**2)
        return sweeps

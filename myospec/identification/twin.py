"""Writes a fit as a plant file."""

from collections.abc import Iterator

import numpy as np

from myospec.algebra.printing import show
from myospec.algebra.terms import ONE
from myospec.identification.fitting import Identified
from myospec.identification.law import Law
from myospec.identification.paths import TWO_LAGS, Path
from myospec.identification.responses import Responses
from myospec.language.model import CheckedSpec, Signal
from myospec.learning.experience import Experience

_NEGLIGIBLE = 0.02  # steps, of a delay or a lag


def _number(value: float) -> str:
    return f"{value:.6g}"


def _sum(parts: list[tuple[float, str]]) -> str:
    """Of coefficients and what each multiplies."""
    terms = [f"{'-' if size < 0 else '+'} {_number(abs(size))}{f' * {text}' * bool(text)}" for size, text in parts]
    first, *rest = terms or ["+ 0"]
    return " ".join([first.removeprefix("+ ").replace("- ", "-", 1), *rest])


class _Writer:
    def __init__(self, spec: CheckedSpec, experience: Experience, found: Identified) -> None:
        self._spec, self._found, self._data = spec, found, found.data
        self._taken = {"t", "pi", *(each.name for each in (*spec.states, *spec.inputs))}
        # `t` is the time in a plant file, so a signal of that name needs another, and --bind.
        self._names = {
            each.name: self._fresh("t") if each.name == "t" else each.name for each in (*spec.states, *spec.inputs)
        }
        self._starts = {each.name: each.initial for each in spec.inputs}
        self._starts |= {each.name: experience.first(each.name) for each in spec.states}

    def _fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _declarations(self) -> Iterator[str]:
        for each in self._spec.inputs:
            yield f"input {self._names[each.name]} in [{each.bounds[0]!r}, {each.bounds[1]!r}] start {each.initial!r}"
        for each in (state for state in self._spec.states if state.is_given):
            level = self._fresh(f"{each.name}_level")
            yield f"const {level} = {_number(self._starts[each.name])}"
            yield f"let {self._names[each.name]} = {level}  # as the log began; any expression in t will do"

    def _path(self, state: Signal, path: Path) -> tuple[list[str], str]:
        """Its lines, and the name of the state that is its effect."""
        driver, step = self._data.drivers[path.driver], self._data.step
        shape, stem = path.shape.timed(step), f"{state.name}_{driver.name}"
        effect = self._fresh(f"{stem}_effect")
        gain = self._fresh(f"{stem}_gain")
        inner = self._fresh(f"{stem}_inner")
        source, start = self._names[driver.name], self._starts[driver.name]
        source = f"delay({source}, {_number(shape.delay)})" if path.shape.delay > _NEGLIGIBLE else source
        push = f"{gain} * ({source} {'-' if start > 0 else '+'} {abs(start)!r})" if start else f"{gain} * {source}"
        if shape.integrates:
            rates = {inner: f"({push} - {inner}) / {_number(shape.lag)}", effect: inner}
        elif shape.ratio > TWO_LAGS:
            inertia, damping, _ = map(_number, shape.denominator)
            rates = {inner: f"({push} - {effect} - {damping} * {inner}) / {inertia}", effect: inner}
        elif shape.lags[1] > _NEGLIGIBLE * step:
            slow, quick = map(_number, shape.lags)
            rates = {inner: f"({push} - {inner}) / {quick}", effect: f"({inner} - {effect}) / {slow}"}
        else:
            rates = {effect: f"({push} - {effect}) / {_number(shape.lag)}"}
        size = _number(path.gain / (step if shape.integrates else 1))
        lines = ["", f"# How {state.name} follows {driver.name}", f"const {gain} = {size}", f"state {', '.join(rates)}"]
        return lines + [f"{name}' = {rate}" for name, rate in rates.items()], effect

    def _responses(self, state: Signal, fit: Responses) -> Iterator[str]:
        effects = []
        for path in fit.paths:
            lines, effect = self._path(state, path)
            effects.append(effect)
            yield from lines
        idle = fit.offset + sum(path.gain * self._starts[self._data.drivers[path.driver].name] for path in fit.paths)
        base = self._fresh(f"{state.name}_base")
        yield from ("", f"# What {state.name} does while every input stays at its start")
        if fit.form.integrates:
            yield f"state {base} start {_number(self._starts[state.name])}"
            yield f"{base}' = {_number(idle / self._data.step)}"
        elif effects:
            yield f"const {base} = {_number(idle)}"
        else:
            yield from (f"state {base} start {_number(idle)}", f"{base}' = 0")
        yield f"let {self._names[state.name]} = {' + '.join([base, *effects])}"

    def _law(self, law: Law) -> Iterator[str]:
        names = {each.term: self._names[each.name] for each in (*self._spec.states, *self._spec.inputs)}
        for state in self._data.states:
            yield f"state {self._names[state.name]}{' angle' * state.angle} start {_number(self._starts[state.name])}"
        yield ""
        for state, rate in zip(self._data.states, law.rates, strict=True):
            parts = [(size, "" if term is ONE else show(term, names)) for size, term in rate]
            yield f"{self._names[state.name]}' = {_sum(parts)}"

    def lines(self) -> Iterator[str]:
        found, data = self._found, self._data
        yield f"# `myospec learn` fitted {len(data)} samples, {data.step:.4g} s apart. It holds only near them."
        for state, readings, error in zip(data.states, data.readings.T, found.errors, strict=True):
            seen = f"{np.nanmin(readings):.4g} to {np.nanmax(readings):.4g}"
            yield f"# {state.name} went from {seen}, and was predicted within {error:.3g} (root mean square)."
        yield from (f"# {note}." for note in found.notes)
        yield from ("plant twin", *self._declarations())
        if isinstance(found.fit, Law):
            yield from self._law(found.fit)
        else:
            for state, fit in zip(data.states, found.fit, strict=True):
                yield from self._responses(state, fit)


def plant_file(spec: CheckedSpec, experience: Experience, found: Identified) -> str:
    return "\n".join(_Writer(spec, experience, found).lines()) + "\n"

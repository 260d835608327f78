"""Matches a spec's signals to a plant's, and checks that the two can work together."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from myospec.algebra.terms import Term
from myospec.errors import InputError, listing, suggestion
from myospec.language.angles import radians_in
from myospec.language.diagnostics import fault
from myospec.language.model import CheckedSpec, Signal
from myospec.language.sources import explicit_sources, source_term
from myospec.plants.protocol import Adapter

_MOST_LISTED = 40


@dataclass(frozen=True)
class Binding:
    states: tuple[Term, ...]  # each of the spec's states, over the plant's
    signals: Mapping[str, tuple[str, float]]  # those of them that are one signal of the plant, times a factor
    inputs: tuple[int, ...]  # for each of the plant's inputs, the spec's that drives it
    notes: tuple[str, ...]


def _both_sides(spec: CheckedSpec, plant: Adapter) -> str:
    def side(states: Sequence[str], inputs: Sequence[str]) -> str:
        more = ", ..." * (len(states) > _MOST_LISTED)
        return f"states {listing(states[:_MOST_LISTED])}{more}; inputs {listing(inputs)}"

    ours = side([each.name for each in spec.states], [each.name for each in spec.inputs])
    return (
        f"\n  the spec has {ours}\n  the plant has {side(plant.states, plant.inputs)}"
        '\n  Rename a signal, or bind it: `state x from "NAME"` in the spec, or --bind x=NAME'
    )


def _radians(plant: Adapter, state: Signal, term: Term) -> float:
    """An angle that is one of the plant's signals is converted. An expression must do that itself."""
    unit = plant.units.get(term.data[1], "") if state.angle and term.op == "var" else ""
    return radians_in(unit) or 1.0


def _wanted_names(spec: CheckedSpec, plant: Adapter, bind: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    signals = {each.name: each for each in (*spec.states, *spec.inputs)}
    explicit = explicit_sources(signals.values(), bind)
    wanted = {name: explicit.get(name, name) for name in signals}
    notes = list[str]()
    if any(name in plant.states + plant.inputs for name in signals.keys() - explicit.keys()):
        return wanted, notes
    for ours, choices in ((spec.states, plant.by_position()), (spec.inputs, plant.inputs_by_position())):
        theirs = next((choice for choice in choices if len(choice) == len(ours)), None)
        if theirs and not any(each.name in explicit for each in ours):
            wanted |= {each.name: name for each, name in zip(ours, theirs, strict=True)}
            notes += [f"{each.name} = {name}" for each, name in zip(ours, theirs, strict=True)]
    return wanted, [f"no name matches the plant's, so they are bound by position: {', '.join(notes)}"] if notes else []


def _own_names_instead(spec: CheckedSpec, plant: Adapter, wanted: dict[str, str], bind: Mapping[str, str]) -> list[str]:
    """A `from` may be for a rig, of which this plant is a twin. Changes `wanted`, and returns a note if it does."""
    changed = []
    for signal in (each for each in (*spec.states, *spec.inputs) if each.source and each.name not in bind):
        theirs = plant.inputs if signal.kind == "input" else plant.states + plant.on_offer
        if signal.name in theirs and source_term(wanted[signal.name], theirs) is None:
            plant.offer(signal.name, is_input=signal.kind == "input")
            wanted[signal.name] = signal.name
            changed.append(signal.name)
    note = f"the plant has nothing that `from` names for {listing(changed)}, so their own names are used"
    return [note] if changed else []


def _require_within_bounds(signal: Signal, name: str, low: float, high: float) -> None:
    slack = 1e-7 * (signal.bounds[1] - signal.bounds[0])
    if signal.bounds[0] < low - slack or signal.bounds[1] > high + slack:
        message = f"the bounds of `{signal.name}` are wider than the plant's"
        raise fault(message, signal.span, f"its `{name}` takes [{low:g}, {high:g}]")


def _require_whole_steps(spec: CheckedSpec, plant: Adapter) -> None:
    settings, step = spec.settings, plant.step_size
    holds = {"period": settings.period}
    if settings.probe:
        holds["time for each probe"] = settings.probe / (len(spec.inputs) + 1)
    for what, seconds in holds.items():
        if step and not math.isclose(seconds / step, max(1, round(seconds / step)), rel_tol=1e-5):
            raise InputError(
                f"the {what}, {seconds:g} s, is not a multiple of the step of `{plant.name}`, {step:g} s; "
                f"the nearest is {max(1, round(seconds / step)) * step:.9g} s"
            )


def bind_signals(spec: CheckedSpec, plant: Adapter, bind: Mapping[str, str]) -> Binding:
    if not plant.has_names:
        plant.use([each.name for each in spec.states], [each.name for each in spec.inputs])
    wanted, notes = _wanted_names(spec, plant, bind)
    for signal in (*spec.states, *spec.inputs):
        plant.offer(wanted[signal.name], is_input=signal in spec.inputs)
    notes += _own_names_instead(spec, plant, wanted, bind)
    found = {each.name: source_term(wanted[each.name], plant.states) for each in spec.states}
    driven = [wanted[each.name] for each in spec.inputs]
    missing = [(wanted[name], "state", plant.states + plant.on_offer) for name, term in found.items() if term is None]
    missing += [(name, "input", plant.inputs) for name in driven if name not in plant.inputs]
    problems = [
        f"`{plant.name}` has no {kind} `{name}` {suggestion(name, theirs)}".strip() for name, kind, theirs in missing
    ]
    problems += [f"two inputs drive `{name}`" for name in dict.fromkeys(driven) if driven.count(name) > 1]
    if not problems and not plant.holds_unused_inputs:
        problems += [f"no input of the spec drives `{name}`" for name in plant.inputs if name not in driven]
    if problems:
        raise InputError("the spec does not fit the plant: " + "; ".join(problems) + _both_sides(spec, plant))
    for signal, name in zip(spec.inputs, driven, strict=True):
        _require_within_bounds(signal, name, *plant.bounds[plant.inputs.index(name)])
    _require_whole_steps(spec, plant)
    terms = tuple(term for term in found.values() if term is not None)
    if plant.holds_unused_inputs:
        plant.use([name for name in plant.states if any(name in term.names("state") for term in terms)], driven)
    plant.drivers = dict(zip(driven, spec.inputs, strict=True))
    sources = [(state.name, term, _radians(plant, state, term)) for state, term in zip(spec.states, terms, strict=True)]
    return Binding(
        states=tuple(term * factor for _, term, factor in sources),
        signals={name: (term.data[1], factor) for name, term, factor in sources if term.op == "var"},
        inputs=tuple(driven.index(name) for name in plant.inputs),
        notes=(*notes, *plant.notes),
    )

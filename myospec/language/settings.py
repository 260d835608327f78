"""Reads `set` statements and their overrides."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from myospec.errors import listing, suggestion
from myospec.language.diagnostics import Diagnostic, Source, Span, fault
from myospec.language.model import Settings
from myospec.language.scope import Scope, override
from myospec.language.values import Value

NAMES = tuple(field.name for field in dataclasses.fields(Settings))
CHOICES = {"learner": ("filter", "wiggle"), "recipe": ("lookahead", "distance", "zones", "blend")}
_ELSEWHERE = {"dt": "period", "step": "period", "epsilon": "period", "delta": "wiggle", "time": "duration"}


def _choice(name: str, span: Span) -> str:
    word = span.text.lower()
    if word not in CHOICES[name]:
        hint = suggestion(word, CHOICES[name]) or f"choose from {listing(CHOICES[name])}"
        raise fault(f"there is no {name} called `{span.text}`", span, hint)
    return word


def _amount(name: str, value: Value) -> float:
    amount = value.constant(f"`{name}`")
    if name == "wiggle" and not 0 < amount <= 1:
        raise fault("`wiggle` must be above 0 and at most 1", value.span, "it is a fraction of the half range")
    if name == "margin" and not 0 <= amount < 1:
        raise fault("`margin` must be at least 0 and below 1", value.span, "it is a fraction of the half range")
    if name != "margin" and amount <= 0:
        raise fault(f"`{name}` must be positive", value.span, "it is in seconds")
    return amount


def _conflicts(settings: Settings, spans: Mapping[str, Span]) -> list[Diagnostic]:
    found = []
    if settings.probe is not None and settings.learner != "wiggle":
        found.append(Diagnostic("`probe` needs the paper's learner", spans["probe"], "add `set learner = wiggle`"))
    if settings.probe is not None and settings.probe >= settings.period:
        hint = f"the period is {settings.period:g} s"
        found.append(Diagnostic("`probe` must be shorter than the period", spans["probe"], hint))
    if settings.horizon is not None and settings.horizon < settings.period:
        hint = f"the period is {settings.period:g} s"
        found.append(Diagnostic("`horizon` cannot be shorter than the period", spans["horizon"], hint))
    return found


def read_settings(scope: Scope, overrides: Mapping[str, float | str]) -> tuple[Settings, dict[str, Span]]:
    """The settings, and where each that is not a default was given."""
    chosen: dict[str, Any] = {}
    spans: dict[str, Span] = {}
    first: dict[str, Any] = {}
    errors_before = len(scope.errors)
    for statement in scope.statements("set"):
        token, body = statement.children
        name = token.lower()
        with scope.collecting():
            if name not in NAMES:
                hint = suggestion(_ELSEWHERE.get(name, name), NAMES) or f"the settings are {', '.join(NAMES)}"
                raise fault(f"there is no setting called `{token}`", scope.span(token), hint)
            if first.setdefault(name, token) is not token:
                raise scope.duplicate(f"`{name}` is set", token, first[name])
            spans[name] = scope.span(body)
            chosen[name] = _choice(name, spans[name]) if name in CHOICES else _amount(name, scope.lower(body))
    for name, given in overrides.items():
        if name in NAMES and name not in scope.named("const"):
            with scope.collecting():
                spans[name] = Span(Source(f"the value given for `{name}`", str(given)), 0, len(str(given)))
                chosen[name] = _choice(name, spans[name]) if name in CHOICES else _amount(name, override(name, given))
    if chosen.get("learner") == "wiggle":
        chosen.setdefault("recipe", "zones")
    settings = Settings(**chosen)
    if len(scope.errors) == errors_before:
        scope.errors += _conflicts(settings, spans)
    return settings, spans

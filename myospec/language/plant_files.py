"""Checks a plant file."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

from myospec.algebra.conditions import truth
from myospec.algebra.terms import Term
from myospec.language.diagnostics import Diagnostic, Source, Span, SpecError, fault
from myospec.language.model import CheckedPlant
from myospec.language.parser import parse
from myospec.language.scope import Scope


def _equations(scope: Scope) -> dict[str, Term]:
    rates, first = {}, dict[str, Any]()
    for statement in scope.statements("equation"):
        token, body = statement.children
        with scope.collecting():
            scope.require_state(token, scope.span(token))
            if first.setdefault(str(token), token) is not token:
                raise scope.duplicate(f"`{token}'` is given", token, first[token])
            rates[str(token)] = scope.lower(body).finite()
    return rates


def _measurable(scope: Scope) -> Iterator[tuple[str, Term]]:
    for name in scope.named("let") + scope.named("region"):
        value = scope.values[name]
        if value.kind in ("number", "condition"):
            yield name, value.term if value.kind == "number" else truth(value.term)


def read_plant(source: Source, overrides: Mapping[str, float | str]) -> CheckedPlant:
    parsed = parse(source)
    scope = Scope(parsed, overrides, is_plant=True)
    headings = scope.statements("plant")
    for statement in scope.statements("goal", "known", "goodness", "set"):
        if not headings and not scope.statements("equation"):
            hint = "a plant file starts with `plant NAME` and gives each state's rate"
            raise fault("this is a spec, not a plant file", scope.span(statement), hint)
        message = f"`{statement.data}` does not belong in a plant file"
        scope.errors.append(Diagnostic(message, scope.span(statement), "move it to the spec"))
    if len(headings) > 1:
        scope.errors += scope.duplicate("the plant is named", headings[1], headings[0]).diagnostics
    rates = _equations(scope)
    written = {str(statement.children[0]) for statement in scope.statements("equation")}
    for name in () if parsed.errors else scope.named("state"):
        if name not in written:
            span = scope.span(scope.declarations[name][0])
            scope.errors.append(Diagnostic(f"the state `{name}` has no equation", span, f"add `{name}' = ...`"))
    if not scope.errors and not rates:
        hint = "declare `state x start 0`, and give `x' = ...`"
        scope.errors.append(Diagnostic("the plant has no state", Span(source, 0, 0), hint))
    if scope.errors:
        raise SpecError(scope.errors)
    return CheckedPlant(
        source=source,
        name=str(headings[0].children[0]) if headings else source.name,
        states=scope.signals_of("state"),
        inputs=scope.signals_of("input"),
        constants=MappingProxyType(scope.constants()),
        rates=tuple(rates[name] for name in scope.named("state")),
        lets=MappingProxyType(dict(_measurable(scope))),
    )

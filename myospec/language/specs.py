"""Checks a spec."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from myospec.algebra.printing import show
from myospec.algebra.terms import FALSE, TRUE, Term, rename_kinds
from myospec.errors import InputError, advice
from myospec.files import normalise
from myospec.language import settings, tracking
from myospec.language.diagnostics import Diagnostic, Source, Span, SpecError, fault
from myospec.language.model import CheckedSpec, Goal, Goodness, Region
from myospec.language.parser import parse
from myospec.language.scope import Scope
from myospec.language.values import Value


def _measured(term: Term) -> Term:
    return rename_kinds(term, measured="rate")


def _one_line(span: Span) -> str:
    return " ".join(" ".join(line.partition("#")[0] for line in span.text.split("\n")).split())


def _require_states_only(scope: Scope, value: Value) -> None:
    if names := {name for _, name in value.term.variables} - set(scope.named("state")):
        what = f"the input `{min(names)}`" if min(names) in scope.signals else "the time"
        raise fault(f"a goodness cannot depend on {what}", value.span, "it scores states and their rates")


def _priority(scope: Scope, tree: Any) -> int | None:
    if tree is None:
        return None
    is_word = tree.data == "name" and tree.children[0] not in scope.declarations
    level = 0 if is_word else scope.lower(tree).constant("a priority")
    if level < 1 or level != int(level):
        raise fault("a priority is a whole number from 1", scope.span(tree), "1 is the highest")
    return int(level)


def _economy(scope: Scope, tree: Any) -> Term:
    value = scope.lower(tree.children[0])
    if not value.finite().variables:
        raise fault(f"this is a constant, so there is nothing to {tree.data}", value.span, "use a state or an input")
    return _measured(value.term)


def _goals(scope: Scope) -> tuple[Goal, ...]:
    goals, first = [], dict[str, Any]()
    for statement in scope.statements("goal"):
        token, level, body = statement.children
        priority = None
        with scope.collecting():
            if first.setdefault(str(token), token) is not token:
                raise scope.duplicate(f"the goal `{token}` is declared", token, first[token])
            priority = _priority(scope, level)
        with scope.collecting():
            goal = Goal(str(token), scope.span(body), priority, TRUE, _one_line(scope.span(body)))
            if body.data in ("minimize", "maximize"):
                goals.append(replace(goal, economy=_economy(scope, body), maximizes=body.data == "maximize"))
            else:
                goals.append(replace(goal, formula=_measured(scope.lower(body, "region").formula())))
    return tuple(goals)


def _known(scope: Scope) -> dict[str, Term]:
    rates, first = {}, dict[str, Any]()
    for statement in scope.statements("known"):
        token, body = statement.children
        with scope.collecting():
            scope.require_state(token, scope.span(token))
            if first.setdefault(str(token), token) is not token:
                raise scope.duplicate(f"`{token}'` is given", token, first[token])
            rate = rates[str(token)] = _measured(scope.lower(body).finite())
            if rate.names("rate"):
                raise fault("a known rate cannot use other rates", scope.span(body), "use states and inputs")
            if rate.names("time"):
                hint = "measure what varies, as an `external` state"
                raise fault("a known rate cannot use `t`", scope.span(body), hint)
            if token in scope.signals and scope.signals[token].is_given:
                message = f"`{token}` is taken as it comes, so it has no known rate"
                raise fault(message, scope.span(token), "remove this line, or its `external` or list of values")
    return rates


def _goodness(scope: Scope) -> Goodness | None:
    statements = scope.statements("goodness")
    with scope.collecting():
        if len(statements) > 1:
            raise scope.duplicate("`goodness` is given", statements[1], statements[0])
        for statement in statements:
            body, where = statement.children
            score = scope.lower(body)
            _require_states_only(scope, score)
            allowed = TRUE
            if where is not None:
                limit = scope.lower(where, "region")
                _require_states_only(scope, limit)
                allowed = rename_kinds(limit.condition(), rate="velocity", measured="velocity")
            scored = rename_kinds(score.finite(), rate="velocity", measured="rate")
            span = scope.span(statement)
            return Goodness(span, scored, allowed, _one_line(span).partition("=")[2].strip())
    return None


def _refuse_plant_statements(scope: Scope) -> None:
    for statement in scope.statements("plant"):
        hint = "give it after `--plant`, and the file with the goals as the spec"
        raise fault("this is a plant file, not a spec", scope.span(statement), hint)
    for statement in scope.statements("equation"):
        hint = f"put it in a plant file, or write `known {statement.children[0]}' = ...`"
        scope.errors.append(Diagnostic("a spec holds no dynamics", scope.span(statement), hint))


def settable(spec: CheckedSpec) -> list[str]:
    """The names that an override may give a value."""
    return [*spec.constants, *settings.NAMES, *(f"noise.{state.name}" for state in spec.states)]


def require_settable(names: Iterable[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"there is no constant or setting called `{name}` to set: {advice(name, known)}")


def _printable_names(scope: Scope) -> dict[Term, str]:
    names = {_measured(scope.values[name].term): name for name in reversed(scope.declarations)}
    names.update({scope.values[name].term: name for name in scope.named("state")})
    return {term: name for term, name in names.items() if term.op != "num" and term not in (TRUE, FALSE)}


def read_spec(text: str, name: str, overrides: Mapping[str, float | str]) -> CheckedSpec:
    """The passes in order: parse, resolve names, then check each kind of statement."""
    source = Source(name, normalise(text))
    parsed = parse(source)
    scope = Scope(parsed, overrides, is_plant=False)
    _refuse_plant_statements(scope)
    goals = _goals(scope)
    known = _known(scope)
    goodness = _goodness(scope)
    chosen, setting_spans = settings.read_settings(scope, overrides)
    if not scope.errors and not goals and goodness is None:
        hint = "add one, such as `goal safe: always x < 1`"
        scope.errors.append(Diagnostic("the spec has no goal", Span(source, 0, 0), hint))
    if scope.errors:
        raise SpecError(scope.errors)
    regions = tuple(
        Region(name, scope.span(token), _measured(scope.values[name].term), name in scope.mentioned)
        for name, (token, statement) in scope.declarations.items()
        if statement.data == "region"
    )
    states = scope.signals_of("state")
    inputs = scope.signals_of("input")
    names = _printable_names(scope)
    flags = tracking.recalled(goals, names)
    names |= {flag: names.get(past) or f"({show(past, names)})" for past, flag in flags.items()}
    spec = CheckedSpec(
        source=source,
        overrides=MappingProxyType(dict(overrides)),
        states=states,
        inputs=inputs,
        constants=MappingProxyType(scope.constants()),
        regions=regions,
        goals=goals,
        known=MappingProxyType(known),
        goodness=goodness,
        settings=chosen,
        names=MappingProxyType(names),
        setting_spans=MappingProxyType(setting_spans),
        recalled=MappingProxyType(flags),
        tracked=tracking.tracked(states, inputs, goals, flags),
    )
    require_settable(overrides, settable(spec))
    return spec


def overridden(spec: CheckedSpec, overrides: Mapping[str, float | str]) -> CheckedSpec:
    """The spec with those of the overrides that are its own."""
    ours = {name: value for name, value in overrides.items() if name in settable(spec)}
    return read_spec(spec.source.text, spec.source.name, {**spec.overrides, **ours}) if ours else spec


def require_controllable(spec: CheckedSpec) -> None:
    """`check` needs neither inputs nor states; a controller needs both."""
    for kind, signals in (("input", spec.inputs), ("state", spec.states)):
        if not signals:
            hint = f"declare one, such as `{kind} {'u' if kind == 'input' else 'x'} in [-1, 1]`"
            raise fault(f"the spec has no {kind}, so there is nothing to control", Span(spec.source, 0, 0), hint)
    if all(state.is_given for state in spec.states):
        message = "every state is external or has listed values, so there is nothing to control"
        raise fault(message, spec.states[0].span, "declare a state that the inputs move")

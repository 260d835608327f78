"""Checks a spec."""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

from myospec.algebra.terms import FALSE, TRUE, Term, rename_kinds
from myospec.errors import InputError, advice
from myospec.files import normalise
from myospec.language import settings
from myospec.language.diagnostics import Diagnostic, Source, Span, SpecError, fault
from myospec.language.model import CheckedSpec, Goal, Goodness, Region
from myospec.language.parser import parse
from myospec.language.scope import Scope
from myospec.language.values import Value


def _measured(term: Term) -> Term:
    return rename_kinds(term, measured="rate")


def _one_line(span: Span) -> str:
    return " ".join(" ".join(line.partition("#")[0] for line in span.text.split("\n")).split())


def _forbid_inputs(scope: Scope, what: str, value: Value, tree: Any) -> None:
    if not value.term.names("input"):
        return
    name = min(value.term.names("input"))
    for token in tree.scan_values(lambda token: token in scope.values):
        if name in scope.values[token].term.names("input"):
            hint = "it is about states; an input is limited by its bounds"
            raise fault(f"{what} cannot depend on the input `{name}`", scope.span(token), hint)


def _priority(scope: Scope, tree: Any) -> int | None:
    if tree is None:
        return None
    is_word = tree.data == "name" and tree.children[0] not in scope.declarations
    level = 0 if is_word else scope.lower(tree).constant("a priority")
    if level < 1 or level != int(level):
        raise fault("a priority is a whole number from 1", scope.span(tree), "1 is the highest")
    return int(level)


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
            value = scope.lower(body, "region")
            formula = _measured(value.formula())
            _forbid_inputs(scope, "a goal", value, body)
            goals.append(Goal(str(token), scope.span(body), priority, formula, _one_line(scope.span(body))))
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
    return rates


def _goodness(scope: Scope) -> Goodness | None:
    statements = scope.statements("goodness")
    with scope.collecting():
        if len(statements) > 1:
            raise scope.duplicate("`goodness` is given", statements[1], statements[0])
        for statement in statements:
            body, where = statement.children
            score = scope.lower(body)
            _forbid_inputs(scope, "a goodness", score, body)
            allowed = TRUE
            if where is not None:
                limit = scope.lower(where, "region")
                _forbid_inputs(scope, "a goodness", limit, where)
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
    goals, known, goodness = _goals(scope), _known(scope), _goodness(scope)
    chosen = settings.read_settings(scope, overrides)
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
    spec = CheckedSpec(
        source=source,
        overrides=MappingProxyType(dict(overrides)),
        states=scope.signals_of("state"),
        inputs=scope.signals_of("input"),
        constants=MappingProxyType(scope.constants()),
        regions=regions,
        goals=goals,
        known=MappingProxyType(known),
        goodness=goodness,
        settings=chosen,
        names=MappingProxyType(_printable_names(scope)),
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

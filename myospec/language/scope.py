"""The names that specs and plant files have in common: signals, constants, lets and regions."""

import contextlib
import dataclasses
import graphlib
from collections.abc import Iterator, Mapping
from typing import Any

from lark import Token

from myospec.algebra.terms import TIME, Term, number, variable
from myospec.errors import suggestion
from myospec.language import angles, attributes
from myospec.language.diagnostics import Diagnostic, Source, Span, SpecError, fault
from myospec.language.lowering import builtin, lower
from myospec.language.model import Signal
from myospec.language.parser import Parsed, Syntax, parse_expression, span_of
from myospec.language.values import Value, logical

MOST_SIGNALS = 200
_RESERVED = ("not", "always", "eventually", "never", "true", "false")


def _mentions(tree: Syntax) -> list[str]:
    return [str(node.children[0]) for node in tree.iter_subtrees() if node.data in ("name", "rate")]


class Scope:
    """Resolves every definition on construction. Faults collect in `errors`, so that checking goes on."""

    def __init__(self, parsed: Parsed, overrides: Mapping[str, float | str], *, is_plant: bool) -> None:
        self.source, self.errors = parsed.source, list(parsed.errors)
        self._parsed, self._overrides, self._is_plant = parsed, overrides, is_plant
        self.declarations: dict[str, tuple[Token, Syntax]] = {}
        self.values: dict[str, Value] = {}
        self.signals: dict[str, Signal] = {}
        self.mentioned: set[str] = set()
        for statement in self.statements("state", "input", "const", "let", "region"):
            self._declare(statement)
        for name in self._in_order():
            with self.collecting():
                self._define(name)

    def statements(self, *kinds: str) -> list[Any]:
        return [statement for statement in self._parsed.statements if statement.data in kinds]

    def named(self, kind: str) -> list[str]:
        return [name for name, (_, statement) in self.declarations.items() if statement.data == kind]

    def signals_of(self, kind: str) -> tuple[Signal, ...]:
        return tuple(self.signals[name] for name in self.named(kind))

    def constants(self) -> dict[str, float]:
        return {name: self.values[name].term.data for name in self.named("const")}

    def span(self, node: Syntax | Token) -> Span:
        return span_of(self.source, node)

    def lower(self, tree: Syntax, wanted: str = "name") -> Value:
        for call in () if self._is_plant else tree.find_data("call"):
            if str(call.children[0]).lower() == "delay":
                hint = "the controller learns dead times itself; for the past in a goal, write `once[2, 2] a`"
                raise fault("`delay` belongs in a plant file", self.span(call), hint)
        return lower(self.source, tree, self.lookup, wanted)

    @contextlib.contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except SpecError as error:
            self.errors += error.diagnostics

    def duplicate(self, what: str, again: Token | Syntax, first: Token | Syntax) -> SpecError:
        return fault(f"{what} twice", self.span(again), f"the first is on line {self.span(first).line}")

    def lookup(self, name: str, span: Span, wanted: str) -> Value:
        self.mentioned.add(name)
        if wanted == "state":
            return self._rate(name, span)
        if name in self.values:
            return dataclasses.replace(self.values[name], span=span)
        if name in self.declarations or name in self._parsed.unreadable:
            raise SpecError([])  # its definition has the error
        if name == "t":
            return Value("number", span, TIME)
        if found := builtin(name, span):
            return found
        if name.lower() == "time":
            raise fault(f"there is no signal called `{name}`", span, "the time, in seconds, is `t`")
        if name.startswith("d") and name[1:] in self.named("state") and not self._is_plant:
            raise fault(f"there is no signal called `{name}`", span, f"the rate of `{name[1:]}` is `{name[1:]}'`")
        if name.lower() in ("inf", "infinity"):
            return Value("infinity", span)
        kind = "region" if wanted == "region" else "signal or constant"
        declare = "region" if wanted == "region" else "state` or `const"
        hint = suggestion(name, self.declarations) or f"declare it with `{declare}`"
        raise fault(f"there is no {kind} called `{name}`", span, hint)

    def require_state(self, name: str, span: Span) -> None:
        if name in self._parsed.unreadable:
            raise SpecError([])
        if name not in self.named("state"):
            hint = suggestion(name, self.named("state")) or f"declare it: `state {name}`"
            if name in self.declarations:
                hint = f"`{name}` is declared with `{self.declarations[name][1].data}`"
            raise fault(f"`{name}` is not a state, so it has no rate", span, hint)

    def _rate(self, name: str, span: Span) -> Value:
        if self._is_plant or name not in self.named("input"):
            self.require_state(name, span)
        if self._is_plant:
            raise fault("an equation cannot use a rate", span, "name its expression with `let`, and use that")
        return Value("number", dataclasses.replace(span, end=span.end + 1), variable("rate", name))

    def _declare(self, statement: Any) -> None:
        head = statement.children[0]
        for token in [head] if isinstance(head, Token) else head.children:
            with self.collecting():
                if token in self.declarations:
                    raise self.duplicate(f"`{token}` is declared", token, self.declarations[token][0])
                if token in _RESERVED or (token == "t" and self._is_plant):
                    raise fault(f"`{token}` is a word of the language", self.span(token), "choose another name")
                self.declarations[str(token)] = (token, statement)

    def _in_order(self) -> list[str]:
        """Definitions after what they use. Each cycle is reported and cut."""
        uses = {name: _mentions(statement) for name, (_, statement) in self.declarations.items()}
        while True:
            try:
                return [name for name in graphlib.TopologicalSorter(uses).static_order() if name in uses]
            except graphlib.CycleError as error:
                cycle = error.args[1][::-1]
                message = f"`{cycle[0]}` is defined in terms of itself"
                span = self.span(self.declarations[cycle[0]][0])
                self.errors.append(Diagnostic(message, span, " uses ".join(cycle[:12])))
                for name in cycle:
                    uses.pop(name, None)

    def _define(self, name: str) -> None:
        token, statement = self.declarations[name]
        kind, span = statement.data, self.span(token)
        body: Any = statement.children[-1]
        if kind in ("state", "input"):
            if not any(statement.find_data("values")):  # its uses can be checked, even if the rest is wrong
                self.values[name] = Value("number", span, variable(kind, name))
            if len(self.signals) >= MOST_SIGNALS:
                raise fault(f"there are more than {MOST_SIGNALS} signals", span, "declare only what matters")
            signal = self.signals[name] = self._signal(name, span, statement)
            self.values[name] = Value("number", span, signal.term, listed=signal.values)
            if signal.angle and not self._is_plant:
                centre = number(sum(signal.range) / 2 if signal.range else 0)
                self.values[name] = Value("number", span, angles.about(variable(kind, name), centre))
        elif kind == "const":
            given = override(name, self._overrides[name]) if name in self._overrides else self.lower(body)
            self.values[name] = Value("number", span, number(given.constant("a `const`")))
        else:
            value = self.lower(body, "region" if kind == "region" else "name")
            self.values[name] = logical(value.condition(), value.span) if kind == "region" else value

    def _signal(self, name: str, span: Span, statement: Any) -> Signal:
        signal = attributes.read_signal(name, span, statement, self.lower, is_plant=self._is_plant)
        if signal.kind == "state" and (key := f"noise.{name}") in self._overrides:
            return dataclasses.replace(signal, noise=attributes.noise(override(key, self._overrides[key])))
        return signal


def read_expression(source: Source, signals: Mapping[str, Term]) -> Value:
    """An expression given outside a file, over the given names."""

    def lookup(name: str, span: Span, wanted: str) -> Value:
        found = Value("number", span, signals[name]) if name in signals else builtin(name, span)
        if found is None or wanted == "state":
            raise fault(f"`{name}` has no value here", span, suggestion(name, signals) or "give a number")
        return found

    return lower(source, parse_expression(source, signals), lookup)


def override(name: str, value: float | str) -> Value:
    return read_expression(Source(f"the value given for `{name}`", str(value)), {})

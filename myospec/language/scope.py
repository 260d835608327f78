"""The names that specs and plant files have in common: signals, constants, lets and regions."""

import contextlib
import dataclasses
import graphlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

from lark import Token

from myospec.algebra.terms import Term, number, variable
from myospec.errors import suggestion
from myospec.language import angles
from myospec.language.diagnostics import Diagnostic, Source, Span, SpecError, fault
from myospec.language.lowering import builtin, lower
from myospec.language.model import Signal
from myospec.language.parser import Parsed, Syntax, parse_expression, span_of
from myospec.language.values import Value

MOST_SIGNALS = 200
_RESERVED = ("not", "always", "eventually", "never", "true", "false")
_ATTRIBUTE_WORDS = {"range": "in", "source": "from"}


def _mentions(tree: Syntax) -> list[str]:
    return [str(node.children[0]) for node in tree.iter_subtrees() if node.data in ("name", "rate")]


def _noise(value: Value) -> float:
    if value.constant("`noise`") < 0:
        raise fault("noise cannot be negative", value.span, "it is a standard deviation")
    return float(value.term.data)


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
        if name == "t" and self._is_plant:
            return Value("number", span, variable("time", "t"))
        if found := builtin(name, span):
            return found
        if name.lower() in ("t", "time"):
            raise fault(f"a spec has no `{name}`", span, "give times as windows: `eventually[0, 20] a`")
        if name.lower() in ("inf", "infinity"):
            raise fault("there is no infinity", span, "use a one-sided comparison, or leave the window out")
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
            self.values[name] = Value("number", span, variable(kind, name))
            if len(self.signals) >= MOST_SIGNALS:
                raise fault(f"there are more than {MOST_SIGNALS} signals", span, "declare only what matters")
            signal = self.signals[name] = self._signal(name, span, statement)
            if signal.angle and not self._is_plant:
                centre = number(sum(signal.range) / 2 if signal.range else 0)
                self.values[name] = Value("number", span, angles.about(variable(kind, name), centre))
        elif kind == "const":
            given = override(name, self._overrides[name]) if name in self._overrides else self.lower(body)
            self.values[name] = Value("number", span, number(given.constant("a `const`")))
        else:
            value = self.lower(body, "region" if kind == "region" else "name")
            if kind == "region":
                value.condition()
            self.values[name] = value

    def _signal(self, name: str, span: Span, statement: Any) -> Signal:
        kind, fields = statement.data, dict[str, Any]()
        allowed = {"range", "start", "source"} if kind == "input" else {"range", "angle", "noise", "source"}
        if self._is_plant:
            allowed = {"range", "start", "angle"}
        for attribute in statement.children[1:]:
            key, at = str(attribute.data), self.span(attribute)
            word = _ATTRIBUTE_WORDS.get(key, key)
            if key not in allowed:
                hint = "the plant file sets it, or `--start`" if key == "start" else "remove it"
                raise fault(f"a {'plant' if self._is_plant else 'spec'}'s {kind} takes no `{word}`", at, hint)
            if key in fields:
                raise fault(f"`{word}` is given twice", at, "remove one")
            fields[key] = self._attribute(key, attribute.children)
        if kind == "state" and (key := f"noise.{name}") in self._overrides:
            fields["noise"] = _noise(override(key, self._overrides[key]))
        signal = Signal(name, span, **fields)
        if kind == "input" and signal.range is None and not self._is_plant:
            raise fault(f"the input `{name}` has no bounds", span, f"write `input {name} in [-1, 1]`")
        if kind == "input" and signal.range and not signal.range[0] <= signal.initial <= signal.range[1]:
            raise fault(f"`{name}` starts outside its bounds", span, "move `start` inside them")
        return signal

    def _attribute(self, key: str, children: list[Any]) -> Any:
        if key in ("angle", "source"):
            return children[0][1:-1] if children else True
        value = self.lower(children[0])
        if key == "range":
            low, high = (end.constant("a range") for end in value.parts)
            if not 0 < high - low < math.inf:
                raise fault(f"the range from {low:g} to {high:g} is empty", value.span, "put the lower end first")
            return low, high
        return _noise(value) if key == "noise" else value.constant("`start`")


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

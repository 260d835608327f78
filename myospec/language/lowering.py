"""Lowers the syntax of one expression to a term, checking kinds on the way."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from lark import Token, Tree

from myospec.algebra import terms
from myospec.algebra.conditions import truth
from myospec.algebra.terms import FALSE, TRUE, Term, all_of, any_of, apply, fold, make, negate
from myospec.errors import suggestion
from myospec.language import listed, shapes
from myospec.language.angles import nearest_turn
from myospec.language.delays import delayed
from myospec.language.diagnostics import Diagnostic, Source, Span, SpecError, fault
from myospec.language.parser import DEEPEST_NESTING, Syntax, span_of
from myospec.language.syntax_errors import NO_NEXT
from myospec.language.values import Value, logical

_UNARY = ("abs", "sign", "sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "tanh")
FUNCTIONS = (*_UNARY, "atan2", "min", "max", "hypot")
_ELSEWHERE = {"ln": "log", "norm": "hypot", "sgn": "sign", "circle": "ball", "sphere": "ball", "rect": "box"}
_COMPARISONS = {"<": "lt", "<=": "le", "≤": "le", "⩽": "le", ">": "gt", ">=": "ge", "≥": "ge", "⩾": "ge"}
_MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le"}
_ARITHMETIC = {"PLUS": "add", "MINUS": "sub", "TIMES": "mul", "OVER": "div"}
_TAKE_CONDITIONS = (
    "iff", "implies", "any", "all", "until", "unless", "release", "negation", "always", "eventually", "never",
    "leg", "patrol", "once", "historically", "since",
)  # fmt: skip

# Takes a name, its place, and what it should be: "region", "name" or "state" (for a rate).
Lookup = Callable[[str, Span, str], Value]


def _window(interval: Value | None) -> tuple[float, float] | None:
    if interval is None:
        return None
    first, last = interval.parts
    low = first.constant("a window")
    high = math.inf if last.kind == "infinity" else last.constant("a window")
    if high < math.inf:
        shapes.ends(interval)
    if low < 0:
        raise fault("a window cannot start in the past", interval.span, "start it at 0 or later")
    return None if (low, high) == (0, math.inf) else (low, high)


def _prefix(op: str, window: Value | None, body: Term) -> Term:
    """A window with no end changes nothing inside the opposite operator: a stay for good may begin at any time."""
    if {op, body.op} == {"always", "eventually"} and body.data and body.data[1] == math.inf and not _window(window):
        body = make(body.op, *body.args)
    return make(op, body, data=_window(window))


def _folded(atom: Term) -> Term:
    return atom if atom.variables else TRUE if truth(atom).data else FALSE


def _until(left: Term, right: Term, window: tuple[float, float] | None = None) -> Term:
    return make("eventually", right, data=window) if left is TRUE else make("until", left, right, data=window)


def _compared(span: Span, left: Value, symbol: Token, right: Value) -> Term:
    if op := _COMPARISONS.get(symbol):
        sides = listed.threshold(right, _MIRRORED[op], left.term), listed.threshold(left, op, right.term)
        return _folded(make(op, *sides))
    equal = _folded(listed.equality(left, right, span_of(span.source, symbol)))
    return equal if symbol == "==" else negate(equal)


def _comparison(span: Span, *parts: Any) -> Term:
    values, symbols = list(parts[::2]), parts[1::2]
    numbers = [value.finite() for value in values]
    ops = [_COMPARISONS.get(symbol, "=") for symbol in symbols]
    if len(ops) == 2 and ops[0][0] == ops[1][0]:
        values[1] = dataclasses.replace(values[1], term=nearest_turn(numbers[1], (numbers[0] + numbers[2]) / 2))
    return all_of(_compared(span, *each) for each in zip(values, symbols, values[1:], strict=False))


def _reach(span: Span, *legs: Value) -> Term:
    if len(legs) > DEEPEST_NESTING:
        raise fault(f"this has more than {DEEPEST_NESTING} steps", span, "fly it as several runs")
    rest = TRUE
    for leg in reversed(legs):
        target, *avoided = (part.formula() for part in leg.parts)
        rest = _until(negate(any_of(avoided)), all_of([target, rest]))
    return rest


def _iff(a: Term, b: Term) -> Term:
    return all_of([any_of([negate(a), b]), any_of([a, negate(b)])])


_LOGIC: dict[str, Callable[..., Term]] = {
    "true": lambda _: TRUE,
    "false": lambda _: FALSE,
    "any": lambda _, *parts: any_of([part.formula() for part in parts]),
    "all": lambda _, *parts: all_of([part.formula() for part in parts]),
    "negation": lambda _, a: negate(a.formula()),
    "implies": lambda _, a, b: any_of([negate(a.formula()), b.formula()]),
    "iff": lambda _, a, b: _iff(a.formula(), b.formula()),
    "always": lambda _, window, a: _prefix("always", window, a.formula()),
    "never": lambda _, window, a: _prefix("always", window, negate(a.formula())),
    "eventually": lambda _, window, a: _prefix("eventually", window, a.formula()),
    "once": lambda _, window, a: _prefix("once", window, a.formula()),
    "historically": lambda _, window, a: _prefix("historically", window, a.formula()),
    "since": lambda _, a, window, b: make("since", a.formula(), b.formula(), data=_window(window)),
    "until": lambda _, a, window, b: _until(a.formula(), b.formula(), _window(window)),
    "unless": lambda _, a, b: make("release", b.formula(), any_of([a.formula(), b.formula()])),
    "release": lambda _, a, b: make("release", a.formula(), b.formula()),
    "patrol": lambda _, *posts: all_of([make("always", make("eventually", post.formula())) for post in posts]),
    "reach": _reach,
    "comparison": _comparison,
    "membership": lambda _, point, shape: _folded(shapes.membership(point, shape)),
    "exclusion": lambda _, point, shape: negate(_folded(shapes.membership(point, shape))),
}


def _delay(span: Span, args: list[Value]) -> Value:
    if len(args) != 2:
        raise fault(f"`delay` takes two arguments, not {len(args)}", span, "write `delay(EXPRESSION, SECONDS)`")
    if (seconds := args[1].constant("a delay")) < 0:
        raise fault("a delay cannot be negative", args[1].span, "it is in seconds")
    if args[0].kind == "condition":
        return logical(delayed(args[0].term, seconds), span)
    return Value("number", span, delayed(args[0].number(), seconds))


def _call(span: Span, word: Token, args: list[Value]) -> Value:
    name = word.lower()
    if name == "delay":
        return _delay(span, args)
    if name in shapes.SHAPES:
        return Value(name, span, parts=tuple(args))
    at = span_of(span.source, word)
    if name in ("next", "x"):
        raise fault(NO_NEXT[0], at, NO_NEXT[1])
    if name not in FUNCTIONS:
        hint = suggestion(_ELSEWHERE.get(name, name), [*FUNCTIONS, *shapes.SHAPES, "always", "eventually", "never"])
        raise fault(f"there is no function called `{word}`", at, hint or "they are " + " ".join(FUNCTIONS))
    if name in _UNARY and len(args) != 1:
        raise fault(f"`{name}` takes one argument, not {len(args)}", span, f"write `{name}(x)`")
    if name not in _UNARY and (len(args) < 2 or (name == "atan2" and len(args) > 2)):
        raise fault(f"`{name}` takes two arguments, not {len(args)}", span, f"write `{name}(a, b)`")
    numbers = [arg.number() for arg in args]
    if name in ("abs", "hypot"):
        numbers = [nearest_turn(number) for number in numbers]
    return Value("number", span, apply(name, *numbers) if name in _UNARY else fold(name, numbers))


def _arithmetic(rule: str, parts: list[Any]) -> Term:
    if rule == "number":
        return terms.number(float(parts[0].replace("−", "-")))
    if rule == "power":
        return apply("pow", parts[0].number(), parts[1].number())
    if rule == "sign":
        return apply("neg", parts[1].number()) if parts[0].type == "MINUS" else parts[1].number()
    if rule == "choice":
        # In a goodness, a rate in a test is the measured one, and elsewhere the one being scored.
        test = terms.rename_kinds(parts[1].condition(), rate="measured")
        return apply("select", truth(test), parts[0].number(), parts[2].number())
    total: Term = parts[0].number()
    for symbol, operand in zip(parts[1::2], parts[2::2], strict=True):
        total = apply(_ARITHMETIC[symbol.type], total, operand.number())
    return total


def _lower_node(rule: str, span: Span, parts: list[Any]) -> Value:
    if rule in _LOGIC:
        return logical(_LOGIC[rule](span, *parts), span)
    if rule == "call":
        return _call(span, parts[0], [part for part in parts[1:] if part is not None])
    if rule in ("point", "interval", "leg"):
        present = tuple(part for part in parts if part is not None)
        for end in present if rule == "interval" else ():
            if end.kind != "infinity":
                end.finite()
        return Value("range" if rule == "interval" else rule, span, parts=present)
    if rule == "choice" and parts[0].kind == "condition":
        yes, test, no = (part.condition() for part in parts)
        return logical(any_of([all_of([test, yes]), all_of([negate(test), no])]), span)
    return Value("number", span, _arithmetic(rule, parts))


def lower(source: Source, tree: Syntax, lookup: Lookup, wanted: str = "name") -> Value:
    """Raises one SpecError with every independent fault in the expression."""
    nodes = list(tree.iter_subtrees())
    roles = {id(child): "region" for node in nodes if node.data in _TAKE_CONDITIONS for child in node.children}
    roles[id(tree)] = wanted
    values: dict[int, Value] = {}
    errors: list[Diagnostic] = []
    for node in nodes:
        if any(isinstance(child, Tree) and id(child) not in values for child in node.children):
            continue  # the fault inside it is already reported
        parts: list[Any] = [values[id(child)] if isinstance(child, Tree) else child for child in node.children]
        span = span_of(source, node)
        try:
            if node.data in ("name", "rate"):
                role = "state" if node.data == "rate" else roles.get(id(node), "name")
                values[id(node)] = lookup(str(parts[0]), span_of(source, parts[0]), role)
            else:
                values[id(node)] = _lower_node(node.data, span, parts)
        except SpecError as error:
            errors += error.diagnostics
    if id(tree) not in values:
        raise SpecError(errors)
    return values[id(tree)]


def builtin(name: str, span: Span) -> Value | None:
    return Value("number", span, terms.number(math.pi)) if name.lower() in ("pi", "π") else None

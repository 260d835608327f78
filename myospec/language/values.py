"""What a piece of an expression turned out to be, and the checks that it is what its place needs."""

import math
from dataclasses import dataclass

from myospec.algebra.terms import FALSE, Term, make, number
from myospec.language.diagnostics import Span, SpecError, fault

_NOUNS = {"formula": "a temporal formula", "range": "a range or window"}


@dataclass(frozen=True)
class Value:
    kind: str  # number, condition, formula, point, range, box, ball or polygon; or infinity
    span: Span
    term: Term = FALSE
    parts: tuple["Value", ...] = ()
    listed: tuple[float, ...] = ()  # the values of a signal that has only these

    def mismatch(self, wanted: str, hint: str) -> SpecError:
        if self.kind == "infinity":
            return fault("`inf` can only end a window", self.span, "use a one-sided comparison, such as `x >= 0`")
        found = _NOUNS.get(self.kind, f"a {self.kind}")
        text = self.span.text
        subject = f"`{text}`" if len(text) <= 40 and "\n" not in text else "this"
        return fault(f"{subject} is {found}, but {wanted} belongs here", self.span, hint)

    def number(self) -> Term:
        if self.kind == "condition":
            raise self.mismatch("a number", "to turn it into one, write `1 if CONDITION else 0`")
        if self.kind != "number":
            raise self.mismatch("a number", "use a signal, a constant or arithmetic on them")
        return self.term

    def finite(self) -> Term:
        term = self.number()
        if term.op == "num" and not math.isfinite(term.data):
            raise fault("this is not a finite number", self.span, f"it works out as {term.data}")
        return term

    def constant(self, what: str) -> float:
        if self.finite().op != "num":
            name = min(self.term.variables)[1]
            raise fault(f"{what} must be a constant", self.span, f"this depends on `{name}`, which varies")
        return float(self.term.data)

    def formula(self) -> Term:
        if self.listed == (0, 1):
            return make("gt", self.term, number(0.5))
        if self.listed:
            raise self.mismatch("a condition", f"say which value: `{self.span.text[:40]} == {self.listed[-1]:g}`")
        if self.kind == "number":
            raise self.mismatch("a condition", f"compare it with something: `{self.span.text[:40]} > 0`")
        if self.kind in ("box", "ball", "polygon"):
            raise self.mismatch("a condition", f"say what is in it: `(x, y) in {self.kind}(...)`")
        if self.kind not in ("condition", "formula"):
            raise self.mismatch("a condition", "write `(x, y) in ball((1, 2), 0.5)`, or join with `and`")
        return self.term

    def condition(self) -> Term:
        if self.formula().temporal:
            raise self.mismatch("a condition on the present state", "temporal operators go in a `goal`")
        return self.formula()


def logical(term: Term, span: Span) -> Value:
    return Value("formula" if term.temporal else "condition", span, term)

"""Terms: the one representation of numbers, conditions and temporal formulas.

Equal terms are the same object, so a name that is used many times costs nothing. No traversal
recurses, so no spec can overflow the stack.
"""

import functools
import math
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

COMPARISONS = ("lt", "le", "gt", "ge")
ATOMS = (*COMPARISONS, "between", "box", "ball", "polygon")
CONNECTIVES = ("not", "and", "or")
TEMPORAL = ("always", "eventually", "until", "release")
PAST = ("once", "historically", "since", "triggered")  # the same four, looking back
CONSTANTS = ("num", "outline")  # a number, and the coordinates of a polygon
CLOCKS = ("held", "fresh")  # a condition has, or has not, held for the last `data` seconds


def _polygon(part: int, x: Any, y: Any, outline: Any) -> Any:
    from myospec.algebra.polygons import signed_distances  # which loads the compiler

    return signed_distances(x, y, outline, part)


ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "pow": np.power,
    "neg": np.negative, "abs": np.abs, "sign": np.sign, "min": np.minimum, "max": np.maximum,
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2,
    "tanh": np.tanh, "hypot": np.hypot,
    "wrap": lambda a: a - math.tau * np.rint(a / math.tau),
    "less": lambda a, b: 1.0 * (a < b),
    "at_most": lambda a, b: 1.0 * (a <= b),
    "select": lambda test, a, b: np.where(test > 0, a, b),
    "defined": lambda a: np.where(np.isnan(a), -np.inf, a),
    "frozen": lambda a: a,  # a value that derivatives treat as constant
    **{op: functools.partial(_polygon, part) for part, op in enumerate(("depth", "depth_x", "depth_y"))},
}  # fmt: skip


class Term:
    """An operator, its arguments and its data: a number, a variable, a window or vertices."""

    __slots__ = ("__weakref__", "args", "data", "op", "temporal", "variables")
    op: str
    args: tuple["Term", ...]
    data: Any
    temporal: bool
    variables: frozenset[tuple[str, str]]  # each is (kind, name)

    def __add__(self, other: "Term | float") -> "Term":
        return apply("add", self, other)

    def __sub__(self, other: "Term | float") -> "Term":
        return apply("sub", self, other)

    def __mul__(self, other: "Term | float") -> "Term":
        return apply("mul", self, other)

    def __truediv__(self, other: "Term | float") -> "Term":
        return apply("div", self, other)

    def __neg__(self) -> "Term":
        return apply("neg", self)

    def __repr__(self) -> str:
        return f"<Term {self.op} of {len(self.args)}, {self.data}>"

    def names(self, kind: str) -> set[str]:
        return {name for found, name in self.variables if found == kind}


_interned: weakref.WeakValueDictionary[Any, Term] = weakref.WeakValueDictionary()


def make(op: str, *args: Term, data: Any = None) -> Term:
    key = (op, args, data)
    term = _interned.get(key)
    if term is None:
        term = _interned[key] = Term()
        term.op, term.args, term.data = key
        term.temporal = op in TEMPORAL or op in PAST or op in CLOCKS or any(arg.temporal for arg in args)
        variables = frozenset([data] if op == "var" else [])
        for arg in args:
            variables = arg.variables if variables <= arg.variables else variables | arg.variables
        term.variables = variables
    return term


def number(value: float) -> Term:
    return make("num", data=float(value) + 0.0)  # the sum turns -0.0 into 0.0


def variable(kind: str, name: str) -> Term:
    """The kinds are state, input, rate (measured), velocity (being scored), time, past and delayed."""
    return make("var", data=(kind, name))


TRUE, FALSE = make("true"), make("false")
ZERO, ONE = number(0), number(1)
TIME = variable("time", "t")
SOON = variable("time", "t, at the next knot of a plan")


def apply(op: str, *operands: Term | float) -> Term:
    """Build arithmetic, folding constants and dropping zeros and ones."""
    args = [arg if isinstance(arg, Term) else number(arg) for arg in operands]
    if all(arg.op in CONSTANTS for arg in args):
        with np.errstate(all="ignore"):
            return number(ARITHMETIC[op](*(np.float64(arg.data) for arg in args)))
    first, last = args[0], args[-1]
    if op == "select" and (first.op == "num" or args[1] is last):
        return args[1] if first.op == "num" and first.data > 0 else last
    if (op in ("add", "sub") and last is ZERO) or (op in ("mul", "div", "pow") and last is ONE):
        return first
    if (op == "add" and first is ZERO) or (op == "mul" and first is ONE):
        return last
    if (op in ("mul", "div") and first is ZERO) or (op == "mul" and last is ZERO):
        return ZERO
    if op == "sub" and first is ZERO:
        return -last
    if op == "neg" and first.op == "neg":
        return first.args[0]
    return make(op, *args)


def fold(op: str, terms: Iterable[Term]) -> Term:
    return functools.reduce(lambda a, b: apply(op, a, b), terms)


def norm(terms: Iterable[Term]) -> Term:
    parts = [term for term in terms if term is not ZERO]
    if len(parts) < 2:
        return apply("abs", parts[0]) if parts else ZERO
    return apply("sqrt", fold("add", (part * part for part in parts)))


def _join(op: str, unit: Term, zero: Term, terms: Iterable[Term]) -> Term:
    parts = dict.fromkeys(part for term in terms for part in (term.args if term.op == op else (term,)))
    parts.pop(unit, None)
    if zero in parts:
        return zero
    return make(op, *parts) if len(parts) > 1 else next(iter(parts), unit)


def all_of(terms: Iterable[Term]) -> Term:
    return _join("and", TRUE, FALSE, terms)


def any_of(terms: Iterable[Term]) -> Term:
    return _join("or", FALSE, TRUE, terms)


def negate(term: Term) -> Term:
    if term is TRUE or term is FALSE:
        return FALSE if term is TRUE else TRUE
    return term.args[0] if term.op == "not" else make("not", term)


def conjuncts(term: Term) -> tuple[Term, ...]:
    return term.args if term.op == "and" else () if term is TRUE else (term,)


def disjuncts(term: Term) -> tuple[Term, ...]:
    return term.args if term.op == "or" else () if term is FALSE else (term,)


def walk(roots: Iterable[Term], enter: Callable[[Term], bool] | None = None) -> list[Term]:
    """Every term under `roots` once, arguments first. `enter` says which terms to look inside."""
    order: dict[Term, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        term, ready = stack.pop()
        if term in order:
            continue
        if ready or not term.args or (enter is not None and not enter(term)):
            order[term] = None
        else:
            stack.append((term, True))
            stack.extend((arg, False) for arg in reversed(term.args))
    return list(order)


def is_logical(term: Term) -> bool:
    return term.op in CONNECTIVES or term.op in TEMPORAL or term.op in PAST


def atoms(roots: Iterable[Term]) -> list[Term]:
    return [term for term in walk(roots, is_logical) if term.op in ATOMS or term.op in CLOCKS]


def rebuild(term: Term, args: Sequence[Term]) -> Term:
    """The same operator on new arguments, simplified."""
    if not args:
        return term
    if term.op in ARITHMETIC:
        return apply(term.op, *args)
    if term.op in CONNECTIVES:
        return negate(args[0]) if term.op == "not" else (all_of if term.op == "and" else any_of)(args)
    # Over an open future, any temporal operator on a constant is that constant.
    if term.op in TEMPORAL and term.data is None and args[-1] in (TRUE, FALSE):
        return args[-1]
    return make(term.op, *args, data=term.data)


def substitute(root: Term, changes: Mapping[Term, Term], enter: Callable[[Term], bool] | None = None) -> Term:
    def opened(term: Term) -> bool:
        return term not in changes and (enter is None or enter(term))

    new: dict[Term, Term] = {}
    for term in walk([root], opened):
        new[term] = rebuild(term, [new[arg] for arg in term.args]) if opened(term) else changes.get(term, term)
    return new[root]


def rename_kinds(root: Term, **kinds: str) -> Term:
    changes = {variable(kind, name): variable(kinds[kind], name) for kind, name in root.variables if kind in kinds}
    return substitute(root, changes) if changes else root

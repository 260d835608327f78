"""Symbolic derivatives of arithmetic terms."""

from collections.abc import Callable, Sequence

from myospec.algebra.terms import ONE, ZERO, Term, apply, fold, number, walk


def _guarded(top: Term, bottom: Term) -> Term:
    """A slope that is zero at a cone's tip, where it would be 0/0."""
    return apply("select", bottom, top / bottom, 0)


def _square(a: Term) -> Term:
    return a * a


# Each rule takes the term and its arguments, and gives one partial derivative per argument.
_PARTIALS: dict[str, Callable[..., Sequence[Term]]] = {
    "add": lambda y, a, b: (ONE, ONE),
    "sub": lambda y, a, b: (ONE, -ONE),
    "mul": lambda y, a, b: (b, a),
    "div": lambda y, a, b: (ONE / b, -y / b),
    "pow": lambda y, a, b: (b * apply("pow", a, b - 1), y * apply("log", a)),
    "neg": lambda y, a: (-ONE,),
    "abs": lambda y, a: (apply("select", apply("less", a, 0), -1, 1),),
    "sqrt": lambda y, a: (_guarded(number(0.5), y),),
    "exp": lambda y, a: (y,),
    "log": lambda y, a: (ONE / a,),
    "sin": lambda y, a: (apply("cos", a),),
    "cos": lambda y, a: (-apply("sin", a),),
    "tan": lambda y, a: (ONE + y * y,),
    "asin": lambda y, a: (ONE / apply("sqrt", ONE - a * a),),
    "acos": lambda y, a: (-ONE / apply("sqrt", ONE - a * a),),
    "atan": lambda y, a: (ONE / (ONE + a * a),),
    "atan2": lambda y, a, b: (_guarded(b, a * a + b * b), _guarded(-a, a * a + b * b)),
    "tanh": lambda y, a: (ONE - _square(y),),
    "hypot": lambda y, a, b: (_guarded(a, y), _guarded(b, y)),
    "depth": lambda y, *args: (apply("depth_x", *args), apply("depth_y", *args), ZERO),
    "wrap": lambda y, a: (ONE,),
    "defined": lambda y, a: (ONE,),
}


def _chain(term: Term, slopes: Sequence[Term]) -> Term:
    # A branch is selected rather than multiplied by zero, since it may be undefined.
    if term.op == "select":
        return apply("select", term.args[0], slopes[1], slopes[2])
    if term.op in ("min", "max"):
        a, b = term.args if term.op == "min" else term.args[::-1]
        return apply("select", apply("at_most", a, b), *slopes)
    if term.op not in _PARTIALS:
        return ZERO
    partials = _PARTIALS[term.op](term, *term.args)
    return fold("add", (slope * partial for slope, partial in zip(slopes, partials, strict=True)))


def derivative(root: Term, by: Term) -> Term:
    """Jumps (`sign`, the test of an `if`) count as flat."""

    def varies(term: Term) -> bool:
        return by.data in term.variables and term.op != "frozen"

    slope: dict[Term, Term] = {}
    for term in walk([root], varies):
        if term is by:
            slope[term] = ONE
        else:
            slope[term] = _chain(term, [slope[arg] for arg in term.args]) if varies(term) else ZERO
    return slope[root]


def is_affine(root: Term, kind: str) -> bool:
    """Whether the term is affine in all the variables of one kind together."""
    degree: dict[Term, int] = {}
    for term in walk([root]):
        inner = [degree[arg] for arg in term.args]
        if term.op == "var":
            degree[term] = int(term.data[0] == kind)
        elif term.op in ("add", "sub", "neg") or (term.op == "select" and not inner[0]):
            degree[term] = max(inner)
        elif term.op == "mul" or (term.op == "div" and not inner[1]):
            degree[term] = min(2, sum(inner))
        else:
            degree[term] = 2 if any(inner) else 0
    return degree[root] <= 1


def jumps(root: Term) -> bool:
    """Whether the term has a part that can be discontinuous."""
    return any(term.op in ("sign", "select", "less", "at_most") for term in walk([root]))

"""Terms as text in the spec's own language, using the spec's names where it has them."""

from collections.abc import Mapping

from myospec.algebra.terms import Term, make, walk

_LONGEST = 400  # shared subterms can make the full text exponentially long
_ATOMIC, _PREFIX = 10, 4
_INFIX = {
    "or": ("or", 1), "and": ("and", 2), "until": ("until", 3), "release": ("release", 3),
    "since": ("since", 3),
    "lt": ("<", 5), "le": ("<=", 5), "gt": (">", 5), "ge": (">=", 5), "less": ("<", 5), "at_most": ("<=", 5),
    "add": ("+", 6), "sub": ("-", 6), "mul": ("*", 7), "div": ("/", 7), "pow": ("^", 9),
}  # fmt: skip


def _window(term: Term) -> str:
    return "" if term.data is None else f"[{term.data[0]:g}, {term.data[1]:g}]"


def _phrase(term: Term, shown: Mapping[Term, tuple[str, int]]) -> tuple[str, int]:
    """The term's text, and how tightly it binds."""

    def text(arg: Term, at_least: int = 0) -> str:
        words, level = shown[arg]
        return words if level >= at_least else f"({words})"

    def listed(args: tuple[Term, ...]) -> str:
        return "(" + ", ".join(map(text, args)) + ")"

    op, args = term.op, term.args
    if op == "num":
        return f"{term.data:.10g}", _ATOMIC if term.data >= 0 else 8
    if op == "var":
        return term.data[1] + ("'" if term.data[0] in ("rate", "velocity") else ""), _ATOMIC
    if op in _INFIX:
        word, level = _INFIX[op]
        first = text(args[0], level + (op in ("pow", "until", "release", "since")))
        return f" {word}{_window(term)} ".join([first, *(text(arg, level + 1) for arg in args[1:])]), level
    if op in ("not", "always", "eventually", "once", "historically"):
        return f"{op}{_window(term)} {text(args[0], _PREFIX)}", _PREFIX
    if op in ("held", "fresh"):
        clock = f"{term.data:g} s have passed"
        if len(args) > 1:
            clock += " since then"
        elif args[0].op != "true":
            clock = f"{text(args[0], _PREFIX)} has held for {term.data:g} s"
        return (f"({clock})", _ATOMIC) if op == "held" else (f"not ({clock})", _PREFIX)
    if op == "neg":
        return f"-{text(args[0], 8)}", 8
    if op == "select":
        return f"{text(args[1], 1)} if {text(args[0], 1)} else {text(args[2])}", 0
    if op == "between":
        return f"{text(args[0], 6)} in [{text(args[1])}, {text(args[2])}]", 5
    if op == "box":
        sides = ", ".join(f"[{text(side.args[1])}, {text(side.args[2])}]" for side in args)
        return f"{listed(tuple(side.args[0] for side in args))} in box({sides})", 5
    if op == "ball":
        size = len(args) // 2
        return f"{listed(args[:size])} in ball({listed(args[size:-1])}, {text(args[-1])})", 5
    if op == "polygon":
        return f"{listed(args)} in polygon({', '.join(f'({x:g}, {y:g})' for x, y in term.data)})", 5
    return op + (listed(args) if args else ""), _ATOMIC


def _regroup(term: Term, names: Mapping[Term, str]) -> Term:
    """`a and b` is flattened into a longer `and`; put it back where it has a name."""
    args = list(term.args)
    for named in names if term.op in ("and", "or") else ():
        if named.op == term.op and all(arg in args for arg in named.args):
            args[args.index(named.args[0])] = named
            args = [arg for arg in args if arg not in named.args]
    return make(term.op, *args, data=term.data)


def show(root: Term, names: Mapping[Term, str]) -> str:
    shown = {term: (name, _ATOMIC) for term, name in names.items()}
    for term in walk([root], lambda term: term not in names):
        if term.op == "box" and term not in names:
            shown.update({arg: (show(arg, names), _ATOMIC) for side in term.args for arg in side.args})
        words, level = (names[term], _ATOMIC) if term in names else _phrase(_regroup(term, names), shown)
        shown[term] = (words if len(words) <= _LONGEST else words[:_LONGEST] + "…", level)
    return shown[root][0]

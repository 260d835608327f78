"""Makes conditions on angles independent of whether the angle arrives wrapped."""

from myospec.algebra.terms import Term, apply, number


def about(value: Term, centre: Term) -> Term:
    """The value, moved by whole turns to within half a turn of `centre`."""
    return apply("wrap", value - centre) + centre


def _is_bearing(term: Term) -> bool:
    """A wrapped angle, or one plus or minus other things: whole turns do not change its meaning."""
    pending = [term]
    for _ in range(32):  # a longer sum is not a difference of bearings
        if not pending:
            break
        part = pending.pop()
        if part.op == "wrap":
            return True
        if part.op in ("add", "sub", "neg"):
            pending.extend(part.args)
    return False


def nearest_turn(value: Term, centre: Term | None = None) -> Term:
    """Measure a bearing the short way round from `centre`. Any other value is left alone."""
    return about(value, centre or number(0)) if _is_bearing(value) else value

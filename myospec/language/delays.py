"""Dead times in a plant file. A delay is passed down to the states and inputs, so only their past need be kept."""

from myospec.algebra.terms import TIME, Term, apply, substitute, variable


def source_of(name: str) -> tuple[str, float]:
    """The signal and the seconds in a delayed variable's name."""
    signal, _, seconds = name.partition(" ")
    return signal, float(seconds or 0)


def delayed(term: Term, seconds: float) -> Term:
    changes = {TIME: apply("max", TIME - seconds, 0)}
    for kind, name in term.variables - TIME.variables:
        signal, earlier = source_of(name)
        changes[variable(kind, name)] = variable("delayed", f"{signal} {earlier + seconds!r}")
    return substitute(term, changes) if seconds else term

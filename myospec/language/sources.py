"""What `from` and `--bind` give: a signal's name as a plant or a log has it, or an expression over such names."""

import re
from collections.abc import Collection, Iterable, Mapping

from myospec.algebra.terms import Term, variable
from myospec.errors import InputError, advice
from myospec.language.diagnostics import Source, SpecError
from myospec.language.model import Signal
from myospec.language.scope import read_expression

_NUMBER = re.compile(r"[-+\d.eE\s]*\d[.\s]*")


def explicit_sources(signals: Iterable[Signal], bind: Mapping[str, str]) -> dict[str, str]:
    """For each signal that has one; `bind` overrides `from`."""
    sources = {signal.name: bind.get(signal.name, signal.source) for signal in signals}
    for name in bind.keys() - sources.keys():
        raise InputError(f"the spec has no signal `{name}` to bind: {advice(name, sources)}")
    return {name: source for name, source in sources.items() if source}


def _pattern(names: Iterable[str]) -> re.Pattern[str]:
    """The longest name wins, so that `h-ft` is not h less ft."""
    choice = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)"
    return re.compile(rf"(?<![\w.])(?:{choice})(?![\w.\[])")


def names_in(text: str, names: Iterable[str]) -> list[str]:
    """Those that an expression mentions. A name that is a number can only be given alone."""
    return _pattern(name for name in names if name and name in text and not _NUMBER.fullmatch(name)).findall(text)


def source_term(text: str, names: Collection[str]) -> Term | None:
    """Over a state for each name, which may be any text. None if it is no such name or expression."""
    if text in names:
        return variable("state", text)
    if text.isidentifier() or _NUMBER.fullmatch(text):
        return None
    stand_ins = {name: f"signal_{k}_" for k, name in enumerate(names_in(text, names))}
    plain = _pattern(stand_ins).sub(lambda found: stand_ins[found[0]], text)
    signals = {stand_in: variable("state", name) for name, stand_in in stand_ins.items()}
    try:
        return read_expression(Source(text, plain), signals).number()
    except SpecError:
        return None

"""Says why a statement does not parse, in the user's words."""

from collections.abc import Container

from lark import Token

from myospec.errors import listing, suggestion
from myospec.language import tokens
from myospec.language.diagnostics import Diagnostic, Source, Span

NO_NEXT = ("time is continuous, so there is no `next`", "use `until`, or a window: `eventually[0, 1] a`")
NO_EQUALITY = ("a measured signal is never exactly equal to a value", "use a band: `x in [0.9, 1.1]`")
_ATTRIBUTES = {
    "state": ("in", "noise", "angle", "external", "from"),
    "input": ("in", "start", "slew", "dwell", "safe", "from"),
}
_COMMON_UNITS = (
    "m", "cm", "mm", "km", "ft", "s", "ms", "sec", "seconds", "min", "minutes", "h", "hours", "hz", "rpm", "deg",
    "degrees", "rad", "c", "degc", "k", "v", "volts", "a", "w", "kw", "n", "nm", "kg", "bar", "pa", "kpa", "percent",
)  # fmt: skip

_FORMS = {
    "state": "state x, y in [lo, hi]",
    "input": "input u in [lo, hi]",
    "const": "const NAME = 1.5",
    "let": "let NAME = EXPRESSION",
    "region": "region NAME = x <= 1",
    "goal": "goal NAME priority 1: FORMULA",
    "known": "known x' = v",
    "goodness": "goodness = -x' * x",
    "set": "set period = 0.1",
    "plant": "plant NAME",
}
_STRAYS = {
    ";": "put each statement on a line of its own",
    "%": "a comment starts with `#`, and a percentage is a fraction: 0.05",
    "~": "write `not`",
    "°": "leave out the unit; trigonometry is in radians",
    "\\": "to go on to the next line, indent it",
    ".": "a name has letters, digits and `_`; a range is written `[lo, hi]`",
    "?": "write `A if CONDITION else B`",
}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_UNITS = ("min", "mins", "rad")  # that look like a misspelt operator
Explanation = tuple[int, str, str] | None  # the token to point at, the message and the hint


def _opening(line: list[Token], at: int) -> Explanation:
    """Faults in how the statement begins."""
    first = line[0]
    if first.lower() in tokens.STATEMENTS or at > 1:
        return None
    if first in ("//", "/", "%", "-", ";") and line[1:2] != ["'"]:
        return 0, f"a statement cannot start with `{first}`", "a comment starts with `#`"
    if first.type != "NAME" or first.lower() in tokens.INFIX_WORDS:
        return 0, f"a statement cannot start with `{first}`", "to continue the line above, indent this one"
    if first.lower() in tokens.PREFIX_WORDS:
        return 0, "a formula needs a goal to belong to", f"write `goal NAME: {first} ...`"
    if first.startswith("d") and line[1:3] == ["/", "dt"]:
        return 0, f"`{first}/dt` is not how a rate is written", f"write `{first[1:]}'`"
    if line[1:2] == ["="]:
        return 0, f"`{first} = ...` needs a word in front", "start with `const`, `let`, `region` or `set`"
    hint = suggestion(first, tokens.STATEMENTS) or "the statements are " + ", ".join(tokens.STATEMENTS)
    return 0, f"there is no statement called `{first}`", hint


def _brackets(line: list[Token], at: int) -> Explanation:
    opened: list[int] = []
    for k, token in enumerate(line[:at]):
        if token in _CLOSERS:
            opened.append(k)
        elif token in _CLOSERS.values():
            opened.pop()
    found = line[at] if at < len(line) else None
    if found == "{":
        hint = "use round brackets to group, square ones for a range, and `==` for a listed value"
        return at, "braces only list a signal's values, as in `state gear in {1, 2, 3}`", hint
    if found in _CLOSERS.values() and not opened:
        return at, f"this `{found}` closes nothing", "remove it, or add its opening bracket"
    if opened and (found is None or found in _CLOSERS.values()):
        opener = line[opened[-1]]
        if found != _CLOSERS[opener]:
            return opened[-1], f"this `{opener}` is never closed", f"add the missing `{_CLOSERS[opener]}`"
    if opened and line[opened[-1]] == "{":
        return at, "a list of values has numbers with commas between", "write `{0, 1}`"
    if opened and line[opened[-1]] == "[" and found in ("]", ",", ":"):
        return at, "a range or window has two ends", "write `[lo, hi]`, with a point for decimals"
    return None


def _heading(line: list[Token], at: int, expected: Container[str]) -> Explanation:
    """Faults before the `=` or `:` of a statement, and in the attributes of a signal."""
    word = line[0].lower()
    if word not in _FORMS:
        return None
    form, here = f"write `{_FORMS[word]}`", min(at, len(line) - 1)
    in_heading = not any(token in ("=", ":") for token in line[:at])
    if at == 1 and word != "goodness":
        return here, f"`{word}` needs a name here", form
    if word == "goal" and in_heading:
        if at == 2 and (near := suggestion(line[here], ["priority"])):
            return here, f"`{line[here]}` does not belong in a goal's heading", near
        if "COLON" not in expected:
            return here, "`priority` needs a number", form
        return here, "a `:` is missing between the goal's name and its formula", form
    if word in ("state", "input"):
        if at < len(line) and (near := suggestion(line[at], (*_ATTRIBUTES["state"][1:], *_ATTRIBUTES["input"][1:]))):
            return at, f"`{line[at]}` does not belong here", near
        if at == len(line) and line[-1].lower() in ("noise", "start", "slew", "dwell", "safe"):
            return here, f"`{line[-1]}` needs a number", f"write `{line[-1]} 2`"
        if line[at - 1].lower() == "in":
            return here, "a range is written in square brackets", form
        if line[at - 1].lower() == "from":
            return here, "the plant's name for a signal goes in double quotes", 'write `from "name"`'
        if not {"[", "{"} & set(line[:at]) and line[at - 1].type != "NUMBER":
            return here, f"this {word} declaration is not complete as written", form
        if at < len(line) and line[at].type == "NAME" and "_FROM" in expected and line[at].lower() not in _COMMON_UNITS:
            return at, f"`{line[at]}` is no part of a declaration", f"this one takes {listing(_ATTRIBUTES[word])}"
    elif in_heading:
        return here, "`known` gives a rate" if "_PRIME" in expected else "a `=` is missing here", form
    return None


def _after_operand(line: list[Token], at: int, declared: Container[str]) -> Explanation:
    """Two things stand side by side with no operator between them."""
    found, last = line[at], line[at - 1]
    operators = (*tokens.INFIX_WORDS, *tokens.PREFIX_WORDS, "once", "historically", "minimize", "maximize")
    if last not in declared and tokens.SPELLINGS.get(last.lower(), last.lower()) in ("minimize", "maximize"):
        return at - 1, f"`{last}` must be the whole of a goal", f"give it its own: `goal NAME: {last} EXPRESSION`"
    if last in declared and last in tokens.SOFT_WORDS and found.type in ("NAME", "NUMBER", "LSQB"):
        return at - 1, f"`{last}` is a name in this spec, so it is not an operator", "rename it, or add an operator"
    if last not in declared and (last.lower() == "next" or last in ("X", "XX")):
        return at - 1, *NO_NEXT
    for k in (at, at - 1):
        if line[k] in tokens.LETTERS and line[k] in declared:
            word = tokens.LETTERS[line[k]]
            return k, f"`{line[k]}` is a name in this spec, so it is not an operator", f"write `{word}`"
    if last.type == "NAME" and last not in declared and (near := suggestion(last, operators)):
        return at - 1, f"there is no operator called `{last}`", near
    if found.lower() in ("within", "by", "before", "after", "for", "during"):
        return at, f"`{found}` is not an operator", "use a window: `eventually[0, 20] a`, `always[5, 10] a`"
    if found.lower() in ("avoid", "then"):
        return at, f"`{found}` belongs to `reach`", "write `reach a avoid b then c`"
    is_factor = found in declared or found in ("(", "pi") or line[at + 1 : at + 2] == ["("]
    if last.type == "NUMBER" and is_factor and last.end_pos == found.start_pos:
        return at, "multiplication needs a `*`", f"write `{last} * {found}`"
    if found.type == "NAME" and found.lower() not in operators and not is_factor:
        if near := suggestion(found, tokens.INFIX_WORDS) if len(found) > 2 and found not in _UNITS else "":
            return at, f"there is no operator called `{found}`", near
        if last.type == "NUMBER" or last == "]":
            return at, "a number takes no unit", f"remove `{found}`: times are in seconds, signals in their own units"
    return at, f"an operator is missing before `{found}`", "join conditions with `and` or `or`, and multiply with `*`"


def _misplaced(line: list[Token], at: int, expected: Container[str], declared: Container[str]) -> Explanation:
    if at == len(line):
        if "_ELSE" in expected and any(token.lower() == "if" for token in line) and "NAME" not in expected:
            return at - 1, "this `if` has no `else`", "write `A if CONDITION else B`"
        return at - 1, f"the statement ends too soon after `{line[-1]}`", "finish it, or indent the next line"
    found, last = line[at], line[at - 1]
    if found == "=":
        if last in ("<", ">") or line[at + 1 : at + 2] in (["<"], [">"]):
            return at, "this is not a comparison", "write `<=`, `>=` or `->`, with no space inside"
        return at, *NO_EQUALITY
    if "NUMBER" in expected:
        if found in ("|", "||") and line[at:].count(found) > 1:
            return at, "`|` means `or`, not an absolute value", "write `abs(x)`"
        if found == "[":
            return at, "a range or window does not belong here", "write `x in [lo, hi]` or `always[0, 5] a`"
        if found == "/" and last == "/":
            return at - 1, "`//` does not start a comment", "a comment starts with `#`"
        return at, f"something is missing before `{found}`", "expected a number, a name or a condition"
    if found == ",":
        return at, "a comma does not belong here", "use a point for decimals, and `and` between conditions"
    if found.type == "_PRIME":
        return at, "only a state or an input has a rate, and only a first one", "declare the rate as a state of its own"
    if found == "[" and last.type == "NAME" and last in declared and last not in tokens.SOFT_WORDS:
        return at, "a range needs `in` before it", f"write `{last} in [lo, hi]`"
    return _after_operand(line, at, declared)


def _stray(line: list[Token], at: int) -> Explanation:
    if at == len(line) or line[at].type != "STRAY":
        return None
    found = line[at]
    hint = "write a power with `^`: `x^2`" if found[-1] in "²³" else _STRAYS.get(found, "remove it")
    return at, f"`{found if found.isprintable() else ascii(str(found))}` has no meaning here", hint


def explain(
    source: Source, line: list[Token], at: int, expected: Container[str], declared: Container[str], start: str
) -> Diagnostic:
    """`at` indexes the token that did not fit; it is `len(line)` if the statement ended too soon."""
    is_statement = start == "statement"
    explanation = (
        _stray(line, at)
        or (_opening(line, at) if is_statement else None)
        or _brackets(line, at)
        or (_heading(line, at, expected) if is_statement else None)
        or _misplaced(line, at, expected, declared)
    )
    assert explanation is not None
    index, message, hint = explanation
    return Diagnostic(message, Span(source, line[index].start_pos or 0, line[index].end_pos or 0), hint)

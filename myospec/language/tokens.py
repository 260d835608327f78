"""Cuts a file into statements, each a list of tokens."""

import functools
import itertools
from collections.abc import Iterator

from lark import Lark, Token

from myospec.files import shipped

STATEMENTS = ("state", "input", "const", "let", "region", "goal", "known", "goodness", "set", "plant")
INFIX_WORDS = (
    "and", "or", "implies", "iff", "until", "unless", "release", "in", "if", "else", "avoid", "then",
)  # fmt: skip
PREFIX_WORDS = ("not", "always", "eventually", "never", "true", "false", "reach", "patrol")
ATTRIBUTE_WORDS = ("priority", "where", "angle", "noise", "start", "from")
# These are keywords only where one fits. A spec may use them as names anywhere, as in `goal safe: ...`.
SOFT_WORDS = ("external", "slew", "dwell", "safe", "minimize", "maximize", "once", "historically", "since")
SPELLINGS = {"minimise": "minimize", "maximise": "maximize"}
LETTERS = {"G": "always", "F": "eventually", "U": "until", "W": "unless", "R": "release"}


@functools.cache
def grammar() -> Lark:
    text = (shipped("grammar") / "myo.lark").read_text(encoding="utf-8")
    starts = ["statement", "expr", "stray"]
    return Lark(text, parser="lalr", lexer="basic", start=starts, propagate_positions=True)


def _opens_statement(line: list[Token]) -> bool:
    """A statement's word before a name cannot be the rest of an expression."""
    if len(line) < 2 or line[0].lower() not in STATEMENTS:
        return False
    second = line[1]
    return second == "=" or (
        second.type == "NAME" and second not in LETTERS and second.lower() not in INFIX_WORDS + ATTRIBUTE_WORDS
    )


def split_statements(text: str) -> Iterator[list[Token]]:
    """A statement goes on while a bracket is open or the lines are indented deeper than its first."""
    statement: list[Token] = []
    open_brackets = first_indent = 0
    for _, group in itertools.groupby(grammar().lex(text), key=lambda token: token.line):
        line = list(group)
        start = line[0].start_pos or 0
        indent = len(text[text.rfind("\n", 0, start) + 1 : start].expandtabs())
        if not statement or _opens_statement(line) or (open_brackets <= 0 and indent <= first_indent):
            if statement:
                yield statement
            statement, open_brackets, first_indent = [], 0, indent
        statement += line
        open_brackets += sum((token in ("(", "[", "{")) - (token in (")", "]", "}")) for token in line)
    if statement:
        yield statement


def declared_names(statement: list[Token]) -> list[str]:
    """The names that a statement declares, read loosely so that a broken statement yields them too."""
    word = statement[0].lower()
    if word in ("state", "input"):
        listed = itertools.takewhile(lambda token: token.type in ("NAME", "COMMA"), statement[1:])
        before = zip(statement, listed, strict=False)
        return [str(token) for last, token in before if last is statement[0] or last == ","]
    return [str(token) for token in statement[1:2]] if word in ("const", "let", "region") else []

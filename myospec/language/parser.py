"""Parses statements one at a time, deciding as it goes which words are keywords."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass

from lark import Token, Tree, UnexpectedToken

from myospec.language import tokens
from myospec.language.diagnostics import Diagnostic, Source, Span, SpecError, fault
from myospec.language.syntax_errors import explain

MOST_CHARACTERS = 250_000
DEEPEST_NESTING = 500

Syntax = Tree[Token]


@dataclass(frozen=True)
class Parsed:
    source: Source
    statements: list[Syntax]
    errors: list[Diagnostic]
    unreadable: set[str]  # declared by statements that did not parse: their uses are not errors too


def span_of(source: Source, node: Syntax | Token) -> Span:
    place = node if isinstance(node, Token) else node.meta
    return Span(source, place.start_pos or 0, place.end_pos or 0)


def _keywords(word: str, expected: Container[str], declared: Container[str]) -> list[str]:
    """The keywords that a word stands for at this place; none if it is a name."""
    if "NAME" in expected and ("NUMBER" not in expected or word in declared):
        return []
    if word not in declared and (word in tokens.LETTERS or re.fullmatch("[GF]+", word)):
        return [tokens.LETTERS[letter] for letter in word]
    word = tokens.SPELLINGS.get(word.lower(), word.lower())
    fits = word in tokens.ATTRIBUTE_WORDS + tokens.SOFT_WORDS and f"_{word.upper()}" in expected
    return [word] if fits or word in tokens.INFIX_WORDS + tokens.PREFIX_WORDS else []


def _read_as(token: Token, keywords: list[str]) -> Iterator[Token]:
    if not keywords:
        yield token
    for keyword in keywords:
        yield Token.new_borrow_pos(f"_{keyword.upper()}", str(token), token)


def _require_shallow(source: Source, tree: Syntax) -> None:
    depth: dict[int, int] = {}
    for node in tree.iter_subtrees():
        depth[id(node)] = 1 + max((depth.get(id(child), 0) for child in node.children), default=0)
    if depth[id(tree)] > DEEPEST_NESTING:
        message = f"this is nested more than {DEEPEST_NESTING} levels deep"
        raise fault(message, span_of(source, tree), "split it into several goals or names")


def parse_tokens(source: Source, line: list[Token], declared: Container[str], start: str) -> Syntax:
    parser = tokens.grammar().parse_interactive(start=start)
    opens_with_word = start == "statement" and line[0].lower() in tokens.STATEMENTS
    if opens_with_word and line[1:] and line[1].type == "_PRIME":
        opens_with_word = False  # a plant's equation for a state called `input`
    position = 0
    try:
        for position, token in enumerate(line):
            keywords: list[str] = []
            if token.type == "NAME" and not token.isidentifier():
                token = line[position] = token.update("STRAY")
            elif token.type == "NAME":
                first = position == 0 and opens_with_word
                keywords = [token.lower()] if first else _keywords(token, parser.choices(), declared)
            for read in _read_as(token, keywords):
                parser.feed_token(read)
        position = len(line)
        tree: Syntax = parser.feed_eof(line[-1])
    except UnexpectedToken as error:
        raise SpecError([explain(source, line, position, error.expected, declared, start)]) from None
    _require_shallow(source, tree)
    return tree


def parse(source: Source) -> Parsed:
    if len(source.text) > MOST_CHARACTERS:
        message = f"the file is longer than the limit of {MOST_CHARACTERS:,} characters"
        raise fault(message, Span(source, 0, 0), "is this a spec?")
    if source.name.lower().endswith((".csv", ".tsv")):
        raise fault("this is a log, and not a `.myo` file", Span(source, 0, 0), "give the spec first, and then the log")
    lines = list(tokens.split_statements(source.text))
    declared = {name for line in lines for name in tokens.declared_names(line)}
    parsed = Parsed(source, [], [], set())
    for line in lines:
        try:
            parsed.statements.append(parse_tokens(source, line, declared, "statement"))
        except SpecError as error:
            parsed.errors.extend(error.diagnostics)
            # With a misspelt first word, any name before the `=` or `in` may have been declared.
            guessed = [] if line[0].lower() in tokens.STATEMENTS else map(str, line[:2])
            parsed.unreadable.update(tokens.declared_names(line), guessed)
    return parsed


def parse_expression(source: Source, declared: Container[str]) -> Syntax:
    line = list(tokens.grammar().lex(source.text))
    if not line:
        raise fault("a value is missing", Span(source, 0, 0), "write a number or an expression")
    return parse_tokens(source, line, declared, "expr")

"""A Pygments lexer for `.myo` files."""

from typing import ClassVar

from pygments.lexer import RegexLexer, bygroups, words
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Whitespace

from myospec.language import tokens
from myospec.language.lowering import FUNCTIONS
from myospec.language.shapes import SHAPES


def _any_of(*names: str) -> object:
    return words(names, prefix=r"(?i)\b", suffix=r"\b")


class MyoLexer(RegexLexer):  # type: ignore[misc]
    name = "myospec"
    aliases: ClassVar = ["myo", "myospec"]
    filenames: ClassVar = ["*.myo"]
    tokens: ClassVar = {
        "root": [
            (r"#.*", Comment.Single),
            (
                rf"(?i)^([ \t]*)({'|'.join(tokens.STATEMENTS)})\b(?!')",
                bygroups(Whitespace, Keyword.Declaration),
            ),
            (r"\n|[^\S\n]+", Whitespace),
            (_any_of(*tokens.INFIX_WORDS, *tokens.PREFIX_WORDS), Operator.Word),
            (r"\b([GF]+|[UWR])\b", Operator.Word),
            (r"(?i)(?<=goal )\w+", Name),
            (_any_of(*tokens.ATTRIBUTE_WORDS, *tokens.SOFT_WORDS), Keyword),
            (_any_of(*FUNCTIONS, *SHAPES, "delay", "pi", "inf"), Name.Builtin),
            (r"(\d+\.?\d*|\.\d+)([eE][-+−]?\d+)?", Number),
            (r'"[^"\n]*"', String),
            (r"\w+", Name),
            (r"[(){}\[\],:]", Punctuation),
            (r".", Operator),
        ]
    }

"""A Pygments lexer for `.hull` files, found by Pygments through the package's entry point."""

from __future__ import annotations

from pygments import token
from pygments.lexer import RegexLexer, bygroups, words

from hullc.grammar import tokens, vocabulary

_WORD_END = r"(?!\w)"


class HullLexer(RegexLexer):
    name = "Hull"
    aliases = ["hull"]
    filenames = ["*.hull"]
    mimetypes = ["text/x-hull"]

    tokens = {
        "root": [
            (r"\s+", token.Whitespace),
            (r"#.*", token.Comment.Single),
            (tokens.STRING, token.String),
            (r"\.\.", token.Operator),
            (tokens.NUMBER, token.Number),
            (rf"(\.)({tokens.WORD})", bygroups(token.Punctuation, token.Name.Attribute)),
            (words(vocabulary.RESERVED_WORDS, suffix=_WORD_END), token.Keyword),
            # These may also name a variable; before an operator, a comma or a closing bracket they do.
            (words(("minimize", "maximize"), suffix=_WORD_END), token.Keyword.Declaration),
            (words(vocabulary.STATEMENT_KEYWORDS, suffix=r"(?=\s+[\w\"'“‘])"), token.Keyword.Declaration),
            (r"require(?=\s*(?::|\[\s*\w+\s+in\b))", token.Keyword.Declaration),
            (words(vocabulary.CLAUSE_KEYWORDS, suffix=r"(?=\s+(?:[\w(]|[-−.]\S))"), token.Keyword),
            (words(vocabulary.WHOLE_KEYWORDS, prefix=r"(?<=[\w\])] )", suffix=_WORD_END), token.Keyword),
            (words(vocabulary.FUNCTIONS + vocabulary.REDUCTIONS, suffix=r"(?=\s*\()"), token.Name.Builtin),
            (words((*vocabulary.CONSTANTS, "π", "∞"), suffix=_WORD_END), token.Name.Constant),
            (tokens.WORD, token.Name),
            (r"[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", token.Number),
            (words((*tokens.SPELLINGS, *"+-*/^<>=", "<=", ">=", "==", "!=")), token.Operator),
            (r"[()\[\],:.]", token.Punctuation),
        ]
    }

import pytest
from grammar.printing import to_text
from lark import GrammarError, Lark
from lark.lexer import Lexer

from hullc.grammar import parser, syntax, vocabulary
from hullc.grammar.diagnostics import InputError, Source
from hullc.grammar.display import to_latex, to_mathml
from hullc.grammar.text import decode


def model(text):
    return parser.parse(Source("m.hull", text))


def value(text):
    return model(f"let e = {text}")[0].body


def faults(text, read=model):
    with pytest.raises(InputError) as caught:
        read(text)
    return caught.value.diagnostics


class NoLexer(Lexer):
    """Keeps lark's strict mode to the parse table."""

    def __init__(self, configuration):
        pass

    def lex(self, text):
        return iter(())


def test_the_grammar_has_no_conflict():
    options = {"parser": "lalr", "lexer": NoLexer, "strict": True, "start": "model"}
    grammar = parser.GRAMMAR_PATH.read_text(encoding="utf-8")
    Lark(grammar, **options)
    with pytest.raises(GrammarError, match="Shift/Reduce"):
        Lark(grammar + '%extend sum: sum "@" sum\n', **options)


@pytest.mark.parametrize(
    "text, same",
    [
        ("-x^2", "-(x^2)"),
        ("a^b**c", "a^(b^c)"),
        ("x^-1*y", "(x^(-1))*y"),
        ("-a*b + c", "((-a)*b) + c"),
        ("+x", "x"),
        ("not a < b and c or d", "((not (a < b)) and c) or d"),
        ("a + if c then 1 else 0 + b", "a + (if c then 1 else (0 + b))"),
        ("x <= 2*if c then 1 else 0", "x <= (2*(if c then 1 else 0))"),
        ("l.from.vmin^2", "((l.from).vmin)^2"),
        (".5 + 1. + 15e-1 + 1E−2j", "0.5 + 1 + 1.5 + 0.01j"),
        ("sum(i∈1..n, i)", "sum(i in (1) .. (n), i)"),
        ("−x²·y³ × π\u00a0≤ ∞ ≥ z⁻¹ ≠ 1", "-x^2*y^3*pi <= inf >= z^-1 != 1"),
        ("𝑥 + 𝜃 + e\u0301", "x + θ + é"),
        ("x[“a #b”, ‘c’, 'd']  # note", 'x["a #b", "c", "d"]'),
    ],
)
def test_precedence_and_spellings(text, same):
    assert value(text) == value(same)


def test_chains_are_flat_and_keep_their_order():
    node = value("c - a + b")
    assert ([operand.name for operand in node.operands], node.operators) == (["c", "a", "b"], ("-", "+"))
    assert value("a < b <= c").operators == ("<", "<=")
    assert value("2j") == syntax.Number(None, 2.0, True)


def test_spans():
    (row,) = model("# note\nconstraint c:\n  (a + b)*x ≤ f(y)  # end\n")
    assert row.span.text == "constraint c:\n  (a + b)*x ≤ f(y)"
    left, right = row.body.operands
    assert [node.span.text for node in (left, left.operands[0], right)] == ["(a + b)*x", "a + b", "f(y)"]
    assert str(right.span) == "m.hull:3:15"


def test_the_parts_of_a_variable():
    (x,) = model("var complex x[i in T] where i.on > 0 in [a, b] start c means d")
    parts = [to_text(node) for node in (*x.binders, x.where, x.lower, x.upper, x.start, x.means)]
    assert x.complex and parts == ["i in T", "i.on > 0", "a", "b", "c", "d"]
    assert model("var x <= 1 >= 0") == model("var x in [0, 1]")
    assert model("var x >= if c then 0 else 1") == model("var x >= (if c then 0 else 1)")
    assert model("var x[i in T] where i.size >= 0")[0].lower is None
    assert model("minimize: x")[0].name == "objective"


@pytest.mark.parametrize("word", vocabulary.STATEMENT_KEYWORDS + vocabulary.CLAUSE_KEYWORDS + ("sum",))
def test_keywords_can_be_names(word):
    rows = model(f"param {word}\nminimize {word}: 1 +\n{word} * {word}\ncut {word}: {word} >= 0")
    assert [row.name for row in rows] == [word] * 3
    assert to_text(rows[1].body) == f"1 + {word}*{word}"


@pytest.mark.parametrize("word", vocabulary.RESERVED_WORDS + ("start", "table"))
def test_any_word_can_be_a_column(word):
    table, row = model(f"table t({word} in t, b,) let y = l.{word}")
    assert table.columns[0].name == row.body.name == word


@pytest.mark.parametrize(
    "text, place, words",
    [
        ("minimize x + y", "1:12", "expected ':'"),
        ("constraint c x <= 1", "1:14", "expected ':'"),
        ("cut c where a > 0 x <= 1", "1:19", "put ':'"),
        ("constraint: x <= 1", "1:11", "needs a name"),
        ("cut c: x = 1", "1:10", "'=='"),
        ("cut c: x =< 1", "1:10", "'<='"),
        ("minimize: 2x", "1:12", "2*x"),
        ("minimize: x y", "1:13", "x*y"),
        ("minimize: 2i", "1:12", "2j"),
        ("minimize: 2im", "1:12", "2j"),
        ("var z bin", "1:7", "var z binary"),
        ("var integer z", "1:13", "var n integer"),
        ("var z bool", "1:7", "var z binary"),
        ("var z in {0, 1}", "1:10", "var z binary"),
        ("var n in 0..5", "1:10", "var n integer"),
        ("constraint c: x >= 1 when z", "1:22", "when z[i]: left"),
        ("constraint c if z: x >= 1", "1:14", "'when' a binary"),
        ("cut c when z where a > 1: x >= 1", "1:14", "in this order"),
        ("param c[i in 1..3]", "1:8", "`table`"),
        ("cut c: W ⪰ 0", "1:10", "psd(W)"),
        ("minimize: sin x", "1:15", "sin(x)"),
        ("minimize: (x + 1\nvar x", "1:11", "never closed"),
        ("minimize: x[1)", "1:14", "does not match"),
        ("minimize: x)", "1:12", "closes nothing"),
        ("minimize: x +\nvar x", "1:13", "nothing follows '+'"),
        ("minimize: x *", "1:13", "nothing follows '*'"),
        ("var x\nconstriant c: x <= 1", "2:1", "did you mean 'constraint'"),
        ("min: x", "1:1", "did you mean 'minimize'"),
        ("var x[i in T] wher i > 1", "1:15", "did you mean 'where'"),
        ("minimize: |x|", "1:11", "abs(x)"),
        ("minimize: x\ns.t. x <= 1", "2:1", "'s.t.'"),
        ("minimize: x — y", "1:13", "write '-'"),
        ("minimize: sin²(x)", "1:15", "sin(x)^2"),
        ("minimize: cos^2(x)", "1:16", "cos(x)^2"),
        ("minimize: 1_000*x", "1:12", "no separators"),
        ("var x;", "1:6", "remove it"),
        ("var x > 0", "1:7", "'>='"),
        ("var x, y", "1:6", "its own 'var'"),
        ("var in [0, 1]", "1:5", "reserved"),
        ("minimize: if a then b", "1:21", "'else'"),
        ("minimize: sum(x, y)", "1:11", "needs an index"),
        ("minimize: max(i in T, i)", "1:11", "cannot run over"),
        ("minimize: sum(i in 1...5, i)", "1:21", "two dots"),
        ('include "a', "1:9", "close the quotes"),
        ("var x\u202e", "1:6", "U+202E"),
    ],
)
def test_syntax_errors(text, place, words):
    (fault,) = faults(text)
    assert (fault.code, str(fault.place)) == ("syntax-error", f"m.hull:{place}")
    assert words in f"{fault.message} {fault.hint}"


@pytest.mark.parametrize(
    "text, code",
    [
        ("param a = 1e999", "number-out-of-range"),
        ("param a = 1e-999", "number-out-of-range"),
        ("param a = x" + "⁹" * 400, "number-out-of-range"),
        ("var x >= 0 in [0, 1]", "repeated-clause"),
        ("var x start 1 start 2", "repeated-clause"),
        ("var x[i in T] where i.a > 1 >= 0", "ambiguous-bound"),
        ("var x[i in T] where i.on and i.a > 1 <= 0", "ambiguous-bound"),
        ("var x start 1 >= 0", "ambiguous-bound"),
        ("var x >= if c then 0 else 1 <= 2", "ambiguous-bound"),
    ],
    ids=range(9),
)
def test_other_refusals(text, code):
    assert [fault.code for fault in faults(text)] == [code]


@pytest.mark.parametrize("text", ["", "1 2", "1 +", "var x", ")"])
def test_bad_values(text):
    assert [fault.code for fault in faults(text, value)] == ["syntax-error"]


def test_the_micro_sign_is_mu():
    assert value("\u00b5") == value("\u03bc")


def test_a_misread_symbol_blames_the_code_page():
    (fault,) = faults(decode("cut c: x ≤ 1".encode("mac-roman").replace(b"\xb2", b"\xa4"), "m"), parser.parse)
    assert "UTF-8" in fault.hint


def test_several_errors_in_one_run():
    text = "cut a: x +\ncut b: 2y +\n  scale * 2\nvar z\nvar w >= 1 >= 2\nlet k = 1e999\nminimize: (x"
    assert [fault.place.line for fault in faults(text)] == [1, 2, 5, 6, 7]
    assert len(faults("var x;\n" * 50)) == parser.ERROR_LIMIT


@pytest.mark.parametrize(
    "before, after",
    [
        ("(", ")"),
        ("- ", ""),
        ("not ", ""),
        ("x^", ""),
        ("", ".a"),
        ("f(", ")"),
        ("x[", "]"),
        ("(x*", ")"),
        ("if c then 1 else ", ""),
        ("sum(i in T, k in T where c, ", ")"),
    ],
)
def test_the_nesting_limit(before, after):
    deepest = value(before * 100 + "x" + after * 100)
    assert value(to_text(deepest)) == deepest
    assert "x" in to_latex(deepest) and "<mi>x</mi>" in to_mathml(deepest)
    for depth in (101, 50_000):
        assert faults(before * depth + "x" + after * depth, value)[0].code == "nesting-too-deep"


def test_a_long_sum_stays_flat():
    text = " + ".join(["x"] * 20_000)
    node = value(text)
    assert len(node.operands) == 20_000 and to_text(node) == text


def test_the_token_limit(monkeypatch):
    monkeypatch.setattr(parser, "TOKEN_LIMIT", 4)
    assert len(model("var x var y  # a comment is free")) == 2
    assert faults("var x var y var")[0].code == "too-many-tokens"

from xml.etree import ElementTree

import pytest

from hullc.grammar.diagnostics import Source
from hullc.grammar.display import to_latex, to_mathml
from hullc.grammar.parser import parse


def value(text):
    return parse(Source("m", f"let e = {text}"))[0].body


@pytest.mark.parametrize(
    "text, latex",
    [
        ("theta[i] - θ", r"\theta_{i} - \theta"),
        ("conj(W[i, k])", r"\overline{W_{i , k}}"),
        ("abs2(x)^2", r"{\left( \left| x \right|^{2} \right)}^{2}"),
        ("-(a + b)/c*d/e", r"- \frac{\left( a + b \right) \cdot d}{c \cdot e}"),
        ("a - (b - c)", r"a - \left( b - c \right)"),
        ("a - -b", r"a - \left( - b \right)"),
        ("(-x)^2", r"\left( - x \right)^{2}"),
        ("2.5e-7j", r"2.5 \times 10^{- 7} \mathrm{j}"),
        ("g.c2", r"c_{2 , g}"),
        ("v_max[i]", r"v_{i}^{\mathrm{max}}"),
        ("sum(i in T, x)*y", r"\left( \sum_{i \in \mathrm{T}} x \right) \cdot y"),
        ("psd(W)", r"W \succeq 0"),
    ],
)
def test_latex(text, latex):
    assert to_latex(value(text)) == latex


def test_a_row_ends_with_its_binders():
    (row,) = parse(Source("m", "cut c[i in T] where i != 1: sqrt(x[i]) <= pi"))
    assert to_latex(row) == r"\sqrt{x_{i}} \le \pi \quad \forall i \in \mathrm{T} : i \ne 1"
    assert "".join(ElementTree.fromstring(to_mathml(row)).itertext()) == "xi≤π∀i∈T:i≠1"


def test_users_text_stays_text():
    page = ElementTree.fromstring(to_mathml(value('"</mtext><b>&"')))
    assert [element.text for element in page] == ['"</mtext><b>&"']
    assert to_latex(value(r'"}\input$%^^"')) == r'\mathrm{"\}{\backslash}input\$\%{\wedge}{\wedge}"}'

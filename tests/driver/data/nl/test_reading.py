"""Whole, damaged and unsupported `.nl` files, and the names beside them."""

import random
from fractions import Fraction
from pathlib import Path

import pytest
from driver.nl_files import SMALL, binary, header, lines, objective, write

import hullc
from hullc.data.nl import segments

SMALL_TEXT = """\
# Imported from model.nl.
# Its suffixes are left out: priority.

var v0 in [0, 3] start 1.25
var v1 >= -0.1

let v2 = v0^2 + v1

maximize o0: v0*v1 + 0.1*v0

constraint c0: v2 + v1^2 in [1, 4]
constraint c1: v0 - v1 == 0.25
"""


def text_of(content):
    return hullc.import_model(write(content))


def fault_of(content):
    with pytest.raises(hullc.InputError) as caught:
        hullc.compile(write(content))
    return caught.value.diagnostics[0]


def test_every_kind_of_segment_is_read():
    assert text_of(SMALL) == SMALL_TEXT


@pytest.mark.parametrize("order", "<>")
def test_the_binary_form_gives_its_doubles_exactly(order):
    tenth = "0.1000000000000000055511151231257827021181583404541015625"
    assert Fraction(tenth) == Fraction(0.1)
    assert text_of(binary(SMALL, order)) == SMALL_TEXT.replace("0.1", tenth)
    assert "o0: -3*v0 + 70000\n" in text_of(binary(objective("o0, o2, s-3, v0, l70000", "3"), order))


@pytest.mark.parametrize(
    "number",
    ["0.1234567890123456789012345678901234567891", "+1.E+22", "1200", "4.9e-324", ".5e-7", "1.7e308"],
)
def test_a_decimal_keeps_every_digit(number):
    assert Fraction(text_of(objective("v0", f"2 {number}")).split(">= ")[1].split()[0]) == Fraction(number)


@pytest.mark.parametrize(
    "content",
    [
        SMALL.replace("\n", "\r\n"),
        SMALL.replace("\n", "\t#note\n\n"),
        SMALL.encode("utf-8-sig"),
        SMALL.encode("utf-16"),
        SMALL.replace("2 -1e-1", "0 -0.1 Infinity"),
    ],
    ids=["crlf", "comments", "mark", "utf16", "infinity"],
)
def test_other_spellings_read_the_same(content):
    assert text_of(content) == SMALL_TEXT


def test_each_run_of_variables_ends_with_its_integers():
    text = header(9, integers="1 1 1 1 1").replace(" 9 9 9\n", " 4 6 2\n")
    declared = text_of(text + lines("O0 0, n0, b" + ", 0 0 1" * 8 + ", 0 -2 5")).split("\n\n")[1].splitlines()
    assert [index for index, line in enumerate(declared) if "binary" in line] == [1, 3, 5, 7]
    assert declared[8] == "var v8 integer in [-2, 5]"


@pytest.mark.parametrize("content", [SMALL.encode(), binary(SMALL)], ids=["text", "binary"])
def test_a_file_cut_anywhere_is_refused(content):
    for size in range(2, len(content)):
        fault = fault_of(content[:size])
        assert fault.code == "nl-cut-off", (size, str(fault))
        if content.startswith(b"g"):
            assert fault.place == f"model.nl:{len(content[:size].splitlines())}"


@pytest.mark.parametrize(
    ("old", "new", "code", "words"),
    [
        ("g3", "var x", "nl-syntax", "model.nl:1: .*not a .nl file"),
        ("4 .25", "4 0,25", "nl-syntax", "model.nl:36: .*constraint c1.*'0,25'"),
        ("4 .25", "4 1 2", "nl-syntax", "one field too many"),
        ("4 .25", "4 nan", "nl-syntax", "'nan'"),
        ("4 .25", "7", "nl-syntax", "kind of limit"),
        ("n0", "ninf", "nl-syntax", "only a limit can be infinite"),
        ("n0", "n1e999", "number-out-of-range", "1e999"),
        ("n0", "n1e-999", "number-out-of-range", "1e-999"),
        ("n0", "v3", "nl-syntax", "no variable 3"),
        ("o5\nv0", "o5\nv2", "nl-syntax", "used before"),
        ("V2", "V1", "nl-syntax", "already a variable 1"),
        ("C1", "C0", "nl-syntax", "second C0"),
        ("n0", "o54\n0", "nl-syntax", "no operand"),
        ("k1", "Z1", "nl-syntax", "'Z'"),
        ("\n 0 0 0 0 0\n", "\n 1 0 0 0 0\n", "nl-syntax", "do not fit"),
        (" 2 2 1 0 0", " 2000000000 2 1 0 0", "model-too-large", "2,000,000,000 variables"),
        (" 2 2 1 0 0", " 2 2 1 0 0 1", "nl-unsupported", "logical constraints"),
        ("4 .25", "5 1 2", "nl-unsupported", "constraint c1 has complementarity"),
        ("priority", "sosno", "nl-unsupported", "model.nl:11: .*special ordered sets"),
        ("S0", "F0 1 -1 gamma\nS0", "nl-unsupported", "imported function 'gamma'"),
        ("n0", "o13\nv0", "nl-unsupported", "constraint c1 has the operator 'floor'"),
        ("n0", "o35", "nl-unsupported", "if-then-else"),
        ("n0", "o99", "nl-unsupported", "unknown operator o99"),
    ],
)
def test_a_fault_is_named(old, new, code, words):
    with pytest.raises(hullc.InputError, match=words) as caught:
        text_of(SMALL.replace(old, new, 1))
    assert caught.value.diagnostics[0].code == code


def test_too_many_items_are_refused(monkeypatch):
    monkeypatch.setattr(segments, "MOST_ITEMS", 10)
    assert fault_of(SMALL).code == "model-too-large"


def mutated(content, chance):
    """With a few bytes changed, or with a few records copied, lost or replaced."""
    if chance.random() < 0.4:
        changed = bytearray(content)
        for _ in range(chance.randint(1, 3)):
            changed[chance.randrange(len(changed))] = chance.choice(
                [*b"0123456789-. \n", chance.randrange(256)]
            )
        return bytes(changed)
    records = content.split(b"\n")
    for _ in range(chance.randint(1, 2)):
        others = [b"o%d" % chance.randrange(80), b"n0", b"n-1e300", b"n1e-300", b"v0", b"0 inf -inf"]
        place = chance.randrange(len(records))
        records[place : place + chance.randint(0, 1)] = chance.sample([chance.choice(records), *others], 1)
    return b"\n".join(records)


@pytest.mark.parametrize("content", [SMALL.encode(), binary(SMALL)], ids=["text", "binary"])
def test_a_mutated_file_compiles_or_is_refused(content):
    chance, codes = random.Random(0), set()
    for _ in range(250):
        try:
            hullc.compile(write(mutated(content, chance)))
            codes.add("compiled")
        except hullc.InputError as error:
            codes |= {fault.code for fault in error.diagnostics}
    assert {"compiled", "nl-syntax"} <= codes and not codes & {"syntax-error", "unknown-name"}


def test_names_are_made_legal_and_distinct():
    given = [
        "x[1]",
        "x_1",
        "x[-1]",
        "flow['a b',2]",
        "in",
        "pi",
        "2nd",
        "???",
        "θ",
        "π",
        "_b.y",
        "x(1)",
        "v7",
    ]
    Path("model.col").write_text("\n".join(given) + "\n", "utf-8")
    Path("model.row").write_text("x_1\r\n")
    result = hullc.solve(write(objective("v0", *["0 0 1"] * len(given))))
    assert list(result.solution) == [
        *("x_1_3", "x_1", "x_m1", "flow_a_b_2", "in_", "pi_", "v2nd", "v7_2", "θ", "v9", "b_y", "x_1_4", "v7")
    ]
    assert result.objective == "x_1_2"


@pytest.mark.parametrize("stale", [b"only\n", b"\x00\x01\x02\x03"])
def test_names_of_another_model_are_not_used(stale):
    Path("model.col").write_bytes(stale)
    Path("model.row").write_text("ring\nline\ngain\n")
    assert [warning.code for warning in hullc.compile(write(SMALL)).warnings] == ["nl-names-unused"]
    assert "constraint line: v0 - v1" in text_of(SMALL)


def test_a_file_name_cannot_add_a_statement():
    text = hullc.import_model(write(SMALL, "a\nvar b.nl"))
    assert text == SMALL_TEXT.replace("model.nl", "a?var b.nl")

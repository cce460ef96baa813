import os
import threading

import pytest

from hullc.grammar.diagnostics import InputError
from hullc.grammar.text import decode, encoding_warning, read_source

TEXT = "var θ  # débit ≤ 1\nvar y\n"
needs_pipes = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")


def code_of(function, *arguments):
    with pytest.raises(InputError) as caught:
        function(*arguments)
    return caught.value.diagnostics[0].code


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_unicode_as_people_save_it(encoding, mark, newline):
    source = decode((mark + TEXT.replace("\n", newline)).encode(encoding), "m")
    assert source.text == TEXT
    assert encoding_warning(source, ["θ"]) is None


def test_a_legacy_code_page_warns_only_where_it_matters():
    source = decode("débit €\x1a".encode("cp1252"), "m")
    assert source.text == "débit €"
    assert encoding_warning(source, ["cost"]) is None
    assert encoding_warning(source, ["cost", "débit"]).code == "guessed-encoding"


@pytest.mark.parametrize(
    "data, code",
    [
        (bytes(range(256)), "binary-file"),
        (bytes(64), "binary-file"),
        (b"PK\x03\x04sheet", "binary-file"),
        (b"x" * 9000 + b"\0", "binary-file"),
        (TEXT.encode("utf-16")[:-1], "bad-encoding"),
        (b"\xef\xbb\xbf\xe9 ", "bad-encoding"),
    ],
    ids=range(6),
)
def test_what_is_not_text(data, code):
    assert code_of(decode, data, "m") == code


def test_paths_and_the_size_limit(tmp_path):
    path = tmp_path / "m"
    assert code_of(read_source, path, 5) == "file-not-found"
    assert code_of(read_source, tmp_path, 5) == "not-a-file"
    assert code_of(read_source, tmp_path / "a\0b", 5) == "file-unreadable"
    path.write_text("12345")
    assert read_source(path, 5).text == "12345"
    assert code_of(read_source, path, 4) == "file-too-large"


@needs_pipes
def test_a_pipe_with_no_writer_does_not_hang(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert code_of(read_source, tmp_path / "pipe", 5) == "file-unreadable"


@needs_pipes
@pytest.mark.parametrize("limit", [5, 4])
def test_a_pipe_is_read_up_to_the_limit(limit):
    reader, writer = os.pipe()
    os.write(writer, b"12")
    rest = threading.Timer(0.02, lambda: (os.write(writer, b"345"), os.close(writer)))
    rest.start()
    if limit == 5:
        assert read_source(f"/dev/fd/{reader}", limit).text == "12345"
    else:
        assert code_of(read_source, f"/dev/fd/{reader}", limit) == "file-too-large"
    rest.join()
    os.close(reader)

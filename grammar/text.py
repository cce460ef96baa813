"""Reads and decodes input files, however an editor or a spreadsheet saved them."""

from __future__ import annotations

import codecs
import os
import stat
from collections.abc import Iterable
from pathlib import Path

from hullc.grammar.diagnostics import Diagnostic, InputError, Source, refusal, warning

_SAMPLE_BYTES = 4096
_CHUNK_BYTES = 1 << 22
_SAVE_AS_UTF8 = "save the file as UTF-8 text"

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or an Office document",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
}
_CONTROLS = frozenset(map(chr, range(32))) - frozenset("\t\n\v\f\r\x1a")

# Windows-1252 leaves five bytes undefined; Latin-1 fills them, so that every byte has a reading.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


class GuessedSource(Source):
    """Text that was not Unicode. Its ASCII is certain; the rest was read as Windows-1252."""


def read_source(path: str | Path, limit_bytes: int, name: str | None = None) -> Source:
    """The text of a file. Messages call it `name`, or else the path as given."""
    return decode(read_bytes(path, limit_bytes, name), name or str(path))


def read_bytes(path: str | Path, limit_bytes: int, name: str | None = None) -> bytes:
    """The bytes of a file or pipe, refused without being held in memory if past the limit."""
    name = name or str(path)
    try:
        if os.path.isdir(path):
            raise refusal("not-a-file", "this is a directory, not a file", name, "name a file inside it")
        with open(path, "rb", opener=_open_without_waiting) as file:
            status = os.fstat(file.fileno())
            if status.st_size > limit_bytes:
                raise too_large(name, limit_bytes)
            if not stat.S_ISREG(status.st_mode) and hasattr(os, "O_NONBLOCK"):
                os.set_blocking(file.fileno(), True)
            # Pipes and devices state no size, so the limit is also kept while reading.
            chunks, size = [], 0
            while chunk := file.read(min(_CHUNK_BYTES, limit_bytes + 1 - size)):
                chunks.append(chunk)
                size += len(chunk)
                if size > limit_bytes:
                    raise too_large(name, limit_bytes)
    except (FileNotFoundError, NotADirectoryError):
        raise refusal("file-not-found", "there is no such file", name, "check the path") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise refusal(
            "file-unreadable", f"the file cannot be read: {cause}", name, "check its path and permissions"
        ) from None
    if not size and stat.S_ISFIFO(status.st_mode):
        raise refusal("file-unreadable", "nothing was written to this pipe", name, "start its writer first")
    return b"".join(chunks)


def too_large(name: str, limit_bytes: int) -> InputError:
    limit = f"{limit_bytes / 2**20:g} MB" if limit_bytes >= 2**20 else f"{limit_bytes} bytes"
    return refusal(
        "file-too-large",
        f"the file is larger than the limit of {limit}",
        name,
        "check that it is the right file",
    )


def decode(data: bytes, name: str) -> Source:
    """Text with `\\n` for every line ending and no byte-order mark."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise refusal("binary-file", f"this is {kind}, not text", name, "unpack it or export it as text")
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    encoding = marked or _wide_encoding(data[:_SAMPLE_BYTES])
    try:
        text, record = data.decode(encoding or "utf-8"), Source
    except UnicodeDecodeError as error:
        if encoding:
            message = f"the file begins as {encoding.upper()} text, but byte {error.start} is not valid there"
            raise refusal("bad-encoding", message, name, f"it may be cut short; {_SAVE_AS_UTF8}") from None
        text, record = codecs.charmap_decode(data, "strict", _WESTERN)[0], GuessedSource
    sample = text[:_SAMPLE_BYTES]
    if "\0" in text or sum(map(sample.count, _CONTROLS)) > 2 + len(sample) // 50:
        raise refusal("binary-file", "the file holds binary data, not text", name, _SAVE_AS_UTF8)
    return record(name, normalise(text))


def normalise(text: str) -> str:
    """Drops byte-order marks and the end-of-file mark of DOS, and makes every line ending `\\n`."""
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def encoding_warning(source: Source, words: Iterable[str]) -> Diagnostic | None:
    """A warning if a guessed code page decided how one of `words` reads.

    Pass the text that matters, such as names and keys but not comments. Unicode files skip it.
    """
    if not isinstance(source, GuessedSource):
        return None
    word = next((word for word in words if not word.isascii()), None)
    if word is None:
        return None
    message = f"the file is not Unicode, so {word[:60]!r} was read as Western European (Windows-1252)"
    return warning("guessed-encoding", message, source.name, f"if that looks wrong, {_SAVE_AS_UTF8}")


def _open_without_waiting(path: str, flags: int) -> int:
    """A plain open of a named pipe with no writer would wait for ever."""
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, told by where the zero bytes of its ASCII characters fall."""
    if b"\0" not in sample:
        return None
    best, most = None, 0
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = sample.decode(encoding, "replace")
        plain = len(text.encode("ascii", "ignore"))
        if plain > max(most, len(text) // 10) and _CONTROLS.isdisjoint(text):
            best, most = encoding, plain
    return best

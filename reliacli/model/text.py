"""Turn a file's bytes, however they were saved, into plain text."""

from __future__ import annotations

import codecs
import io
import os
import re
import sys
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from reliacli import limits
from reliacli.errors import Location, ReliaError, Source, suggest

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
SNIFFED_BYTES = 200  # a line or two, enough to know UTF-16 that has no mark
DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)["']""")
WESTERN = ("utf-8", "utf-16", "ascii", "iso8859-1")  # a file that is not UTF-8 and declares these is Windows-1252
LOOKALIKES = {
    "\r\n": "\n",
    **dict.fromkeys("\r\x85\u2028\u2029", "\n"),
    **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\u00ad\u200b\u2060\ufeff\x1a", ""),
    "\u00b5": "\u03bc",  # the micro sign is the letter mu
    "\u2212": "-",
}
ZIP_MARK = b"PK\x03\x04"
WORKBOOK_MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")  # the second is that of Office files up to 2003
WORKBOOK_NAME = re.compile(r"(.*?\.(?:xls[xmb]?|xlt[xm]|ods))(?:#(.*))?", re.IGNORECASE | re.DOTALL)

Listener = Callable[[str, os.stat_result], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_kept: ContextVar[dict[str, bytes] | None] = ContextVar("kept", default=None)


def normalise(text: str) -> str:
    """One spelling for characters that look the same."""
    for odd, plain in LOOKALIKES.items():
        text = text.replace(odd, plain)
    return unicodedata.normalize("NFC", text)


def option(name: str, value: str) -> Location:
    """The value of a command-line option, as a place for errors to point at."""
    text = normalise(value.encode("utf-8", "replace").decode()).replace("\n", " ")
    return Location(Source(name, text, is_file=False), width=len(text))


def name_and_value(where: Location, remedy: str) -> tuple[tuple[str, Location], tuple[str, Location]]:
    """The two sides of an option's name=value, each with its place."""
    written = where.source.text
    name, equals, value = written.partition("=")
    if not equals:
        raise ReliaError("expected name=value", where, remedy)
    return (name, where.within(0, len(name))), (value, where.within(len(name) + 1, len(written)))


def beside(folder: Path, name: str, named_at: Location) -> Path:
    """A file that a model names. On Windows a path such as //host/file would reach the network."""
    if name.replace("\\", "/").startswith("//") or "://" in name:
        raise ReliaError(f"'{name}' is not a local file", named_at, "Copy the file beside the model.")
    return folder / name


def split_sheet(path: str | Path) -> tuple[str | Path, str]:
    """The file and the sheet of a name such as book.xlsx#Pumps. A file may have a # in its own name."""
    match = WORKBOOK_NAME.fullmatch(str(path))
    if not match or match[2] is None or os.path.isfile(path):
        return path, ""
    return Path(match[1]), match[2]


def is_workbook(path: str | Path) -> bool:
    """Going by its name."""
    return bool(WORKBOOK_NAME.fullmatch(str(path)))


def _declared_encoding(head: bytes, name: str) -> str:
    """That of an XML declaration, for a file that is not UTF-8."""
    declared = DECLARED_ENCODING.match(head)
    if not declared:
        return "cp1252"
    encoding = declared[1].decode()
    try:
        "".encode(encoding)
    except (LookupError, UnicodeError):
        raise ReliaError(f"{name}:1: unknown encoding '{encoding}'", remedy="Save the file as UTF-8.") from None
    return "cp1252" if codecs.lookup(encoding).name in WESTERN else encoding


def _usual_encodings(head: bytes, name: str) -> Iterator[str]:
    """UTF-8 comes first: other text is hardly ever valid as that, and editors leave a declaration as it was."""
    yield "utf-8"
    yield _declared_encoding(head, name)


def decode(data: bytes, name: str) -> Source:
    if data.startswith(WORKBOOK_MARKS):
        raise ReliaError(f"{name}: this is a workbook or an archive, not text", remedy="Save it as CSV or plain text.")
    encodings = [encoding for mark, encoding in BYTE_ORDER_MARKS if data.startswith(mark)][:1]
    head = data[:SNIFFED_BYTES]
    if not encodings and 4 * head.count(0) > len(head):  # in UTF-16, every other byte of Latin text is zero
        zeros_come_second = head[1::2].count(0) > head[0::2].count(0)
        encodings = ["utf-16-le" if zeros_come_second else "utf-16-be"]
    for encoding in encodings or _usual_encodings(head, name):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return Source(name, normalise(text))
    raise ReliaError(f"{name}: not text in UTF-8, UTF-16 or Windows-1252", remedy="Save the file as UTF-8.")


@contextmanager
def reporting_reads(listener: Listener) -> Iterator[None]:
    """Meanwhile, give the listener the name and status of each file that is about to be read."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def keeping_contents() -> Iterator[dict[str, bytes]]:
    """Meanwhile, keep the very bytes of each file that is read, by its name."""
    kept: dict[str, bytes] = {}
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)


def _contents(file: BinaryIO, name: str, limit: int) -> bytes:
    if listener := _listener.get():
        with suppress(io.UnsupportedOperation):  # held in memory
            listener(name, os.fstat(file.fileno()))
    return file.read(limit + 1)


def read_bytes(path: str | Path, limit: int, named_at: Location | None = None) -> tuple[str, bytes]:
    """The name and contents of a file, or of standard input for '-'."""
    name = "<stdin>" if path == "-" else str(path)
    try:
        if path == "-":
            if sys.stdin is None:
                raise ReliaError(f"{name}: standard input is closed", named_at, "Give a file's name instead of -.")
            data = _contents(sys.stdin.buffer, name, limit)
        else:
            limits.enforce(Path(path).stat().st_size, limit, f"bytes in {name}", named_at)
            with open(path, "rb") as file:
                data = _contents(file, name, limit)
    except FileNotFoundError:
        neighbours = (str(other) for other in Path(path).parent.glob("*.*"))
        hint = suggest(name, neighbours)
        remedy = hint if hint.startswith("Did") else "Check the file's name and folder."
        raise ReliaError(f"{name}: no such file", named_at, remedy) from None
    except (OSError, ValueError) as problem:
        raise ReliaError(f"{name}: cannot be read: {getattr(problem, 'strerror', problem)}", named_at) from None
    limits.enforce(len(data), limit, f"bytes in {name}", named_at)
    if (kept := _kept.get()) is not None:
        kept[name] = data
    return name, data


def as_text(data: bytes, name: str, named_at: Location | None = None) -> Source:
    source = decode(data, name)
    if not source.text.strip():
        raise ReliaError(
            f"{name}: the file is empty", named_at, "Check that it was saved; `relia examples` lists samples."
        )
    return source


def read(path: str | Path, limit: int, named_at: Location | None = None) -> Source:
    """Read a file, or standard input for '-'."""
    name, data = read_bytes(split_sheet(path)[0], limit, named_at)
    return as_text(data, name, named_at)

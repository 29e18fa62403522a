"""The standard streams, which may be redirected, full or closed."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from reliacli.errors import ReliaError
from reliacli.output.escaping import printable


def prepare() -> None:
    """Once in a process: stand in for closed streams, and make redirected text UTF-8."""
    # The next file to be opened would take a closed stream's number. A read-only stand-in still fails on writing.
    for descriptor, access in enumerate((os.O_RDONLY, os.O_RDONLY, os.O_WRONLY)):
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, access), True)
    sys.stdout = sys.stdout or os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.stderr or os.fdopen(2, "w", closefd=False)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
        if not os.environ.get("PYTHONIOENCODING"):  # which says what the screen beyond a pipe can show
            use_utf8(stream)


def use_utf8(stream: TextIO) -> None:
    """Unless it is a terminal, which shows only its own encoding."""
    if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def _discard(stream: TextIO) -> None:
    """What a broken stream still holds would make Python fail again as it exits."""
    with open(os.devnull, "w") as nowhere, suppress(OSError):
        os.dup2(nowhere.fileno(), stream.fileno())


def require_output() -> None:
    from reliacli.output.files import is_writable

    with suppress(io.UnsupportedOperation):  # held in memory
        if sys.stdout is None or not is_writable(sys.stdout.fileno()):
            raise ReliaError("cannot write the output: standard output is closed", remedy="Redirect it to a file.")


@contextmanager
def standard_output() -> Iterator[TextIO]:
    """Its reader may stop early; any other failure to write is an error."""
    try:
        yield sys.stdout
        sys.stdout.flush()
    except BrokenPipeError:
        _discard(sys.stdout)
    except OSError as problem:
        try:
            require_output()
        finally:
            _discard(sys.stdout)
        raise ReliaError(f"cannot write the output: {problem.strerror}") from None


def say(lines: Iterable[str], prefix: str = "") -> None:
    """Write to standard error, if it can be written."""
    for line in lines:
        text = "\n".join(map(printable, line.split("\n")))
        try:
            print(prefix + text, file=sys.stderr, flush=True)
        except OSError:
            _discard(sys.stderr)

"""Write a file completely or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from reliacli.errors import ReliaError


def check_destination(path: Path) -> None:
    """Fail before the work is done, where that can be foreseen."""
    if os.path.isdir(path):
        raise ReliaError(f"cannot write {path}: it is a folder", remedy="Give a file name.")
    if not os.path.isdir(path.parent):
        raise ReliaError(f"cannot write {path}: there is no folder {path.parent}", remedy="Create it first.")


@contextmanager
def replacing(path: Path, binary: bool = False, follow_links: bool = True) -> Iterator[IO[Any]]:
    """A stream whose contents take the place of `path` once all has gone well."""
    options: dict[str, Any] = {} if binary else {"encoding": "utf-8", "newline": "\n"}
    mode = "b" if binary else ""
    target = Path(os.path.realpath(path)) if follow_links else path
    draft = target.with_name(f".relia-{os.urandom(6).hex()}.tmp")
    try:
        if follow_links and path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
            with open(path, "w" + mode, **options) as stream:
                yield stream
            return
        try:
            with open(draft, "x" + mode, **options) as stream:
                yield stream
            if target.is_file():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as problem:
        raise ReliaError(f"cannot write {path}: {problem.strerror}") from None


def create_all(contents: dict[Path, bytes]) -> None:
    """Write new files: all of them, or none if any exists."""
    made = []
    try:
        for path, data in contents.items():
            with open(path, "xb") as stream:
                made.append(path)
                stream.write(data)
    except (OSError, ValueError) as problem:
        for each in made:
            each.unlink()
        if isinstance(problem, FileExistsError):
            raise ReliaError(f"{path} exists already", remedy="Choose another name, or move that file away.") from None
        raise ReliaError(f"cannot write {path}: {getattr(problem, 'strerror', problem)}") from None

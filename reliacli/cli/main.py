"""The entry point: run a command, and turn what goes wrong into a message and an exit code."""

import gc
import io
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

# Importing a module of commands registers them; the help lists them in this order.
from reliacli.cli import models, data, files, verify  # noqa: F401  # isort: skip
from reliacli.cli.application import command_line
from reliacli.errors import ReliaError


def run(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit code."""
    try:
        command_line().main(arguments, prog_name="relia")
    except SystemExit as end:
        return int(end.code or 0)
    except ReliaError as problem:
        return _report(problem)
    except MemoryError:
        return _report(
            ReliaError("out of memory", remedy="Ask for fewer times or sweep points, or make the model smaller.")
        )
    return 0


def _report(problem: ReliaError) -> int:
    from reliacli.cli.presenting import say

    say([str(problem)])
    return problem.exit_code


def _keep_freed_memory() -> None:
    """glibc hands each large temporary array back to the system, and paying for it again costs up to a third."""
    if sys.platform == "linux":
        import ctypes

        trim_threshold, mmap_threshold = -1, -3  # from malloc.h
        with suppress(AttributeError, OSError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(trim_threshold, 64 << 20)
            mallopt(mmap_threshold, 16 << 20)


def main() -> None:
    _keep_freed_memory()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.simplefilter(
        "ignore", RuntimeWarning
    )  # numpy's; an infinite or missing figure is reported in our own words
    # Imports and large models make many objects and almost no cycles; frequent collections only rescan them.
    gc.set_threshold(200_000, 50, 100)
    code = run()
    gc.freeze()  # spares the collections at exit
    sys.exit(code)

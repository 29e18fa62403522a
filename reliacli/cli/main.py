"""The entry point: run a command, and turn what goes wrong into a message and an exit code."""

import gc
import os
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress

# Importing a module of commands registers them; the help lists them in this order.
from reliacli.cli import model_commands, data_commands, file_commands, verify_command, report_command  # noqa: F401  # isort: skip
from reliacli import progress
from reliacli.cli import streams
from reliacli.cli.application import command_line
from reliacli.cli.interruption import INTERRUPTED, end_promptly_on_ctrl_c
from reliacli.errors import ReliaError, cause_of

SHOW_TRACEBACK = "RELIA_TRACEBACK"  # an environment variable
M_TRIM_THRESHOLD = -1  # from malloc.h
M_MMAP_THRESHOLD = -3
KEPT_FREE_BYTES = 64 << 20  # room for a few of the largest temporary arrays on the heap
LARGEST_ON_HEAP = 16 << 20  # bytes; a larger array is mapped on its own, and handed back at once
# Imports and large models make many objects and almost no cycles; frequent collections only rescan them.
COLLECTION_THRESHOLDS = (200_000, 50, 100)
NO_DIAGRAMS = ReliaError(
    "this model needs a decision diagram, and relibmss, which builds them, is not installed",
    remedy="Run: pip install 'relibmss>=0.21,<0.22'\n"
    "On Intel Macs, Alpine and Windows on ARM that compiles it, so install Rust first.",
)


def run(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit code. A fault of relia itself is raised."""
    try:
        command_line().main(arguments, prog_name="relia")
    except SystemExit as end:
        return int(end.code or 0)
    except ReliaError as problem:
        return _report(problem)
    except ModuleNotFoundError as problem:
        if problem.name != "relibmss":
            raise
        return _report(NO_DIAGRAMS)
    except MemoryError:
        return _report(
            ReliaError("out of memory", remedy="Ask for fewer times or sweep points, or make the model smaller.")
        )
    return 0


def _report(problem: ReliaError) -> int:
    streams.say([str(problem)])
    return problem.exit_code


def _run_to_the_end() -> int:
    """As `run`, but whatever goes wrong becomes a message."""
    try:
        try:
            return run()
        finally:
            with streams.standard_output():
                pass  # flushes what typer wrote, such as a completion script
    except ReliaError as problem:
        return _report(problem)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BaseException as problem:  # a panic in a Rust library is no Exception
        if os.environ.get(SHOW_TRACEBACK):
            import traceback

            streams.say([traceback.format_exc()])
        remedy = f"This is a fault in relia. Please report it, with the model and what {SHOW_TRACEBACK}=1 shows."
        return _report(ReliaError(f"internal error: {cause_of(problem)}", remedy=remedy))


def _keep_freed_memory() -> None:
    """glibc hands each large temporary array back to the system, and paying for it again costs up to a third."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(M_TRIM_THRESHOLD, KEPT_FREE_BYTES)
            mallopt(M_MMAP_THRESHOLD, LARGEST_ON_HEAP)


def main() -> None:
    streams.prepare()
    end_promptly_on_ctrl_c()
    _keep_freed_memory()
    # These are numpy's; an infinite or missing figure is reported in our own words.
    warnings.simplefilter("ignore", RuntimeWarning)
    gc.set_threshold(*COLLECTION_THRESHOLDS)
    code = _run_to_the_end()
    if code == INTERRUPTED and any(thread.name == progress.UNINTERRUPTIBLE for thread in threading.enumerate()):
        os._exit(code)
    gc.freeze()  # spares the collections at exit
    sys.exit(code)

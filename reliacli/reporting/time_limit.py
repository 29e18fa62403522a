"""Work that may fail or take too long, done in a process that can be ended.

One process serves all the parts of a report, and is replaced only after it has been ended. It is not started by
multiprocessing, which would run the script of a user of the Python API a second time.
"""

from __future__ import annotations

import math
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from reliacli import progress
from reliacli.errors import ReliaError, cause_of
from reliacli.model import text

START = "import sys; sys.path[:] = sys.argv[1:]; from reliacli.reporting.time_limit import serve; serve()"


class Outcome(NamedTuple):
    value: Any = None
    why_not: str = ""
    is_late: bool = False


def in_a_line(problem: ReliaError) -> str:
    remedy = (line for line in problem.remedy.splitlines() if not line.startswith(" "))  # not a quoted line of a file
    return " ".join([problem.message.rstrip(".:") + ".", *remedy])


def _attempt(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Outcome:
    try:
        return Outcome(function(*arguments))
    except ReliaError as problem:
        return Outcome(why_not=in_a_line(problem))
    except ModuleNotFoundError as problem:
        return Outcome(why_not=f"it needs {problem.name}, which is not installed.")
    except MemoryError:
        return Outcome(why_not="there is not enough memory.")
    except Exception as problem:
        return Outcome(why_not=f"a fault in relia ({cause_of(problem)}).")


def serve() -> None:
    """Answer the calls that come on standard input, with the files that each has read."""
    from reliacli.analysis.sweeps.tasks import die_with_parent

    die_with_parent()
    warnings.simplefilter("ignore", RuntimeWarning)
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints must not be taken for an answer
    with suppress(EOFError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            with text.keeping_contents() as read:
                outcome = _attempt(function, arguments)
            pickle.dump((outcome, read), answers)
            answers.flush()


class Limited:
    """Gives each call so many seconds. With no limit the calls are made in this process."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.read: dict[str, bytes] = {}  # the files that the calls have read
        self._process: subprocess.Popen[bytes] | None = None

    def close(self) -> None:
        if self._process is not None:
            with suppress(OSError), self._process:
                self._process.kill()
            self._process = None

    def call(self, label: str, function: Callable[..., Any], *arguments: Any) -> Outcome:
        with progress.working(label):
            if math.isfinite(self.seconds):
                outcome, read = self._elsewhere(function, arguments)
            else:
                with text.keeping_contents() as read:
                    outcome = _attempt(function, arguments)
        self.read |= read
        return outcome

    def _elsewhere(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Outcome, dict[str, bytes]]:
        try:
            call = pickle.dumps((function, arguments))
        except RecursionError:
            return Outcome(why_not="the model is nested too deeply to be solved under a time limit."), {}
        if self._process is None:
            command = [sys.executable, "-c", START, *map(str, sys.path)]
            pipe = subprocess.PIPE
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        process = self._process
        assert process.stdin and process.stdout
        is_late = threading.Event()

        def end() -> None:
            is_late.set()
            process.kill()

        alarm = threading.Timer(min(self.seconds, threading.TIMEOUT_MAX), end)
        alarm.start()
        try:
            process.stdin.write(call)
            process.stdin.flush()
            answer: tuple[Outcome, dict[str, bytes]] | None = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            answer = None
        finally:
            alarm.cancel()
            alarm.join()
        if answer is None or is_late.is_set():
            self.close()
        if answer is not None:
            return answer
        if is_late.is_set():
            return Outcome(why_not=f"it took over {self.seconds:g} s. A larger --timeout allows it.", is_late=True), {}
        return Outcome(why_not="its process died, most likely for lack of memory."), {}

"""Time whole processes, and report ratios to a peer measured in the same run."""

import csv
import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

MODELS = Path(__file__).parents[2] / "models"
RELIA = [sys.executable, "-m", "reliacli"]
IMPORTS = "import numpy, yaml, typer, rich.table, scipy.sparse.csgraph"


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str

    def column(self, name):
        return [float(row[name]) for row in csv.DictReader(io.StringIO(self.output))]


def once(command, exit_code=0):
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        child = subprocess.Popen([str(part) for part in command], stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        if exit_code is not None and child.returncode != exit_code:
            sys.exit(f"exit {child.returncode}: {' '.join(map(str, command))[:300]}")
        output.seek(0)
        return Run(seconds, usage.ru_maxrss / 1024, output.read())


def best(*commands, repeats=5):
    """The quickest run of each command. They take turns, so that a busy moment hits all of them."""
    rounds = [[once(command) for command in commands] for _ in range(repeats)]
    return [min(runs) for runs in zip(*rounds)]


def relia(*arguments):
    return [*RELIA, *arguments]


def python(code, *arguments):
    return [sys.executable, "-c", code, *arguments]


def report(what, ours, peer, most, unit="s"):
    """`most` is the target for ours over the peer's, if there is one."""
    verdict = "" if most is None else f"  target <= {most:.3g}: {'met' if ours / peer <= most else 'MISSED'}"
    print(f"{what:58} {ours:8.2f} {unit} / {peer:8.2f} {unit} = {ours / peer:6.3f}{verdict}", flush=True)

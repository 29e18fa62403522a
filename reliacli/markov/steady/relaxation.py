"""The balance equations of a jump chain as a sparse matrix, and pyamg's compiled Gauss-Seidel sweep over them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType

import numpy as np

from reliacli.arrays import Array
from reliacli.floats import EPSILON
from reliacli.markov import graph
from reliacli.markov.chain import Transitions
from reliacli.markov.steady.attempts import shape
from reliacli.markov.steady.bicgstab import Stalled

LEAST_ROUNDING = 1e-320  # absolute: terms that underflow are each wrong by 5e-324
EDGE_BITS = 32  # of a sort key, below those of the row
DIAGONAL = 2**EDGE_BITS - 1  # in place of a transition's number, so that the diagonal ends its row


@cache
def _kernels() -> ModuleType:
    """pyamg's compiled module alone, where it can be found: the package imports much of scipy, which takes 0.4 s."""
    package = find_spec("pyamg")
    if package and package.origin:
        folder = Path(package.origin).with_name("amg_core")
        compiled = PathFinder.find_spec("pyamg.amg_core.relaxation", [str(folder)])
        if compiled and compiled.loader:
            module = module_from_spec(compiled)
            compiled.loader.exec_module(module)
            return module
    return import_module("pyamg.amg_core")


def _compressed_rows(transitions: Transitions, outflow: Array) -> tuple[Array, Array, Array]:
    """The row starts, columns and entries of A. The entries overwrite the keys by which they were sorted."""
    size = transitions.size
    edges = len(transitions.source)
    keys = np.empty(edges + size, np.int64)
    for part in graph.chunks(edges):
        keys[part] = transitions.target[part].astype(np.int64) << EDGE_BITS | np.arange(part.start, part.stop)
    keys[edges:] = np.arange(size, dtype=np.int64) << EDGE_BITS | DIAGONAL
    keys.sort(kind="stable")  # which merges the ordered runs that a builder leaves
    columns = np.empty(len(keys), np.int32)
    entries = keys.view(float)
    diagonals = []
    for part in graph.chunks(len(keys)):
        edge = keys[part] & DIAGONAL
        diagonals.append(part.start + np.flatnonzero(edge == DIAGONAL))
        source = transitions.source.take(edge, mode="clip")
        columns[part] = source
        entries[part] = -transitions.weight[0].take(edge, mode="clip") / outflow.take(source)
    diagonal = np.concatenate(diagonals)
    columns[diagonal] = np.arange(size)
    entries[diagonal] = 1
    return np.append(0, diagonal + 1).astype(np.int32), columns, entries


class Relaxation:
    """A = I - P', for the jump probabilities P of one batch point without loops. Every state has a way out.

    Sweeps are counted and reported, and the one after `most_sweeps` raises Stalled.
    """

    def __init__(self, transitions: Transitions, most_sweeps: int, report: Callable[[float], None]) -> None:
        self.size = transitions.size
        self.width, self.depth = shape(transitions)
        self.sweeps = 0
        self.most_sweeps = most_sweeps
        self._report = report
        self._no_sources = np.zeros(self.size)
        self.outflow = np.zeros(self.size)
        exits = np.zeros(self.size, int)
        for part in graph.chunks(len(transitions.source)):
            source = transitions.source[part].astype(np.intp)
            np.add.at(self.outflow, source, transitions.weight[0, part])
            np.add.at(exits, source, 1)
        self._matrix = _compressed_rows(transitions, self.outflow)
        # A term of a row has been through the sum for its outflow, a division, a product, and the sum of the row.
        self._roundings = np.diff(self._matrix[0]) + (exits.max() + 2.0)

    @property
    def relative_rounding(self) -> Array:
        """Of each row, as a multiple of the least."""
        return self._roundings / self._roundings.min()

    def sweep(self, flows: Array, sources: Array | None = None, first: int = 0) -> None:
        """One step towards A flows = sources, in place, from state `first` to the last."""
        self.sweeps += 1
        if self.sweeps > self.most_sweeps:
            raise Stalled
        self._report(self.sweeps)
        sources = self._no_sources if sources is None else sources
        _kernels().gauss_seidel(*self._matrix, flows, sources, first, self.size, 1)

    def imbalance(self, flows: Array) -> tuple[Array, Array]:
        """A flows, and a bound on its rounding error, for non-negative flows."""
        arriving = flows.copy()
        undamped = np.ones(1)
        _kernels().jacobi(*self._matrix, arriving, self._no_sources, np.empty(self.size), 0, self.size, 1, undamped)
        return flows - arriving, self._roundings * (EPSILON / 2 * np.maximum(flows, arriving) + LEAST_ROUNDING)

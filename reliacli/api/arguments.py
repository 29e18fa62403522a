"""Python values as the text of options, so that one parser reads both, and the checks of plain numbers."""

import datetime
import os
from collections.abc import Iterable, Mapping
from numbers import Integral

from reliacli.errors import ReliaError

File = str | os.PathLike[str]
Grid = str | float | Iterable[str | float]
Names = str | Iterable[str]
Assignments = Mapping[str, Grid] | Names  # {"mu": 0.5}, or "mu=0.5" as on the command line


def _as_text(value: object) -> str:
    if isinstance(value, bytes | datetime.timedelta | datetime.time):  # 1:30:10 would be read as a grid
        raise ReliaError(f"expected a number or text, not {value!r}", remedy="For example: 1.5 or '90 min'")
    return str(value)


def listed(values: Grid | None) -> list[str]:
    if values is None:
        return []
    if isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        return [_as_text(values)]
    return list(map(_as_text, values))


def listed_files(files: File | Iterable[File]) -> list[str]:
    return [os.fspath(files)] if isinstance(files, str | os.PathLike) else [os.fspath(file) for file in files]


def written(values: Grid) -> str:
    return ",".join(listed(values))


def written_if_given(values: Grid | None) -> str | None:
    return None if values is None else written(values)


def assignments(given: Assignments | None) -> list[str]:
    """Each as NAME=VALUE."""
    if hasattr(given, "items"):  # a row of a DataFrame is no Mapping
        return [f"{name}={written(values)}" for name, values in given.items()]  # type: ignore[union-attr]
    return listed(given)


def whole(value: object, name: str, least: int, most: int | None = None) -> int:
    """1e5 will do for 100,000."""
    if isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()):
        number = int(value)
        if least <= number and (most is None or number <= most):
            return number
    span = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
    raise ReliaError(f"{name} must be a whole number {span}, not {value!r}")


def share(given: str | float, name: str) -> float:
    """0.9, 90% or 90."""
    text = str(given).strip()
    try:
        value = float(text.removesuffix("%"))
    except ValueError:
        value = 0
    if text.endswith("%") or value > 1:
        value /= 100
    if not 0.5 <= value < 1:
        raise ReliaError(f"{name} must be from 50% to below 100%, not {given}", remedy=f"For example: {name} 0.9")
    return value

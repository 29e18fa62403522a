"""`fit`: the distribution that failure records point to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from reliacli.analysis.field_data.fit_picture import probability_plot
from reliacli.arrays import Array
from reliacli.errors import ReliaError, Unsolvable, suggest
from reliacli.model.tabular.failure_records import held_parameters
from reliacli.model.tabular.failure_records.records import Records
from reliacli.model.tabular.failure_records.trend_notes import trend_line, trend_notes
from reliacli.stats import fitting
from reliacli.stats.fitting import Fit, Method
from reliacli.table import Column, ProbabilityPlot, Role, Table

FIT_ACCURACY = 1e-7  # a digit short of the tolerance of the search for a limit
LIMIT_METHODS = {method.value: method for method in Method} | {
    "lr": Method.LIKELIHOOD_RATIO,
    "profile": Method.LIKELIHOOD_RATIO,
    "fisher": Method.WALD,
}
FEW_FAILURES = 10  # with fewer, limits that rest on a large sample draw a warning
LEAST_NORMAL_MEAN = 3  # standard deviations; a normal with a mean of fewer has over 0.1 % of its mass below 0


def _paste_line(fit: Fit, values: Array, records: Records) -> str:
    """A model is told the unit, which may be a multiple such as 1000 h."""
    measured = records.measured_in
    unit = measured.base if measured and measured.is_time else ""
    factor = float(measured.factor) if measured and unit else 1.0
    if fit.family == "exponential":
        key = "repair_rate" if records.are_repairs else "failure_rate"
        return f"{key}: {values[0] / factor:.6g}{'/' + unit if unit else ''}"
    written = []
    for name, value in zip(fit.names, values):
        if not unit or name in ("shape", "sigma"):
            written.append(f"{name}: {value:.6g}")
        elif name == "mu":
            written.append(f"mu: {value:.6g} + log({factor:g} {unit})")
        else:
            written.append(f"{name}: {value * factor:.6g} {unit}")
    return f"{'repair' if records.are_repairs else 'life'}: {{{fit.family}: {{{', '.join(written)}}}}}"


def _method_name(fit: Fit) -> str:
    if fit.sample.failures == 0:
        return "exact, from the chance of seeing no failure"
    if fit.peak is None:
        return "exact, from chi-square"
    if fit.method is Method.WALD:
        return "Wald (Fisher matrix)"
    return "likelihood ratio, adjusted for the number of failures" if fit.is_adjusted else "likelihood ratio"


def _methods(fits: list[Fit]) -> list[str]:
    """A line that says how the limits were found, if there are any."""
    if not fits[0].free:
        return []
    usual = _method_name(max(fits, key=lambda each: each.free))
    others = [f"; {each.family}: {_method_name(each)}" for each in fits if _method_name(each) != usual]
    return [f"Limits: {usual}{''.join(others)}."]


def _rows(fit: Fit, confidence: float, b_lives: Sequence[float]) -> list[tuple[str, float, float, float]]:
    """Name, estimate and limits of each parameter, and then of each B-life."""
    rows = list(zip(fit.names, fit.estimates, *fit.limits(confidence)))
    if b_lives:
        shares = np.array(b_lives) / 100
        names = [f"B{percent:.12g}" for percent in b_lives]
        rows += zip(names, fit.life(shares), *fit.life_limits(shares, confidence))
    return rows


def _caption(fit: Fit, tally: str, confidence: float, b_lives: Sequence[float]) -> list[str]:
    """The rows of a fit, as its picture shows them."""
    figures = []
    for name, estimate, lower, upper in _rows(fit, confidence, b_lives):
        if name in fit.held or not fit.free:
            figures.append(f"{name} = {estimate:.5g}{' (held)' if name in fit.held else ''}")
        elif fit.sample.failures == 0:
            figures.append(f"{name} < {upper:.5g}" if name == "rate" else f"{name} > {lower:.5g}")
        else:
            figures.append(f"{name} = {estimate:.5g} [{lower:.5g}, {upper:.5g}]")
    lines = [",  ".join(figures[start : start + 2]) for start in range(0, len(figures), 2)]
    return [f"{fit.family}: {tally}", *lines, *_methods([fit])]


def _cautions(fit: Fit, confidence: float) -> list[str]:
    if fit.sample.failures == 0 and fit.free:
        side = "upper limit of the rate" if fit.family == "exponential" else "lower limit"
        return [f"no failure was seen, so go by the {side}; it is a one-sided {(1 + confidence) * 50:g} % bound"]
    found = []
    if fit.peak is not None and fit.sample.failures < FEW_FAILURES:
        found.append(f"with only {fit.sample.failures} failures, the limits hold their level only roughly")
    if fit.family == "normal" and fit.estimates[0] < LEAST_NORMAL_MEAN * fit.estimates[1]:
        found.append("the fitted normal reaches below 0, whereas a model's normal is truncated there")
    return found


def _ranked_fits(
    records: Records, family: str | None, held: Mapping[str, float], method: Method
) -> tuple[list[Fit], list[str]]:
    """The fits, best first, and a note for each family that has none."""
    fits: list[Fit] = []
    notes = []
    family = family or ("exponential" if records.exposure else None)
    for candidate in [family] if family else fitting.FITTED:
        try:
            fits.append(fitting.fit(records.sample_for(candidate), candidate, held, method))
        except Unsolvable as problem:
            if family or (not fits and candidate == fitting.FITTED[-1]):
                raise Unsolvable(f"{records.name}: {problem.message}", remedy=problem.remedy) from None
            notes.append(f"left out {candidate}: {problem.message}")
    return sorted(fits, key=lambda each: each.aic), notes


def _footer(fits: list[Fit], records: Records, confidence: float, is_ranked: bool) -> list[str]:
    best = fits[0]
    lines = [*records.summary, f"{records.tally}; {confidence * 100:g} % confidence limits.", *_methods(fits)]
    if best.held:
        lines.append(f"Held: {' and '.join(best.held)}. The limits allow for no doubt about that.")
    lines += trend_line(records)
    if np.isfinite(best.estimates).all():
        values = best.estimates
        lines.append(f"For a component in a model{' (the best by AIC)' if is_ranked else ''}:")
    else:
        values = best.limits(confidence)[0]
        if best.sample.failures or not np.isfinite(values).all():
            raise Unsolvable(f"{records.name}: the fitted life is too long to compute", remedy="Check the held value.")
        lines.append("For a component in a model, at that lower limit:")
    return [*lines, f"  {_paste_line(best, values, records)}"]


def fit(
    records: Records,
    family: str | None,
    confidence: float,
    fixed: Sequence[str] = (),
    b_lives: Sequence[float] = (),
    limits: str = "auto",
) -> Table:
    """Without a family, all are fitted and ranked by AIC. `fixed` holds NAME=VALUE; `b_lives` are in percent."""
    if family is not None and family not in fitting.FITTED:
        raise ReliaError(
            f"cannot fit '{family}'", remedy=suggest(family, [*fitting.FITTED, "power-law"], "distributions")
        )
    if limits.lower() not in LIMIT_METHODS:
        raise ReliaError(f"unknown --limits '{limits}'", remedy=f"Use one of: {', '.join(x.value for x in Method)}.")
    held = {}
    if written := held_parameters.from_option(fixed):
        family = family or held_parameters.family_of(written, fitting.FITTED)
        held = held_parameters.held_values(family, written, records.unit)
    fits, left_out = _ranked_fits(records, family, held, LIMIT_METHODS[limits.lower()])
    if records.exposure:
        fits = [replace(each, log_likelihood=each.log_likelihood + records.exposure.log_constant) for each in fits]
    rows = [(each, *row) for each in fits for row in _rows(each, confidence, b_lives)]
    owners, names, estimates, lower, upper = zip(*rows)
    role: Role = "constant" if family else "figure"
    columns = [
        *([] if family else [Column("distribution", [each.family for each in owners], role="label")]),
        Column("parameter", list(names), role="label"),
        Column("estimate", np.array(estimates)),
        Column("lower", np.array(lower), role="limit"),
        Column("upper", np.array(upper), role="limit"),
        Column("log_likelihood", np.array([each.log_likelihood for each in owners]), role=role),
        Column("aic", np.array([each.aic for each in owners]), role=role),
    ]
    best = fits[0]

    def picture() -> ProbabilityPlot:
        return probability_plot(fits, confidence, _caption(best, records.tally, confidence, b_lives), records.unit)

    return Table(
        columns,
        records.name,
        notes=[*records.notes, *trend_notes(records), *left_out, *_cautions(best, confidence)],
        footer=_footer(fits, records, confidence, is_ranked=not family),
        accuracy=FIT_ACCURACY,
        probability_plot=None if records.exposure else picture,
    )

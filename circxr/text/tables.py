"""The rows of each summary table, for in-memory results of one feature."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.results.labelling import with_cohorts
from circxr.analysis.study.clock import format_moment, format_time, scale_label
from circxr.analysis.study.layout import EXCLUDED
from circxr.core.types import Array

MOST_EXCLUDED = 20  # labels in one cell
# Below this, a p-value says more about the tails of an approximation than about the data.
SMALLEST_PVALUE = 1e-15
MOST_EXTRA_DIGITS = 6  # a bound that is still closer to 0 is 0 for any purpose
NOT_VALID = "not valid"
"""Of a p-value that rests on a noise model which the residuals contradict."""


def format_pvalue(p: float, n_resamples: int | None = None) -> str:
    """At the least that ``n_resamples`` allow, a p-value is only an upper bound."""
    if not np.isfinite(p):
        return "–"
    if n_resamples is not None and np.isclose(p * (n_resamples + 1), 1):
        # Rounded up, to two digits, so that the bound holds.
        decimals = 1 - math.floor(math.log10(p))
        return (
            f"≤ {np.format_float_positional(math.ceil(round(p * 10**decimals, 6)) / 10**decimals)}"
        )
    if p < SMALLEST_PVALUE:
        return f"< {SMALLEST_PVALUE:.0e}"
    return f"{p:.3f}" if p >= 0.00095 else f"{p:.1e}"


def with_p(p: float, n_resamples: int | None = None, letter: str = "p") -> str:
    """As in "p = 0.02" or "p ≤ 0.001"."""
    text = format_pvalue(p, n_resamples)
    return f"{letter} {text}" if text[0] in "<≤" else f"{letter} = {text}"


def pvalue_cell(row: xr.Dataset, name: str = "pvalue") -> str:
    """A row's p-value, or why it has none. One adjusted from a bound is a bound too."""
    if failure := row["failure"].item():
        return str(failure)
    text = format_pvalue(row[name].item(), row.attrs.get("n_resamples"))
    bounded = "n_extreme" in row and row["n_extreme"].item() == 0
    if bounded and not text.startswith("≤"):
        text = f"≤ {text}"
    return f"{text} ({NOT_VALID})" if "noise_misfit" in row and row["noise_misfit"] == 1 else text


def number(value: float, margin: float = np.nan) -> str:
    """With three significant digits, or more if the margin of error earns them."""
    if not np.isfinite(value):
        return "–"
    scale = margin if 0 < margin < np.inf else abs(value) / 10 or 0.1
    decimals = 2 - math.floor(math.log10(max(scale, abs(value) * 1e-12) * 3))
    if decimals >= 8:
        return f"{value:.3e}"
    decimals = max(decimals, 0)
    return f"{round(value, decimals) + 0.0:.{decimals}f}"  # adding 0.0 turns -0.0 into 0.0


def interval_numbers(estimate: Sequence[float], margin: float) -> list[str]:
    """A value and its bounds. A bound that excludes 0 or 1 gets the digits to show that.

    Those are the values of no difference and of no ratio.
    """
    value, low, high = estimate
    texts = [number(value, margin)]
    for bound in (low, high):
        own = margin
        for _ in range(MOST_EXTRA_DIGITS if np.isfinite([bound, margin]).all() else 0):
            shown = float(number(bound, own))
            if shown == bound or shown not in (0, 1) or low <= shown <= high:
                break
            own /= 10
        texts.append(number(bound, own))
    return texts


def with_interval(value: float, bounds: Array) -> str:
    margin = (bounds[1] - bounds[0]) / 2
    if not np.isfinite(value):
        return "–"
    return "{} [{}, {}]".format(*interval_numbers((value, *bounds), margin))


def moment(value: float, cycle: float, result: xr.Dataset) -> str:
    """A time that rounds up to the end of its cycle reads as the start."""
    unit, scale = result.attrs["time_units"], result.attrs.get("time_scale", "")
    text = format_moment(value, unit, scale)
    at_end = unit == "h" and text == format_moment(cycle, unit, scale)
    return format_moment(0.0, unit, scale) if at_end else text


def time_with_interval(value: float, bounds: Array, cycle: float, result: xr.Dataset) -> str:
    if not np.isfinite(value):
        return "–"
    whole = bounds[0] == 0 and np.isclose(bounds[1], cycle)
    interval = "any time" if whole else ", ".join(moment(end, cycle, result) for end in bounds)
    return f"{moment(value, cycle, result)} [{interval}]"


def _shift(value: float, bounds: Array, result: xr.Dataset) -> str:
    """A length of time, which must not read as a time of day."""
    if not np.isfinite(value):
        return "–"
    unit = result.attrs["time_units"]
    if unit == "h":
        return with_interval(value, bounds).replace(" [", " h [")
    return "{} [{}, {}]".format(*(format_time(x, unit) for x in (value, *bounds)))


def _bounds(row: xr.Dataset, name: str) -> Array:
    bounds = row[f"{name}_ci"].values
    if bounds.shape != (2,):
        raise ValueError("A summary needs both ends of each interval: do not select a bound.")
    return bounds


def _counted_from(result: xr.Dataset) -> str:
    """For the name of a row, where its times do not show their own time 0."""
    unit, scale = result.attrs["time_units"], result.attrs.get("time_scale", "")
    shown = scale in ("", "clock") or (unit == "h" and scale in ("ZT", "CT"))
    return "" if shown else f", {scale_label(unit, scale)}"


def each(result: xr.Dataset, dim: str) -> Iterator[tuple[Any, xr.Dataset]]:
    """Along a dimension, also if a selection has left only its scalar label."""
    for i, label in enumerate(np.atleast_1d(result[dim].values)):
        yield label, result.isel({dim: i}, missing_dims="ignore")


def _harmonics(result: xr.Dataset) -> Iterator[tuple[int, str, xr.Dataset]]:
    for k, part in each(result, "harmonic"):
        yield k, f" {k}" if result.attrs["K"] > 1 else "", part


def method_name(result: xr.Dataset) -> str:
    name, pooling = str(result.attrs["method"]).upper(), result.attrs.get("pooling", "none")
    if pooling == "complete":
        return "single cosinor"
    if pooling == "partial":
        return f"{name}, partially pooled"
    return f"{name}, debiased" if result.attrs["debias"] else name


def _has_spread(cohort: xr.Dataset) -> bool:
    """Only a pooled fit's is free of noise. Fits stored by circxr 0.1 have none."""
    return cohort.attrs.get("pooling") == "partial" and cohort.attrs["method"] == "rts"


def _spread(row: xr.Dataset, fit: xr.Dataset) -> str:
    value, bounds = row["peak_time_spread"].item(), _bounds(row, "peak_time_spread")
    margin = max(value, np.nan_to_num(bounds[1], posinf=0.0) / 3)
    if value == 0 and 0 < bounds[1] < np.inf:  # the noise may hide any smaller scatter
        return f"up to {number(bounds[1], margin)} {fit.attrs['time_units']}"
    texts = ("any" if np.isinf(x) else number(x, margin) for x in (value, *bounds))
    return "{} [{}, {}]".format(*texts).replace(" [", f" {fit.attrs['time_units']} [", 1)


def estimates(fits: Sequence[xr.Dataset]) -> pd.DataFrame:
    """A column for each fit."""
    columns = {}
    for fit in fits:
        period, counted_from, cells = fit.attrs["period"], _counted_from(fit), {}
        for label, cohort in each(with_cohorts(fit), "cohort"):
            if cohort["n_subjects"].isnull():  # a gap that a join has left
                continue
            name = f"{label} (n = {int(cohort['n_subjects'])})"
            if cohort["failure"].item():
                cells[name, "not fitted"] = cohort["failure"].item()
                continue
            cells[name, "midline"] = with_interval(
                cohort["midline"].item(), _bounds(cohort, "midline")
            )
            for k, suffix, part in _harmonics(cohort):
                amplitude, peak = part["amplitude"].item(), part["peak_time"].item()
                cells[name, "amplitude" + suffix] = with_interval(
                    amplitude, _bounds(part, "amplitude")
                )
                cells[name, f"peak time{suffix}{counted_from}"] = time_with_interval(
                    peak, _bounds(part, "peak_time"), period / k, fit
                )
                if k == 1 and _has_spread(cohort):
                    cells[name, f"SD of peak times{suffix}"] = _spread(part, fit)
            for end in ("peak", "trough") if fit.attrs["K"] > 1 else ():
                height = number(cohort[f"curve_{end}"].item(), 2 * cohort["midline_se"].item())
                cells[name, f"curve {end}"] = (
                    f"{height} at {moment(cohort[f'curve_{end}_time'].item(), period, fit)}"
                )
        columns[method_name(fit)] = cells
    return side_by_side(columns, ["cohort", "parameter"])


def side_by_side(columns: dict[str, dict[Any, str]], keys: list[str]) -> pd.DataFrame:
    rows = dict.fromkeys(key for cells in columns.values() for key in cells)
    body = [[*key, *(cells.get(key, "–") for cells in columns.values())] for key in rows]
    return pd.DataFrame(body, columns=[*keys, *columns])


def changes(results: Sequence[xr.Dataset], dim: str, suffix: str) -> pd.DataFrame:
    """Differences along ``pair``, or effects along ``covariate``."""
    columns = {}
    for result in results:
        cells = {}
        for label, row in each(result, dim):
            parts = [("midline", "", row)]
            parts += [
                (n, s, part) for _, s, part in _harmonics(row) for n in ("amplitude", "peak_time")
            ]
            for name, order, part in parts:
                value, bounds = part[name + suffix].item(), _bounds(part, name + suffix)
                # An effect per year of age is often a few seconds: too little for HH:MM.
                clock = name == "peak_time" and dim != "covariate"
                text = _shift(value, bounds, result) if clock else with_interval(value, bounds)
                if dim != "pair" or result.attrs["circxr_result"] == "findings":
                    text += f", {with_p(part[f'{name}{suffix}_pvalue'].item())}"
                cells[str(label), name.replace("_", " ") + order] = text
        columns[method_name(result)] = cells
    return side_by_side(columns, [dim, "parameter"])


def rows_of(test: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each of a test's results, after the cohorts that it is of."""
    if "pair" in test.coords:
        yield from ((str(label), row) for label, row in each(test, "pair"))
    elif "cohorts" in test.attrs:
        yield test.attrs["cohorts"], test
    elif "cohort" in test["pvalue"].dims or "cohort" not in test.dims:
        yield from ((str(label), row) for label, row in each(with_cohorts(test), "cohort"))
    else:
        yield ", ".join(map(str, test["cohort"].values)), test


def one_test(test: xr.Dataset) -> pd.DataFrame:
    body = []
    for label, row in rows_of(test):
        df = ", ".join(
            f"{row[name].item():.4g}" for name in ("df", "df_denominator") if name in row
        )
        cells = {"cohorts": label, "statistic": number(row["statistic"].item()), "df": df}
        for name, heading in (("pvalue", "p"), ("pvalue_adjusted", "Holm p"), ("qvalue", "q")):
            if name in row:
                cells[heading] = pvalue_cell(row, name)
        body.append(cells)
    return pd.DataFrame(body)


def orders(result: xr.Dataset) -> pd.DataFrame:
    rows = [
        {
            "cohort": str(cohort),
            "method": str(method).upper(),
            "order": f"{row['order'].item():.0f}".replace("nan", "–"),
            "stopped by": row["stop_reason"].item(),
            "p of each step": ", ".join(
                format_pvalue(p, result.attrs.get("n_resamples"))
                for p in np.atleast_1d(row["pvalue"])
                if np.isfinite(p)
            ),
        }
        for cohort, part in each(with_cohorts(result), "cohort")
        for method, row in each(part, "estimator")
    ]
    return pd.DataFrame(rows)


def _best_period(row: xr.Dataset) -> str:
    best = row["best_period"].item()
    if not np.isfinite(best):
        return "–"
    text = f"{best:.2f} {row.attrs['time_units']}"
    if "best_period_ci" not in row:  # stored by circxr 0.1
        return text
    return "{} [{:.2f}, {:.2f}]".format(text, *_bounds(row, "best_period"))


def periods(scan: xr.Dataset) -> pd.DataFrame:
    rows = [
        {
            "cohort": f"{cohort} (n = {int(row['n_subjects'])})",
            "best period": _best_period(row),
            "variance explained": f"{row['statistic'].item():.1%}",
            "p": pvalue_cell(row),
            "subjects with p < 0.05": str(int((row["subject_pvalue"] < 0.05).sum())),
        }
        for cohort, row in each(with_cohorts(scan), "cohort")
    ]
    return pd.DataFrame(rows)


def excluded(results: Sequence[xr.Dataset], every_cohort: bool) -> pd.DataFrame:
    """Subjects left out. A subject with no data counts only if ``every_cohort`` is there to see."""
    rows: dict[tuple[str, str], dict[str, None]] = {}
    for result in results:
        reasons = with_cohorts(result)["subject_exclusion"]
        reasons = reasons if "subject" in reasons.dims else reasons.expand_dims("subject")
        text = reasons.transpose("cohort", "subject").values
        text = np.where(pd.isna(text), "no data", text)
        cohorts, subjects = reasons["cohort"].values, reasons["subject"].values
        for c, s in zip(*np.nonzero((text != "") & (text != "no data")), strict=True):
            rows.setdefault((str(cohorts[c]), str(text[c, s])), {})[str(subjects[s])] = None
        for label in subjects[(text == "no data").all(axis=0) & every_cohort]:
            rows.setdefault(("–", "no data"), {})[str(label)] = None
        for label, reason in json.loads(result.attrs.get(EXCLUDED, "{}")).items():
            why = f"removed: {reason}" if reason else "removed"
            rows.setdefault(("–", why), {})[label] = None
    body = []
    for key, found in rows.items():
        more = f" and {len(found) - MOST_EXCLUDED} more" if len(found) > MOST_EXCLUDED else ""
        body.append([*key, ", ".join(list(found)[:MOST_EXCLUDED]) + more])
    return pd.DataFrame(body, columns=["cohort", "reason", "subjects"])

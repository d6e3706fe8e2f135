"""The tables of fits, differences, tests and searches, for in-memory results of one feature."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.findings.rows import Estimate
from circxr.analysis.results.labelling import with_cohorts
from circxr.analysis.study.clock import format_time, scale_label
from circxr.analysis.study.layout import EXCLUDED
from circxr.text.phrases import (
    BLANK,
    format_pvalue,
    interval_numbers,
    level,
    moment,
    number,
    time_cell,
    with_p,
)

MOST_EXCLUDED = 20  # labels in one cell
NOT_VALID = "not valid"
"""Of a p-value that rests on a noise model which the residuals contradict."""


def pvalue_cell(row: xr.Dataset, name: str = "pvalue") -> str:
    """A row's p-value, or why it has none. One adjusted from a bound is a bound too."""
    if failure := row["failure"].item():
        return str(failure)
    text = format_pvalue(row[name].item(), row.attrs.get("n_resamples"))
    bounded = "n_extreme" in row and row["n_extreme"].item() == 0
    if bounded and not text.startswith("≤"):
        text = f"≤ {text}"
    return f"{text} ({NOT_VALID})" if "noise_misfit" in row and row["noise_misfit"] == 1 else text


def _estimate(row: xr.Dataset, name: str) -> Estimate:
    bounds = row[f"{name}_ci"].values
    if bounds.shape != (2,):
        raise ValueError("A summary needs both ends of each interval: do not select a bound.")
    return Estimate(row[name].item(), *bounds)


def _cell(estimate: Estimate) -> str:
    """With a digit more than a paper would give."""
    if not np.isfinite(estimate.value):
        return BLANK
    return "{} [{}, {}]".format(*interval_numbers(estimate, (estimate.high - estimate.low) / 2))


def _shift(shift: Estimate, unit: str) -> str:
    """A length of time, which must not read as a time of day."""
    if unit == "h" or not np.isfinite(shift.value):
        return _cell(shift).replace(" [", " h [")
    return "{} [{}, {}]".format(*(format_time(x, unit) for x in shift))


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


def _spread(spread: Estimate, unit: str) -> str:
    margin = max(spread.value, np.nan_to_num(spread.high, posinf=0.0) / 3)
    if spread.value == 0 and 0 < spread.high < np.inf:  # the noise may hide any smaller scatter
        return f"up to {number(spread.high, margin)} {unit}"
    value, low, high = ("any" if np.isinf(x) else number(x, margin) for x in spread)
    return f"{value} {unit} [{low}, {high}]"


def estimates(fits: Sequence[xr.Dataset]) -> pd.DataFrame:
    """A column for each fit."""
    columns = {
        method_name(fit): {
            (f"{label} (n = {int(cohort['n_subjects'])})", name): cell
            for label, cohort in each(with_cohorts(fit), "cohort")
            if cohort["n_subjects"].notnull()  # elsewhere, a join has left a gap
            for name, cell in _parameters(cohort)
        }
        for fit in fits
    }
    return side_by_side(columns, ["cohort", "parameter"])


def _parameters(cohort: xr.Dataset) -> Iterator[tuple[str, str]]:
    attrs = cohort.attrs
    if failure := cohort["failure"].item():
        yield "not fitted", failure
        return
    yield "midline", _cell(_estimate(cohort, "midline"))
    for k, suffix, part in _harmonics(cohort):
        yield f"amplitude{suffix}", _cell(_estimate(part, "amplitude"))
        peak = time_cell(_estimate(part, "peak_time"), attrs, attrs["period"] / k)
        yield f"peak time{suffix}{_counted_from(cohort)}", peak
        # Only a pooled fit's is free of noise. Fits stored by circxr 0.1 have none.
        if k == 1 and attrs.get("pooling") == "partial" and attrs["method"] == "rts":
            spread = _estimate(part, "peak_time_spread")
            yield f"SD of peak times{suffix}", _spread(spread, attrs["time_units"])
    for end in ("peak", "trough") if attrs["K"] > 1 else ():
        height = number(cohort[f"curve_{end}"].item(), 2 * cohort["midline_se"].item())
        yield f"curve {end}", f"{height} at {moment(cohort[f'curve_{end}_time'].item(), attrs)}"


def of_fits(fits: Sequence[xr.Dataset]) -> dict[str, pd.DataFrame]:
    """By heading: the estimates, and the effects of any covariates."""
    attrs = fits[0].attrs
    shown = {f"Estimates, with {level(attrs)} intervals": estimates(fits)}
    if "covariate" in fits[0].coords:
        heading = f"Effect of one unit of each covariate (peak time in {attrs['time_units']})"
        shown[heading] = changes(fits, "covariate", "_effect")
    return shown


def of_differences(results: Sequence[xr.Dataset]) -> dict[str, pd.DataFrame]:
    heading = f"Differences, with {level(results[0].attrs)} intervals"
    return {heading: changes(results, "pair", "_difference")}


def side_by_side(columns: dict[str, dict[Any, str]], keys: list[str]) -> pd.DataFrame:
    rows = dict.fromkeys(key for cells in columns.values() for key in cells)
    body = [[*key, *(cells.get(key, BLANK) for cells in columns.values())] for key in rows]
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
                change = _estimate(part, name + suffix)
                # An effect per year of age is often a few seconds: too little for HH:MM.
                clock = name == "peak_time" and dim != "covariate"
                text = _shift(change, result.attrs["time_units"]) if clock else _cell(change)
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
            "order": f"{row['order'].item():.0f}".replace("nan", BLANK),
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
        return BLANK
    text = f"{best:.2f} {row.attrs['time_units']}"
    if "best_period_ci" not in row:  # stored by circxr 0.1
        return text
    return "{} [{:.2f}, {:.2f}]".format(text, *row["best_period_ci"].values)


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
            rows.setdefault((BLANK, "no data"), {})[str(label)] = None
        for label, reason in json.loads(result.attrs.get(EXCLUDED, "{}")).items():
            why = f"removed: {reason}" if reason else "removed"
            rows.setdefault((BLANK, why), {})[label] = None
    body = [[*key, _some(list(labels))] for key, labels in rows.items()]
    return pd.DataFrame(body, columns=["cohort", "reason", "subjects"])


def _some(labels: list[str]) -> str:
    more = f" and {len(labels) - MOST_EXCLUDED} more" if len(labels) > MOST_EXCLUDED else ""
    return ", ".join(labels[:MOST_EXCLUDED]) + more

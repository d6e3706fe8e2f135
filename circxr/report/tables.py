"""The rows of each summary table, for in-memory results of one feature."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.clock import format_time
from circxr.analysis.results import with_cohorts
from circxr.core.types import Array

MOST_EXCLUDED = 20


def format_pvalue(p: float) -> str:
    if not np.isfinite(p):
        return "–"
    return f"{p:.3f}" if p >= 0.00095 else "<1e-300" if p < 1e-300 else f"{p:.1e}"


def _number(value: float, margin: float = np.nan) -> str:
    """With three significant digits, or more if the margin of error earns them."""
    if not np.isfinite(value):
        return "–"
    scale = margin if 0 < margin < np.inf else abs(value) / 10 or 0.1
    decimals = 2 - math.floor(math.log10(max(scale, abs(value) * 1e-12) * 3))
    return f"{value:.{max(decimals, 0)}f}" if decimals < 8 else f"{value:.3e}"


def _with_interval(value: float, bounds: Array) -> str:
    margin = (bounds[1] - bounds[0]) / 2
    if not np.isfinite(value):
        return "–"
    return f"{_number(value, margin)} [{_number(bounds[0], margin)}, {_number(bounds[1], margin)}]"


def _clock(value: float, cycle: float, unit: str) -> str:
    text = format_time(value, unit)
    return "00:00" if unit == "h" and text == format_time(cycle, unit) else text


def _peak(value: float, bounds: Array, cycle: float, unit: str) -> str:
    if not np.isfinite(value):
        return "–"
    whole = bounds[0] == 0 and np.isclose(bounds[1], cycle)
    interval = "any time" if whole else ", ".join(_clock(bound, cycle, unit) for bound in bounds)
    return f"{_clock(value, cycle, unit)} [{interval}]"


def _shift(value: float, bounds: Array, unit: str) -> str:
    if not np.isfinite(value):
        return "–"
    return "{} [{}, {}]".format(*(format_time(x, unit) for x in (value, *bounds)))


def _each(result: xr.Dataset, dim: str) -> Iterator[tuple[Any, xr.Dataset]]:
    """Along a dimension, also if a selection has left only its scalar label."""
    for i, label in enumerate(np.atleast_1d(result[dim].values)):
        yield label, result.isel({dim: i}, missing_dims="ignore")


def _harmonics(result: xr.Dataset) -> Iterator[tuple[int, str, xr.Dataset]]:
    for k, part in _each(result, "harmonic"):
        yield k, f" {k}" if result.attrs["K"] > 1 else "", part


def method_name(result: xr.Dataset) -> str:
    return str(result.attrs["method"]).upper() + (", debiased" if result.attrs["debias"] else "")


def estimates(fits: Sequence[xr.Dataset]) -> pd.DataFrame:
    """A column for each fit."""
    columns = {}
    for fit in fits:
        unit, period, cells = fit.attrs["time_units"], fit.attrs["period"], {}
        for label, cohort in _each(with_cohorts(fit), "cohort"):
            name = f"{label} (n = {int(cohort['n_subjects'])})"
            if cohort["failure"].item():
                cells[name, "not fitted"] = cohort["failure"].item()
                continue
            cells[name, "midline"] = _with_interval(
                cohort["midline"].item(), cohort["midline_ci"].values
            )
            for k, suffix, part in _harmonics(cohort):
                amplitude, peak = part["amplitude"].item(), part["peak_time"].item()
                cells[name, "amplitude" + suffix] = _with_interval(
                    amplitude, part["amplitude_ci"].values
                )
                cells[name, "peak time" + suffix] = _peak(
                    peak, part["peak_time_ci"].values, period / k, unit
                )
            for end in ("peak", "trough") if fit.attrs["K"] > 1 else ():
                height = _number(cohort[f"curve_{end}"].item(), 2 * cohort["midline_se"].item())
                cells[name, f"curve {end}"] = (
                    f"{height} at {_clock(cohort[f'curve_{end}_time'].item(), period, unit)}"
                )
        columns[method_name(fit)] = cells
    return _side_by_side(columns, ["cohort", "parameter"])


def _side_by_side(columns: dict[str, dict[Any, str]], keys: list[str]) -> pd.DataFrame:
    rows = dict.fromkeys(key for cells in columns.values() for key in cells)
    body = [[*key, *(cells.get(key, "–") for cells in columns.values())] for key in rows]
    return pd.DataFrame(body, columns=[*keys, *columns])


def changes(results: Sequence[xr.Dataset], dim: str, suffix: str) -> pd.DataFrame:
    """Differences along ``pair``, or effects along ``covariate``."""
    columns = {}
    for result in results:
        cells = {}
        for label, row in _each(result, dim):
            parts = [("midline", "", row)]
            parts += [
                (n, s, part) for _, s, part in _harmonics(row) for n in ("amplitude", "peak_time")
            ]
            for name, number, part in parts:
                value, bounds = part[name + suffix].item(), part[f"{name}{suffix}_ci"].values
                # An effect per year of age is often a few seconds: too little for HH:MM.
                clock = name == "peak_time" and dim == "pair"
                text = (
                    _shift(value, bounds, result.attrs["time_units"])
                    if clock
                    else _with_interval(value, bounds)
                )
                if f"{name}{suffix}_pvalue" in part:
                    text += f", p = {format_pvalue(part[f'{name}{suffix}_pvalue'].item())}"
                cells[str(label), name.replace("_", " ") + number] = text
        columns[method_name(result)] = cells
    return _side_by_side(columns, [dim, "parameter"])


def _test_rows(test: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    if "pair" in test.coords:
        yield from ((str(label), row) for label, row in _each(test, "pair"))
    elif "cohort" in test["pvalue"].dims or "cohort" not in test.dims:
        yield from ((str(label), row) for label, row in _each(with_cohorts(test), "cohort"))
    else:
        yield ", ".join(map(str, test["cohort"].values)), test


def pvalues(tests: Sequence[xr.Dataset]) -> pd.DataFrame:
    """A column for each method. A test that is the same for both fills both."""
    columns: dict[str, dict[Any, str]] = {"STS p": {}, "RTS p": {}}
    for test in tests:
        both = test.attrs["hypothesis"] in ("rhythmic", "equal_midlines")
        for name in columns if both else [f"{test.attrs['method'].upper()} p"]:
            for label, row in _test_rows(test):
                text = row["failure"].item() or format_pvalue(row["pvalue"].item())
                columns[name][test.attrs["null"], label] = text
    return _side_by_side(columns, ["null hypothesis", "cohorts"])


def one_test(test: xr.Dataset) -> pd.DataFrame:
    rows = []
    for label, row in _test_rows(test):
        df = ", ".join(
            f"{row[name].item():.4g}" for name in ("df", "df_denominator") if name in row
        )
        cells = {"cohorts": label, "statistic": _number(row["statistic"].item()), "df": df}
        for name, heading in (("pvalue", "p"), ("pvalue_adjusted", "Holm p"), ("qvalue", "q")):
            if name in row:
                cells[heading] = row["failure"].item() or format_pvalue(row[name].item())
        rows.append(cells)
    return pd.DataFrame(rows)


def orders(result: xr.Dataset) -> pd.DataFrame:
    rows = [
        {
            "cohort": str(cohort),
            "method": str(method).upper(),
            "order": f"{row['order'].item():.0f}".replace("nan", "–"),
            "stopped by": row["stop_reason"].item(),
            "p of each step": ", ".join(
                format_pvalue(p) for p in row["pvalue"].values if np.isfinite(p)
            ),
        }
        for cohort, part in _each(with_cohorts(result), "cohort")
        for method, row in _each(part, "estimator")
    ]
    return pd.DataFrame(rows)


def periods(scan: xr.Dataset) -> pd.DataFrame:
    rows = [
        {
            "cohort": f"{cohort} (n = {int(row['n_subjects'])})",
            "best period": f"{row['best_period'].item():.2f} {scan.attrs['time_units']}",
            "variance explained": f"{row['statistic'].item():.1%}",
            "p": row["failure"].item() or format_pvalue(row["pvalue"].item()),
            "subjects with p < 0.05": str(int((row["subject_pvalue"] < 0.05).sum())),
        }
        for cohort, row in _each(with_cohorts(scan), "cohort")
    ]
    return pd.DataFrame(rows)


def excluded(results: Sequence[xr.Dataset], every_cohort: bool) -> pd.DataFrame:
    """Subjects left out. A subject with no data counts only if ``every_cohort`` is there to see."""
    rows: dict[tuple[str, str], dict[str, None]] = {}
    for result in results:
        reasons = with_cohorts(result)["subject_exclusion"]
        reasons = reasons if "subject" in reasons.dims else reasons.expand_dims("subject")
        text = reasons.transpose("cohort", "subject").values
        cohorts, subjects = reasons["cohort"].values, reasons["subject"].values
        for c, s in zip(*np.nonzero((text != "") & (text != "no data")), strict=True):
            rows.setdefault((str(cohorts[c]), str(text[c, s])), {})[str(subjects[s])] = None
        for label in subjects[(text == "no data").all(axis=0) & every_cohort]:
            rows.setdefault(("–", "no data"), {})[str(label)] = None
    body = []
    for key, found in rows.items():
        more = f" and {len(found) - MOST_EXCLUDED} more" if len(found) > MOST_EXCLUDED else ""
        body.append([*key, ", ".join(list(found)[:MOST_EXCLUDED]) + more])
    return pd.DataFrame(body, columns=["cohort", "reason", "subjects"])

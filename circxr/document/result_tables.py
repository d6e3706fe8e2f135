"""Estimates and tests as tables for a paper, with STS beside RTS."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.clock import NO_UNIT, scale_label
from circxr.analysis.results import feature_dims, with_cohorts
from circxr.document.analysis import Analysis
from circxr.document.parts import Group, Table
from circxr.report import ranking
from circxr.report.sentences import counted
from circxr.report.tables import format_pvalue, moment, number, with_p

MOST_RANKED = 25  # a printed page
N_TOP = 12  # features with full estimates and a curve: a grid of three by four
MOST_COHORTS_ACROSS = 2  # of the ranked table, in which each takes three columns
BLANK = "–"
DOUBT = " †"
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")

Cells = Iterator[tuple[str, list[str]]]
"""The name of each row, and one method's cells in it."""


def tables(analysis: Analysis) -> list[Table]:
    if analysis.has_features:
        return [_ranked(analysis), _top_estimates(analysis)]
    made = [_estimates(analysis)]
    if "pair" in analysis.found.dims:
        made.append(_differences(analysis))
    if "covariate" in analysis.found.dims:
        made.append(_effects(analysis))
    return made


def method_label(result: xr.Dataset) -> str:
    if result.attrs["pooling"] == "complete":
        return "Single cosinor"
    name = str(result.attrs["method"]).upper()
    return f"{name}, debiased" if result.attrs["debias"] else name


def _signed(text: str) -> str:
    """With a true minus sign, which a value that rounds to zero does without."""
    if not text.startswith("-"):
        return text
    return f"−{text[1:]}" if float(text) else text[1:]


def _with_powers(text: str) -> str:
    """2.0e-10 as 2.0 × 10⁻¹⁰."""
    return re.sub(r"e-0*(\d+)$", lambda match: f" × 10⁻{match[1].translate(_RAISED)}", text)


def _interval(row: xr.Dataset, name: str) -> str:
    value, (low, high) = row[name].item(), row[f"{name}_ci"].values
    if not np.isfinite(value):
        return BLANK
    if np.isinf(high):
        return f"{number(value, 3 * value)} ({number(low, 3 * value)} upwards)"
    value, low, high = (_signed(number(x, 3 * (high - low))) for x in (value, low, high))
    return f"{value} ({low} to {high})"


def _peak(row: xr.Dataset, k: int) -> str:
    value, (low, high) = row["peak_time"].item(), row["peak_time_ci"].values
    cycle = row.attrs["period"] / k
    if not np.isfinite(value):
        return BLANK
    if low == 0 and np.isclose(high, cycle):
        return f"{moment(value, cycle, row)} (any time)"
    return "{} ({} to {})".format(*(moment(x, cycle, row) for x in (value, low, high)))


def _p(row: xr.Dataset, name: str, resampled: bool = False) -> str:
    n_resamples = row.attrs.get("n_resamples") if resampled else None
    return _with_powers(format_pvalue(row[name].item(), n_resamples))


def _named(name: str, unit: str, k: int = 1, K: int = 1) -> str:
    name += f", harmonic {k}" if K > 1 else ""
    return f"{name} ({unit})" if unit and unit != NO_UNIT else name


def _value_unit(result: xr.Dataset) -> str:
    return "log units" if result.attrs["transform"] else str(result.attrs["variable_units"])


def _moment_unit(result: xr.Dataset) -> str:
    """Nothing where a time shows its own scale, as 08:00 and ZT8.0 do."""
    unit, scale = result.attrs["time_units"], result.attrs["time_scale"]
    if scale in ("", "clock", "ZT", "CT"):
        return "" if unit == "h" else str(unit)
    return scale_label(unit, scale)


def _merged(rows: Sequence[xr.Dataset], cells: Callable[[xr.Dataset], Cells]) -> list[list[str]]:
    """The methods' cells side by side, in the order of the method that has most rows."""
    each = [dict(cells(row)) for row in rows]
    blanks = {
        name: [BLANK if cell else "" for cell in own]
        for found in sorted(each, key=len, reverse=True)
        for name, own in found.items()
    }
    return [
        [name, *(cell for found in each for cell in found.get(name, blank))]
        for name, blank in blanks.items()
    ]


def _along(analysis: Analysis, **place: Any) -> list[xr.Dataset]:
    return [with_cohorts(result).isel(place) for result in analysis.side_by_side]


def _method_notes(analysis: Analysis) -> list[str]:
    if analysis.no_other_method:
        return [analysis.no_other_method]
    return [
        "STS (standard two-stage) describes a cohort's mean curve, which is flatter if subjects "
        "peak at different times. RTS (refined two-stage) describes a typical subject. The "
        f"findings in words are those of {analysis.found.attrs['method'].upper()}."
    ]


def _doubt_note(groups: Sequence[Group], words: str) -> list[str]:
    marked = any(cell.endswith(DOUBT) for group in groups for row in group.rows for cell in row)
    return [f"† {words}"] if marked else []


def _parameters(cohort: xr.Dataset) -> Cells:
    attrs, unit, K = cohort.attrs, _value_unit(cohort), cohort.attrs["K"]
    if failure := cohort["failure"].item():
        yield "Not fitted", [failure]
        return
    doubt = "" if cohort["rhythm_pvalue"] <= 1 - attrs["confidence_level"] else DOUBT
    yield _named("Midline", unit), [_interval(cohort, "midline")]
    if attrs["transform"]:
        yield "Geometric mean", [_interval(cohort, "geometric_midline")]
    for k in range(1, K + 1):
        part = cohort.sel(harmonic=k)
        yield _named("Amplitude", unit, k, K), [_interval(part, "amplitude") + doubt]
        if attrs["transform"] and K == 1:
            yield "Peak-to-trough ratio", [_interval(part, "peak_trough_ratio") + doubt]
        yield _named("Peak time", _moment_unit(cohort), k, K), [_peak(part, k) + doubt]
        # Only under partial pooling is the spread free of noise.
        if k == 1 and attrs["pooling"] == "partial" and attrs["method"] == "rts":
            name = _named("SD of subjects' peak times", attrs["time_units"], k, K)
            yield name, [_interval(part, "peak_time_spread") + doubt]
    for end in ("peak", "trough") if K > 1 else ():
        height = _signed(number(cohort[f"curve_{end}"].item(), 12 * cohort["midline_se"].item()))
        when = moment(cohort[f"curve_{end}_time"].item(), attrs["period"], cohort)
        yield _named(f"Whole curve's {end}", unit), [f"{height} at {when}{doubt}"]


def _estimates(analysis: Analysis) -> Table:
    found, groups = with_cohorts(analysis.found), []
    for c, label in enumerate(found["cohort"].values):
        n, pvalue = int(found["n_subjects"][c]), found["rhythm_pvalue"][c].item()
        facts = "one series" if n == 1 else f"n = {n:,}"
        facts += (
            f"; test for a rhythm, {_with_powers(with_p(pvalue))}" if np.isfinite(pvalue) else ""
        )
        heading = f"{label} ({facts})" if "cohort" in analysis.found.coords else facts
        groups.append(Group(heading, _merged(_along(analysis, cohort=c), _parameters)))
    notes = [
        "The midline is the mean over the cycle (MESOR). The amplitude is half the distance from "
        "trough to peak. The peak time is the acrophase.",
        *_method_notes(analysis),
        *_doubt_note(groups, "There is no clear evidence of a rhythm, so this may describe noise."),
    ]
    caption = f"Rhythm parameters, with {analysis.level} confidence intervals."
    return Table(caption, ["Parameter", *map(method_label, analysis.side_by_side)], groups, notes)


def _spans_the_cycle(pair: xr.Dataset) -> bool:
    """Whether the interval of one harmonic's shift excludes nothing."""
    low, high = pair["peak_time_difference_ci"].values
    cycle = pair.attrs["period"] / pair["harmonic"].item()
    return bool(high - low >= cycle or np.isclose(high - low, cycle))


def _changes(row: xr.Dataset, suffix: str, doubt: str = "") -> Cells:
    """Of a pair's differences or a covariate's effects. ``doubt`` marks the peak times."""
    unit, K = _value_unit(row), row.attrs["K"]

    def cells(part: xr.Dataset, name: str, mark: str = "") -> list[str]:
        text = _interval(part, name + suffix)
        if name + suffix == "peak_time_difference" and _spans_the_cycle(part):
            text = (
                f"{_signed(number(part[name + suffix].item(), part.attrs['period']))} (any shift)"
            )
        return [text + mark, _p(part, f"{name}{suffix}_pvalue")]

    yield _named("Midline", unit), cells(row, "midline")
    for k in range(1, K + 1):
        part = row.sel(harmonic=k)
        yield _named("Amplitude", unit, k, K), cells(part, "amplitude")
        yield _named("Peak time", row.attrs["time_units"], k, K), cells(part, "peak_time", doubt)


def _pair(pair: xr.Dataset) -> Cells:
    if failure := pair["difference_failure"].item():
        yield "Not compared", [failure, ""]
        return
    both = pair["rhythm_pvalue"].sel(cohort=[pair["compared"].item(), pair["reference"].item()])
    rhythmic = (both <= 1 - pair.attrs["confidence_level"]).all()
    yield from _changes(pair, "_difference", "" if rhythmic else DOUBT)
    if pair.attrs["transform"]:
        yield "Ratio of geometric means", [_interval(pair, "midline_ratio"), ""]
    if pair.attrs["transform"] and pair.attrs["K"] == 1:
        ratio = _interval(pair.sel(harmonic=1), "swing_ratio")
        yield "Ratio of peak-to-trough ratios", [ratio, ""]
    if "coherence_difference_pvalue" in pair:
        mark = "" if rhythmic else DOUBT
        yield "Scatter of peak times", ["", _p(pair, "coherence_difference_pvalue") + mark]
    yield "Rhythm as a whole", ["", _p(pair, "pair_difference_pvalue", resampled=True)]


def _overall(result: xr.Dataset) -> Cells:
    yield "Rhythm as a whole", ["", _p(result, "difference_pvalue", resampled=True)]


def _with_p_columns(analysis: Analysis) -> list[str]:
    return ["Parameter", *(c for r in analysis.side_by_side for c in (method_label(r), "p"))]


def _differences(analysis: Analysis) -> Table:
    found, groups = analysis.found, []
    n_pairs = found.sizes["pair"]
    if n_pairs > 1:
        groups.append(Group("All cohorts", _merged(analysis.side_by_side, _overall)))
    for p in range(n_pairs):
        heading = f"{found['compared'].values[p]} minus {found['reference'].values[p]}"
        groups.append(Group(heading, _merged(_along(analysis, pair=p), _pair)))
    notes = [
        "A positive difference in peak time is a later peak. The rhythm as a whole is amplitude "
        "and peak time together, without the midline."
    ]
    if n_pairs > 1:
        notes.append(
            f"Intervals and p-values of pairs are Bonferroni-adjusted for {n_pairs} pairs."
        )
    notes += _doubt_note(groups, "Peak times cannot be compared without a rhythm in both cohorts.")
    caption = f"Differences between cohorts, with {analysis.level} confidence intervals."
    return Table(caption, _with_p_columns(analysis), groups, notes)


def _effects(analysis: Analysis) -> Table:
    groups = [
        Group(str(name), _merged(_along(analysis, covariate=i), lambda r: _changes(r, "_effect")))
        for i, name in enumerate(analysis.found["covariate"].values)
    ]
    caption = f"Effect of one unit of each covariate, with {analysis.level} confidence intervals."
    return Table(caption, _with_p_columns(analysis), groups)


def _ranked(analysis: Analysis) -> Table:
    found = analysis.found
    frame = ranking.ranked_table(found, MOST_RANKED)
    labels = [f"{label} " for label in found["cohort"].values] if "cohort" in found.dims else [""]
    by_cohort = [label + name for label in labels for name in ("q", "amplitude", "peak")]
    n_names = list(frame).index(by_cohort[0])
    if len(labels) > MOST_COHORTS_ACROSS and "pair" in found.dims:
        frame = frame.drop(columns=by_cohort)
    order = "by their strongest evidence of a rhythm"
    if "pair" in found.dims:
        order = f"with those that differ between cohorts first, and the others {order}"
    caption = f"{counted(analysis.n_features, 'feature')}, ranked {order}."
    if len(frame) < analysis.n_features:
        caption = f"The first {len(frame)} of {caption}"
    notes = [
        "q is the p-value adjusted for the false discovery rate. Amplitudes and peak times "
        f"({method_label(found)}) are given only where q ≤ {analysis.alpha:.3g}. The code at the "
        "end of this report gives every feature."
    ]
    if "change" in frame and not frame["change"].any():
        frame = frame.drop(columns="change")
    rows = [[*row[:n_names], *map(_with_powers, row[n_names:])] for row in frame.to_numpy()]
    return Table(caption, list(frame), [Group("", rows)], notes, n_names)


def _top_estimates(analysis: Analysis) -> Table:
    found, dims = analysis.found, feature_dims(analysis.found)
    frame, groups = ranking.ranked_table(found, N_TOP), []
    names = frame[[name for name in frame if name in found.coords]]
    for position, name in zip(frame.index, names.to_numpy(), strict=True):
        index = np.unravel_index(position, [found.sizes[dim] for dim in dims])
        place, rows = {str(dim): i for dim, i in zip(dims, index, strict=True)}, []
        for c, label in enumerate(with_cohorts(found)["cohort"].values):
            each = _along(analysis, **place, cohort=c, harmonic=0)
            doubt = "" if each[0]["rhythm_qvalue"] <= analysis.alpha else DOUBT
            row = [str(label), _p(each[0], "rhythm_qvalue") + doubt]
            row += [_interval(own, "amplitude") for own in each]
            rows.append(row + [_peak(own, 1) for own in each])
        lead = "Cycle " if analysis.is_by_cycle else ""
        groups.append(Group(lead + ", ".join(filter(None, name)), rows))
    methods = [method_label(result) for result in analysis.side_by_side]
    columns = ["Cohort", "q"]
    columns += [_named(f"{method} amplitude", _value_unit(found)) for method in methods]
    columns += [_named(f"{method} peak time", _moment_unit(found)) for method in methods]
    which = " of the first harmonic" if found.attrs["K"] > 1 else ""
    caption = (
        f"Amplitude and peak time{which} in the first {counted(len(groups), 'feature')}, with "
        f"{analysis.level} confidence intervals that are not adjusted for their selection."
    )
    notes = _doubt_note(groups, "No clear evidence of a rhythm: this row may describe noise.")
    return Table(caption, columns, groups, [*_method_notes(analysis), *notes])

"""The typical subject's curve with its landmarks, over the shifted samples."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from circxr.plot.curves import FEW_POINTS
from circxr.plot.drawing import canvas, labels, style
from circxr.plot.drawing.cycle import Cycle, folded
from circxr.plot.inputs.results import as_table, cohorts_of
from circxr.plot.inputs.series import Series, bin_means

MARKERS = {"onset": "^", "peak_time": "o", "second_peak_time": "o", "offset": "v"}
DENSE_BINS = 48  # a subject with more samples than this is drawn as so many means


def waveform(
    result: xr.Dataset, series: Sequence[Series], colors: style.Colors, start: float | None, ax: Any
) -> Any:
    """``result`` is from `one_feature`. With samples, each cohort has a panel."""
    cohorts, cycle = cohorts_of(result), Cycle.of(result)
    start = _trough(result, cycle.period) if start is None else start
    n = len(cohorts) if series and canvas.can_separate(ax, len(cohorts)) else 1
    size = (5.2, 3.4) if n == 1 else (3.8, 3.6)
    axes = canvas.panels(ax, n, "one for each cohort", size, columns=3, sharey=True)
    keys: dict[str, style.Look] = {}
    values: list[float] = []
    for i, label in enumerate(cohorts):
        cohort, panel, color = result.isel(cohort=i), axes[i % n], colors[label]
        for one in (one for one in series if one.cohort == label):
            values += _samples(panel, one, cohort, start, color)
        _curve(panel, cohort, start, color)
        name = labels.counted_name(label, int(cohort["n_subjects"]))
        name += ", mean curve" if cohort["waveform_mean_only"] else ""
        if n > 1:
            style.set_title(panel, name)
        else:
            keys[name] = {"color": color, "linewidth": 2}
    style.dress_all(axes, cycle.label, labels.value_label(result))
    # Among many samples a few are always far out, and would flatten the curve.
    spread = np.quantile(values, [0.02, 0.98]) if len(values) > FEW_POINTS else values
    curves = [result[name].values.ravel() for name in ("waveform", "waveform_ci")]
    level = [result.attrs.get("waveform_level", np.nan)]
    for panel in axes:
        canvas.set_range(panel, np.concatenate([spread, *curves, level]))
        canvas.time_axis(panel, cycle, start)
        if "waveform_level" in result.attrs:
            panel.axhline(result.attrs["waveform_level"], **style.REFERENCE)
    for words, marker in (("onset", "^"), ("peak", "o"), ("offset", "v")):
        keys[words] = style.dot(style.INK, 6, marker=marker)
    keys[f"{labels.level(result)} intervals"] = style.swatch(style.MUTED, 0.3)
    if series:
        aligned = result["subject_shift"].notnull().any()
        keys["samples, shifted" if aligned else "samples"] = style.dot(style.MUTED)
    return canvas.finish(axes, keys, numbers=partial(as_table, result, ["waveform", "waveform_ci"]))


def _trough(result: xr.Dataset, period: float) -> float:
    """The quarter of the cycle opposite to the high part, so that the edges cut no peak."""
    heights = (result["waveform"] - result["waveform"].min("cycle_time")).fillna(0).sum("cohort")
    turns = np.exp(2j * np.pi * result["cycle_time"].values / period)
    if result["waveform"].isnull().all("cohort").any():  # or else where nothing was sampled
        heights = result["waveform"].notnull().any("cohort")
    opposite = np.angle(-(heights.values @ turns)) / (2 * np.pi)
    return float(round(4 * opposite) % 4 * period / 4)


def _samples(ax: Axes, series: Series, cohort: xr.Dataset, start: float, color: Any) -> list[float]:
    """Draw one subject's, and return their values."""
    period, (times, values) = cohort.attrs["period"], series.samples
    if len(times) > DENSE_BINS:
        times, values = bin_means(times, values, period, DENSE_BINS)
    shift = np.nan_to_num(cohort["subject_shift"].sel(subject=series.subject).item())
    look = style.dot(color, alpha=0.3, markeredgewidth=0)
    ax.plot(folded(times - shift, start, period), values, gid="samples", **look)
    return list(values)


def _curve(ax: Axes, cohort: xr.Dataset, start: float, color: Any) -> None:
    period, grid = cohort.attrs["period"], cohort["cycle_time"].values
    turns = np.floor(start / period) + np.arange(3)[:, None] - 1
    times = (grid + period * turns).ravel()
    curve, *band = np.tile([cohort["waveform"].values, *cohort["waveform_ci"].values.T], 3)
    ax.fill_between(times, *band, color=color, alpha=0.2, linewidth=0, gid="band")
    ax.plot(times, curve, color=color, linewidth=2, gid="waveform")
    for name, marker in MARKERS.items():
        time = cohort[f"waveform_{name}"].item()
        lower, upper = cohort[f"waveform_{name}_ci"].values
        if np.isnan(time) or upper - lower == period:
            continue
        at = start + (time - start) % period
        height = np.interp(at, times, curve)
        if name in ("onset", "offset"):
            height = cohort.attrs.get("waveform_level", height)
        ends = [at - (time - lower) % period, at + (upper - time) % period]
        ax.plot(ends, [height, height], color=style.INK, linewidth=1)
        ax.plot(at, height, gid=name, **style.dot(color, 7, marker=marker, mec=style.INK))

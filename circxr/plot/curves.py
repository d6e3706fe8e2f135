"""Population curves over the subjects and the data, and the subjects one by one."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from circxr.analysis.calls import curves as analysis
from circxr.core.types import Array
from circxr.plot import canvas, style, text
from circxr.plot.inputs import (
    BINS,
    Scene,
    Series,
    bin_means,
    data_label,
    interval_words,
    method_words,
    on_data_scale,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LAYERS = ("data", "subjects", "band")
MOST_CURVES = 200
"""Subjects drawn in a cohort."""
MOST_POINTS = 5000
"""In a panel. Beyond this, dense series are binned and the points rasterised."""
FEW_POINTS = 600
"""In a panel. Up to this many seldom hide each other."""
MOST_PANELS = 100
GREY = "#9A9A9A"
LIMITS = {-1: ("v", "below the limit"), 1: ("^", "above the limit")}
DISCRETE_BINS = 24
"""In a cycle, for a cohort's counts or yes or no, whose single values would show nothing."""


def cycle_grid(fit: xr.Dataset, start: float) -> Array:
    """Times at which every harmonic looks smooth."""
    return start + np.linspace(0, fit.attrs["period"], max(BINS, 24 * int(fit.attrs["K"])) + 1)


def points_of(series: Sequence[Series], period: float, dense: bool) -> tuple[Array, Array]:
    """The times and values of all ``series``, in bins if ``dense``, or else the measured ones."""
    points = (s.binned(period) if dense else np.array(s.samples)[:, s.marks == 0] for s in series)
    times, values = zip(*points, strict=True)
    return np.concatenate(times), np.concatenate(values)


def is_dense(series: Sequence[Series], most: int = MOST_POINTS) -> bool:
    sizes = [len(s.samples[0]) for s in series]
    return sum(sizes) > most and max(sizes) > 2 * BINS


def bin_words(scene: Scene, series: Sequence[Series]) -> str:
    """What a point of dense data is: a bin's mean, or that of a time which recurs each cycle."""
    period = scene.cycle.period
    width = period / BINS
    places = max(series, key=lambda s: len(s.samples[0])).binned(period)[0]
    if len(places) > 1:
        # Rounded to half a bin, because the samples' mean time wanders within each.
        width *= max(1, round(np.median(np.diff(places)) / width * 2) / 2)
    if scene.cycle.unit != "h":
        return "binned data"
    if np.isclose(width, 1):
        return "hourly means"
    return f"{width * 60:.3g}-min means" if width < 1 else f"{width:.3g}-h means"


def _point_look(n: int) -> tuple[float, float]:
    """Size and opacity: the more points, the less each may hide."""
    if n < FEW_POINTS:
        return 3.4, 0.45
    return (2.0, 0.28) if n < MOST_POINTS else (1.4, 0.25)


def draw_points(
    ax: Axes,
    times: Array,
    values: Array,
    period: float,
    start: float,
    color: Any,
    bold: bool = False,
) -> None:
    n = len(times)
    size, alpha = _point_look(n)
    ax.plot(
        start + (times - start + 1e-9 * period) % period,
        values,
        "o",
        markersize=size * (1.3 if bold else 1),
        markeredgewidth=0,
        color=color,
        alpha=0.85 if bold else alpha,
        rasterized=n > MOST_POINTS,
        zorder=1.5,
        gid="data",
    )


def draw_limits(
    ax: Axes, series: Sequence[Series], period: float, start: float, color: Any
) -> dict[str, style.Look]:
    """A triangle at the limit of each censored value, pointing to the truth. Returns their keys."""
    keys: dict[str, style.Look] = {}
    for side, (marker, words) in LIMITS.items():
        if past := [np.array(s.samples)[:, s.marks == side] for s in series if side in s.marks]:
            times, limits = np.concatenate(past, axis=1)
            places = start + (times - start + 1e-9 * period) % period
            look: style.Look = {
                "marker": marker,
                "markersize": 4.5,
                "fillstyle": "none",
                "linestyle": "none",
            }
            many: style.Look = {"rasterized": len(times) > MOST_POINTS, "markeredgewidth": 0.7}
            ax.plot(places, limits, color=color, zorder=1.6, gid="limits", **look, **many)
            keys[words] = look | {"color": style.MUTED}
    return keys


def _evenly(items: list[Any], most: int) -> list[Any]:
    return items[:: math.ceil(len(items) / most)] if len(items) > most else items


def _data_to_draw(scene: Scene, cohort: Any, subjects: Collection[Any]) -> list[Series]:
    """Everyone's, if the samples are few enough; or else those of ``subjects``."""
    everyone = scene.fitted(cohort)
    if len(everyone) <= len(subjects) or not scene.has_own_curves:
        return everyone
    counts = scene.fit.variables["subject_n_samples"].isel(cohort=scene.cohorts.index(cohort))
    if counts.values.sum() <= MOST_POINTS:
        return everyone
    return [s for s in everyone if s.subject in subjects]


def _own_curves(ax: Axes, grid: Array, own: Array, color: Any, share: float) -> None:
    """``own`` is (subject, time), and ``share`` scales their opacity."""
    from matplotlib.collections import LineCollection

    alpha = share * min(0.55, 2.2 / np.sqrt(len(own)))
    lines = [np.column_stack([grid, curve]) for curve in own]
    drawn = LineCollection(lines, colors=color, linewidths=0.7, alpha=alpha, gid="subjects")
    ax.add_collection(drawn, autolim=False)


def curves(
    scene: Scene, colors: style.Colors, show: Collection[str], start: float, overlay: bool, ax: Any
) -> Any:
    n = len(scene.cohorts)
    apart = canvas.spread(ax, n) and not overlay
    alone = apart or n == 1  # a cohort has its panel to itself
    if apart:
        size, columns = (max(3.3, 8 / n), 3.7), 3 if n > 4 else n
        axes = canvas.panels(ax, n, "one for each cohort", size=size, columns=columns, sharey=True)
    else:
        axes = [canvas.one_axes(ax, (6.4, 4.2))]
    grid, period = cycle_grid(scene.fit, start), scene.cycle.period
    bands = {name: _with_band(fit, grid) for name, fit in scene.fits.items()}
    members = {c: [s for cohort, s in scene.terms if cohort == c] for c in scene.cohorts}
    drawn = {c: _evenly(subjects, MOST_CURVES) for c, subjects in members.items()}
    series = {c: _data_to_draw(scene, c, set(drawn[c])) if "data" in show else [] for c in drawn}
    dense = any(map(is_dense, series.values()))
    with_subjects = "subjects" in show and scene.has_own_curves
    extent: list[Any] = []
    marked: dict[str, style.Look] = {}
    for c, cohort in enumerate(scene.cohorts):
        panel, color = axes[c if apart else 0], colors[cohort]
        if series[cohort]:
            times, values = points_of(series[cohort], period, dense and not scene.is_discrete)
            if scene.is_discrete:
                times, values = bin_means(times, values, period, DISCRETE_BINS)
            # With no subjects' curves, a few samples are all there is to see beside the estimate.
            bold = scene.is_discrete or (not scene.has_own_curves and len(times) < FEW_POINTS)
            shade = "#666666" if alone else color
            draw_points(panel, times, values, period, start, shade, bold)
            marked |= draw_limits(panel, series[cohort], period, start, shade)
            limits = [s.samples[1][s.marks != 0] for s in series[cohort]]
            values = np.concatenate([values, *limits])
            extent += list(np.quantile(values, [0.001, 0.999] if dense else [0, 1]))
        if with_subjects and drawn[cohort]:
            own = np.array([scene.curve(cohort, subject, grid) for subject in drawn[cohort]])
            _own_curves(panel, grid, own, GREY if alone else color, 1 if alone else 0.5)
            extent += list(np.quantile(own, [0.02, 0.98])) if scene.is_discrete else []
            # A curve can swing far out across a gap in its samples; it must not flatten the rest.
            extent += [] if series[cohort] else list(np.quantile(own, [0.005, 0.995]))
        for name, band in bands.items():
            population(panel, grid, band[c], color, name, cohort, "band" in show, len(bands) > 1)
            extent += [*band[c].ravel()] if "band" in show else [*band[c, 2]]
        if (failure := scene.fit.variables["failure"].values[c]) and alone:
            style.remark(panel, f"not fitted: {failure}")

    keys = {} if alone else {scene.name(c): style.swatch(colors[c]) for c in drawn}
    for name, fit in scene.fits.items():
        keys[method_words(fit)] = {"color": style.INK, "linestyle": style.LINES[name]}
    if "band" in show:
        keys[interval_words(scene.fit, "band")] = style.swatch(style.INK, 0.2)
    total = sum(map(len, members.values()))
    if with_subjects:
        shown = sum(map(len, drawn.values()))
        words = "subjects" if shown == total else f"{shown} of {total:,} subjects"
        keys[words] = {"color": GREY, "linewidth": 0.8}
    if dotted := [s for group in series.values() for s in group]:
        words = bin_words(scene, dotted) if dense else "data"
        words = "means of the data" if scene.is_discrete else words
        if len(dotted) < total:
            words += f" of {len(dotted):,} subjects"
        keys[words] = style.dot(style.MUTED)
    for c, panel in enumerate(axes):
        title = scene.name(scene.cohorts[c]) if alone else None
        first = style.starts_row(panel) or not c
        ylabel = data_label(scene.fit) if first else None
        style.dress(panel, title=title, xlabel=scene.cycle.label, ylabel=ylabel)
        canvas.time_axis(panel, scene.cycle, start)
        canvas.set_range(panel, extent)
    style.legend_above(axes, keys | marked)
    return canvas.drawn_on(axes)


def _with_band(fit: xr.Dataset, grid: Array) -> Array:
    """(cohort, lower bound or upper bound or curve, time), on the scale of the data."""
    band = analysis.confidence_band(fit, grid).transpose("cohort", "bound", "time").values
    return on_data_scale(fit, np.concatenate([band, band.mean(axis=1, keepdims=True)], axis=1))


def population(
    ax: Axes, grid: Array, band: Array, color: Any, name: str, cohort: Any, fill: bool, both: bool
) -> None:
    """A cohort's curve, from its row of `_with_band`."""
    line, behind = style.LINES[name], both and name == "STS"
    if fill:
        alpha = 0.13 if behind else 0.2
        options: style.Look = {"color": color, "alpha": alpha, "linewidth": 0, "zorder": 2}
        ax.fill_between(grid, band[0], band[1], gid="band", **options)
    if fill and behind:
        ax.plot(grid, band[:2].T, color=color, linestyle=line, linewidth=0.6, alpha=0.7)
    label = text.literal(f"{cohort}, {name}")
    ax.plot(grid, band[2], color=color, linestyle=line, linewidth=2.1, label=label)


def series_name(series: Series) -> str:
    return str(series.subject) if series.cohort == "all" else f"{series.subject}, {series.cohort}"


def subjects(
    scene: Scene,
    chosen: Sequence[Series],
    colors: style.Colors,
    start: float,
    columns: int | None,
    ax: Any,
    *,
    own: Scene | None = None,
) -> Any:
    """``own`` has the subjects' curves, if ``scene`` leaves some of them out."""
    n, own = len(chosen), own or scene
    if n > MOST_PANELS:
        raise ValueError(
            f"There are {n:,} subjects, and a grid holds {MOST_PANELS}. Choose some with subjects= "
            "or cohorts=."
        )
    columns = columns or min(n, 5 if n <= 25 else 6)
    size = (1.95, 1.55) if n > 4 else (max(2.6, 6 / n), 3.4)
    axes = canvas.panels(ax, n, "one for each subject", size=size, columns=columns, sharey=True)
    grid, period = cycle_grid(scene.fit, start), scene.cycle.period
    name, tiled = list(scene.fits)[-1], ax is None and n > 4
    cohort_curves = analysis.predict(scene.fit, grid, "population")
    # Long cohort names would fill the titles. Colour and the legend tell them instead.
    room = style.inches(axes[0])[0]
    short_names = all(text.width(text.printable(c), style.SMALL) < room for c in scene.cohorts)
    dense, extent = is_dense(chosen, 2 * BINS), []
    marked: dict[str, style.Look] = {}
    for i, (panel, series) in enumerate(zip(axes, chosen, strict=True)):
        color = colors[series.cohort]
        times, values = points_of([series], period, dense)
        draw_points(panel, times, values, period, start, color, bold=not dense)
        marked |= draw_limits(panel, [series], period, start, color)
        extent += [*series.samples[1][series.marks != 0]]
        typical = cohort_curves.isel(cohort=scene.cohorts.index(series.cohort)).values
        typical = on_data_scale(scene.fit, typical)
        panel.plot(grid, typical, color=GREY, linestyle=style.LINES[name], linewidth=1.1)
        extent += [*typical, *values]
        if (series.cohort, series.subject) not in own.terms:
            reason = own.fit["subject_exclusion"].sel(cohort=series.cohort, subject=series.subject)
            style.remark(panel, f"left out:\n{reason.item()}")
        elif own.has_own_curves:
            curve = own.curve(series.cohort, series.subject, grid)
            panel.plot(grid, curve, color=color, linewidth=1.7, gid="subject")
            extent += list(np.quantile(curve, [0.1, 0.9]))
        style.dress(panel, xlabel=None if tiled else scene.cycle.label)
        title = series_name(series) if short_names else str(series.subject)
        style.set_title(panel, title, style.SMALL, bold=False)
        canvas.time_axis(panel, scene.cycle, start)
        if tiled:
            last_row = i // columns == (n - 1) // columns
            panel.tick_params(labelleft=not i % columns, labelbottom=last_row)
    for panel in axes:
        canvas.set_range(panel, extent)
    if tiled:
        style.label_grid(axes[0].figure, scene.cycle.label, data_label(scene.fit))
    else:
        style.dress(axes[0], ylabel=data_label(scene.fit))
    named = [] if short_names else [series.cohort for series in chosen]
    keys = {str(cohort): style.swatch(colors[cohort]) for cohort in named}
    keys[bin_words(scene, chosen) if dense else "data"] = style.dot(style.INK)
    if own.has_own_curves:
        keys["subject's curve"] = {"color": style.INK}
    line = {"color": GREY, "linestyle": style.LINES[name], "linewidth": 1.1}
    keys[f"cohort ({method_words(scene.fit)})"] = line
    style.legend_above(axes, keys | marked)
    return canvas.drawn_on(axes)
